"""The integrity monitor: the pose to publish, its error bound, and whether it is trusted."""

import math
from collections.abc import Sequence

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status, Trust
from circular_localization.core.settings import Settings
from circular_localization.filters.gaussian import positive_definite, widened
from circular_localization.filters.registry import make_filter
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import LIKELY
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.tracking.state import Mode, State
from circular_localization.tracking.tracker import Tracker

_SIGMAS = 4.0  # in the bound; real errors have heavier tails than a Gaussian
# No sighting shows an error that a whole neighbourhood of the map shares. Beyond the size of a
# site it grows with the map, up to that of an ordinary satellite survey.
_SITE_RADIUS, _SURVEY_SHARE, _SURVEY_ERROR = 500.0, 1e-4, 0.15  # m, of the radius beyond, and m
_USUAL_KIDNAP = 20.0  # m
_ALONE = 10.0  # s without another landmark, after which a tag is a lone one
_VAGUE_FACING = 0.033  # rad; a σ at which an error of 5° is no longer rare


class IntegrityMonitor:
    """It reads the outputs from a state."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings, tracker: Tracker):
        self._landmarks, self._predictor = landmarks, tracker.predictor
        self._filter, self._radius = make_filter(settings), tracker.finder.index.radius
        is_unknown = tracker.calibrator.is_on and not landmarks.widest_sigma
        beyond = max(self._radius - _SITE_RADIUS, 0.0)
        survey = is_unknown * min(_SURVEY_SHARE * beyond, _SURVEY_ERROR)
        self._floors = settings.position_floor**2 + survey**2, settings.yaw_floor**2
        self._has_facings = not np.isnan(landmarks.yaws).all()
        self._alert_limit = settings.alert_limit

    def status(self, state: State) -> Status:
        bank, mode = state.posterior.bank, state.posterior.mode
        if mode is Mode.WAITING:
            return Status.WAITING
        if mode is Mode.ADRIFT or not bank.leader.is_settled:
            return Status.SEARCHING
        return Status.LOST if bank.doubt > 0.0 else Status.TRACKING

    def protected(self, state: State) -> tuple[Estimate, float] | None:
        """Returns the leader's pose, with a covariance and a bound that cover each likely rival."""
        bank, mode = state.posterior.bank, state.posterior.mode
        if mode is Mode.WAITING:
            return None
        estimate = widened(self._estimate(state, 0), *self._floors)
        bound = _SIGMAS * _largest_sigma(estimate.covariance)
        if len(bank.hypotheses) > 1 and (rivals := bank.likely_rivals()):
            pose, sums, total = estimate.pose, list(estimate.covariance), 1.0
            for at in rivals:
                there, spread = self._estimate(state, at)
                x, y, turn = there.x - pose.x, there.y - pose.y, wrap(there.yaw - pose.yaw)
                weight = math.exp(min(bank.hypotheses[at].odds, -LIKELY))
                gap = x * x, x * y, x * turn, y * y, y * turn, turn * turn
                sums = [own + weight * (a + b) for own, a, b in zip(sums, spread, gap, strict=True)]
                total += weight
                bound = max(bound, math.hypot(x, y) + _SIGMAS * _largest_sigma(spread))
            estimate = Estimate(pose, positive_definite(*(each / total for each in sums)))
        if (doubt := math.inf if mode is Mode.ADRIFT else bank.doubt) > LIKELY:
            chance = 1.0 / (1.0 + math.exp(-doubt))
            reach = self._radius if doubt > 0.0 else min(self._radius, _USUAL_KIDNAP)
            estimate = widened(estimate, chance * reach**2, chance * UNIFORM_VARIANCE)
            bound += 2.0 * self._radius
        return estimate, bound

    def trust(self, state: State, estimate: Estimate, bound: float) -> Trust:
        status = self.status(state)
        is_trusted = status is Status.TRACKING and bound <= self._alert_limit
        is_vague = (
            self._has_facings
            and estimate.covariance.var_yaw > _VAGUE_FACING**2
            and self._rests_on_a_facing(state)
        )
        return Trust(status, is_trusted and not is_vague, bound)

    def phases(self, state: State) -> Sequence[tuple[float, float]]:
        """Returns the grid filter's own phases, if it holds the pose."""
        is_held = state.posterior.mode is Mode.LOCATED and state.posterior.bank.leader.paper
        return self._filter.phases(state.legs[0].circular) if is_held else ()

    def _estimate(self, state: State, at: int) -> Estimate:
        hypothesis, excitation = state.posterior.bank.hypotheses[at], state.posterior.excitation
        return self._predictor.estimate(hypothesis, state.legs[at], state.time, excitation)

    def _rests_on_a_facing(self, state: State) -> bool:
        """Near a lone tag, the position's bound hardly shows an error of the heading."""
        leader = state.posterior.bank.leader
        seen = {key.landmark: each.time for key, each in leader.in_view.items()}
        seen = seen or dict.fromkeys(leader.witnesses, state.time)
        latest = max(seen.values(), default=0.0)
        recent = [landmark for landmark, time in seen.items() if time > latest - _ALONE]
        return len(recent) == 1 and not math.isnan(self._landmarks.yaws[recent[0]])


def _largest_sigma(covariance: Covariance) -> float:
    """Returns the position's σ along its worst direction."""
    xx, xy, _, yy, _, _ = covariance
    return math.sqrt(abs(0.5 * (xx + yy) + math.hypot(0.5 * (xx - yy), xy)))
