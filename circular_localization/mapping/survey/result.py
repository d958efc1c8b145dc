"""Puts a survey's result together from the fitted graph."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.survey import gauge, marginals, repair, traits
from circular_localization.mapping.survey.wording import at
from circular_localization.mapping.trajectory import Trajectory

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


@dataclass(frozen=True)
class Survey:
    """A survey is a map and all else that the drives told, in the order of `landmarks`."""

    landmarks: LandmarkMap
    covariances: FloatArray  # of each x and y; zero where the landmark was given
    sightings: tuple[int, ...]  # how many the fit used, of each
    weak: dict[str, str]  # by id, the weakest first: where to drive to improve it
    changes: tuple[str, ...]  # to the map that was to be repaired
    notes: tuple[str, ...]  # what set the frame and the scale, and what was left out
    # For each drive: its name, rows of time, x, y and yaw, and its robot's fitted parameters.
    names: tuple[str, ...]
    paths: tuple[FloatArray, ...]
    settings: tuple[Settings, ...]


def names_of(graph: FactorGraph, *maps: LandmarkMap | None) -> list[str]:
    """Returns the ids to write: a given map's, else the sensor's, else L1, L2 and so on."""
    names: list[str | None] = list(graph.landmarks["id"])
    taken = set(names)
    for known in filter(None, maps):
        taken.update(known.ids)
        for ours, theirs in zip(*gauge.matched(graph, known), strict=True):
            names[ours] = known.ids[theirs]
    fresh = (name for name in map("L{}".format, count(1)) if name not in taken)
    return [name or next(fresh) for name in names]


def assemble(
    graph: FactorGraph,
    errors: ComplexArray,
    names: list[str],
    known: LandmarkMap | None,
    anchors: LandmarkMap | None,
    notes: list[str],
) -> Survey:
    fitted = _fitted_rows(graph, errors, names)
    rows = {row["id"]: row for row in sorted(fitted, key=lambda row: _natural(row["id"]))}
    changes: list[str] = []
    if known:
        old = set(known.ids)
        added = {name: row for name, row in rows.items() if name not in old}
        rows = _repaired(graph, fitted, known, changes) | added
    for row in _given_rows(anchors) if anchors else ():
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
    return Survey(
        landmarks,
        table["covariance"],
        tuple(table["sightings"].tolist()),
        marginals.advice(graph, names, errors),
        tuple(changes),
        tuple(notes),
        tuple(trajectory.log.name for trajectory in graph.trajectories),
        tuple(
            np.column_stack([trajectory.log.times, trajectory.poses])
            for trajectory in graph.trajectories
        ),
        tuple(map(_tuned, graph.trajectories)),
    )


def _fitted_rows(graph: FactorGraph, errors: ComplexArray, names: list[str]) -> np.ndarray:
    rows = np.zeros(len(names), _ROW)
    rows["id"], rows["class"], rows["radius"] = names, traits.classes_of(graph), np.nan
    rows["point"], rows["yaw"] = graph.points.round(_DECIMALS), traits.facings_of(graph).round(3)
    beacons, sensors = graph.beacons(), graph.trajectories[0].log.settings.sensors
    level = sensors[
        next(iter(graph.trajectories[0].log.sensors_with("range")), next(iter(sensors)))
    ].mount.z
    rows["z"][beacons] = (level + np.sqrt(graph.landmarks["rise"][beacons].clip(0.0))).round(2)
    rows["covariance"], rows["sightings"] = noise.covariances(errors), graph.counts()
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


def _completed(row: np.void, other: np.void) -> np.void:
    """Returns a landmark's row, filled in with what only the other row knows."""
    row["class"], row["sightings"] = row["class"] or other["class"], other["sightings"]
    row["z"] = row["z"] or other["z"]
    for name in ("yaw", "radius"):
        row[name] = other[name] if np.isnan(row[name]) else row[name]
    return row


def _repaired(
    graph: FactorGraph, fitted: np.ndarray, known: LandmarkMap, changes: list[str]
) -> dict[str, np.void]:
    """Returns the given map's rows after the repair, and describes it in `changes`."""
    rows, (ours, theirs) = _given_rows(known), gauge.matched(graph, known)
    rows["sightings"][theirs] = fitted["sightings"][ours]
    old, new = rows["point"][theirs], graph.points[ours]
    moved = np.flatnonzero(old != new)
    changes += repair.describe_moves([known.ids[n] for n in theirs[moved]], new[moved], old[moved])
    for place, found in zip(theirs[moved], fitted[ours[moved]], strict=True):
        rows["yaw"][place] = np.nan  # it may have been turned too
        rows[place] = _completed(found, rows[place])
    added = np.delete(fitted, ours)
    changes += [f"added {row['id']!r} at {at(row['point'])}" for row in added]
    unseen = np.setdiff1d(np.arange(len(known)), theirs)
    sighted = {
        known.find(name) for d in graph.trajectories for name in set(d.log.sightings["id"]) if name
    }
    unseen = np.array([place for place in unseen if place not in sighted], int)
    removed = unseen[repair.gone(graph, known, unseen)]
    changes += [
        f"removed {row['id']!r}, which was often in view at {at(row['point'])} and never seen"
        for row in rows[removed]
    ]
    return {row["id"]: row for row in np.delete(rows, removed)}


def _natural(name: str) -> tuple[str, int, str]:
    stem = name.rstrip("0123456789")
    return stem, len(name), name


def _tuned(trajectory: Trajectory) -> Settings:
    return trajectory.log.settings.updated(dict(_within_bounds(trajectory)))


def _within_bounds(trajectory: Trajectory) -> Iterator[tuple[str, float]]:
    declared = trajectory.log.settings.declared()
    for name, value in zip(trajectory.names, trajectory.corrections.tolist(), strict=True):
        low, high = declared[name].bounds or (value, value)
        yield name, min(max(round(value, 5) + 0.0, low), high)
