"""How well a hypothesis explains a scan or a fix: gate, linearize once, and associate."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.events import AnySighting, sighting_of
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.maths.chi_square import GATE
from circular_localization.models.corrections import READING
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.view import View
from circular_localization.tracking import fix_errors, landmark_states, range_errors
from circular_localization.tracking.association import Answer, Candidate, Query, associate
from circular_localization.tracking.calibration import Calibrator
from circular_localization.tracking.excitation import Excitation
from circular_localization.tracking.fix_errors import OfFixes
from circular_localization.tracking.gating import OutlierRates, queries_of
from circular_localization.tracking.hypothesis import Hypothesis, Latency
from circular_localization.tracking.linearization import (
    Innovation,
    linearize_fix,
    linearize_scan,
    with_curvature,
)
from circular_localization.tracking.prediction import Predictor, by_lag
from circular_localization.tracking.residual_window import Pair

MOST_WEIGHED = 12  # sightings of a scan by which hypotheses are compared
_FIX_EVIDENCE = 2.0  # log-odds at most from one fix, since a receiver can be wrong for a while
_STRAINED = -3.0  # log-odds for each scan that is explained by a gain near zero
_FIX_SPAN = 20.0  # m; by chance, a fix lies anywhere within this
_AT_REST = (0.0, 0.0, 0.0)


class Conditions(NamedTuple):
    """What every hypothesis shares at the time of a measurement."""

    time: float
    reckoning: DeadReckoning
    excitation: Excitation
    rates: OutlierRates
    crowding: float  # landmarks per m²; with one of its own, an emptier place would seem likelier


class Fit(NamedTuple):
    """A scan or a fix as one hypothesis explains it, before the update."""

    hypothesis: Hypothesis  # before the update, but with the landmarks in view admitted
    subject: View | PoseFix
    by_lag: Sequence[float]
    queries: Sequence[Query]
    innovation: Innovation  # of every candidate
    answers: Sequence[Answer]
    score: float

    @property
    def pairs(self) -> list[Pair]:
        return [
            (query.sighting, answer.landmark)
            for query, answer in zip(self.queries, self.answers, strict=True)
            if answer.landmark is not None
        ]


class Fitter:
    """It turns a hypothesis and a measurement into a `Fit`."""

    def __init__(self, landmarks: LandmarkMap, calibrator: Calibrator, predictor: Predictor):
        self._landmarks = landmarks
        self._calibrator, self._predictor = calibrator, predictor

    def fit(
        self, hypothesis: Hypothesis, measurement: CheckedScan | PoseFix, conditions: Conditions
    ) -> Fit:
        """Fits a fix, or the first part of a scan's `split`."""
        if isinstance(measurement, PoseFix):
            return self._fit_fix(hypothesis, measurement, conditions)
        view = self.view(hypothesis, measurement)
        indices, _ = split(measurement)
        queries = queries_of(hypothesis, view, indices, conditions.rates, conditions.crowding)
        hypothesis = landmark_states.admitted(
            hypothesis,
            view,
            _likeliest(queries),
            conditions.reckoning,
            conditions.excitation.at_rest,
        )
        return self._associated(hypothesis, view, queries, conditions)

    def view(self, hypothesis: Hypothesis, scan: CheckedScan) -> View:
        calibrator, joint, wiring = self._calibrator, hypothesis.joint, hypothesis.wiring
        sensor, viewpoint = calibrator.sensor(joint, hypothesis.noise, scan.group), scan.mount
        sightings: Sequence[AnySighting] = scan.sightings
        doubts = None
        if wiring.changes(scan.sensor):
            sightings, viewpoint = tuple(map(wiring.sighting, sightings)), wiring.mount(viewpoint)
        sightings = range_errors.corrected(hypothesis, scan, sightings)
        later = joint.layout.get(Latency(scan.group))
        made = scan.time - joint.mean.item(later.start) if later else scan.time
        if base := self._predictor.viewpoint(hypothesis, made):
            viewpoint = base.compose(viewpoint)
        if calibrator.is_on and (entries := calibrator.sensors.get(scan.group)):
            reading = slice(entries.start, entries.start + len(READING))
            doubts = joint.covariance[reading, reading]
        mount = sensor.mounted(viewpoint)
        height = range_errors.height(joint, scan.sensor, self._calibrator.heights[scan.group])
        return View(self._landmarks, scan, sightings, sensor, viewpoint, mount, height, doubts)

    def linearize(
        self, hypothesis: Hypothesis, view: View, pairs: Sequence[Pair], lag: Sequence[float]
    ) -> Innovation:
        entries = self._calibrator.sensors.get(view.scan.group)
        return linearize_scan(hypothesis, view, pairs, entries, lag)

    def _associated(
        self, hypothesis: Hypothesis, view: View, queries: Sequence[Query], conditions: Conditions
    ) -> Fit:
        pairs = [(query.sighting, each.landmark) for query in queries for each in query.candidates]
        lag = by_lag(hypothesis, conditions.excitation)
        innovation = self.linearize(hypothesis, view, pairs, lag)
        covariance = with_curvature(innovation, hypothesis.joint)
        score, answers = associate(queries, innovation.residuals, covariance, 2)
        score += _STRAINED * self._calibrator.is_strained(hypothesis)
        return Fit(hypothesis, view, lag, queries, innovation, answers, score)

    def _fit_fix(self, hypothesis: Hypothesis, fix: PoseFix, conditions: Conditions) -> Fit:
        """A fix is compared with the pose as it was published when the fix was made."""
        if self._calibrator.is_on:
            hypothesis = hypothesis._replace(joint=fix_errors.admitted(hypothesis.joint))
        joint, predictor, lag = hypothesis.joint, self._predictor, _AT_REST
        leg, by_time = predictor.begin(hypothesis), by_lag(hypothesis, conditions.excitation)
        time = conditions.time - fix_errors.value(joint, OfFixes.LATENCY).real
        if predictor.publishes_with_lag(leg.lag, conditions.time):
            time, lag = time - leg.lag, by_time
        published = joint.pose.compose(predictor.extrapolated(hypothesis, leg, time))
        fix = fix.moved([own - other for own, other in zip(joint.pose, published, strict=True)])
        innovation = linearize_fix(joint, fix, lag, fix_errors.offset(joint, fix, by_time))
        spans = [math.tau if axis == 2 else _FIX_SPAN for axis in fix.measured]
        spans = [
            max(span, math.sqrt(math.tau * GATE * variance))
            for span, variance in zip(spans, innovation.covariance.diagonal().tolist(), strict=True)
        ]
        query = Query(0, [Candidate(-1, math.log(math.prod(spans)))], -_FIX_EVIDENCE, True)
        score, answers = associate([query], innovation.residuals, innovation.covariance, len(spans))
        return Fit(hypothesis, fix, lag, [query], innovation, answers, score)


