"""How each input changes the state. It holds no state itself, so any step can be redone.

`_measure` is the path of every scan and every fix. docs/tracking.md has its equations.
"""

import math

import numpy as np

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.core.settings import Settings
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.filters.registry import make_filter
from circular_localization.inputs.odometry import JUST_BEFORE, OdometryLog
from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.view import View
from circular_localization.relocalization.finder import Finder
from circular_localization.tracking import faults
from circular_localization.tracking.bank import Bank, merged, novelty, reweighted
from circular_localization.tracking.calibration import Calibrator, Learned
from circular_localization.tracking.fitting import Conditions, Fit, Fitter, batches, verdicts_of
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.monitor import with_repeat
from circular_localization.tracking.prediction import Predictor
from circular_localization.tracking.relocalizer import Relocalizer
from circular_localization.tracking.residual_window import ResidualWindow
from circular_localization.tracking.state import Mode, Posterior, State
from circular_localization.tracking.surprise import Suspect, is_surprising, suspects_of
from circular_localization.tracking.update import Considered, Updater

ScanOrFix = CheckedScan | PoseFix
Input = ScanOrFix | Estimate | None  # an Estimate replaces the belief, and None gives it up
Verdicts = tuple[Verdict, ...]

LONGEST_WAIT = 4.0  # s without a measurement that an unlikely rival outlives


