"""The excitation gate and the zero-velocity detector: they tell real motion from jitter.

The robot does not follow its odometry's jitter, so a gain that is regressed on it shrinks to
nothing. Gradients are therefore taken at a steady velocity, which changes only when the reported
one clearly does.
"""

from typing import NamedTuple

from circular_localization.core.estimate import Velocity
from circular_localization.models.preintegration import Preintegration

_AT_REST = 1e-3  # m/s or rad/s; less than this is rest, however smooth the odometry
_CLEAR = 6.0  # medians of the jitter, which is about as many σ, that one reading must differ by
_MOMENT, _AVERAGING = 0.2, 3.0  # s, of a short mean and a long one
_BRIEF, _LASTING = 0.45, 0.2  # the shares of that by which those means must differ
_STEP, _FIRST_STEP = 1.03, 2.0  # by which a running median moves, and how much more at first


class SmoothedRate(NamedTuple):
    """One component of the velocity."""

    value: float = 0.0
    recent: float = 0.0  # the short mean
    mean: float = 0.0  # the long one, since it last clearly changed
    threshold: float = _AT_REST  # of a clear change

    def after(
        self, reading: float, mean: float, seconds: float, threshold: float
    ) -> "SmoothedRate":
        """Takes in the latest reading, and the mean over the seconds before it."""
        if abs(reading - self.value) > threshold:
            return SmoothedRate(reading, reading, reading, threshold)
        recent = (_MOMENT * self.recent + seconds * mean) / (_MOMENT + seconds)
        if abs(recent - self.value) > _BRIEF * threshold:
            return SmoothedRate(recent, recent, recent, threshold)
        mean = (_AVERAGING * self.mean + seconds * mean) / (_AVERAGING + seconds)
        has_changed = abs(mean - self.value) > _LASTING * threshold
        return SmoothedRate(mean if has_changed else self.value, recent, mean, threshold)

    @property
    def is_zero(self) -> bool:
        return abs(self.mean) <= _LASTING * self.threshold


class Excitation(NamedTuple):
    """How the robot moved, as of the last measurement."""

    forward: SmoothedRate = SmoothedRate()
    turn: SmoothedRate = SmoothedRate()
    lateral: SmoothedRate = SmoothedRate()
    at_rest: float = 0.0  # s
    is_turning: bool = False
    has_turned: bool = False  # whether a turn rate other than zero has ever been reported
    strafed: float = 0.0  # m, clearly sideways
    top_speed: float = 0.0  # m/s

    @property
    def velocity(self) -> Velocity:
        return Velocity(self.forward.value, self.lateral.value, self.turn.value)

    def after(
        self, motion: Preintegration, reported: Velocity, jitter: tuple[float, float], age: float
    ) -> "Excitation":
        """Takes in the motion since then. `age` is the seconds since the odometry began."""
        if (seconds := motion.seconds) <= 0.0:
            return self
        step = _STEP + _FIRST_STEP / (1.0 + age) ** 1.5
        least_speed = _towards(_CLEAR * jitter[0], self.forward.threshold, step)
        least_rate = _towards(_CLEAR * jitter[1], self.turn.threshold, step)
        speed = motion.position.real / seconds if motion.timed else motion.driven / seconds
        rate = (motion.turned + motion.spun) / seconds
        forward = self.forward.after(reported.forward, speed, seconds, least_speed)
        turn = self.turn.after(reported.turn, rate, seconds, least_rate)
        lateral = self.lateral
        if reported.lateral or lateral.value:
            lateral = lateral.after(reported.lateral, reported.lateral, seconds, least_speed)
        is_turning = max(abs(turn.value), motion.turning / seconds) > 0.7 * least_rate
        is_driving = motion.distance / seconds > 0.7 * least_speed
        is_at_rest = forward.is_zero and turn.is_zero and not (is_turning or is_driving)
        return Excitation(
            forward,
            turn,
            lateral,
            self.at_rest + seconds if is_at_rest else 0.0,
            is_turning,
            self.has_turned or bool(reported.turn or jitter[1]),
            self.strafed + abs(lateral.value) * seconds,
            max(self.top_speed, abs(forward.recent)),
        )

    def smoothed(self, motion: Preintegration) -> Preintegration:
        """Returns the motion with its gradients at the steady turn rate, if only jitter differs."""
        excess = motion.turned - self.turn.value * motion.seconds
        is_jitter = abs(excess) < self.turn.threshold * motion.seconds
        if motion.timed or motion.seconds > _AVERAGING:  # a long leg may hide turns both ways
            return motion
        return motion.at_turn_rate(self.turn.value) if is_jitter else motion


def _towards(sample: float, median: float, step: float) -> float:
    return median * step if sample > median else max(median / step, _AT_REST)
