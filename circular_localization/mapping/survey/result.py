"""Puts a survey's result together from the fitted graph."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import DriveLog
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.fitted_robot import FittedRobot, fitted_robots
from circular_localization.mapping.preintegrated import reckoned_keyframes
from circular_localization.mapping.solver import BoolArray
from circular_localization.mapping.survey import culling, gauge, marginals, repair, traits
from circular_localization.mapping.survey.parts import parts_of
from circular_localization.mapping.survey.verdict import Loop
from circular_localization.mapping.survey.wording import at, listed

_DECIMALS = 4
_ROW = np.dtype(
    [
        *((name, object) for name in ("id", "class")),
        ("point", complex),
        *((name, float) for name in ("z", "yaw", "sigma", "radius")),
        ("covariance", float, (2, 2)),
        ("sightings", int),
    ]
)


class Sketch(NamedTuple):
    """This is what the odometry alone gives of each drive's keyframes, and the loops among them."""

    paths: tuple[ComplexArray, ...]
    loops: tuple[Loop, ...]


class Refusal(InputError):
    """The drives give no map. The sketch helps to see why."""

    def __init__(self, message: str, sketch: Sketch):
        super().__init__(message)
        self.sketch = sketch


class Wording(NamedTuple):
    verdict: tuple[str, ...]
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Survey:
    """A survey is a map and all else that the drives told, in the order of `landmarks`."""

    landmarks: LandmarkMap
    covariances: FloatArray  # of each x and y; zero where the landmark was given
    sightings: tuple[int, ...]  # how many the fit used, of each
    weak: dict[str, str]  # by id, the weakest first: where to drive to improve it
    changes: tuple[str, ...]  # to the map that was to be repaired
    verdict: tuple[str, ...]  # whether the map passed its checks, and what failed them
    notes: tuple[str, ...]  # what set the frame and the scale, and what was hardly seen
    sketch: Sketch
    # For each drive: its name, rows of time, x, y and yaw, and its robot's fitted parameters.
    names: tuple[str, ...]
    paths: tuple[FloatArray, ...]
    robots: tuple[FittedRobot, ...]

    @property
    def settings(self) -> tuple[Settings, ...]:
        return tuple(robot.settings for robot in self.robots)


def names_of(graph: FactorGraph, *maps: LandmarkMap | None) -> list[str]:
    """Returns the ids to write: the last given map's, else the sensor's, else L1, L2 and so on."""
    names: list[str | None] = list(graph.landmarks["id"])
    taken = set(names)
    for known in filter(None, maps):
        taken.update(known.ids)
        for ours, theirs in zip(*gauge.matched(graph, known), strict=True):
            names[ours] = known.ids[theirs]
    fresh = (name for name in map("L{}".format, count(1)) if name not in taken)
    return [name or next(fresh) for name in names]


def sketch(logs: Iterable[DriveLog], loops: Iterable[Loop]) -> Sketch:
    paths = tuple(reckoned_keyframes(log)[0] for log in logs)
    return Sketch(paths, tuple(loops))


def assemble(
    graph: FactorGraph,
    errors: marginals.Errors,
    names: list[str],
    written: BoolArray,
    known: LandmarkMap | None,
    anchors: LandmarkMap | None,
    wording: Wording,
    loops: list[Loop],
) -> Survey:
    """Makes the map of the landmarks that are `written`, and of those that are given."""
    fitted = _fitted_rows(graph, marginals.covariances_of(graph, errors.landmarks, written), names)
    rows = {row["id"]: row for row in sorted(fitted[written], key=lambda row: _natural(row["id"]))}
    changes: list[str] = []
    said = list(wording.notes)
    if known:
        old = set(known.ids)
        added = {name: row for name, row in rows.items() if name not in old}
        rows = _repaired(graph, fitted, written, known, changes, said) | added
    for row in _anchor_rows(graph, names, anchors, is_repair=bool(known)) if anchors else ():
        rows[row["id"]] = _completed(row, rows[row["id"]]) if row["id"] in rows else row
    table = np.array(list(rows.values()), _ROW)
    landmarks = LandmarkMap(
        table["id"],
        np.column_stack([table["point"].real, table["point"].imag, table["z"]]),
        classes=table["class"],
        yaws=table["yaw"],
        sigmas=table["sigma"],
        radii=table["radius"],
    )
    weak, placed = marginals.advice(graph, names, errors.landmarks), parts_of(graph)
    return Survey(
        landmarks,
        table["covariance"],
        tuple(table["sightings"].tolist()),
        {name: advice for name, advice in weak.items() if written[names.index(name)]},
        tuple(changes),
        wording.verdict,
        tuple(said),
        sketch((each.log for each in graph.trajectories), loops),
        tuple(each.log.name for each in graph.trajectories),
        tuple(
            np.column_stack([each.log.times, each.poses])[
                np.any([part.keyframes[n] for part in placed], axis=0)
            ]
            for n, each in enumerate(graph.trajectories)
        ),
        tuple(fitted_robots(graph, errors.corrections)),
    )


