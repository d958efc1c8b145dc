"""The other poses that may be right, which the error bounds must cover.

Some are the leader's rivals. The rest fit the data exactly as the leader does, so no likelihood
could ever rule them out.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from scipy.special import expit

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.chi_square import LIKELY, RISK
from circular_localization.maths.se2 import Pose
from circular_localization.tracking import creep, play
from circular_localization.tracking.calibration import LAG, SKEW
from circular_localization.tracking.creep import Creep
from circular_localization.tracking.dormant import Shown
from circular_localization.tracking.faults.table import standing
from circular_localization.tracking.map_errors import common_move
from circular_localization.tracking.play import Play
from circular_localization.tracking.state import State
from circular_localization.tracking.tracker import Tracker

UNTOLD = 0.1  # the odds of an alternative that no data can tell from the leader
_OFTEN = 0.5  # and of one that is the truth on many robots
_LOOSE = 3.0  # log-odds more of a loose sensor, once it is askew or the robot seems erratic
_ONSET = 0.06  # rad; the σ of how far the heading gives way before a lapse is noticed
_SLIP_LASTS = 5.0  # s, so a rival's is less and less likely to go on while nothing is seen
_SAME_LAG = 0.05  # s
_LATE_EVIDENCE = 2.0  # the evidence for a skew comes well after the error that it makes


class Alternative(NamedTuple):
    """Another pose that may be right, as an offset from the leader's."""

    cause: str  # the key of the reason for distrust
    odds: float  # against the leader
    shift: complex
    turn: float
    covariance: Covariance
    sigma: float  # m, along the worst direction
    yaw_sigma: float

    def wider(self, position: float, yaw: float) -> "Alternative":
        """Adds independent errors with these σ, for the bounds alone."""
        return self._replace(
            sigma=math.hypot(self.sigma, position), yaw_sigma=math.hypot(self.yaw_sigma, yaw)
        )


def sigmas_of(covariance: Covariance) -> tuple[float, float]:
    """Returns the position's σ along its worst direction, and the heading's."""
    xx, xy, _, yy, _, tt = covariance
    return math.sqrt(abs(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy))), math.sqrt(abs(tt))


