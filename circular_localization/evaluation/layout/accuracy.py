"""The covariance that the localizer would have at each cell, on its own models.

A robot crosses the floor on straight lines in eight directions. Odometry widens its covariance
and sightings narrow it, so the error grows with the way that it has driven blind.
"""

import cmath
import math

import numpy as np

from circular_localization.core.estimate import FloatArray, Velocity
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.evaluation.layout.floor import Floor, Plan, Sights
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel
from circular_localization.models.range_bearing import observe
from circular_localization.models.sensor import SensorModel
from circular_localization.relocalization.pairs import IndexArray

_MOVES = (1, 1 + 1j, 1j, -1 + 1j, -1, -1 - 1j, -1j, 1 - 1j)  # in cells
HEADINGS = tuple(map(cmath.phase, _MOVES))
_UPDATES_PER_CELL = 3


def information(
    floor: Floor,
    landmarks: LandmarkMap,
    sights: Sights,
    settings: Settings,
    plan: Plan,
    heading: float,
    groups: IndexArray | None = None,
) -> FloatArray:
    """What a second of sightings tells of x, y and yaw, summed for each cell, or by `groups`."""
    sensor = settings.sensors[settings.sensor_names[0]]
    model = SensorModel.of(sensor)
    mount = model.mounted(Pose(sensor.mount.x, sensor.mount.y, sensor.mount.yaw))
    targets = np.array(landmarks.points)[sights.landmarks]
    level, bearing, of_range, of_bearing = observe(
        floor.points[sights.cells], heading, targets, mount
    )
    rate = plan.scan_rate * (np.abs(wrap(bearing)) <= plan.field_of_view / 2)
    ranges, bearings = model.repetition(1.0 / plan.scan_rate)
    rows = []
    if plan.measures != "bearing":
        above = (landmarks.z[sights.landmarks] - sensor.mount.z) * (plan.measures == "range")
        slant = np.hypot(level, above)
        variance = model.range_sigma**2 + (model.range_sigma_per_metre * slant) ** 2
        rows.append(np.array(of_range) * level / slant * np.sqrt(rate / ranges / variance))
    if plan.measures != "range":
        rows.append(np.array(of_bearing) * np.sqrt(rate / bearings) / model.bearing_sigma)
    size = len(floor) if groups is None else len(groups)
    groups = sights.cells if groups is None else groups
    sums = np.empty((size, 3, 3))
    for i, j in zip(*np.triu_indices(3), strict=True):
        products = np.sum([row[i] * row[j] for row in rows], axis=0)
        sums[:, i, j] = sums[:, j, i] = np.bincount(groups, products, size)
    return sums


def covariances(
    floor: Floor, informations: FloatArray, settings: Settings, plan: Plan
) -> FloatArray:
    """For each heading and cell, as `informations` is."""
    start = settings.initial_pose
    known = np.diag([start.position_sigma**2] * 2 + [start.yaw_sigma**2])
    best = np.broadcast_to(known, informations.shape[1:])
    lines = [_following(floor, move) for move in _MOVES]
    # The second time, each line begins as well localized as any other line got to that cell.
    for _ in range(2):
        found = np.array(
            [
                _driven(line, told, best, move * floor.cell, settings, plan)
                for move, line, told in zip(_MOVES, lines, informations, strict=True)
            ]
        )
        best = found[position_variances(found).argmin(axis=0), np.arange(len(floor))]
    return found


def position_variances(covariance: FloatArray) -> FloatArray:
    """The mean squared distance from the truth."""
    return np.asarray(covariance[..., 0, 0] + covariance[..., 1, 1])


def narrowed(covariance: FloatArray, information: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.solve(np.eye(3) + covariance @ information, covariance))


def _following(floor: Floor, move: complex) -> IndexArray:
    """The cell after each, or −1 where its line ends at a wall."""
    numbers = np.full(np.add(floor.shape, 2), -1)
    numbers[floor.rows + 1, floor.columns + 1] = np.arange(len(floor))
    following = numbers[floor.rows + 1 + int(move.imag), floor.columns + 1 + int(move.real)]
    following[~floor.are_in_sight(floor.points, floor.points + move * floor.cell)] = -1
    return np.asarray(following)


def _driven(
    following: IndexArray,
    informations: FloatArray,
    starts: FloatArray,
    move: complex,
    settings: Settings,
    plan: Plan,
) -> FloatArray:
    shift = move / _UPDATES_PER_CELL
    duration = abs(shift) / plan.speed
    noise = np.diag(MotionModel.of(settings).step(Velocity(plan.speed, 0.0, 0.0), duration)[2:5])
    cos, sin = math.cos(cmath.phase(move)), math.sin(cmath.phase(move))
    turn = np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
    noise = turn @ noise @ turn.T
    swing = np.array([[1.0, 0.0, -shift.imag], [0.0, 1.0, shift.real], [0.0, 0.0, 1.0]])
    found = np.empty_like(informations)
    cells = np.setdiff1d(np.arange(len(following)), following)  # every line's first, all at once
    covariance = starts[cells]
    while len(cells):
        told = informations[cells] * duration
        for _ in range(_UPDATES_PER_CELL):
            widened = swing @ covariance @ swing.T + noise
            covariance = narrowed(widened, told)
        found[cells] = _between(widened, covariance, noise / (duration * plan.scan_rate))
        ahead = following[cells]
        cells, covariance = ahead[ahead >= 0], covariance[ahead >= 0]
    return found


def _between(widened: FloatArray, narrow: FloatArray, scan_noise: FloatArray) -> FloatArray:
    """The mean covariance over time, had the updates come at the sensor's rate and not at ours.

    In a steady state, the product of the variances before and after is the same at any rate.
    """
    before, after = (each.diagonal(axis1=1, axis2=2) for each in (widened, narrow))
    wanted = np.sqrt(before * after + (scan_noise.diagonal() / 2) ** 2)
    scale = np.sqrt(wanted / (before + after))
    return np.asarray((widened + narrow) * scale[:, :, None] * scale[:, None, :])