def _fitted_rows(graph: FactorGraph, covariances: FloatArray, names: list[str]) -> np.ndarray:
    rows = np.zeros(len(names), _ROW)
    rows["id"], rows["class"], rows["radius"] = names, traits.classes_of(graph), np.nan
    rows["point"], rows["yaw"] = graph.points.round(_DECIMALS), traits.facings_of(graph).round(3)
    beacons, sensors = graph.beacons(), graph.trajectories[0].log.settings.sensors
    level = sensors[
        next(iter(graph.trajectories[0].log.sensors_with("range")), next(iter(sensors)))
    ].mount.z
    rows["z"][beacons] = (level + np.sqrt(graph.landmarks["rise"][beacons].clip(0.0))).round(2)
    rows["covariance"], rows["sightings"] = covariances, graph.counts()
    rows["sigma"] = np.ceil(noise.widest(rows["covariance"]) * 10**_DECIMALS) / 10**_DECIMALS
    return rows


def _given_rows(given: LandmarkMap) -> np.ndarray:
    rows = np.zeros(len(given), _ROW)
    rows["id"], rows["class"], rows["point"] = given.ids, given.classes, given.points
    rows["z"], rows["yaw"], rows["sigma"], rows["radius"] = (
        given.z,
        given.yaws,
        given.sigmas,
        given.radii,
    )
    return rows


def _anchor_rows(
    graph: FactorGraph, names: list[str], anchors: LandmarkMap, is_repair: bool
) -> np.ndarray:
    """Returns the anchors under the ids to write. A repair takes only those that were seen."""
    rows, (ours, theirs) = _given_rows(anchors), gauge.matched(graph, anchors)
    rows["id"][theirs] = [names[place] for place in ours]
    return rows[theirs] if is_repair else rows


def _completed(row: np.void, other: np.void) -> np.void:
    """Returns a landmark's row, filled in with what only the other row knows."""
    row["class"], row["sightings"] = row["class"] or other["class"], other["sightings"]
    row["z"] = row["z"] or other["z"]
    for name in ("yaw", "radius"):
        row[name] = other[name] if np.isnan(row[name]) else row[name]
    return row


def _repaired(
    graph: FactorGraph,
    fitted: np.ndarray,
    written: BoolArray,
    known: LandmarkMap,
    changes: list[str],
    said: list[str],
) -> dict[str, np.void]:
    """Returns the given map's rows after the repair, and describes it in `changes`."""
    rows, (ours, theirs) = _given_rows(known), gauge.matched(graph, known)
    rows["sightings"][theirs] = fitted["sightings"][ours]
    old, new = rows["point"][theirs], graph.points[ours]
    moved = np.flatnonzero((old != new) & written[ours])
    moved = moved[np.argsort(theirs[moved])]
    changes += repair.describe_moves([known.ids[n] for n in theirs[moved]], new[moved], old[moved])
    for place, found in zip(theirs[moved], fitted[ours[moved]], strict=True):
        if np.isnan(found["yaw"]) and not np.isnan(rows["yaw"][place]):
            changes.append(f"dropped the yaw of {found['id']!r}, which may have been turned too")
        rows["yaw"][place] = np.nan
        rows[place] = _completed(found, rows[place])
    added = fitted[np.setdiff1d(np.flatnonzero(written), ours)]
    changes += [f"added {row['id']!r} at {at(row['point'])}" for row in added]
    unseen = np.setdiff1d(np.arange(len(known)), theirs)
    sighted = {
        known.find(name) for d in graph.trajectories for name in set(d.log.sightings["id"]) if name
    }
    unseen = np.array([place for place in unseen if place not in sighted], int)
    unseen = unseen[gauge.are_like(known, unseen, theirs)]
    often, plainly = repair.missed(graph, known, unseen)
    # Near a landmark that is in doubt, the path may be off.
    doubted = graph.points[~written]
    plainly &= ~(np.abs(rows["point"][unseen, None] - doubted) < 2.0 * culling.FARTHEST_MOVE).any(
        axis=1
    )
    removed = unseen[plainly]
    if kept := rows["id"][unseen[often & ~plainly]].tolist():
        said.append(
            f"Kept, though never seen while within reach: {listed(kept)}. A wall may hide them, so "
            "see for yourself whether they are there."
        )
    changes += [
        f"removed {row['id']!r}, which was often in plain view at {at(row['point'])} and never seen"
        for row in rows[removed]
    ]
    return {row["id"]: row for row in np.delete(rows, removed)}


def _natural(name: str) -> tuple[str, int, str]:
    stem = name.rstrip("0123456789")
    return stem, len(name), name
