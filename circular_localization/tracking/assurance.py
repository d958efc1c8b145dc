"""What a state says to the outside: the estimate, how far it can be trusted, and what is wrong."""

import math
from collections.abc import Sequence

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Fault, Status, Trust
from circular_localization.core.settings import Settings
from circular_localization.filters.gaussian import positive_definite, widened
from circular_localization.maths.angles import wrap
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.models.wiring import AS_CONFIGURED
from circular_localization.tracking.association import LIKELY
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.state import State

_SIGMAS = 4.0  # in the bound, while all is well; real errors have heavier tails than a Gaussian
_SIGMAS_IF_FAULTY = 2.0  # of a solution that is right only if something else has failed
# No sighting shows an error that a whole neighbourhood of the map shares. Beyond the size of a
# site it grows with the map, up to that of an ordinary satellite survey.
_SITE_RADIUS, _SURVEY_SHARE, _SURVEY_ERROR = 500.0, 1e-4, 0.15  # m, of the radius beyond, and m
_USUAL_KIDNAP = 20.0  # m
_FROZEN_WAY = 0.2  # m or rad that the robot has moved while the result stayed the same
_FROZEN_TIME = 1.5  # s; a busy detector repeats a result now and then
_LAPSES = 4.0  # within about a minute
_UNREPORTED_TURN = 1.0  # rad
_SLIPPED_WAY = 0.5  # m or rad
_BLIND_TIME, _LONGEST_BLIND_TIME = 10.0, 30.0  # s
_VAGUE_FACING = 0.033  # rad; a σ at which an error of 5° is no longer rare
_BLIND_WAY = 1.0  # m or rad


