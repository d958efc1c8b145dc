"""Puts the verdict on a layout together, and finds where one more landmark helps most."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.core.walls import Mask, Walls
from circular_localization.evaluation.layout import accuracy
from circular_localization.evaluation.layout.floor import NEAREST, Floor, Plan, Sights
from circular_localization.evaluation.layout.look_alikes import look_alikes
from circular_localization.maths.point_sets import as_rows

MOST_LANDMARKS = 20_000
_CANDIDATE_SIGHT_LINES = 100_000
_GLANCE = 2.0  # s of sightings by which candidates are ranked


class Suggestion(NamedTuple):
    place: complex
    before: float  # m, the mean expected error where it would be seen
    after: float


@dataclass(frozen=True)
class Layout:
    """Each array has a value for each cell of the floor."""

    landmarks: LandmarkMap
    plan: Plan
    floor: Floor
    errors: FloatArray  # m, the root mean square over the headings
    blind: Mask  # no landmark is in view
    alike: Mask | None  # None where the sensor reads ids
    unseen: tuple[str, ...]  # landmarks that no cell sees
    suggestion: Suggestion | None


def check_layout(
    landmarks: LandmarkMap, settings: Settings, plan: Plan, walls: Walls | None = None
) -> Layout:
    """For the first sensor of `settings`."""
    if len(landmarks) > MOST_LANDMARKS:
        raise InputError(
            f"at most {MOST_LANDMARKS:,} landmarks are checked, not {len(landmarks):,}"
        )
    floor = Floor(landmarks, walls, plan.reach)
    sights = floor.sights(landmarks)
    if not len(sights.cells):
        raise InputError(
            "no landmark can be seen from anywhere on the floor; check --reach, "
            "and that the landmarks and the walls are in one frame and unit"
        )
    told = _information(floor, landmarks, sights, settings, plan)
    covariances = accuracy.covariances(floor, told, settings, plan)
    in_view = np.bincount(sights.cells, minlength=len(floor))
    # The map's own errors average out over the landmarks in view, but not over time.
    of_map = np.bincount(sights.cells, landmarks.sigmas[sights.landmarks] ** 2, len(floor))
    lasting = 2.0 * (of_map / in_view.clip(1) ** 2 + settings.position_floor**2)
    errors = _errors(covariances, lasting)

    suggestion = None
    if (added := _best_addition(floor, covariances, errors, settings, plan)) is not None:
        new = floor.sights(added)
        told += _information(floor, added, new, settings, plan)
        better = _errors(accuracy.covariances(floor, told, settings, plan), lasting)
        means = (float(each[new.cells].mean()) for each in (errors, better))
        suggestion = Suggestion(added.points[0], *means)
    sensor = settings.sensors[settings.sensor_names[0]]
    has_ids = plan.reads_ids or plan.measures != "both"
    alike = None if has_ids else look_alikes(floor, landmarks, sights, sensor)
    unseen = tuple(landmarks.ids[n] for n in np.setdiff1d(range(len(landmarks)), sights.landmarks))
    blind = (in_view == 0) & (landmarks.tree.query(as_rows(floor.points))[0] >= NEAREST)
    return Layout(landmarks, plan, floor, errors, blind, alike, unseen, suggestion)


def _information(
    floor: Floor, landmarks: LandmarkMap, sights: Sights, settings: Settings, plan: Plan
) -> FloatArray:
    return np.array(
        [
            accuracy.information(floor, landmarks, sights, settings, plan, heading)
            for heading in accuracy.HEADINGS
        ]
    )


def _errors(covariances: FloatArray, lasting: FloatArray) -> FloatArray:
    return np.asarray(np.sqrt(accuracy.position_variances(covariances).mean(axis=0) + lasting))


def _best_addition(
    floor: Floor, covariances: FloatArray, errors: FloatArray, settings: Settings, plan: Plan
) -> LandmarkMap | None:
    """Among the worst cells and an even spread of the rest; beside a wall, if there are walls."""
    cells = np.arange(len(floor))
    if floor.walls and (beside := floor.walls.clearance(floor.points) <= 1.5 * floor.cell).any():
        cells = cells[beside]
    each_sees = min(len(floor), np.pi * (plan.reach / floor.cell) ** 2)
    count = int(np.clip(_CANDIDATE_SIGHT_LINES / each_sees / 2, 20, 500))
    spread = np.random.default_rng(0).permutation(cells)
    worst = spread[errors[spread] >= np.percentile(errors[cells], 95)]
    places = as_rows(floor.points[np.union1d(spread[:count], worst[:count])])
    candidates = LandmarkMap(None, places)
    sights = floor.sights(candidates)
    if not len(sights.cells):
        return None
    lines, gains = np.arange(len(sights.cells)), np.zeros(len(places))
    for heading, covariance in list(zip(accuracy.HEADINGS, covariances, strict=True))[::2]:
        told = accuracy.information(floor, candidates, sights, settings, plan, heading, lines)
        before = covariance[sights.cells]
        after = accuracy.narrowed(before, told * _GLANCE)
        old, new = np.sqrt(np.abs(accuracy.position_variances(np.array([before, after]))))
        gains += np.bincount(sights.landmarks, old - new, len(places))
    return LandmarkMap(None, places[[gains.argmax()]])
