"""Takes a fitted measurement into its hypothesis, in the manner of the selected filter.

The joint state always makes the Kalman update. Where that is too crude for `coupled`, and always
for the paper's filters, the filter itself then says where the pose is.
"""

import math
from collections.abc import Sequence
from typing import Any

from circular_localization.core.settings import PAPER_FILTERS, Settings
from circular_localization.filters.coupled import pivot, quadrature
from circular_localization.filters.coupled.filter import is_narrow
from circular_localization.filters.joint import POSE, Entries, JointGaussian, diagonal
from circular_localization.filters.registry import make_filter
from circular_localization.maths.chi_square import GATE
from circular_localization.models.measurement import Measurement
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.view import View
from circular_localization.tracking import fix_errors
from circular_localization.tracking.association import Answer
from circular_localization.tracking.calibration import Calibrator
from circular_localization.tracking.fitting import Fit, Fitter
from circular_localization.tracking.hypothesis import Errors, Hypothesis
from circular_localization.tracking.landmark_states import place_of
from circular_localization.tracking.linearization import Innovation, is_straight, linearize_fix
from circular_localization.tracking.prediction import WIDE_HEADING, Predictor
from circular_localization.tracking.surplus import Surplus

Considered = Entries | None  # the entries that an update is to leave as they are
_NARROW_HEADING = 0.03  # rad²; any filter can take over a belief that is this narrow
_ALL_BUT_THE_POSE = slice(POSE.stop, None)


