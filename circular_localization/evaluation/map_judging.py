"""Judges each landmark against the track that the odometry and the other landmarks give.

A filter's residuals cannot: its track follows a wrong landmark, which then seems to fit.
"""

import math
from collections.abc import Iterator

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.evaluation.replay import JudgedMap, Judgement, Run
from circular_localization.mapping import noise
from circular_localization.mapping.drive import Drive
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.refining import refine
from circular_localization.mapping.site import Site
from circular_localization.mapping.smoothing import site_in_map, start_from
from circular_localization.mapping.solver import IntArray, System, forgiving
from circular_localization.mapping.survey.repair import LEAST_MOVE
from circular_localization.maths.point_sets import as_rows

_MAP_SIGMA = 0.03  # m, where the map does not say
_LOOSE_SIGMA = 0.08  # m; with much more, a sparse map would fold where the wheels slipped
_NOISE_ROUNDS = 4
_FEWEST_LANDMARKS = 3  # of two that disagree, either may be wrong
_FEWEST_SIGHTINGS = 5  # after thinning
_SURELY = 4.0  # σ
_NINETY_FIVE = 2.45  # σ, in two dimensions
_BATCH = 8  # landmarks


def judge_map(run: Run, recording: Recording) -> JudgedMap:
    """By the longest stretch of the recording that is on one clock."""
    try:
        site = _fitted(run, recording)
    except InputError as error:
        return JudgedMap(obstacle=str(error).removeprefix(f"{recording.name}: "))
    return JudgedMap(dict(_judgements(site, run.landmarks)))


def _fitted(run: Run, recording: Recording) -> Site:
    """Each landmark may give way a little, or wholly if the rest insist."""
    stretches = np.split(run.track, np.flatnonzero(np.diff(run.track[:, 0]) < 0) + 1)
    track = max(stretches, key=len)
    if not run.residuals.seen or not len(track):
        raise InputError("none was seen from a known pose")
    log = min(
        read_drives(recording, run.settings), key=lambda log: abs(log.times[-1] - track[-1, 0])
    )
    drive = Drive(log)
    noise.start_wide(drive)
    if not start_from(drive, track):
        raise InputError("the robot's pose was never known well enough")
    site = site_in_map(drive, run.landmarks)
    if (count := np.count_nonzero(site.counts() >= _FEWEST_SIGHTINGS)) < _FEWEST_LANDMARKS:
        raise InputError(f"too few are seen to tell: {count}, where it takes {_FEWEST_LANDMARKS}")
    # The noise is fitted with the map held loosely, or it would grow until a wrong landmark fitted.
    stated = site.landmarks["known_sigma"].copy()
    site.landmarks["known_sigma"] = np.maximum(stated, _LOOSE_SIGMA)
    refine(site, _NOISE_ROUNDS)
    site.landmarks["known_sigma"] = np.maximum(stated, _MAP_SIGMA)
    if not site.solve(forgiving, 2e-3, 30):
        raise InputError("the fit over the whole drive did not converge")
    return site


def _judgements(site: Site, landmarks: LandmarkMap) -> Iterator[tuple[int, Judgement]]:
    """Takes each landmark's own place in the map back out of the fit, to first order."""
    table = site.landmarks
    misses = site.points - table["known"]
    judged = np.flatnonzero(site.counts() >= _FEWEST_SIGHTINGS)
    system = System(site.terms(), site.blocks(), forgiving)
    weights = system.terms[-2].weights(forgiving)[:, 0]
    lasting = noise.lasting_error(site)
    places = landmarks.tree.query(as_rows(table["known"][judged]))[1].tolist()
    for place, own, leverage in zip(places, judged, _leverages(system, judged), strict=True):
        # The share of its place that the map gave is `leverage`; the drive gave the rest.
        shares, axes = np.linalg.eigh(leverage)
        rest = np.maximum(1.0 - shares, 1e-6)
        offset = axes.T @ as_rows(misses[own, None])[0] / rest
        variances = shares / rest / weights[own] + lasting**2
        squared = np.sum(offset**2 / (variances + table["known_sigma"][own] ** 2))
        is_off = squared > _SURELY**2 and math.hypot(*offset) > LEAST_MOVE
        reach = _NINETY_FIVE * math.sqrt(variances.max())
        yield place, Judgement(complex(*axes @ offset), reach, bool(is_off))


def _leverages(system: System, landmarks: IntArray) -> Iterator[FloatArray]:
    """For each: how its fitted place would move with its mapped one."""
    for first in range(0, len(landmarks), _BATCH):
        batch = landmarks[first : first + _BATCH]
        errors = [np.zeros((*each.residuals.shape, 2 * len(batch))) for each in system.terms]
        for column, own in enumerate(batch):
            errors[-2][own, :, 2 * column : 2 * column + 2] = np.eye(2)  # the map's terms
        moves = system.response(errors)
        for column, own in enumerate(batch):
            yield moves[3 * own : 3 * own + 2, 2 * column : 2 * column + 2]
