"""The sway: how a pose would move if each correction were one spread larger."""

from collections.abc import Sequence

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, FloatArray, Velocity
from circular_localization.inputs.odometry import JUST_BEFORE, OdometryLog
from circular_localization.maths.angles import unit
from circular_localization.maths.kalman import Row
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import Travel, arc
from circular_localization.models.range_bearing import BEARING, RANGE
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.learning.corrections import LAG
from circular_localization.tracking.learning.learner import Learner
from circular_localization.tracking.learning.pace import Pace
from circular_localization.tracking.view import Use, View

# Which of the motion's corrections can be told while the robot drives, and while it turns.
_TOLD = {
    (True, True): np.array([1, 1, 1, 1, 1, 1, 1]),
    (True, False): np.array([1, 0, 1, 0, 1, 0, 1]),
    (False, True): np.array([0, 1, 0, 0, 0, 1, 1]),
    (False, False): np.array([0, 0, 0, 0, 0, 0, 1]),
}


def _told(pace: Pace, travel: Travel) -> tuple[Travel, FloatArray]:
    """The travel that the corrections are to be judged by, and which of them it tells."""
    steady = pace.steady.turn * pace.span
    is_jitter = abs(excess := travel.turned - steady) < 1.5 * pace.least_turn_rate * pace.span
    if not (is_jitter and travel.turned and (pace.drives or pace.turns)):
        return travel, _TOLD[pace.drives, pace.turns]
    # The robot did not follow the jitter, so a gain that was fitted to it would shrink.
    turned_at = travel.turned_at - 0.5 * excess * travel.position
    slowed = travel.position * abs(pace.steady.turn)
    smooth = travel._replace(slowed=slowed, turned=steady, turned_at=turned_at)
    return smooth, _TOLD[pace.drives, True]


class Sways:
    def __init__(self, learner: Learner, odometry: OdometryLog):
        self._is_on, self._spreads = learner.is_on, learner.corrections.spreads
        self._odometry = odometry

    def none(self) -> FloatArray | None:
        return np.zeros((3, len(self._spreads))) if self._is_on else None

    def after_travel(
        self, hypothesis: Hypothesis, yaw: float, pace: Pace | None = None
    ) -> FloatArray:
        """After its travel, which ended at this yaw. Given the `pace`, it is fit to learn from."""
        travel, weights = _told(pace, hypothesis.travel) if pace else (hypothesis.travel, 1.0)
        began = yaw - travel.yaw
        shift = travel.position * unit(began)
        lever = np.array(((1.0, 0.0, -shift.imag), (0.0, 1.0, shift.real), (0.0, 0.0, 1.0)))
        sway: FloatArray = lever @ hypothesis.sway
        sway[:, :LAG] += travel.by_corrections(hypothesis.learned.motion, began) * (
            self._spreads[:LAG] * weights
        )
        return sway

    def lagging(self, hypothesis: Hypothesis, time: float) -> Pose:
        """Where the odometry had the robot one lag ago, from where it has it now."""
        lag = hypothesis.learned.lag
        if lag > 0.0:
            forward = lateral = turn = 0.0
            segments = self._odometry.segments(time - lag, time)
            for (v, vy, rate), duration, silence, _ in segments:
                share = 0.0 if silence else duration / lag
                forward, lateral, turn = (
                    forward + v * share,
                    lateral + vy * share,
                    turn + rate * share,
                )
            by_gyro = bool(segments) and segments[-1][3]
            reported = Velocity(forward, lateral, turn)
        else:  # the future is not known, so the present velocity stands in
            reported, _, _, by_gyro = self._odometry.moment(time - JUST_BEFORE)
        (segment,) = hypothesis.wiring.segments([(reported, -lag, 0.0, by_gyro)])
        shift, turn, *_ = arc(hypothesis.learned.motion, segment)
        return Pose(shift.real, shift.imag, turn)

    def by_lag(self, hypothesis: Hypothesis, yaw: float, pace: Pace) -> tuple[float, float, float]:
        motion, wiring, (forward, lateral, turn) = (
            hypothesis.learned.motion,
            hypothesis.wiring,
            pace.steady,
        )
        back = -float(self._spreads[LAG])
        speed = (
            complex(forward, lateral)
            * unit(yaw + motion.travel_angle)
            * (back * motion.speed_gain * wiring.speed)
        )
        return speed.real, speed.imag, back * motion.turn_gain * wiring.turn * turn


def linearised(
    view: View, pose: Pose, uses: Sequence[Use]
) -> tuple[list[Row], list[tuple[float, ...]]]:
    """The rows as the filter will weigh them, and their gradients by the reading's corrections."""
    rows, by_reading, position = [], [], pose.position
    for index, landmark, repetition, trust in uses:
        seen = view.measure(index, landmark)
        own, channels, predicted = (
            seen.rows(position, pose.yaw),
            seen.channels,
            [seen.range, seen.bearing],
        )
        for channel, (residual, noise, x, y, yaw), times in zip(
            channels, own, repetition, strict=True
        ):
            predicted[channel] -= residual
            rows.append((residual, noise * times / trust, x, y, yaw))
        gradients = view.sensor.by_corrections(predicted[RANGE], predicted[BEARING])
        by_reading += [gradients[channel] for channel in channels]
    return rows, by_reading


def swayed(estimate: Estimate, sway: FloatArray, covariance: FloatArray) -> Estimate:
    """With what the corrections' covariance adds to the pose's."""
    (xx, xy, xt), (_, yy, yt), (_, _, tt) = (sway @ covariance @ sway.T).tolist()
    pose, (a, b, c, d, e, f) = estimate
    return Estimate(pose, Covariance(a + xx, b + xy, c + xt, d + yy, e + yt, f + tt))
