"""Makes hypotheses of the poses that are given, and of those that the global search finds."""

from collections.abc import Sequence

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.filters import gaussian
from circular_localization.filters.joint import POSE
from circular_localization.maths.chi_square import GATE, LIKELY, NEGLIGIBLE
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.view import View
from circular_localization.models.wiring import AS_CONFIGURED, MIRRORED
from circular_localization.relocalization.finder import Finder, Found
from circular_localization.relocalization.recovery import Recovery
from circular_localization.tracking import landmark_states
from circular_localization.tracking.bank import MOST_HYPOTHESES, Bank
from circular_localization.tracking.calibration import Calibrator
from circular_localization.tracking.fitting import Fit, Fitter
from circular_localization.tracking.hypothesis import KIDNAP, Hypothesis
from circular_localization.tracking.monitor import Monitor
from circular_localization.tracking.residual_window import ResidualWindow
from circular_localization.tracking.state import Mode, Posterior
from circular_localization.tracking.update import Updater

_FIRST_DOUBT = LIKELY - 0.5  # log-odds of being lost, when the search has just found the robot
_UNLEARNED = (0.1**2, 0.03**2)  # m² and rad²: how far wrong corrections may put a found pose


class Relocalizer:
    """It starts tracking, and challenges a leader that is in doubt."""

    def __init__(
        self,
        landmarks: LandmarkMap,
        finder: Finder,
        calibrator: Calibrator,
        fitter: Fitter,
        updater: Updater,
    ):
        self._landmarks, self._finder, self._fitter = landmarks, finder, fitter
        self._updater, self._calibrator = updater, calibrator

    def given(self, prior: Posterior, start: Estimate | None, time: float) -> Posterior:
        """Replaces the pose as of this time of the odometry, or with None gives it up."""
        if start is None:
            mode = Mode.WAITING if prior.mode is Mode.WAITING else Mode.ADRIFT
            return _restarted(prior, Bank((prior.bank.leader,)), mode, Recovery())
        leader = self._placed(prior.bank.leader, start)._replace(
            time=time, wiring=AS_CONFIGURED, moved={}
        )
        return _restarted(prior, Bank((self._updater.adopted(leader),)), Mode.LOCATED, Recovery())

    def has_to_wait(self, prior: Posterior, measurement: CheckedScan | PoseFix) -> bool:
        """Says whether only a drive can give the heading, so that scans go to the search."""
        return prior.recovery.lacks_heading and isinstance(measurement, CheckedScan)

    def search(
        self, prior: Posterior, measurement: CheckedScan | PoseFix
    ) -> tuple[Posterior, tuple[Verdict, ...]]:
        """Searches, with no pose to go by."""
        leader = prior.bank.leader._replace(wiring=AS_CONFIGURED)
        if isinstance(measurement, PoseFix):
            found = self._finder.by_fix(measurement)
            return self._begun(prior, leader, found, "", Recovery()) if found else prior, ()
        view, accepted = self._fitter.view(leader, measurement), [False] * len(measurement.named)
        recovery, found = self._finder.search(prior.recovery, view, accepted, prior.reckoning, None)
        verdicts = tuple(Verdict(each, None, False) for each in measurement.sightings)
        if found:
            return self._begun(prior, leader, found, measurement.sensor, recovery), verdicts
        return prior._replace(recovery=recovery), verdicts

    def challenged(
        self, posterior: Posterior, fits: Sequence[Fit], verdicts: Sequence[Verdict]
    ) -> Posterior:
        """Searches while the pose is in doubt. What is found becomes a rival."""
        bank, fit, view = posterior.bank, fits[0], fits[0].subject
        leader = bank.leader
        if not isinstance(view, View):
            found = [] if any(each.pairs for each in fits) else self._finder.by_fix(view)
            return self._with_rivals(posterior, found, "")
        is_blind = not fit.pairs and any(query.is_undecidable for query in fit.queries)
        if bank.doubt < -NEGLIGIBLE and leader.is_settled and not is_blind:
            is_over = bank.doubt < KIDNAP and not posterior.recovery.is_empty
            return posterior._replace(recovery=Recovery()) if is_over else posterior
        accepted = [verdict.accepted for verdict in verdicts]
        if not leader.is_settled and (None in view.scan.named or not all(accepted)):
            accepted = [False] * len(accepted)  # a ring fits too much to vouch for anything
        expected = fit.hypothesis.joint.marginal
        recovery, found = self._finder.search(
            posterior.recovery, view, accepted, posterior.reckoning, expected
        )
        posterior = posterior._replace(recovery=recovery)
        if not found:
            if recovery.ambiguous and bank.doubt > 0.0:
                return _restarted(posterior, Bank((leader,)), Mode.ADRIFT, recovery)
            return posterior
        if not leader.is_settled or (is_blind and _is_within(found[0].mode, expected)):
            return self._begun(posterior, leader, found, view.scan.sensor, recovery)
        return self._with_rivals(posterior, found, view.scan.sensor)

    def _begun(
        self,
        prior: Posterior,
        parent: Hypothesis,
        found: Sequence[Found],
        sensor: str,
        recovery: Recovery,
    ) -> Posterior:
        best = found[0]
        born = [self._born(parent, each, sensor, each.score - best.score) for each in found]
        recovery = Recovery() if best.is_whole else recovery
        return _restarted(prior, Bank(tuple(born), _FIRST_DOUBT), Mode.LOCATED, recovery)

    def _with_rivals(self, posterior: Posterior, found: Sequence[Found], sensor: str) -> Posterior:
        bank = posterior.bank
        born = [self._born(bank.leader, each, sensor, bank.lost + each.score) for each in found]
        hypotheses = (*bank.hypotheses[: MOST_HYPOTHESES - len(born)], *born)
        return posterior._replace(bank=bank._replace(hypotheses=hypotheses))

    def _born(self, parent: Hypothesis, found: Found, sensor: str, odds: float) -> Hypothesis:
        wiring, mode = parent.wiring, found.mode
        if found.is_mirrored:
            wiring = MIRRORED._replace(sensor=sensor) if wiring.bearing > 0.0 else AS_CONFIGURED
        if found.is_whole and sensor:
            share = self._calibrator.unlearned(parent)
            mode = gaussian.widened(mode, *(share * variance for variance in _UNLEARNED))
        born = self._placed(parent, mode)._replace(
            is_settled=False,
            wiring=wiring,
            fault=("carried", None),
            odds=odds,
            birth_odds=KIDNAP,
            witnesses=found.witnesses,
        )
        return self._updater.settled(born) if found.may_settle else born

    def _placed(self, parent: Hypothesis, estimate: Estimate) -> Hypothesis:
        parent = landmark_states.released(parent, self._landmarks, list(parent.in_view))
        joint = parent.joint.reset(POSE, estimate.pose, estimate.covariance.matrix())
        return parent._replace(joint=joint, paper=None, slip=0.0, odds=0.0, witnesses={})


def _restarted(prior: Posterior, bank: Bank, mode: Mode, recovery: Recovery) -> Posterior:
    """Returns it with a new belief, which nothing has yet borne out."""
    monitor = Monitor(prior.reckoning, prior.monitor.finds + 1)
    if bank.leader.wiring == prior.bank.leader.wiring:
        monitor = monitor._replace(proof=prior.monitor.proof)
    return prior._replace(
        bank=bank, mode=mode, window=ResidualWindow(), monitor=monitor, recovery=recovery
    )


def _is_within(found: Estimate, expected: Estimate) -> bool:
    """Says whether a belief could have been right about where the robot was found."""
    pose, (xx, _, _, yy, _, tt) = found
    fix = PoseFix(dict(enumerate(zip(pose, (xx, yy, tt), strict=True))))
    return gaussian.assess(expected, fix).distance_squared < GATE
