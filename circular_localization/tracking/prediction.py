"""Carries a hypothesis along with the odometry, for an output or up to a measurement.

Steps are only preintegrated. The joint covariance moves once, when a measurement comes.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.core.settings import Settings
from circular_localization.filters import gaussian
from circular_localization.filters.coupled import pivot
from circular_localization.filters.joint import POSE, JointGaussian, upper_triangle
from circular_localization.filters.paper.decoupled import WIDEST_POSITION
from circular_localization.filters.registry import make_filter
from circular_localization.inputs.odometry import JUST_BEFORE, OdometryLog
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.se2 import Pose
from circular_localization.models.motion import MotionModel, arc
from circular_localization.models.preintegration import Preintegration
from circular_localization.tracking import parking
from circular_localization.tracking.calibration import GAINS, LAG, Calibrator
from circular_localization.tracking.excitation import Excitation
from circular_localization.tracking.hypothesis import Hypothesis, Leg
from circular_localization.tracking.shrinkage import shrunk

WIDE_HEADING = 0.01  # rad²; beyond it, the circle differs from its tangent


class Predictor:
    """It makes the time step of the filter."""

    def __init__(self, settings: Settings, calibrator: Calibrator, odometry: OdometryLog):
        self._calibrator, self._odometry = calibrator, odometry
        self._filter, self._source = make_filter(settings), settings.odometry.source
        self._is_coupled = settings.filter == "coupled"
        self._last_shrunk: tuple[Hypothesis, tuple[FloatArray, FloatArray]] | None = None

    def is_circular(self, hypothesis: Hypothesis) -> bool:
        """Says whether its pose is read on the circle, as `coupled` does."""
        return self._is_coupled or not hypothesis.is_settled

    def begin(self, hypothesis: Hypothesis) -> Leg:
        model = self._calibrator.motion(hypothesis.joint, hypothesis.noise)
        model = model.slipping(hypothesis.slip) if hypothesis.slip else model
        lag = self._calibrator.lag(hypothesis.joint)
        return Leg(model, lag, hypothesis.time, circular=hypothesis.paper, rest=hypothesis.rest)

    def extend(self, hypothesis: Hypothesis, leg: Leg, until: float) -> Leg:
        """Takes in the odometry up to this time."""
        model, lag, time, motion, circular, rest = leg
        if until <= time:
            return leg
        segments = hypothesis.wiring.segments(self._odometry.segments(time, until))
        if hypothesis.slip or hypothesis.paper is not None:
            steps, rest = model.steps(segments), 0.0
        else:
            of_wheels = partial(self._odometry.segments, time, until, with_gyro=False)
            segments, steps, rest = parking.steps_of(model, segments, rest, of_wheels)
        after = motion.after(segments, steps)
        if hypothesis.paper is not None:
            circular = self._filter.predict(circular, *steps)
        elif circular is not None:
            circular = pivot.predict(circular, *steps)
        elif after.yaw_variance > WIDE_HEADING and self.is_circular(hypothesis):
            # It changes over at one step, however the odometry happened to be cut.
            for segment, step in zip(segments, steps, strict=True):
                if circular is None:
                    if motion.yaw_variance + step[4] > WIDE_HEADING:
                        circular = _on_the_circle(motion)
                    motion = motion.after([segment], [step])
                circular = circular and pivot.predict(circular, step)
        return Leg(model, lag, until, after, circular, rest)

    def predict(
        self,
        hypothesis: Hypothesis,
        leg: Leg,
        time: float,
        excitation: Excitation,
        is_first_motion: bool,
    ) -> Hypothesis:
        """Returns the hypothesis as a measurement with this stamp finds it.

        If this `is_first_motion`, the pose was measured before any velocity was known.
        """
        leg = self.extend(hypothesis, leg, time - max(leg.lag, 0.0))
        joint, start = hypothesis.joint, hypothesis.joint.pose
        end, jacobian = _linearized(start, leg.model, excitation.smoothed(leg.motion))
        if is_first_motion:  # so it has yet to move with the lag
            jacobian[:, LAG] = np.negative(by_lag(hypothesis, excitation))
        after = joint.propagate(end, jacobian, leg.motion.noise(start.yaw))
        if hypothesis.paper is not None:
            estimate = self._filter.estimate(leg.circular)
            joint = after.reset(POSE, estimate.pose, estimate.covariance.matrix())
            hypothesis = hypothesis._replace(joint=joint, time=leg.time, paper=leg.circular)
            if estimate.covariance.var_x + estimate.covariance.var_y < WIDEST_POSITION:
                return hypothesis
            # After a long blind stretch the paper's filters would stay lost, and never know.
            return hypothesis._replace(paper=None, is_settled=False)
        if after.covariance[2, 2] > WIDE_HEADING and self.is_circular(hypothesis):
            swept = _swept(start, leg, _carried(joint.covariance, jacobian))
            after = after.with_marginal(pivot.about_mode(swept))
        return hypothesis._replace(joint=after, time=leg.time, rest=leg.rest)

    def estimate(
        self, hypothesis: Hypothesis, leg: Leg, time: float, excitation: Excitation
    ) -> Estimate:
        """Returns the pose to publish at the end of the leg."""
        if hypothesis.paper is not None:
            return self._filter.estimate(leg.circular)
        is_lagging = self.publishes_with_lag(leg.lag, time)
        leg = leg if is_lagging else self.extend(hypothesis, leg, time)
        start = hypothesis.joint.pose
        end, jacobian = _linearized(start, leg.model, leg.motion)
        if is_lagging:
            jacobian[:, LAG] = by_lag(hypothesis, excitation, leg.motion.yaw)
        change, covariance = self._shrunk(hypothesis)
        carried, noise = _carried(covariance, jacobian), leg.motion.noise(start.yaw)
        if carried.var_yaw + noise.var_yaw > WIDE_HEADING and self.is_circular(hypothesis):
            own = upper_triangle(jacobian[:, POSE] @ covariance[POSE, POSE] @ jacobian[:, POSE].T)
            end, spread = _on_the_arc(start, leg, carried, own if self._calibrator.is_on else None)
        else:
            spread = carried.plus(noise)
        if is_lagging and leg.time != time - leg.lag:
            end = end.compose(self.extrapolated(hypothesis, leg, time - leg.lag))
        east, north, turn = jacobian.dot(change).tolist()
        return Estimate(Pose(end.x + east, end.y + north, wrap(end.yaw + turn)), spread)

    def _shrunk(self, hypothesis: Hypothesis) -> tuple[FloatArray, FloatArray]:
        """The last answer is kept, since every output until the next measurement asks for it."""
        if self._last_shrunk is None or hypothesis is not self._last_shrunk[0]:
            joint, configured = hypothesis.joint, self._calibrator.configured
            answer = shrunk(joint, configured, hypothesis.priors, hypothesis.flawedness, LAG + 1)
            self._last_shrunk = hypothesis, answer
        return self._last_shrunk[1]

    def is_measured(self, time: float) -> bool:
        """Says whether the odometry tells what the wheels did, and not what they were told to."""
        return self._source == "measured" or (
            self._source == "auto" and self._odometry.has_pose_at(time)
        )

    def publishes_with_lag(self, lag: float, time: float) -> bool:
        """Wheels cannot report a motion before it happens, so if they lead, the sensor is late."""
        return self._calibrator.is_on and not (lag >= 0.0 and self.is_measured(time))

    def by_other_clock(
        self, hypothesis: Hypothesis, leg: Leg, time: float, yaw: float
    ) -> tuple[complex, float, float]:
        """Returns what would change if the lag were the other input's, which no drive can tell.

        That is the velocity by which the pose moves with the lag, its turn rate, and the lag's σ.
        """
        if not self._calibrator.is_on or hypothesis.paper is not None:
            return 0j, 0.0, 0.0
        # The robot may have just stopped, or just started.
        now, then = self._odometry.moment(time)[0], self._odometry.moment(time - leg.lag)[0]
        forward, lateral, turn = map(_faster, now, then)
        model, wiring = leg.model, hypothesis.wiring
        sign = 1.0 if self.publishes_with_lag(leg.lag, time) else -1.0
        speed = (
            complex(forward, lateral * wiring.lateral) * wiring.speed * model.speed_gain * unit(yaw)
        )
        sigma = math.sqrt(abs(hypothesis.joint.covariance.item(LAG, LAG)))
        return sign * speed, sign * turn * model.turn_gain * wiring.turn, sigma

    def viewpoint(self, hypothesis: Hypothesis, time: float) -> Pose | None:
        """Returns where a sighting of this stamp was made from, unless that is the pose itself."""
        made = time - self._calibrator.lag(hypothesis.joint)
        if made == hypothesis.time:
            return None
        return self.extrapolated(hypothesis, self.begin(hypothesis), made)

    def extrapolated(self, hypothesis: Hypothesis, leg: Leg, until: float) -> Pose:
        """Returns the motion from the end of the leg to another time, at its last velocity."""
        reported, _, _, by_gyro = self._odometry.moment(leg.time - JUST_BEFORE)
        (segment,) = hypothesis.wiring.segments([(reported, until - leg.time, 0.0, by_gyro)])
        shift, turn, *_ = arc(leg.model, segment)
        return Pose(shift.real, shift.imag, turn)


def by_lag(
    hypothesis: Hypothesis, excitation: Excitation, turned: float = 0.0
) -> tuple[float, float, float]:
    """Returns the gradient of the lagging pose by the lag, which is minus the velocity."""
    _, _, yaw, speed_gain, turn_gain = hypothesis.joint.mean[: GAINS.stop].tolist()
    (forward, lateral, turn), wiring = excitation.velocity, hypothesis.wiring
    speed = complex(forward, lateral * wiring.lateral) * wiring.speed
    speed *= speed_gain * unit(yaw + turned)
    return -speed.real, -speed.imag, -turn * turn_gain * wiring.turn


def as_sighted(joint: JointGaussian, gradient: Sequence[float]) -> JointGaussian:
    """Takes the pose as one that sightings have fixed, so that it moves with the unknown lag."""
    jacobian = np.eye(POSE.stop, LAG + 1)
    jacobian[:, LAG] = np.negative(gradient)
    return joint.propagate(joint.pose, jacobian, Covariance(*[0.0] * 6))


def _faster(one: float, other: float) -> float:
    return max(one, other, key=abs)


def _linearized(start: Pose, model: MotionModel, motion: Preintegration) -> tuple[Pose, FloatArray]:
    """Returns the end pose, and its Jacobian by the joint state's entries up to the lag."""
    shift = motion.position * unit(start.yaw)
    by_x, by_y, by_yaw = motion.by_corrections(model, start.yaw)
    jacobian = np.array(
        [
            [1.0, 0.0, -shift.imag, *by_x, 0.0],
            [0.0, 1.0, shift.real, *by_y, 0.0],
            [0.0, 0.0, 1.0, *by_yaw, 0.0],
        ]
    )
    return Pose(start.x + shift.real, start.y + shift.imag, wrap(start.yaw + motion.yaw)), jacobian


