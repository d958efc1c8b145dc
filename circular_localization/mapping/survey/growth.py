"""A first fit of one drive, a stretch at a time, so that each stretch starts near its answer."""

from collections.abc import Callable

import numpy as np

from circular_localization.mapping import solver
from circular_localization.mapping.drive import UNPAIRED, Drive
from circular_localization.mapping.noise import in_turn
from circular_localization.mapping.site import Site
from circular_localization.mapping.solver import (
    HELD,
    OUTLIER_GATE,
    SHARED,
    BoolArray,
    IntArray,
    pulling,
)
from circular_localization.mapping.survey.placing import place

_STRETCH = 30  # keyframes with sightings
_SOON, _NEAR = 2.0, 1.5  # s, m
_GROWTH = 1.4  # between fits of all so far, which together then cost a few fits of the whole


def grow(site: Site, advance: Callable[[float], object]) -> None:
    """`advance` is given seconds of the drive."""
    (drive,) = site.drives
    every, drive.landmarks = (
        drive.landmarks,
        np.where(_is_seconded(drive), drive.landmarks, UNPAIRED),
    )
    seeing = np.unique(drive.log.sightings["keyframe"][drive.landmarks != UNPAIRED])
    ends = [0, *seeing[_STRETCH::_STRETCH].tolist(), len(drive.poses) - 1]
    whole = 0
    for number in range(1, len(ends)):
        first, done, last = ends[max(number - 2, 0)], ends[number - 1], ends[number]
        drive.reckon(done, last)
        unplaced = np.isnan(site.points)
        if last >= _GROWTH * whole or number == len(ends) - 1:
            _place_among(site, drive, drive.rows_between(0, last), last, again=True)
            site.between(0, last).solve(pulling, 1e-2, 8)
            whole = last
        else:
            _place_among(site, drive, drive.rows_between(done, last), last, again=False)
            recent = site.between(first, last)
            blocks = recent.blocks()
            blocks[: site.starts[0]][np.repeat(~unplaced, 3)] = HELD
            blocks[blocks == SHARED] = HELD
            solver.minimise(recent, blocks, pulling, 1e-1, 6)
        advance(drive.log.times[last] - drive.log.times[done])
    is_lone, drive.landmarks = drive.landmarks != every, every
    _place_among(site, drive, np.arange(len(every)), ends[-1], again=False)
    rows = site.rows(drive)
    every[rows[is_lone[rows] & (site.sighting_terms(drive).squares > OUTLIER_GATE)]] = UNPAIRED


def _is_seconded(drive: Drive) -> BoolArray:
    """Whether the sighting before or after agrees. A lone misread id would bend the path.

    Where few are, the sensor is just slow, and all count.
    """
    rows = np.arange(len(drive.landmarks))
    drive.reckon(0, len(drive.poses) - 1)
    order, gaps = in_turn(drive, rows)
    agrees = (gaps < _SOON) & ~(np.abs(np.diff(drive.seen_at(order), prepend=np.nan)) > _NEAR)
    seconded = np.zeros(len(rows), bool)
    seconded[order] = agrees | np.roll(agrees, -1)
    return seconded | (
        np.count_nonzero(seconded) < 0.7 * np.count_nonzero(drive.landmarks != UNPAIRED)
    )


def _place_among(site: Site, drive: Drive, rows: IntArray, last: int, again: bool) -> None:
    """Places the landmarks that these sightings are the first to determine.

    `again` also gives a new start to those that most of their sightings miss, as when the first
    had the wrong id, or ranges from a straight path gave the mirror image.
    """
    wanted = np.zeros(len(site.landmarks) + 1, bool)
    wanted[drive.landmarks[rows]] = True
    wanted[:-1] &= np.isnan(site.points) | (again and misfits(site.between(0, last)) > 0.3)
    wanted[UNPAIRED] = False
    so_far = drive.rows_between(0, last)
    place(site, drive, so_far[wanted[drive.landmarks[so_far]]])


def misfits(site: Site) -> np.ndarray:
    """The share of each landmark's sightings that are far off."""
    far = np.zeros(len(site.landmarks))
    for drive in site.drives:
        seen = drive.landmarks[site.rows(drive)]
        far += np.bincount(seen, site.sighting_terms(drive).squares > OUTLIER_GATE, len(far))
    return far / np.maximum(site.counts(), 1)
