"""How the tracking has gone since the pose was last given or found."""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Verdict
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Reckoning
from circular_localization.tracking.weighing import Field

_SLIP_SPAN = 8.0  # s over which a slip is measured
_MEMORY = 60.0  # s, of slips and lapses


class Course(NamedTuple):
    is_adrift: bool = False  # the leader is only carried along until the robot is found
    began: Reckoning = Reckoning()
    surprises: int = 0  # scans in a row
    first_yaw: float | None = None  # once it was sure
    finds: int = 0  # how often the pose has been given, or found somewhere else
    jump: float = 0.0  # m; the farthest that a sound robot was found from its pose
    checked: Reckoning = Reckoning()  # when a measurement last fitted
    unmatched: int = 0  # sightings since then
    proof: tuple[float, float] = (0.0, 0.0)  # m and rad of sound tracking, with this wiring
    slipped: float = 0.0  # s, of late
    slip: tuple[float, Pose] | None = None  # a moment in this slip, and the reckoning's frame then
    lapses: float = 0.0  # how often, of late, the pose had to be pulled back to the landmarks

    def after(
        self,
        field: Field,
        now: Reckoning,
        verdicts: Sequence[Verdict],
        elapsed: float,
        slipping_at: Pose | None,
    ) -> "Course":
        """After a scan. `slipping_at` is the leader's pose, if its wheels slip."""
        checked, unmatched, proof, slipped, slip, lapses = self[6:]
        if True in [verdict.accepted for verdict in verdicts] and field.lost < 0.0:
            is_calm = len(field.hypotheses) == 1 and not self.surprises
            if is_calm and now.seconds - checked.seconds < 1.0:
                metres, radians = now.distance - checked.distance, now.turning - checked.turning
                proof = proof[0] + metres, proof[1] + radians
            checked, unmatched = now, 0
        else:
            unmatched += len(verdicts)
        fading = _MEMORY / (_MEMORY + elapsed)
        if slipping_at is None:
            slipped, slip = slipped * fading, None
        else:
            slipped += min(elapsed, 1.0)
            if slip is None or now.seconds - slip[0] > _SLIP_SPAN:
                slip = now.seconds, slipping_at.compose(now.pose.inverse())
        rest = checked, unmatched, proof, slipped, slip, lapses * fading
        return tuple.__new__(Course, (*self[:6], *rest))