def tempered(fits: Sequence[Fit]) -> list[Fit]:
    """Limits what one fix says for or against any hypothesis, and keeps their order."""
    too_much = max(max([fit.score for fit in fits]) - _FIX_EVIDENCE, 0.0)
    return [fit._replace(score=max(fit.score - too_much, -_FIX_EVIDENCE)) for fit in fits]


def split(scan: CheckedScan) -> tuple[Sequence[int], Sequence[int]]:
    """Returns the sightings that are associated jointly, which tell the most, and the surplus."""
    order: Sequence[int] = range(len(scan.named))
    if len(order) > MOST_WEIGHED:
        order = sorted(order, key=lambda i: (scan.named[i] is None, scan.sightings[i].range or 0.0))
    return order[:MOST_WEIGHED], order[MOST_WEIGHED:]


def verdicts_of(fit: Fit) -> dict[int, Verdict]:
    """Returns what became of each sighting of a fit, by its index in the scan."""
    view, verdicts, first = fit.subject, {}, 0
    assert isinstance(view, View)
    for query, answer in zip(fit.queries, fit.answers, strict=True):
        index, reported = query.sighting, view.sightings[query.sighting]
        landmark = query.candidates[0].landmark if query.is_named else answer.landmark
        if landmark is None:
            seen = view.measure(index, None)
            assert isinstance(seen, RangeBearing)
            verdicts[index] = Verdict(
                sighting_of(reported.id, seen.range, seen.bearing), None, False
            )
        else:
            factor = fit.innovation.factors[first if query.is_named else answer.row // 2]
            is_moved = bool(landmark_states.displacement(fit.hypothesis, view.landmarks, landmark))
            if is_moved:  # its residuals are to show how far it is from its mapped place
                pose, mapped = fit.hypothesis.joint.pose, view.landmarks.points[landmark]
                factor = view.factor(index, landmark, mapped, pose.position, pose.yaw)
            distance, bearing = factor.measured
            corrected = sighting_of(
                reported.id,
                None if reported.range is None else distance,
                None if reported.bearing is None else bearing,
            )
            squared = answer.distance_squared
            is_accepted = answer.row >= 0 and squared <= GATE
            verdicts[index] = Verdict(
                corrected, landmark, is_accepted, *factor.residuals, squared, is_moved
            )
        first += len(query.candidates)
    return verdicts


def _likeliest(queries: Sequence[Query]) -> list[int]:
    """Returns each query's nearest candidate, and then its others, as many as the state holds."""
    landmarks = [query.candidates[0].landmark for query in queries if query.candidates]
    landmarks += [each.landmark for query in queries for each in query.candidates[1:]]
    return list(dict.fromkeys(landmarks))[: landmark_states.MOST_IN_VIEW]
