"""How each input changes the state. It holds no state itself, so any step can be redone.

`_measure` is the path of every scan and every fix. docs/tracking.md has its equations.
"""

import math
from collections.abc import Iterable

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
from circular_localization.models.preintegration import Preintegration
from circular_localization.models.view import View
from circular_localization.models.wiring import AS_CONFIGURED
from circular_localization.relocalization.finder import Finder
from circular_localization.tracking import creep, fix_errors, play, range_errors
from circular_localization.tracking.bank import Bank, merged, novelty, reweighted, vanished
from circular_localization.tracking.calibration import Calibrator, Learned
from circular_localization.tracking.faults import table
from circular_localization.tracking.faults.trouble import Trouble
from circular_localization.tracking.fitting import (
    Conditions,
    Fit,
    Fitter,
    split,
    tempered,
    verdicts_of,
)
from circular_localization.tracking.hypothesis import Block, Hypothesis
from circular_localization.tracking.prediction import Predictor
from circular_localization.tracking.relocalizer import Relocalizer
from circular_localization.tracking.remounts import StatedMount, restated
from circular_localization.tracking.repeats import Repeats, Run, stall
from circular_localization.tracking.residual_window import ResidualWindow
from circular_localization.tracking.state import Mode, Posterior, State
from circular_localization.tracking.surplus import fit_surplus
from circular_localization.tracking.surprise import is_surprising, suspects_of
from circular_localization.tracking.update import Considered, Updater

ScanOrFix = CheckedScan | PoseFix
Input = ScanOrFix | Estimate | None  # an Estimate replaces the belief, and None gives it up
Verdicts = tuple[Verdict, ...]

# The seconds between trials, for each input, of the faults that need no surprise. Were it a
# multiple of a simulator's exact scan period, rounding would skip most trials.
_TRIAL_PERIOD = 0.41
LONGEST_WAIT = 4.0  # s without a measurement that an unlikely rival outlives