class Tracker:
    """It maps a state and an input to the next state."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings, odometry: OdometryLog):
        self._landmarks, self._odometry, self._filter = landmarks, odometry, make_filter(settings)
        self.calibrator = calibrator = Calibrator(settings)
        self.predictor = predictor = Predictor(settings, calibrator, odometry)
        self.finder = finder = Finder(landmarks)
        self._fitter = Fitter(
            landmarks, settings, calibrator, predictor, finder.index.density.tolist()
        )
        self._updater = Updater(settings, calibrator, predictor, self._fitter)
        self._relocalizer = Relocalizer(landmarks, finder, calibrator, self._fitter, self._updater)

    def start(self, estimate: Estimate | None, learned: Learned) -> State:
        mean = np.concatenate((np.zeros(POSE.stop), learned.mean))
        covariance = np.eye(len(mean))
        covariance[POSE.stop :, POSE.stop :] = learned.covariance
        first = Hypothesis(JointGaussian(mean, covariance, {}), learned.priors, learned.noise)
        posterior = Posterior(Bank((first,)))
        return self._begun(-math.inf, self._relocalizer.given(posterior, estimate, -math.inf))

    def learned(self, state: State) -> Learned:
        leader, entries = state.posterior.bank.leader, self.calibrator.entries
        mean, covariance, _ = leader.joint
        return Learned(mean[entries], covariance[entries, entries], leader.priors, leader.noise)

    def move(self, state: State, time: float, to_a_stamp: bool = False) -> State:
        """Takes in the odometry up to this time, less each hypothesis's lag.

        With `to_a_stamp` it stops at a message, so that going on from there cuts no step in two.
        A rival that no output depends on waits for the next measurement.
        """
        legs = list(state.legs)
        for at, each in enumerate(state.posterior.bank.hypotheses):
            if each.odds > LIKELY:
                until = time - max(legs[at].lag, 0.0)
                until = self._odometry.last_stamp(until) if to_a_stamp else until
                legs[at] = self.predictor.extend(each, legs[at], until)
        return State(time, state.posterior, tuple(legs))

    def apply(self, state: State, item: Input) -> tuple[State, Verdicts]:
        if isinstance(item, CheckedScan) and not item.sightings:
            return state, ()
        prior, seconds = self._predicted(state, item), state.legs[0].motion.seconds
        verdicts: Verdicts = ()
        if item is None or isinstance(item, Estimate):
            lag = max(state.legs[0].lag, 0.0)
            lag = lag if self.predictor.publishes_with_lag(lag, state.time) else 0.0
            posterior = self._relocalizer.given(prior, item, state.time - lag)
        elif _is_frozen(prior, item):
            posterior = prior
        elif prior.mode is Mode.LOCATED and not self._relocalizer.has_to_wait(prior, item):
            try:
                posterior, verdicts = self._measure(prior, item, state.time, seconds)
            except np.linalg.LinAlgError:
                mended = [h._replace(joint=h.joint.repaired()) for h in prior.bank.hypotheses]
                posterior = prior._replace(bank=Bank(tuple(mended), prior.bank.lost))
        else:
            posterior, verdicts = self._relocalizer.search(prior, item)
        return self._begun(state.time, posterior), verdicts

    def _measure(
        self, prior: Posterior, measurement: ScanOrFix, time: float, seconds: float
    ) -> tuple[Posterior, Verdicts]:
        bank, monitor = prior.bank, prior.monitor
        conditions = Conditions(time, prior.reckoning, prior.excitation, prior.rates)

        # Linearize and associate, for each hypothesis; and for each fault, if the leader misfits.
        fits = [self._fitter.fit(bank.leader, measurement, conditions)]
        is_stray_fix = isinstance(measurement, PoseFix) and not fits[0].pairs
        if is_stray_fix and monitor.rests_on_landmarks(prior.reckoning):
            return prior, ()
        surprises = monitor.surprises + 1 if self._is_troubled(prior, fits[0]) else 0
        if not surprises:
            bank = bank.without(lambda rival: faults.is_refuted(rival, fits[0].subject))
        fits += [self._fitter.fit(each, measurement, conditions) for each in bank.hypotheses[1:]]
        if (suspects := suspects_of(fits[0])) or surprises or bank.leader.moved:
            trouble = self._trouble(prior, fits[0], suspects)
            rivals = faults.rivals(trouble, bank.hypotheses[1:], surprises)
            fits += [self._fitter.fit(each, measurement, conditions) for each in rivals]

        # Reweight and prune.
        old_leader = fits[0]
        fits, lost = reweighted(bank, fits, seconds)
        if fits[0].innovation is not old_leader.innovation:
            monitor = monitor.after_takeover(old_leader.hypothesis, fits[0].hypothesis)

        # Update and merge.
        hypotheses = [
            each.hypothesis
            if _may_be_chance(each, lost)
            else self._updater.update(each, self._considered(prior, each.hypothesis, lost))
            for each in fits
        ]
        hypotheses[0], verdicts = self._completed(prior, hypotheses[0], fits[0], conditions)
        bank = merged(hypotheses, lost, self.calibrator.entries.stop)

        monitor = monitor.after(bank, prior.reckoning, seconds, fits[0], verdicts, surprises)
        bank = bank.doubted(monitor.least_doubt(bank.leader))
        posterior = self._with_noise_learned(
            prior._replace(bank=bank, monitor=monitor), fits[0], seconds
        )
        return self._relocalizer.challenged(posterior, fits, verdicts), verdicts

    def _predicted(self, state: State, item: Input) -> Posterior:
        """Brings everything up to the time of the state."""
        posterior, now, leg = state.posterior, state.reckoning, state.legs[0]
        excitation, before = posterior.excitation, leg.time - JUST_BEFORE
        if isinstance(item, CheckedScan | PoseFix):
            reported, jitter = self._odometry.moment(before)[0], self._odometry.jitter_at(before)
            excitation = excitation.after(leg.motion, reported, jitter, now.seconds)
        hypotheses = [
            self.predictor.predict(each, leg, state.time, excitation)
            for each, leg in zip(posterior.bank.hypotheses, state.legs, strict=True)
            if each.odds > LIKELY or state.time - leg.lag - leg.time < LONGEST_WAIT
        ]
        repeats = posterior.repeats
        if isinstance(item, CheckedScan):
            repeats, speed = with_repeat(repeats, item, now), excitation.forward.value
            is_measured = self.predictor.is_measured(state.time)
            hypotheses = [
                self.calibrator.with_evident_priors(each, item, speed, is_measured)
                for each in hypotheses
            ]
        bank = Bank(tuple(hypotheses), posterior.bank.lost)
        return posterior._replace(bank=bank, reckoning=now, excitation=excitation, repeats=repeats)

    def _begun(self, time: float, posterior: Posterior) -> State:
        return State(time, posterior, tuple(map(self.predictor.begin, posterior.bank.hypotheses)))

    def _is_troubled(self, prior: Posterior, fit: Fit) -> bool:
        leader = prior.bank.leader
        return (
            bool(leader.slip)
            or prior.monitor.trend.is_significant
            or is_surprising(fit, prior.rates.clutter)
            or self.calibrator.is_strained(leader)
        )

    def _trouble(self, prior: Posterior, fit: Fit, suspects: list[Suspect]) -> faults.Trouble:
        return faults.Trouble(
            prior.bank.leader,
            fit,
            suspects,
            prior.monitor,
            prior.reckoning,
            prior.excitation.velocity,
            self._landmarks,
            self.calibrator,
            self._filter,
            prior.bank.doubt > 0.0 and not any(query.is_named for query in fit.queries),
        )

    def _considered(self, prior: Posterior, hypothesis: Hypothesis, lost: float) -> Considered:
        """Returns the corrections that this measurement cannot teach."""
        if prior.excitation.at_rest or hypothesis.slip or lost - hypothesis.odds > LIKELY:
            return self.calibrator.entries
        return None if prior.excitation.is_turning else self.calibrator.levers

    def _completed(
        self, prior: Posterior, leader: Hypothesis, fit: Fit, conditions: Conditions
    ) -> tuple[Hypothesis, Verdicts]:
        """Updates the leader with the rest of a large scan, whose errors do not join the state."""
        view = fit.subject
        if not isinstance(view, View):
            return leader, ()
        verdicts, taken = verdicts_of(fit), {landmark for _, landmark in fit.pairs}
        # From one spot, no error changes.
        gap = 0.0 if prior.excitation.at_rest else prior.repeats[view.scan.group].gap
        for indices in batches(view.scan)[1:]:
            if leader is fit.hypothesis:  # the first batch was not believed
                verdicts |= {i: Verdict(view.sightings[i], None, False) for i in indices}
                continue
            view = self._fitter.view(leader, view.scan)
            more = self._fitter.fit_more(leader, view, indices, conditions, taken)
            leader = self._updater.update(more, self.calibrator.entries, gap)
            verdicts |= verdicts_of(more)
            taken |= {landmark for _, landmark in more.pairs}
        return leader, tuple([verdicts[index] for index in range(len(verdicts))])

    def _with_noise_learned(self, posterior: Posterior, fit: Fit, seconds: float) -> Posterior:
        """A sensor's noise is learned in any case, and the motion's only while all is well."""
        bank, window, now, view = posterior.bank, posterior.window, posterior.reckoning, fit.subject
        leader, rates = bank.leader, posterior.rates
        if not isinstance(view, View):
            return posterior
        if bank.lost > 0.0:
            return posterior._replace(window=ResidualWindow(window.serial))
        rates = rates.after(fit.queries, fit.answers, novelty(seconds))
        if window.is_abandoned(view.scan.group, now):
            window = ResidualWindow(window.serial)
        likely = [bank.hypotheses[at] for at in (0, *bank.likely_rivals())]
        if (leader.slip == 1.0 or bank.doubt > LIKELY) and not posterior.monitor.keeps_slipping:
            window = window._replace(has_slipped=True)
        is_telling = (
            self.calibrator.is_on and leader.is_settled and not posterior.excitation.at_rest
        )
        if is_telling and window.wants(view.scan.group, now):
            pairs = [pair for pair in fit.pairs if not any(pair[1] in h.moved for h in likely)]
            window = window.with_scan(now, leader.joint.pose, view, pairs) if pairs else window
        if window.is_full:
            bank = bank._replace(hypotheses=self.calibrator.taught(bank.hypotheses, window))
            window = ResidualWindow(window.serial + 1)
        return posterior._replace(bank=bank, rates=rates, window=window)


def _may_be_chance(fit: Fit, lost: float) -> bool:
    """Chance fits must not drag a belief that is in doubt, since it may yet be right."""
    if fit.hypothesis.odds >= lost or not fit.hypothesis.is_settled:
        return False
    is_named = any(query.is_named for query in fit.queries)
    return fit.score < 0.0 or not (is_named or len(fit.pairs) > 1)


def _is_frozen(prior: Posterior, measurement: ScanOrFix) -> bool:
    """Says whether the sensor has repeated its very numbers, though the robot has moved."""
    if not isinstance(measurement, CheckedScan):
        return False
    repeat = prior.repeats[measurement.group]
    return prior.excitation.at_rest < repeat.last.seconds - repeat.first.seconds - JUST_BEFORE