class Assurer:
    def __init__(
        self, landmarks: LandmarkMap, settings: Settings, follower: Follower, radius: float
    ):
        """`radius` is the map's."""
        self._landmarks, self._follower, self._radius = landmarks, follower, radius
        is_unknown = follower.learner.is_on and not landmarks.widest_sigma
        survey = is_unknown * min(_SURVEY_SHARE * max(radius - _SITE_RADIUS, 0.0), _SURVEY_ERROR)
        self._floors = settings.position_floor**2 + survey**2, settings.yaw_floor**2
        self._alert_limit = settings.alert_limit

    def status(self, state: State) -> Status:
        field = state.field
        if not field.hypotheses:
            return Status.WAITING
        if state.track.course.is_adrift or not field.hypotheses[0].is_settled:
            return Status.SEARCHING
        return Status.LOST if field.lost > 0.0 else Status.TRACKING

    def assured(self, state: State) -> tuple[Estimate, float] | None:
        """The leader's pose, with a covariance and an error bound that cover each likely rival."""
        time, field, _, track = state
        if not field.hypotheses:
            return None
        estimate = self._follower.estimate(field.hypotheses[0], time, track.pace)
        (position, yaw), (floor, yaw_floor) = track.exposure.map_variances, self._floors
        pose, covariance = estimate = widened(estimate, position + floor, yaw + yaw_floor)
        variance = _largest_variance(covariance)
        bound = max(
            _SIGMAS * math.sqrt(variance), track.exposure.bound(variance, _SIGMAS_IF_FAULTY)
        )
        lost = math.inf if track.course.is_adrift else field.lost
        if len(field.hypotheses) > 1 and (rivals := field.likely_rivals()):
            total, sums = 1.0, list(covariance)
            for rival, odds in rivals:
                there, spread = self._follower.estimate(rival, time, track.pace)
                x, y, turn, weight = (
                    there.x - pose.x,
                    there.y - pose.y,
                    wrap(there.yaw - pose.yaw),
                    math.exp(min(odds, 5.0)),
                )
                gap = x * x, x * y, x * turn, y * y, y * turn, turn * turn
                sums = [own + weight * (a + b) for own, a, b in zip(sums, spread, gap, strict=True)]
                total += weight
                bound = max(
                    bound, math.hypot(x, y) + _SIGMAS * math.sqrt(_largest_variance(spread))
                )
            estimate = Estimate(pose, positive_definite(*(each / total for each in sums)))
        if lost > LIKELY:
            chance = 1.0 / (1.0 + math.exp(-lost))
            reach = self._radius if lost > 0.0 else min(self._radius, _USUAL_KIDNAP)
            estimate = widened(estimate, chance * reach**2, chance * UNIFORM_VARIANCE)
            bound += 2.0 * self._radius
        return estimate, bound

    def trust(self, state: State, bound: float) -> Trust:
        status = self.status(state)
        is_trusted = status is Status.TRACKING and bound <= self._alert_limit
        return Trust(status, is_trusted and not self._rests_on_a_vague_facing(state), bound)

    def _rests_on_a_vague_facing(self, state: State) -> bool:
        """Near a lone tag, the position's bound hardly shows an error of the heading."""
        *others, (last, time) = state.track.records.witnesses or ((None, 0.0),)
        if last is None or math.isnan(self._landmarks.yaws[last]):
            return False
        if others and others[-1][1] > time - _BLIND_TIME:
            return False
        leader = self._follower.estimate(state.field.hypotheses[0], state.time, state.track.pace)
        return leader.covariance.var_yaw > _VAGUE_FACING**2

    def phases(self, state: State) -> Sequence[tuple[float, float]]:
        leader = state.field.hypotheses[0]
        return (
            ()
            if state.track.course.is_adrift
            else self._follower.filter(leader).phases(leader.belief)
        )

    def faults(self, state: State) -> list[Fault]:
        _, field, now, (_, records, course, pace, _, recovery, repeats) = state
        faults = [Fault("ambiguous")] if recovery.ambiguous else []
        for sensor, (_, first, last) in repeats.items():
            way = last.distance - first.distance + last.turning - first.turning
            if way > _FROZEN_WAY and last.seconds - first.seconds > _FROZEN_TIME:
                faults.append(Fault("frozen_sensor", sensor, (last.seconds - first.seconds,)))
        if not field.hypotheses or course.is_adrift:
            return faults
        leader = field.hypotheses[0]
        if field.lost > LIKELY:
            faults.append(Fault("doubt"))
        is_sound = field.against(leader) < LIKELY  # or its story explains nothing
        is_miswired = leader.wiring is not AS_CONFIGURED and is_sound
        if is_miswired and all(each.wiring == leader.wiring for each, _ in field.likely_rivals()):
            faults.append(Fault("wiring", leader.wiring.sensor, name=leader.wiring.name))
        if course.slip and is_sound:
            gap = course.slip[1].compose(now.pose).between(self._follower.pose(leader))
            if max(abs(gap.position), abs(gap.yaw)) > _SLIPPED_WAY:
                faults.append(Fault("wheel_slip", "", (abs(gap.position), abs(gap.yaw))))
        if course.lapses > _LAPSES:
            faults.append(Fault("lapses" if self._follower.learner.is_on else "poor_fit"))
        is_straight = not pace.has_turned and course.first_yaw is not None and is_sound
        if (
            is_straight
            and abs(wrap(self._follower.pose(leader).yaw - (course.first_yaw or 0.0)))
            > _UNREPORTED_TURN
        ):
            faults.append(Fault("no_turn_rate"))
        if (seconds := now.seconds - course.checked.seconds) > _BLIND_TIME:
            way = now.distance - course.checked.distance + now.turning - course.checked.turning
            assured = self.assured(state)
            is_too_long = seconds > _LONGEST_BLIND_TIME or (
                assured and assured[1] > self._alert_limit
            )
            if course.unmatched > seconds or (way > _BLIND_WAY and is_too_long):
                faults.append(Fault("blind", "", (seconds, course.unmatched)))
        if records.moved:
            for (_, landmark), record in records.landmarks.items():
                if record.moved > 0.0 and record.seen == state.time:
                    offset = record.mean_offset
                    seen = self._landmarks.points[landmark] + offset
                    faults.append(
                        Fault(
                            "moved_landmark",
                            self._landmarks.ids[landmark],
                            (abs(offset), seen.real, seen.imag),
                        )
                    )
        return faults


def _largest_variance(covariance: Covariance) -> float:
    """Of the position, along any direction."""
    xx, xy, _, yy, _, _ = covariance
    return 0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)
