"""Follows how long each sensor has shown the same view, as a frozen one does.

The very same numbers cannot be fresh. Nearly the same ones come from a frozen image whose
detections jitter, and equally from a robot that is stuck while its wheels spin.
"""

import cmath
import math
from collections.abc import Mapping
from typing import NamedTuple

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan
from circular_localization.maths.angles import wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.sensor import SensorModel

_CLEAR_CHANGE = 0.2  # m or rad
_NEARLY = 0.5  # the mean χ² between two views; fresh noise would give 2
_SAMPLE = 4  # sightings of a scan that stand for it
_LIVE = 2.0  # s since its last scan


class Run(NamedTuple):
    """Scans in a row that repeat the first of them."""

    scan: CheckedScan  # the first, to which the next three belong
    reckoning: DeadReckoning
    pose: Pose | None  # the estimate, if there was one
    sensor: SensorModel
    is_stale: bool = False  # by the odometry, the view should clearly have changed

    def carried(self, now: DeadReckoning) -> Pose:
        """Returns where the robot is if it has moved as the odometry says."""
        return (self.pose or Pose()).compose(self.reckoning.pose.between(now.pose))

    def extended(self, now: DeadReckoning, landmarks: LandmarkMap) -> "Run":
        if self.is_stale or now.way_since(self.reckoning) < _CLEAR_CHANGE:
            return self
        return self._replace(is_stale=self._change(now, landmarks) > _CLEAR_CHANGE)

    def followed_by(self, new: "Run", landmarks: LandmarkMap) -> "Run":
        """Goes on if the new scan has the very same numbers, and otherwise gives way to it."""
        is_same = new.scan.sightings == self.scan.sightings
        return self.extended(new.reckoning, landmarks) if is_same else new

    def is_nearly(self, scan: CheckedScan) -> bool:
        """Says whether a scan differs from the first by much less than the sensor's noise."""
        if scan.named != self.scan.named:
            return False
        sensor, squares = self.sensor, []
        for then, now in zip(self.scan.sightings[:_SAMPLE], scan.sightings, strict=False):
            if then.range is not None and now.range is not None:
                sigma = math.hypot(sensor.range_sigma, sensor.range_sigma_per_metre * now.range)
                squares.append((now.range - then.range) / sigma)
            if then.bearing is not None and now.bearing is not None:
                squares.append(wrap(now.bearing - then.bearing) / sensor.bearing_sigma)
        return math.hypot(*squares) < math.sqrt(_NEARLY * len(squares))

    def _change(self, now: DeadReckoning, landmarks: LandmarkMap) -> float:
        """A range need not change as the robot turns, nor a bearing as it drives at a landmark."""
        then = (self.pose or Pose()).compose(self.scan.mount)
        later, changes = self.carried(now).compose(self.scan.mount), [0.0]
        for sighting, landmark in zip(self.scan.sightings[:_SAMPLE], self.scan.named, strict=False):
            distance, bearing = sighting.range, sighting.bearing
            if distance is not None and bearing is not None:
                point = then.apply(cmath.rect(distance, bearing))
            elif self.pose and landmark is not None:
                point = landmarks.points[landmark]
            else:
                continue
            before, after = (cmath.polar(each.inverse().apply(point)) for each in (then, later))
            changes.append(abs(after[0] - before[0]) * (distance is not None))
            changes.append(abs(wrap(after[1] - before[1])) * (bearing is not None))
        return max(changes)


class Repeats(NamedTuple):
    """What one sensor has lately repeated."""

    exact: Run
    near: Run
    last: DeadReckoning  # at its last scan
    gap: float = math.inf  # s between its last two scans
    # By landmark, since many drivers repeat the last range of a radio that has stopped answering.
    radios: Mapping[int, Run] = {}

    @property
    def exact_seconds(self) -> float:
        return self.last.seconds - self.exact.reckoning.seconds

    def after(self, new: Run, landmarks: LandmarkMap, is_at_rest: bool) -> "Repeats":
        """Takes in a scan, as the start of a run. At rest there is nothing for a view to show."""
        now, exact, near = new.reckoning, self.exact.followed_by(new, landmarks), new
        is_open = self.near.pose and (self.near.is_stale or not is_at_rest)
        if is_open and self.near.is_nearly(new.scan):
            near = self.near.extended(now, landmarks)
        radios = dict(self.radios)
        for sighting, landmark in zip(new.scan.sightings, new.scan.named, strict=True):
            if sighting.bearing is None and landmark is not None:
                own = new._replace(scan=new.scan._replace(sightings=(sighting,), named=(landmark,)))
                before = self.radios.get(landmark)
                radios[landmark] = before.followed_by(own, landmarks) if before else own
        return Repeats(exact, near, now, now.seconds - self.last.seconds, radios)

    def fresh(self, scan: CheckedScan) -> CheckedScan:
        """Leaves out the ranges that have stood still while they should have changed."""
        stale = {landmark for landmark, run in self.radios.items() if run.is_stale}
        if stale.isdisjoint(scan.named):
            return scan
        kept = [at for at, landmark in enumerate(scan.named) if landmark not in stale]
        sightings = tuple(scan.sightings[at] for at in kept)
        return scan._replace(sightings=sightings, named=tuple(scan.named[at] for at in kept))


def stall(sensors: Mapping[str, Repeats], now: DeadReckoning) -> Run | None:
    """Returns since when no sensor has shown the motion that the odometry reports, if none has."""
    live = [each.near for each in sensors.values() if now.seconds - each.last.seconds < _LIVE]
    if live and all(run.is_stale and run.pose for run in live):
        return max(live, key=lambda run: run.reckoning.seconds)
    return None
