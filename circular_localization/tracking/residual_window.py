"""Gathers a thin sample of recent sightings, for the noise to be learned from."""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.maths.angles import unit
from circular_localization.maths.se2 import Pose
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.sensor import SensorModel
from circular_localization.models.view import View
from circular_localization.tracking.noise import Residual

_READINGS = 48  # ranges and bearings in a full window
_FEWEST_READINGS = 12
_SHORTEST = 3.0  # s, of a window with fewer than all its readings
_ABANDONED = 10.0  # s without its sensor, after which a window makes way for another's
_OF_ONE_SCAN = 3  # sightings
_SPACINGS = (
    0.15,
    0.55,
    0.15,
    1.5,
)  # s, by turns: near scans show what lasts, and far ones the drift

Pair = tuple[int, int]  # a sighting's index in its scan, and its landmark


class _Sample(NamedTuple):
    reckoning: DeadReckoning
    view: View
    pairs: Sequence[Pair]


class ResidualWindow(NamedTuple):
    """Some scans of one sensor, each with the dead reckoning at its time."""

    serial: int = 0
    start: Pose = Pose()  # the estimate at the first scan
    samples: tuple[_Sample, ...] = ()
    readings: int = 0
    has_slipped: bool = False  # or may have, so that it says nothing of the motion's noise

    @property
    def is_full(self) -> bool:
        """Where sightings are rare, a window ends as soon as it can show the odometry's drift."""
        if not _FEWEST_READINGS <= self.readings < _READINGS:
            return self.readings >= _READINGS
        then, (now, view, _) = self.samples[0].reckoning, self.samples[-1]
        if view.sightings[0].bearing is None:
            drift, sigma = now.position_variance - then.position_variance, view.sensor.range_sigma
        else:
            drift, sigma = now.yaw_variance - then.yaw_variance, view.sensor.bearing_sigma
        return now.seconds - then.seconds > _SHORTEST and drift > sigma**2

    def is_abandoned(self, group: str, now: DeadReckoning) -> bool:
        """Says whether it waits for a sensor that has gone quiet, while this one has not."""
        if not self.samples or self.samples[-1].view.scan.group == group:
            return False
        return now.seconds - self.samples[-1].reckoning.seconds > _ABANDONED

    def wants(self, group: str, now: DeadReckoning) -> bool:
        if not self.samples:
            return bool(group)
        last = self.samples[-1]
        waited = now.seconds - last.reckoning.seconds
        return group == last.view.scan.group and waited > _SPACINGS[self.serial % len(_SPACINGS)]

    def with_scan(
        self, now: DeadReckoning, pose: Pose, view: View, pairs: Sequence[Pair]
    ) -> "ResidualWindow":
        if len(pairs) > _OF_ONE_SCAN:  # the same ones again, or else others than last time
            known = {landmark for sample in self.samples for _, landmark in sample.pairs}
            order = sorted(
                pairs, key=lambda pair: (pair[1] not in known, hash((pair[1], self.serial)))
            )
            pairs = order[:_OF_ONE_SCAN]
        readings = sum(len(_channels(view, index)) for index, _ in pairs)
        return ResidualWindow(
            self.serial,
            self.start if self.samples else pose,
            (*self.samples, _Sample(now, view, pairs)),
            self.readings + readings,
            self.has_slipped,
        )

    def residuals(
        self, sensor: SensorModel, roughness: float
    ) -> tuple[list[DeadReckoning], list[Residual]]:
        """Returns the path in the map frame, and each reading as `sensor` corrects it by now."""
        frame = self.start.compose(self.samples[0].reckoning.pose.inverse())
        path, residuals = [], []
        for scan, (reckoning, view, pairs) in enumerate(self.samples):
            position = frame.position + reckoning.position * unit(frame.yaw)
            yaw, view = reckoning.yaw + frame.yaw, view.corrected_by(sensor)
            path.append(reckoning._replace(position=position, yaw=yaw))
            for index, landmark in pairs:
                factor = view.factor(
                    index, landmark, view.landmarks.points[landmark], position, yaw
                )
                distance = factor.predicted[0]
                variance = view.landmarks.sigmas[landmark] ** 2 + roughness**2
                of_the_map = variance, variance / (distance**2 + variance)
                residuals += [
                    Residual(
                        scan, landmark, channel, distance, of_the_map[channel],
                        factor.residuals[channel], *factor.by_pose[channel],
                    )
                    for channel in _channels(view, index)
                ]  # fmt: skip
        return path, residuals


def _channels(view: View, index: int) -> list[int]:
    sighting = view.sightings[index]
    return [at for at, value in enumerate((sighting.range, sighting.bearing)) if value is not None]