class Tracker:
    """It maps a state and an input to the next state."""

    def __init__(self, landmarks: LandmarkMap, settings: Settings, odometry: OdometryLog):
        self._landmarks, self._odometry, self._filter = landmarks, odometry, make_filter(settings)
        self.calibrator = calibrator = Calibrator(settings)
        self.predictor = predictor = Predictor(settings, calibrator, odometry)
        self.finder = finder = Finder(landmarks)
        self._fitter = Fitter(landmarks, calibrator, predictor)
        self._updater = Updater(settings, calibrator, predictor, self._fitter)
        self._relocalizer = Relocalizer(landmarks, finder, calibrator, self._fitter, self._updater)

    def start(self, estimate: Estimate | None, learned: Learned) -> State:
        mean = np.concatenate((np.zeros(POSE.stop), learned.mean))
        covariance = np.eye(len(mean))
        covariance[POSE.stop :, POSE.stop :] = learned.covariance
        joint = self.calibrator.with_latencies(JointGaussian(mean, covariance, {}))
        joint = creep.added(joint, self.calibrator.creeps)
        joint = play.added(joint) if self.calibrator.is_on else joint
        first = Hypothesis(
            joint,
            learned.priors,
            learned.noise,
            is_inherited=learned.is_inherited,
            is_pristine=not learned.is_inherited,
        )
        mounts = {sensor: StatedMount(pose) for sensor, pose in learned.mounts.items()}
        posterior = Posterior(Bank((first,)), mounts=mounts)
        return self._begun(-math.inf, self._relocalizer.given(posterior, estimate, -math.inf))

    def learned(self, state: State) -> Learned:
        posterior, entries = state.posterior, self.calibrator.entries
        leader, now = posterior.bank.leader, posterior.reckoning.seconds
        return Learned(
            leader.joint.mean[entries],
            leader.joint.covariance[entries, entries],
            leader.priors,
            leader.noise,
            {name: each.pose for name, each in posterior.mounts.items() if each.is_fixed(now)},
            posterior.bank.leader.is_inherited,
        )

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
        if isinstance(item, CheckedScan):
            item = prior.repeats[item.group].fresh(item)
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
                posterior = prior._replace(bank=prior.bank._replace(hypotheses=tuple(mended)))
        else:
            posterior, verdicts = self._relocalizer.search(prior, item)
        return self._begun(state.time, posterior), verdicts

    def _measure(
        self, prior: Posterior, measurement: ScanOrFix, time: float, seconds: float
    ) -> tuple[Posterior, Verdicts]:
        bank, monitor, now = prior.bank, prior.monitor, prior.reckoning
        crowding = self._crowding(bank, measurement)
        conditions = Conditions(time, now, prior.excitation, prior.rates, crowding)

        # Linearize and associate, for each hypothesis and for each fault that is worth trying.
        first = self._fitter.fit(bank.leader, measurement, conditions)
        surprises = monitor.surprises + 1 if self._is_troubled(prior, first) else 0
        if not surprises:
            bank = bank.without(lambda rival: table.is_refuted(rival, first))
        if prior.stall:  # a head that pans against the robot's turn would give the same view
            bank = bank.without(lambda rival: bool(creep.awake(rival.joint)))
        rivals = [*bank.hypotheses[1:], *self._newborn(prior, bank, first, surprises)]
        fits = [first, *(self._fitter.fit(each, measurement, conditions) for each in rivals)]
        fits = tempered(fits) if isinstance(measurement, PoseFix) else fits

        # Reweight and prune. The leader's fit comes first.
        fits, lost = reweighted(
            bank, fits, seconds, prior.rates.replaced, table.standing(monitor, now)
        )

        # Update and merge.
        hypotheses = [
            each.hypothesis
            if _may_be_chance(each, lost)
            else self._updater.update(each, self._considered(prior, each.hypothesis, lost))
            for each in fits
        ]
        hypotheses[0], verdicts = self._completed(prior, hypotheses[0], fits[0])
        bank = merged(hypotheses, lost, self.calibrator.entries.stop)

        # Keep the record, which may cast a doubt of its own.
        if fits[0].innovation is not first.innovation:  # it is another hypothesis's
            monitor = monitor.after_takeover(first.hypothesis, hypotheses[0], now)
            bank = bank.with_new_leader()
        at_rest = prior.excitation.at_rest
        monitor = monitor.after(bank, now, seconds, at_rest, fits[0], verdicts, surprises)
        posterior = prior._replace(
            bank=bank.doubted(monitor.least_doubt(bank.leader)), monitor=monitor
        )

        # Learn the outliers' rates and the noise, and look for better places.
        posterior = self._with_noise_learned(
            _with_rates(posterior, first, fits[0], seconds), fits[0]
        )
        posterior = self._relocalizer.audited(posterior, fits[0], prior.monitor.verified)
        return self._relocalizer.challenged(posterior, fits, verdicts), verdicts

    def _predicted(self, state: State, item: Input) -> Posterior:
        """Brings everything up to the time of the state."""
        posterior, now, leg = state.posterior, state.reckoning, state.legs[0]
        excitation, before = posterior.excitation, leg.time - JUST_BEFORE
        if isinstance(item, CheckedScan | PoseFix):
            reported, jitter = self._odometry.moment(before)[0], self._odometry.jitter_at(before)
            excitation = excitation.after(leg.motion, reported, jitter, now.seconds)
        is_first = bool(posterior.monitor.verified and not posterior.reckoning.seconds)
        hypotheses = [
            self._wandered(
                self.predictor.predict(each, leg, state.time, excitation, is_first),
                leg.motion,
            )
            for each, leg in zip(posterior.bank.hypotheses, state.legs, strict=True)
            if each.odds > LIKELY or state.time - leg.lag - leg.time < LONGEST_WAIT
        ]
        if isinstance(item, CheckedScan):
            speed, is_measured = excitation.forward.value, self.predictor.is_measured(state.time)
            hypotheses = [
                self.calibrator.with_evident_priors(each, item, speed, is_measured)
                for each in hypotheses
            ]
        bank = posterior.bank._replace(hypotheses=tuple(hypotheses))
        if self._odometry.is_silent_at(state.time):  # a longer lag would only put that off
            bank = bank.without(lambda rival: rival.cause.block is Block.DELAY)
        prior = posterior._replace(bank=bank, reckoning=now, excitation=excitation)
        if isinstance(item, CheckedScan):
            return self._with_repeats(self._with_mount(prior, item), item)
        return prior._replace(stall=prior.stall and stall(prior.repeats, now))

    def _wandered(self, hypothesis: Hypothesis, motion: Preintegration) -> Hypothesis:
        """Carries along the variables that the odometry does not tell of."""
        joint = creep.carried(hypothesis.joint, self.calibrator.creeps, motion.seconds)
        joint = play.carried(joint, motion)
        joint = range_errors.carried(joint, hypothesis.detours, motion.seconds)
        return hypothesis._replace(joint=fix_errors.carried(joint, motion.seconds))

    def _with_mount(self, prior: Posterior, scan: CheckedScan) -> Posterior:
        if not (scan.group and self.calibrator.is_on):
            return prior
        mounts, change = restated(prior.mounts, scan.sensor, scan.mount, prior.reckoning.seconds)
        if change is None:
            return prior if mounts is prior.mounts else prior._replace(mounts=mounts)
        leader = self.calibrator.remounted(prior.bank.leader, scan.group, change)
        if leader.wiring.sensor == scan.sensor:
            leader = leader._replace(wiring=AS_CONFIGURED)
        return prior._replace(bank=prior.bank._replace(hypotheses=(leader,)), mounts=mounts)

    def _with_repeats(self, prior: Posterior, scan: CheckedScan) -> Posterior:
        leader, now = prior.bank.leader, prior.reckoning
        pose = leader.joint.pose if prior.mode is Mode.LOCATED and leader.is_settled else None
        run = Run(scan, now, pose, self.calibrator.sensor(leader.joint, leader.noise, scan.group))
        own = Repeats(run, run, now)
        if before := prior.repeats.get(scan.group):
            own = before.after(run, self._landmarks, bool(prior.excitation.at_rest))
        repeats = {**prior.repeats, scan.group: own}
        return prior._replace(repeats=repeats, stall=stall(repeats, now))

    def _begun(self, time: float, posterior: Posterior) -> State:
        return State(time, posterior, tuple(map(self.predictor.begin, posterior.bank.hypotheses)))

    def _crowding(self, bank: Bank, measurement: ScanOrFix) -> float:
        """Returns the landmarks per m² where they are thickest, of all the places in question."""
        if isinstance(measurement, PoseFix) or None not in measurement.named:
            return 0.0
        return self.finder.index.density_near([each.joint.pose for each in bank.hypotheses])

    def _is_troubled(self, prior: Posterior, fit: Fit) -> bool:
        leader = prior.bank.leader
        # In a first turn, a reversed speed could pass for a slowdown.
        rate = prior.excitation.velocity.turn * prior.monitor.is_young
        return (
            bool(leader.slip)
            or prior.monitor.trend.is_significant
            or is_surprising(fit, prior.rates.clutter)
            or self.calibrator.is_strained(leader, rate)
        )

    def _newborn(
        self, prior: Posterior, bank: Bank, fit: Fit, surprises: int
    ) -> Iterable[Hypothesis]:
        """Tries the table of faults on the leader, whose fit this is."""
        view, suspects, now = fit.subject, suspects_of(fit), prior.reckoning
        is_scan = isinstance(view, View)
        gap = (
            prior.repeats[view.scan.group].gap
            if isinstance(view, View)
            else min(now.seconds - prior.monitor.last_fix, _TRIAL_PERIOD)  # the first is due
        )
        is_due = now.seconds % _TRIAL_PERIOD < gap < math.inf
        if not (suspects or surprises or is_due or bank.leader.moved):
            return ()
        trouble = Trouble(
            leader=bank.leader,
            fit=fit,
            suspects=suspects,
            surprises=surprises,
            monitor=prior.monitor,
            now=now,
            velocity=prior.excitation.velocity,
            is_at_rest=bool(prior.excitation.at_rest),
            has_turned=prior.excitation.has_turned,
            strafed=prior.excitation.strafed,
            top_speed=prior.excitation.top_speed,
            landmarks=self._landmarks,
            calibrator=self.calibrator,
            selected=self._filter,
            is_adrift=bank.doubt > 0.0 and not any(query.is_named for query in fit.queries),
            is_stalled=is_scan and prior.stall is not None,
            is_due=is_due,
        )
        return table.rivals(trouble, bank.hypotheses[1:])

    def _considered(self, prior: Posterior, hypothesis: Hypothesis, lost: float) -> Considered:
        """Returns the corrections that this measurement cannot teach."""
        # A rival whose corrections have jumped could never show its worth otherwise.
        is_trying = hypothesis.cause.block is Block.CORRECTIONS and hypothesis.odds < 0.0
        is_doubted = lost - hypothesis.odds > LIKELY and not is_trying
        if prior.excitation.at_rest or hypothesis.slip or is_doubted:
            return self.calibrator.entries
        return None if prior.excitation.is_turning else self.calibrator.levers

    def _completed(
        self, prior: Posterior, leader: Hypothesis, fit: Fit
    ) -> tuple[Hypothesis, Verdicts]:
        """Updates the leader with the surplus of a large scan, and returns every verdict."""
        view = fit.subject
        if not isinstance(view, View):
            return leader, ()
        verdicts, (_, indices) = verdicts_of(fit), split(view.scan)
        if indices and (leader is fit.hypothesis or not leader.is_settled):  # nothing narrowed it
            verdicts |= {i: Verdict(view.sightings[i], None, False) for i in indices}
        elif indices:
            # From one spot, no error changes.
            gap = 0.0 if prior.excitation.at_rest else prior.repeats[view.scan.group].gap
            view, taken = self._fitter.view(leader, view.scan), [each for _, each in fit.pairs]
            entries = self.calibrator.sensors.get(view.scan.group)
            surplus = fit_surplus(leader, view, indices, taken, entries, fit.by_lag, gap)
            leader = self._updater.with_surplus(leader, view, surplus, gap)
            verdicts |= surplus.verdicts
        return leader, tuple([verdicts[index] for index in range(len(verdicts))])

    def _with_noise_learned(self, posterior: Posterior, fit: Fit) -> Posterior:
        """A sensor's noise is learned in any case, and the motion's only while all is well."""
        bank, window, now, view = posterior.bank, posterior.window, posterior.reckoning, fit.subject
        leader = bank.leader
        if not isinstance(view, View):
            return posterior
        if bank.lost > 0.0:
            return posterior._replace(window=ResidualWindow(window.serial))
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
        return posterior._replace(bank=bank, window=window)


def _with_rates(posterior: Posterior, first: Fit, best: Fit, seconds: float) -> Posterior:
    """`first` is the fit of the leader before the measurement, and `best` of the one after it."""
    if not isinstance(best.subject, View) or posterior.bank.lost > 0.0:
        return posterior
    is_replaced = vanished(first, seconds) > 0
    rates = posterior.rates.after(best.queries, best.answers, novelty(seconds), is_replaced)
    return posterior._replace(rates=rates)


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
    seconds = prior.repeats[measurement.group].exact_seconds
    return not measurement.sightings or prior.excitation.at_rest < seconds - JUST_BEFORE