def _carried(covariance: FloatArray, jacobian: FloatArray) -> Covariance:
    """Returns the end pose's covariance from the start and the corrections, without the noise."""
    return upper_triangle(jacobian.dot(covariance[: LAG + 1, : LAG + 1]).dot(jacobian.T))


def _on_the_circle(motion: Preintegration) -> pivot.PivotBelief:
    end = Pose(motion.position.real, motion.position.imag, motion.yaw)
    return pivot.from_mode(Estimate(end, motion.noise(0.0)))


def _on_the_arc(start: Pose, leg: Leg, carried: Covariance, own: Covariance | None) -> Estimate:
    """Returns the moments at the end of a wide leg. `own` is `carried` without the corrections.

    Their priors are wider than most robots' flaws, so they do not pull the mean inside the arc.
    """
    whole = pivot.moments(_swept(start, leg, carried))
    if own is None:
        return whole
    pose, _ = pivot.moments(_swept(start, leg, own))
    x, y = pose.x - whole.pose.x, pose.y - whole.pose.y
    return Estimate(pose, whole.covariance.plus(Covariance(x * x, x * y, 0.0, y * y, 0.0, 0.0)))


def _swept(start: Pose, leg: Leg, carried: Covariance) -> pivot.PivotBelief:
    """Composes the start, with the corrections' doubt, and the motion on the circle."""
    back = -leg.motion.position * unit(start.yaw)
    at_start = gaussian.propagate(Estimate(Pose(), carried), (back, 0.0, 0.0, 0.0, 0.0, 0.0))
    widened = pivot.from_mode(Estimate(start, at_start.covariance))
    return pivot.compose(widened, leg.circular or _on_the_circle(leg.motion))