class Updater:
    """It makes the measurement step of the filter."""

    def __init__(
        self, settings: Settings, calibrator: Calibrator, predictor: Predictor, fitter: Fitter
    ):
        self._calibrator, self._predictor, self._fitter = calibrator, predictor, fitter
        self._paper: Any = make_filter(settings) if settings.filter in PAPER_FILTERS else None
        self._on_manifold = settings.filter != "ekf"

    def update(self, fit: Fit, considered: Considered) -> Hypothesis:
        """Returns the hypothesis after the measurement."""
        paired = [
            (query.sighting, answer)
            for query, answer in zip(fit.queries, fit.answers, strict=True)
            if answer.row >= 0
        ]
        if not paired:
            return fit.hypothesis
        if any(answer.inflation for _, answer in paired):
            considered = self._calibrator.entries  # an outlier would bend them for good
        if isinstance(fit.subject, PoseFix):
            return self._fixed(fit, fit.subject, paired[0][1], considered)
        hypothesis = self._sighted(fit, fit.subject, paired, considered)
        if len(paired) == 1 and hypothesis.is_settled:
            # Several tags give a far better heading by where they are, than by how they face.
            facing = fit.subject.facing(*fit.pairs[0])
            if facing and (fix := facing.fix(fit.hypothesis.joint.marginal)):
                innovation = linearize_fix(hypothesis.joint, fix, fit.by_lag)
                hypothesis = self._by_fix(hypothesis, fix, innovation, considered, on_manifold=True)
        return self.settled(hypothesis)

    def with_surplus(
        self, hypothesis: Hypothesis, view: View, surplus: Surplus, gap: float
    ) -> Hypothesis:
        """Takes in the rest of a large scan, `gap` seconds after the sensor's last one."""
        held, paper = self._calibrator.entries, hypothesis.paper
        joint = self._kalman(hypothesis.joint, surplus.innovation, held, self._on_manifold)
        if self._paper is not None and paper is not None:
            times, _ = view.sensor.repetition(gap)
            for index, landmark in surplus.pairs:
                paper = self._paper.update(paper, view.measure(index, landmark), times)
        return hypothesis._replace(joint=joint, paper=paper)

    def settled(self, hypothesis: Hypothesis) -> Hypothesis:
        """Hands a belief to the selected filter once its heading is narrow."""
        if hypothesis.is_settled or hypothesis.joint.covariance[2, 2] > _NARROW_HEADING:
            return hypothesis
        return self.adopted(hypothesis)

    def adopted(self, hypothesis: Hypothesis) -> Hypothesis:
        """Has the selected filter hold the joint state's pose."""
        paper = self._paper and self._paper.initial(hypothesis.joint.marginal)
        return hypothesis._replace(paper=paper, is_settled=True)

    def _sighted(
        self,
        fit: Fit,
        view: View,
        paired: list[tuple[int, Answer]],
        considered: Considered,
    ) -> Hypothesis:
        hypothesis, innovation = fit.hypothesis, fit.innovation
        while paired and (bent := self._first_bent(hypothesis, view, innovation, paired)):
            # The circle takes this sighting, and the others are linearized at its result.
            index, answer = bent
            alone = _paired_rows(innovation, [answer], 2)
            hypothesis = self._on_the_circle(
                hypothesis, _of_the_pose(hypothesis, view, *bent), alone
            )
            paired = [each for each in paired if each[0] != index]
            paired = [
                (index, answer._replace(row=2 * n)) for n, (index, answer) in enumerate(paired)
            ]
            pairs = [(index, answer.landmark or 0) for index, answer in paired]
            innovation = self._fitter.linearize(hypothesis, view, pairs, fit.by_lag)
        if not paired:
            return hypothesis
        innovation = _paired_rows(innovation, [answer for _, answer in paired], 2)
        joint = self._kalman(hypothesis.joint, innovation, considered, self._on_manifold)
        if self._paper is None or (paper := hypothesis.paper) is None:
            return hypothesis._replace(joint=joint)
        for index, answer in paired:
            if answer.distance_squared <= GATE:  # a sighting replaces the heading, or is skipped
                last = hypothesis.in_view.get(Errors(view.scan.sensor, answer.landmark or 0))
                times, _ = view.sensor.repetition(last.gap if last else math.inf)
                paper = self._paper.update(
                    paper, _of_the_pose(hypothesis, view, index, answer), times
                )
        return hypothesis._replace(joint=joint, paper=paper)

    def _fixed(self, fit: Fit, fix: PoseFix, answer: Answer, considered: Considered) -> Hypothesis:
        hypothesis, joint = fit.hypothesis, fit.hypothesis.joint
        innovation = _paired_rows(fit.innovation, [answer], len(fix.measured))
        if fix_errors.has_bias(joint):
            joint = self._kalman(joint, innovation, self._calibrator.entries, False)
            return hypothesis._replace(joint=joint)
        if not self._is_wide(hypothesis):
            return self.settled(self._by_fix(hypothesis, fix, innovation, considered))
        # The circle takes only a measurement of the pose, with white noise.
        joint = fix_errors.of_the_source(joint, fix)
        innovation = _paired_rows(
            linearize_fix(joint, fix, fit.by_lag), [answer], len(fix.measured)
        )
        hypothesis = self._on_the_circle(hypothesis._replace(joint=joint), fix, innovation)
        return self.settled(
            hypothesis._replace(joint=fix_errors.of_the_base(hypothesis.joint, fix))
        )

    def _is_wide(self, hypothesis: Hypothesis) -> bool:
        """Says whether a heading that is read on the circle is too wide for its tangent."""
        is_circular = self._predictor.is_circular(hypothesis)
        return is_circular and hypothesis.joint.covariance.item(2, 2) > WIDE_HEADING

    def _by_fix(
        self,
        hypothesis: Hypothesis,
        fix: PoseFix,
        innovation: Innovation,
        considered: Considered,
        on_manifold: bool = False,
    ) -> Hypothesis:
        """A fix is linear in x, y and yaw, so adding is exact however far it moves the pose."""
        if self._is_wide(hypothesis):
            return self._on_the_circle(hypothesis, fix, innovation)
        on_manifold &= self._on_manifold
        joint = self._kalman(hypothesis.joint, innovation, considered, on_manifold)
        paper = self._paper and hypothesis.paper and self._paper.fix(hypothesis.paper, fix)
        return hypothesis._replace(joint=joint, paper=paper)

    def _first_bent(
        self,
        hypothesis: Hypothesis,
        view: View,
        innovation: Innovation,
        paired: list[tuple[int, Answer]],
    ) -> tuple[int, Answer] | None:
        """Finds a sighting that would move a circular belief too far for its tangent to hold."""
        if not self._predictor.is_circular(hypothesis) or is_straight(innovation, hypothesis.joint):
            return None
        mode = hypothesis.joint.marginal
        return next(
            (p for p in paired if not is_narrow(mode, _of_the_pose(hypothesis, view, *p))), None
        )

    def _on_the_circle(
        self, hypothesis: Hypothesis, measurement: Measurement, innovation: Innovation
    ) -> Hypothesis:
        """Updates the pose by quadrature. The Kalman update gives only its correlations."""
        after = quadrature.update(pivot.from_mode(hypothesis.joint.marginal), measurement).belief
        joint = self._kalman(hypothesis.joint, innovation, _ALL_BUT_THE_POSE, on_manifold=False)
        return hypothesis._replace(joint=joint.with_marginal(pivot.about_mode(after)))

    def _kalman(
        self,
        joint: JointGaussian,
        innovation: Innovation,
        considered: Considered,
        on_manifold: bool,
    ) -> JointGaussian:
        after = joint.update(
            innovation.residuals, innovation.cross, innovation.covariance, considered, on_manifold
        )
        self._calibrator.keep_in_bounds(after)
        return after


def _paired_rows(innovation: Innovation, answers: Sequence[Answer], size: int) -> Innovation:
    """Returns the rows of these answers, with more noise for outliers."""
    rows = [answer.row + offset for answer in answers for offset in range(size)]
    if len(rows) == len(innovation.residuals) and not any(a.inflation for a in answers):
        return innovation
    chosen = innovation.rows(rows)
    variances = diagonal(chosen.covariance)
    variances += [more for answer in answers for more in answer.inflation or [0.0] * size]
    return chosen


def _of_the_pose(hypothesis: Hypothesis, view: View, index: int, answer: Answer) -> Measurement:
    """Returns a sighting as a measurement of the pose alone, with every other doubt as noise."""
    assert answer.landmark is not None
    place, variance = place_of(hypothesis, view.landmarks, answer.landmark)
    seen = view.measure(index, answer.landmark, (place, variance))
    return seen.looser(*view.doubt(seen)).looser(*answer.inflation or (0.0, 0.0))
