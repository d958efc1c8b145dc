"""A robot on a steady arc, whose truth is a closed form, and ways to run a Localizer on it."""

import cmath
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from support.geometry import CENTRED, miss, view, wrapped

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status
from circular_localization.core.settings import Settings
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

ROOM = LandmarkMap("123456", [(2, 3), (-4, 1), (5, -3), (-1, -5), (6.5, 1.5), (-2.5, 5.5)])
START = Pose(1.0, -2.0, 0.3)
PARKED = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Scene:
    landmarks: LandmarkMap = ROOM
    start: Pose = START  # at time 0
    velocity: tuple = (0.5, 0.0, 0.2)  # forward, lateral, turn
    odometry_rate: float = 20.0
    scan_rate: float = 10.0
    with_pose: bool = False  # whether the odometry has one, which starts at (3, 4, 1)
    sigmas: tuple = (0.03, 0.01)  # of the white noise on range and bearing
    mount: Pose = CENTRED
    tagged: bool = True

    def truth(self, time):
        return self._moved(self.start, time)

    def _moved(self, start, time):
        forward, lateral, turn = self.velocity
        sweep = (cmath.exp(1j * turn * time) - 1) / (1j * turn) if turn else time
        point = start.position + complex(forward, lateral) * sweep * cmath.exp(1j * start.yaw)
        return Pose(point.real, point.imag, float(wrapped(start.yaw + turn * time)))

    def odometry(self, begin, end):
        forward, lateral, turn = self.velocity
        return [
            Odometry(time, forward, turn, lateral, self._odometry_pose(time))
            for time in _ticks(begin, end, self.odometry_rate, 0.0)
        ]

    def _odometry_pose(self, time):
        return self._moved(Pose(3.0, 4.0, 1.0), time) if self.with_pose else None

    def scan(self, time):
        rng, pose = np.random.default_rng(round(1000 * time)), self.truth(time)
        seen = np.transpose(view(pose, np.array(self.landmarks.points), self.mount))
        rows = zip(self.landmarks.ids, rng.normal(seen, self.sigmas).tolist(), strict=True)
        return Scan(
            time, tuple(Sighting(name if self.tagged else None, *row) for name, row in rows)
        )

    def scans(self, begin, end):
        return [self.scan(time) for time in _ticks(begin, end, self.scan_rate, 0.013)]

    def events(self, begin, end):
        """Those stamped from `begin` to just before `end`."""
        return in_order(self.odometry(begin, end), self.scans(begin, end))

    def localizer(self, parameters=(), known=True):
        """`known` says whether it is given the true start."""
        start = {f"initial_pose.{name}": value for name, value in self.start._asdict().items()}
        values = {"set_initial_pose": known, **start, **dict(parameters)}
        return Localizer(self.landmarks, Settings().updated(values))

    def worst_miss(self, rows, since=-math.inf):
        return max(miss(row.estimate, self.truth(row.time)) for row in rows if row.time >= since)


def _ticks(begin, end, rate, phase):
    return [n / rate + phase for n in range(round(begin * rate), round(end * rate))]


def in_order(*streams):
    return sorted((event for stream in streams for event in stream), key=lambda e: e.time)


def edited(events, change):
    """With each sighting passed through `change`; None drops it."""
    return [
        event._replace(sightings=tuple(filter(None, map(change, event.sightings))))
        if isinstance(event, Scan)
        else event
        for event in events
    ]


def only(events, ids):
    return edited(events, lambda sighting: sighting if sighting.id in ids else None)


def fed(localizer, events):
    for event in events:
        localizer.add(event)
    return localizer


class Row(NamedTuple):
    time: float
    estimate: Estimate | None
    status: Status


def follow(localizer, events):
    """Feeds it, and asks it at each odometry stamp."""
    rows = []
    for event in events:
        localizer.add(event)
        if isinstance(event, Odometry):
            rows.append(Row(event.time, localizer.estimate_at(event.time), localizer.status))
    return rows


def numbers(estimate):
    return (*estimate.pose, *estimate.covariance)


def by_kind(findings):
    return {finding.kind: finding for finding in findings}