class Alternatives:
    """It lists the poses besides the leader's that the bounds must cover."""

    def __init__(self, landmarks: LandmarkMap, tracker: Tracker):
        self._landmarks = landmarks
        self._predictor, self._calibrator = tracker.predictor, tracker.calibrator

    def for_estimate(self, estimate: Estimate, state: State) -> list[Alternative]:
        """Returns them as offsets from the leader's estimate."""
        pose, covariance = estimate
        same = Alternative("", UNTOLD, 0j, 0.0, covariance, *sigmas_of(covariance))
        return [
            *self._rivals(state, pose),
            *self._by_other_clock(state, pose, same),
            *self._by_creeps(state, same),
            *self._by_stated_mounts(state, pose, same),
            *self._by_moved_landmarks(state, same),
            *_by_odometry(state, pose, same),
        ]

    def _rivals(self, state: State, pose: Pose) -> Iterator[Alternative]:
        posterior, time = state.posterior, state.time
        for at in posterior.bank.likely_rivals():
            rival, leg = posterior.bank.hypotheses[at], state.legs[at]
            there, spread = self._predictor.estimate(rival, leg, time, posterior.excitation)
            ending = bool(rival.slip) * leg.motion.seconds / _SLIP_LASTS
            odds = math.exp(min(rival.odds, -LIKELY) - ending)
            if rival.cause.name in standing(posterior.monitor, posterior.reckoning):
                odds = max(odds, UNTOLD)
            shift, turn = there.position - pose.position, wrap(there.yaw - pose.yaw)
            other = Alternative("rival", odds, shift, turn, spread, *sigmas_of(spread))
            if abs(leg.lag - state.legs[0].lag) > _SAME_LAG:
                # It differs from the leader only if its lag is the other input's.
                speed, rate, sigma = self._predictor.by_other_clock(rival, leg, time, there.yaw)
                other = other._replace(shift=shift + speed * leg.lag, turn=turn + rate * leg.lag)
                other = other.wider(abs(speed) * sigma, rate * sigma)
            yield other

    def _by_other_clock(self, state: State, pose: Pose, same: Alternative) -> Iterator[Alternative]:
        """No drive can tell a late camera from early odometry."""
        leader, leg = state.posterior.bank.leader, state.legs[0]
        speed, rate, lag_sigma = self._predictor.by_other_clock(leader, leg, state.time, pose.yaw)
        if speed or rate:
            usual = self._calibrator.priors.item(LAG - POSE.stop)
            if leader.priors.item(LAG - POSE.stop) < usual:  # narrowed, since the robot is fast
                lag, variance = self._calibrator.under_prior(leader, LAG, usual)
                leg, lag_sigma = leg._replace(lag=lag), math.sqrt(variance)
            # A lag that is clearly there is nearly as often the one input's as the other's.
            odds = min(UNTOLD * (1.0 + leg.lag**2 / (lag_sigma**2 + 1e-12)), _OFTEN)
            # At a steady speed a skew is only a gain, so it counts as far as the lag has shown it.
            shown = max(abs(leg.lag) - lag_sigma, 0.0)
            lag_sigma = math.hypot(lag_sigma, min(trailing(leader.joint), shown))
            other = same.wider(abs(speed) * lag_sigma, rate * lag_sigma)
            yield other._replace(
                cause="delay", odds=odds, shift=speed * leg.lag, turn=rate * leg.lag
            )

    def _by_creeps(self, state: State, same: Alternative) -> Iterator[Alternative]:
        """The robot may slide sideways, or a sensor turn or shift, long before that is clear."""
        leader, top_speed = state.posterior.bank.leader, state.posterior.excitation.top_speed
        joint, askew = leader.joint, self._calibrator.askew(leader)
        is_erratic = self._calibrator.is_erratic(leader.noise)
        tests: list[tuple[Creep | Play, Shown, bool]] = [
            (creep.SIDESLIP, creep.SIDESLIP.shown(joint, top_speed), False),
            *((each, each.shown(joint), is_erratic and each is play.TURN) for each in play.AXES),
        ]
        for group, swivels in self._calibrator.swivels.items():
            is_loose = group in askew or group in leader.knocked
            tests += [(each, each.shown(joint), is_loose) for each in swivels]
        for each, (evidence, rate, variance), is_loose in tests:
            if (odds := each.odds + evidence + _LOOSE * is_loose) > LIKELY:
                east, north, turn = each.effect(joint)[POSE].tolist()
                shift, sigma = complex(east, north), math.sqrt(variance)
                yield same.wider(abs(shift) * sigma, turn * sigma)._replace(
                    cause="creep",
                    odds=math.exp(min(odds, 0.0)),
                    shift=rate * shift,
                    turn=rate * turn,
                )
        monitor, now = state.posterior.monitor, state.posterior.reckoning
        if self._calibrator.is_on and (angle := monitor.unproven_turn(joint.pose, now)):
            yield same._replace(cause="creep", turn=-angle).wider(0.0, _ONSET)

    def _by_stated_mounts(
        self, state: State, pose: Pose, same: Alternative
    ) -> Iterator[Alternative]:
        """No drive tells a mount that is off from a robot that skids, or that travels askew."""
        leader, other = state.posterior.bank.leader, same._replace(cause="mount")
        askew = self._calibrator.askew(leader)
        if "" in askew:
            yield other._replace(turn=askew[""])
        for group, repeats in state.posterior.repeats.items():
            if not group:
                continue
            mount = repeats.exact.scan.mount
            if angle := askew.get(group):  # the base turns about the sensor
                arm = mount.position * unit(pose.yaw)
                yield other._replace(shift=arm * (1.0 - unit(angle)), turn=angle)
            if lever := self._calibrator.lever(leader, group):
                yield other._replace(shift=lever * unit(pose.yaw + mount.yaw))

    def _by_moved_landmarks(self, state: State, same: Alternative) -> Iterator[Alternative]:
        """Landmarks that seem to have moved as one may be the ones that have stayed.

        That is as likely if they are as many as the rest, and ruled out if the rest are five times
        as many.
        """
        leader, jury = state.posterior.bank.leader, state.posterior.monitor.jury
        move, count = common_move(leader, self._landmarks)
        odds = (count / max(len(jury.vouching - leader.moved.keys()), count, 1)) ** 3
        if count > 1 and odds > RISK:
            yield same._replace(cause="moved", odds=odds, shift=-move)


def trailing(joint: JointGaussian) -> float:
    """Returns a σ, in seconds, for how far the lag may trail a skew."""
    evidence, rate, _ = SKEW.shown(joint)
    behind = rate and abs(rate * SKEW.effect(joint).item(LAG))
    return _LATE_EVIDENCE * math.sqrt(expit(SKEW.odds + evidence)) * behind


def _by_odometry(state: State, pose: Pose, same: Alternative) -> Iterator[Alternative]:
    """The wheels may be right, and a few tags have crept, the fixes jumped, or the image frozen."""
    monitor, now = state.posterior.monitor, state.posterior.reckoning
    if stop := monitor.stop:
        yield same._replace(cause="pushed", shift=stop.shift, turn=stop.turn)
    for shift in monitor.shifts_by_fixes(now):
        yield same._replace(cause="fixes", shift=shift)
    if run := state.posterior.stall:
        there = run.carried(state.reckoning)
        shift, turn = there.position - pose.position, wrap(there.yaw - pose.yaw)
        yield same._replace(cause="stalled", shift=shift, turn=turn)
