"""Gathers a thin sample of recent sightings, for the noise to be learned from."""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.maths.angles import unit
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Reckoning
from circular_localization.models.range_bearing import RANGE
from circular_localization.tracking.association import Pair
from circular_localization.tracking.learning.learner import Learned, Learner
from circular_localization.tracking.learning.noise import Residual
from circular_localization.tracking.view import View

_READINGS = 48  # ranges and bearings
_OF_ONE_SCAN = 3  # sightings
_SPACINGS = (0.15, 0.55)  # s, by turns: near scans show what lasts, and far ones the drift


class _Taken(NamedTuple):
    reckoning: Reckoning
    view: View
    pairs: list[Pair]
    readings: int


class Stretch(NamedTuple):
    serial: int = 0
    start: Pose = Pose()  # the estimate at the first scan
    scans: tuple[_Taken, ...] = ()
    has_slipped: bool = False  # or may have

    @property
    def is_full(self) -> bool:
        return sum([taken.readings for taken in self.scans]) >= _READINGS

    def wants(self, group: str, now: Reckoning) -> bool:
        if not self.scans:
            return bool(group)
        last = self.scans[-1]
        waited = now.seconds - last.reckoning.seconds
        return group == last.view.scan.group and waited > _SPACINGS[self.serial % len(_SPACINGS)]

    def with_scan(self, now: Reckoning, pose: Pose, view: View, pairs: Sequence[Pair]) -> "Stretch":
        if len(pairs) > _OF_ONE_SCAN:  # the same ones again, or else others than last time
            known = {landmark for taken in self.scans for _, landmark in taken.pairs}
            pairs = sorted(
                pairs, key=lambda pair: (pair[1] not in known, hash((pair[1], self.serial)))
            )
        pairs = list(pairs[:_OF_ONE_SCAN])
        readings = sum(2 - view.sightings[index][1:3].count(None) for index, _ in pairs)
        taken = _Taken(now, view, pairs, readings)
        if not self.scans:
            return Stretch(self.serial, pose, (taken,), self.has_slipped)
        return self._replace(scans=(*self.scans, taken))

    def taught(self, learner: Learner, learned: Learned) -> Learned:
        """Each sighting is corrected again, by what is known by now."""
        frame = self.start.compose(self.scans[0].reckoning.pose.inverse())
        path, residuals = [], []
        for scan, (reckoning, view, pairs, _) in enumerate(self.scans):
            position = frame.position + reckoning.position * unit(frame.yaw)
            path.append(reckoning._replace(position=position, yaw=reckoning.yaw + frame.yaw))
            view = view.corrected_by(learned.sensors[view.scan.group])
            for index, landmark in pairs:
                seen = view.measure(index, landmark)
                known = view.map_variances(landmark, seen)
                rows = seen.rows(position, path[-1].yaw)
                distance = seen.range - (rows[0][0] if seen.channels[0] == RANGE else 0.0)
                residuals += [
                    Residual(scan, landmark, channel, distance, known[channel], row)
                    for channel, row in zip(seen.channels, rows, strict=True)
                ]
        return learner.with_noise(
            learned,
            learner.noise.learn(learned.noise, view.scan.group, path, residuals, self.has_slipped),
        )
