"""The best path in hindsight, in a known map."""

from collections.abc import Iterator

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.mapping import legs, noise
from circular_localization.mapping.drive import UNPAIRED, Drive
from circular_localization.mapping.drive_log import DriveLog, lacking
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.site import MAP_SIGMA, Site, new_landmarks
from circular_localization.mapping.solver import pulling
from circular_localization.mapping.survey.weeding import pair_again
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.point_sets import as_rows

_DRAWS = 128
_NARROW = 1.0, 0.1  # m², rad²: a filter's estimate that is wider is no start for the fit
_UNSEEN_ANGLE = 0.01  # rad, between a sensor's axis and the robot's, which no drive can tell
_BEST_MAP = 1e-3  # m
_BATCH = 4096
_UPPER = np.triu_indices(3)


def smooth(log: DriveLog, landmarks: LandmarkMap, filtered: FloatArray) -> Iterator[FloatArray]:
    """Rows as in the estimates file, at `rate`, a batch at a time. `filtered` are the filter's."""
    drive = Drive(log)
    drive.is_free &= log.settings.learning.enabled
    noise.start_wide(drive)
    if not start_from(drive, filtered):
        return
    site = site_in_map(drive, landmarks)
    if not (site.counts().any() or len(log.fixes)):
        raise InputError(f"{log.name}: cannot be smoothed: no sighting fits a landmark of the map")
    if not converge(site):
        raise InputError(f"{log.name}: cannot be smoothed: the fit did not converge")
    covariances = np.zeros((len(log.times), 3, 3))
    for errors in noise.draw_errors(site, _DRAWS):
        errors = errors[site.starts[0] + len(drive.names) :].reshape(len(log.times), 3, -1)
        covariances += errors @ errors.transpose(0, 2, 1) / _DRAWS
    floors = (
        max(log.settings.position_floor, noise.lasting_error(site)),
        max(log.settings.yaw_floor, _UNSEEN_ANGLE),
    )
    covariances += np.diag(np.array(floors)[[0, 0, 1]] ** 2)
    yield from _between_keyframes(drive, covariances)


def start_from(drive: Drive, filtered: FloatArray) -> bool:
    """Takes the filter's poses where they are narrow, and reckons the rest from those."""
    times, narrow = drive.log.times, filtered[:, 4] + filtered[:, 7] < _NARROW[0]
    rows = filtered[narrow & (filtered[:, 9] < _NARROW[1])]
    if not len(rows):
        return False
    drive.reckon(0, len(times) - 1)
    positions, yaws = drive.positions, drive.poses[:, 2]
    # Each keyframe goes by the next such estimate, so that a search is undone in hindsight.
    stamps, x, y, yaw = rows[np.searchsorted(rows[:, 0], times).clip(max=len(rows) - 1), :4].T
    turns = yaw - np.interp(stamps, times, yaws)
    positions = x + 1j * y + (positions - np.interp(stamps, times, positions)) * unit(turns)
    drive.poses[:] = np.column_stack([positions.real, positions.imag, yaws + np.unwrap(turns)])
    return True


def site_in_map(drive: Drive, landmarks: LandmarkMap) -> Site:
    """With the landmarks that the drive saw, and nearly fitted."""
    ids = drive.log.sightings["id"]
    found = {name: landmarks.find(name) if name else None for name in set(ids)}
    drive.landmarks = np.array([UNPAIRED if found[n] is None else found[n] for n in ids], int)
    unnamed = drive.seen_at(np.flatnonzero(lacking(ids)))
    near = landmarks.tree.query(as_rows(unnamed[np.isfinite(unnamed)]))[1]
    places = np.setdiff1d(np.append(drive.landmarks, near), UNPAIRED)
    is_paired = drive.landmarks != UNPAIRED
    drive.landmarks[is_paired] = np.searchsorted(places, drive.landmarks[is_paired])

    table = new_landmarks([None] * len(places))
    table["point"] = table["known"] = landmarks.xy[places] @ (1, 1j)
    table["z"], table["known_sigma"] = landmarks.z[places], landmarks.sigmas[places]
    unstated = table["known_sigma"] == 0.0
    table["known_sigma"][unstated] = MAP_SIGMA
    site = Site([drive], table, uses_fixes=True, holds_start=False, holds_scale=False)
    classes = np.array(landmarks.classes, object)[places]
    for _ in range(2):
        pair_again(site, classes)
        site.solve(pulling, 1e-2, 6)
        refine(site, 2)
    # A map that states no σ is as good as the drive finds it.
    if len(misses := np.abs(site.points - table["known"])[unstated & (site.counts() > 0)]):
        table["known_sigma"][unstated] = max(np.median(misses), _BEST_MAP)
    return site


def _between_keyframes(drive: Drive, covariances: FloatArray) -> Iterator[FloatArray]:
    """Blends where the odometry leads from the keyframe before, and back from the one after."""
    times, rate = drive.log.times, drive.log.settings.rate
    clock, track, headings = legs.reckoned(drive.log, drive.settings())
    turns = drive.poses[:, 2] - np.interp(times, clock, headings)
    shifts = drive.positions - np.interp(times, clock, track) * unit(turns)
    wander = drive.leg_variances(slice(None))
    wander[:, :2] = wander[:, :2].mean(axis=1, keepdims=True)
    count = int((times[-1] - times[0]) * rate + 1e-3) + 1
    for first in range(0, count, _BATCH):
        ticks = times[0] + np.arange(first, min(first + _BATCH, count)) / rate
        leg = (np.searchsorted(times, ticks, side="right") - 1).clip(max=len(times) - 2)
        late = (ticks - times[leg]) / (times[leg + 1] - times[leg])
        ends, shares = np.array([leg, leg + 1]), np.array([1.0 - late, late])
        places = np.interp(ticks, clock, track) * unit(turns[ends]) + shifts[ends]
        position = np.sum(shares * places, axis=0)
        yaw = (
            np.interp(ticks, clock, headings)
            + turns[leg]
            + late * wrap(np.diff(turns[ends], axis=0)[0])
        )
        spread = np.sum(shares[..., None, None] * covariances[ends], axis=0)
        spread += (shares.prod(axis=0)[:, None] * wander[leg])[..., None] * np.eye(3)
        columns = ticks, position.real, position.imag, wrap(yaw), spread[:, _UPPER[0], _UPPER[1]]
        yield np.column_stack(columns)
