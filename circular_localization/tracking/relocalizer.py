"""Makes hypotheses of the poses that are given, and of those that the global search finds."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from circular_localization.core.estimate import Estimate, Resumed
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.filters import gaussian
from circular_localization.filters.joint import POSE
from circular_localization.maths.chi_square import GATE, LIKELY, NEGLIGIBLE
from circular_localization.maths.se2 import Pose
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.view import View
from circular_localization.models.wiring import AS_CONFIGURED, MIRRORED, MIRRORED_MAP
from circular_localization.relocalization.finder import Finder, Found
from circular_localization.relocalization.look_alikes import Audit
from circular_localization.relocalization.recovery import Recovery
from circular_localization.tracking import fix_errors, landmark_states, range_errors
from circular_localization.tracking.bank import MOST_HYPOTHESES, Bank
from circular_localization.tracking.calibration import Calibrator
from circular_localization.tracking.fitting import Fit, Fitter
from circular_localization.tracking.hypothesis import KIDNAP, Cause, Hypothesis
from circular_localization.tracking.monitor import OBJECTED, Monitor
from circular_localization.tracking.prediction import as_sighted, by_lag
from circular_localization.tracking.repeats import Repeats
from circular_localization.tracking.residual_window import ResidualWindow
from circular_localization.tracking.state import Mode, Posterior
from circular_localization.tracking.update import Updater

_FIRST_DOUBT = LIKELY - 0.5  # log-odds of being lost, when the search has just found the robot
_REFUTED_START = 2.5  # log-odds in favour of a mirrored map
_DRAGGED = 6.0  # σ by which a run of chance fits can move a belief
_OFF_A_LINE = 0.2  # m
_BLIND_WAY = 2.0  # m or rad without a match, after which the pose is audited at once
_NEEDLESS = 10.0  # s for which an id or a fix makes an audit needless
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
        leader = range_errors.forgotten(self._placed(prior.bank.leader, start))._replace(
            time=time, wiring=AS_CONFIGURED, moved={}, cause=Cause()
        )
        bank = Bank((self._updater.adopted(leader),))
        is_saved = isinstance(start, Resumed)
        after = _restarted(
            prior, bank.doubted(OBJECTED) if is_saved else bank, Mode.LOCATED, Recovery()
        )
        monitor = after.monitor._replace(audit=Audit(is_awaited=is_saved), is_given=not is_saved)
        return after._replace(monitor=monitor)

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
            return _with_rivals(posterior, self._rivals(posterior, leader, found, "", bank.lost))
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
        rivals = self._rivals(posterior, leader, found, view.scan.sensor, bank.lost)
        return _with_rivals(posterior, rivals)

    def audited(self, posterior: Posterior, fit: Fit, verified: DeadReckoning | None) -> Posterior:
        """Looks for places that fit better than the leader's, unless ids or a fix rule them out.

        `verified` is when a measurement had last fitted before this one.
        """
        bank, view, now = posterior.bank, fit.subject, posterior.reckoning
        audit = posterior.monitor.audit
        if self._rules_out_other_places(fit, posterior.monitor, verified is None):
            is_current = audit.due > now.seconds + 0.5 * _NEEDLESS and not audit.is_awaited
            needless = Audit(due=now.seconds + _NEEDLESS)
            return posterior if is_current else _with_audit(posterior, needless)
        was_blind = fit.pairs and now.way_since(verified or now) > _BLIND_WAY
        pose, covariance = bank.leader.joint.marginal
        if bank.doubt > 0.0 and self._spans_a_neighbour(pose, covariance.var_x + covariance.var_y):
            return _with_audit(posterior, Audit(is_awaited=True))
        if bank.leader.slip:  # the odometry cannot join the scans
            return _with_audit(posterior, Audit(audit.is_awaited))
        audit = Audit(audit.is_awaited) if was_blind else audit
        is_tracking = bank.leader.is_settled and bank.doubt < 0.0 and not posterior.recovery.search
        if not (is_tracking and now.seconds >= audit.due and isinstance(view, View)):
            return _with_audit(posterior, audit)
        audit, found, rest = self._finder.audited(audit, view, now, pose)
        posterior, elsewhere = (
            _with_audit(posterior, audit),
            OBJECTED if audit.is_awaited else KIDNAP,
        )
        if found is None:
            return posterior
        rival = self._born(posterior, bank.leader, found, view.scan.sensor, elsewhere + found.score)
        posterior = posterior._replace(bank=bank._replace(lost=max(bank.lost, elsewhere + rest)))
        return _with_rivals(posterior, [rival._replace(has_met_the_view=True)])

    def _rules_out_other_places(self, fit: Fit, monitor: Monitor, is_first: bool) -> bool:
        """One id does for a tracked pose. It leaves a ring, so one that is in doubt needs more."""
        view, answers = fit.subject, zip(fit.queries, fit.answers, strict=True)
        named = [(q, a) for q, a in answers if q.is_named and a.row >= 0 and not a.inflation]
        if not named:
            return False
        if isinstance(view, PoseFix):
            variances = [view.measured.get(axis, (0.0, math.inf))[1] for axis in (0, 1)]
            return not self._spans_a_neighbour(fit.hypothesis.joint.pose, sum(variances))
        index, landmark = named[0][0].sighting, named[0][0].candidates[0].landmark
        if not monitor.audit.is_awaited or view.facing(index, landmark):
            return True
        vouching = self._landmarks.xy[list(monitor.jury.vouching)]
        if not isinstance(seen := view.measure(index, landmark), RangeBearing):
            # Landmarks in a line look the same from its other side.
            return len(vouching) > 2 and np.linalg.eigvalsh(np.cov(vouching.T))[0] > _OFF_A_LINE**2
        # A robot that had been moved would hardly see its first tag just where it left it.
        miss = abs(fit.hypothesis.joint.pose.apply(seen.point) - seen.landmark)
        return len(vouching) > 1 or (is_first and miss < landmark_states.least_move(seen.range))

    def _spans_a_neighbour(self, pose: Pose, variance: float) -> bool:
        """Says whether a position with this variance, on x and y together, could be next door."""
        area = math.pi * _DRAGGED**2 * variance
        return area * self._finder.index.density_near([pose]) > 1.0

    def _begun(
        self,
        prior: Posterior,
        parent: Hypothesis,
        found: Sequence[Found],
        sensor: str,
        recovery: Recovery,
    ) -> Posterior:
        best = found[0]
        born = self._rivals(prior, parent, found, sensor, -best.score)
        recovery = Recovery() if best.is_whole else recovery
        return _restarted(prior, Bank(tuple(born), _FIRST_DOUBT), Mode.LOCATED, recovery)

    def _rivals(
        self,
        posterior: Posterior,
        parent: Hypothesis,
        found: Sequence[Found],
        sensor: str,
        odds: float,
    ) -> list[Hypothesis]:
        """`odds` are those that the robot is elsewhere, before what was found is counted."""
        monitor, born = posterior.monitor, []
        # A pose that the user gives, and that nothing fits, may be right for the site itself.
        is_start_refuted = monitor.is_given and monitor.is_young
        for each in found:
            born.append(rival := self._born(posterior, parent, each, sensor, odds + each.score))
            if rival.wiring.name == MIRRORED.name and each.is_mirrored:
                more = _REFUTED_START if is_start_refuted else MIRRORED_MAP.odds
                born.append(rival._replace(wiring=MIRRORED_MAP, odds=rival.odds + more))
        return born

    def _born(
        self, posterior: Posterior, parent: Hypothesis, found: Found, sensor: str, odds: float
    ) -> Hypothesis:
        wiring, mode = parent.wiring, found.mode
        if found.is_mirrored:
            wiring = MIRRORED._replace(sensor=sensor) if wiring.bearing > 0.0 else AS_CONFIGURED
        if found.is_whole and sensor:
            share = self._calibrator.unlearned(parent)
            mode = gaussian.widened(mode, *(share * variance for variance in _UNLEARNED))
        born = self._placed(parent, mode)._replace(
            is_settled=False,
            wiring=wiring,
            cause=Cause("carried"),
            odds=odds,
            birth_odds=KIDNAP,
            witnesses=found.witnesses,
        )
        if found.is_whole and sensor:
            born = born._replace(joint=as_sighted(born.joint, by_lag(born, posterior.excitation)))
        if found.fix and self._calibrator.is_on:
            joint = fix_errors.of_the_base(fix_errors.admitted(born.joint), found.fix)
            born = born._replace(joint=joint)
        return self._updater.settled(born) if found.may_settle else born

    def _placed(self, parent: Hypothesis, estimate: Estimate) -> Hypothesis:
        parent = landmark_states.released(parent, self._landmarks, list(parent.in_view))
        joint = fix_errors.forgotten(parent.joint).reset(
            POSE, estimate.pose, estimate.covariance.matrix()
        )
        return parent._replace(joint=joint, paper=None, slip=0.0, odds=0.0, witnesses={})


def _with_audit(posterior: Posterior, audit: Audit) -> Posterior:
    """Lifts the doubt that was only a wait for the audit, once that has borne the pose out."""
    bank, monitor = posterior.bank, posterior.monitor
    if audit is monitor.audit:
        return posterior
    was_awaited, monitor = monitor.audit.is_awaited, monitor._replace(audit=audit)
    if was_awaited and not audit.is_awaited and bank.doubt < OBJECTED + 1e-6:
        bank = bank._replace(lost=KIDNAP).doubted(monitor.least_doubt(bank.leader))
    return posterior._replace(bank=bank, monitor=monitor)


def _with_rivals(posterior: Posterior, born: Sequence[Hypothesis]) -> Posterior:
    hypotheses = (*posterior.bank.hypotheses[: MOST_HYPOTHESES - len(born)], *born)
    return posterior._replace(bank=posterior.bank._replace(hypotheses=hypotheses))


def _restarted(prior: Posterior, bank: Bank, mode: Mode, recovery: Recovery) -> Posterior:
    """Returns it with a new belief, which nothing has yet borne out."""
    monitor = Monitor(prior.reckoning, prior.monitor.finds + 1)
    if bank.leader.wiring == prior.bank.leader.wiring:
        monitor = monitor._replace(proof=prior.monitor.proof)
    return prior._replace(
        bank=bank,
        mode=mode,
        window=ResidualWindow(),
        monitor=monitor,
        recovery=recovery,
        repeats=_forgetting_stalls(prior.repeats),
        stall=None,
    )


def _forgetting_stalls(repeats: Mapping[str, Repeats]) -> Mapping[str, Repeats]:
    return {
        name: each._replace(near=each.near._replace(pose=None)) for name, each in repeats.items()
    }


def _is_within(found: Estimate, expected: Estimate) -> bool:
    """Says whether a belief could have been right about where the robot was found."""
    pose, (xx, _, _, yy, _, tt) = found
    fix = PoseFix(dict(enumerate(zip(pose, (xx, yy, tt), strict=True))))
    return gaussian.assess(expected, fix).distance_squared < GATE
