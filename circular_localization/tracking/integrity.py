"""The integrity monitor: the pose to publish, and bounds on the errors of its position and heading.

The bounds come by solution separation. Each alternative to the leader that is likelier than the
stated risk lies within them, with as much of its own spread as its probability calls for. The
leader alone takes that risk once, and all the alternatives together take it once more at most.
"""

import math
from collections.abc import Sequence

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Protection, Status
from circular_localization.core.settings import Settings
from circular_localization.filters.gaussian import positive_definite, widened
from circular_localization.filters.registry import make_filter
from circular_localization.maths.chi_square import LIKELY, RISK, quantile, sigmas_to_cover
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.models.wiring import MIRRORED_MAP
from circular_localization.tracking.alternatives import UNTOLD, Alternative, Alternatives, sigmas_of
from circular_localization.tracking.state import Mode, State
from circular_localization.tracking.tracker import Tracker

# No sighting shows an error that a whole neighbourhood of the map shares. Beyond the size of a
# site it grows with the map, up to that of an ordinary satellite survey.
_SITE_RADIUS, _SURVEY_SHARE, _SURVEY_ERROR = 500.0, 1e-4, 0.15  # m, of the radius beyond, and m
_USUAL_KIDNAP = 20.0  # m
_SIGMAS, _YAW_SIGMAS = sigmas_to_cover(1.0)
_DRIFT_SIGMAS = math.sqrt(quantile(1, RISK))


class IntegrityMonitor:
    """It reads the outputs from a state."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings, tracker: Tracker):
        self._predictor, self._alternatives = tracker.predictor, Alternatives(landmarks, tracker)
        self._filter, self._radius = make_filter(settings), tracker.finder.index.radius
        is_unknown = tracker.calibrator.is_on and not landmarks.widest_sigma
        beyond = max(self._radius - _SITE_RADIUS, 0.0)
        survey = is_unknown * min(_SURVEY_SHARE * beyond, _SURVEY_ERROR)
        self._floors = settings.position_floor**2 + survey**2, settings.yaw_floor**2

    def status(self, state: State) -> Status:
        bank, mode = state.posterior.bank, state.posterior.mode
        if mode is Mode.WAITING:
            return Status.WAITING
        if mode is Mode.ADRIFT or not bank.leader.is_settled:
            return Status.SEARCHING
        return Status.LOST if bank.doubt > 0.0 else Status.TRACKING

    def protected(self, state: State) -> Protection | None:
        """Returns the leader's pose, with a covariance and bounds that cover each alternative."""
        bank, mode = state.posterior.bank, state.posterior.mode
        if mode is Mode.WAITING:
            return None
        excitation = state.posterior.excitation
        estimate = self._predictor.estimate(bank.leader, state.legs[0], state.time, excitation)
        estimate = widened(estimate, *self._floors)
        sigma, yaw_sigma = sigmas_of(estimate.covariance)
        # The heading's drift since the last measurement is a sum of many steps, and so Gaussian.
        measured = min(yaw_sigma, math.sqrt(abs(bank.leader.joint.covariance.item(2, 2))))
        yaw_bound = _YAW_SIGMAS * measured + _DRIFT_SIGMAS * (yaw_sigma - measured)
        protection = Protection(estimate, _SIGMAS * sigma, yaw_bound)
        if alternatives := self._alternatives.for_estimate(estimate, state):
            protection = _covering(protection, alternatives)
        doubt, cause = math.inf if mode is Mode.ADRIFT else bank.doubt, "doubt"
        if any(each.odds > LIKELY and each.wiring is MIRRORED_MAP for each in bank.hypotheses):
            doubt, cause = max(doubt, math.log(UNTOLD)), "mirrored"
        if doubt <= LIKELY:
            return protection
        chance = 1.0 / (1.0 + math.exp(-doubt))
        reach = self._radius if doubt > 0.0 else min(self._radius, _USUAL_KIDNAP)
        estimate = widened(protection.estimate, chance * reach**2, chance * UNIFORM_VARIANCE)
        return Protection(estimate, protection.bound + 2.0 * self._radius, math.pi, cause)

    def phases(self, state: State) -> Sequence[tuple[float, float]]:
        """Returns the grid filter's own phases, if it holds the pose."""
        is_held = state.posterior.mode is Mode.LOCATED and state.posterior.bank.leader.paper
        return self._filter.phases(state.legs[0].circular) if is_held else ()


def _covering(leader: Protection, alternatives: Sequence[Alternative]) -> Protection:
    """Returns the leader's pose with the mixture's second moment, and bounds around all of it."""
    (pose, sums), bound, yaw_bound, cause = leader
    total = 1.0 + sum([each.odds for each in alternatives])
    for name, odds, shift, turn, spread, sigma, yaw_sigma in alternatives:
        # They share the risk.
        sigmas, yaw_sigmas = sigmas_to_cover(min(len(alternatives) * odds / total, 1.0))
        x, y = shift.real, shift.imag
        gap = x * x, x * y, x * turn, y * y, y * turn, turn * turn
        sums = Covariance(
            *[own + odds * (a + b) for own, a, b in zip(sums, spread, gap, strict=True)]
        )
        yaw_bound = max(yaw_bound, abs(turn) + yaw_sigmas * yaw_sigma)
        if (reach := abs(shift) + sigmas * sigma) > bound:
            bound, cause = reach, name
    covariance = positive_definite(*[each / total for each in sums])
    return Protection(Estimate(pose, covariance), bound, yaw_bound, cause)
