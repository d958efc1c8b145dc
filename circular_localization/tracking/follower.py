"""Carries one hypothesis along: through motion, and through what it makes of a measurement."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from circular_localization.core.estimate import Estimate, FloatArray
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan
from circular_localization.core.settings import Settings
from circular_localization.filters import gaussian
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.protocol import Filter
from circular_localization.filters.registry import make_filter
from circular_localization.inputs.odometry import OdometryLog
from circular_localization.maths.angles import unit, wrap
from circular_localization.maths.kalman import Row
from circular_localization.maths.se2 import Pose, chord
from circular_localization.models.corrections import MOUNT, READING
from circular_localization.models.motion import Segment, Step, Travel
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.learning.corrections import LAG, Lesson, absorbed
from circular_localization.tracking.learning.evident import evident
from circular_localization.tracking.learning.learner import Learned, Learner
from circular_localization.tracking.learning.pace import Pace
from circular_localization.tracking.questions import Doubts
from circular_localization.tracking.sway import Sways, linearised, swayed
from circular_localization.tracking.view import Use, View

_HANDOVER_YAW_VARIANCE = 0.03  # rad²; narrow enough for any filter
_LINEAR_YAW_VARIANCE = 0.15  # rad²; beyond it the pose does not sway in a straight line
_UNLEARNED = (0.1**2, 0.03**2)  # m², rad²: how far wrong corrections may have put a new pose
_LEAST_GAIN = 0.35  # of the configured turn gain; less is a fault, and must not be learned away
_STILL = Travel()


class Outlook(NamedTuple):
    """A hypothesis as a scan finds it."""

    hypothesis: Hypothesis
    view: View
    mode: Estimate  # given the corrections
    whole: Estimate  # with what is unknown of the motion's corrections and the mount's
    sway: FloatArray | None  # of the sensor
    doubts: Doubts


class Follower:
    def __init__(self, landmarks: LandmarkMap, settings: Settings, odometry: OdometryLog):
        self.landmarks, self._odometry = landmarks, odometry
        self.selected, self.finder = make_filter(settings), CoupledFilter()
        self.learner = Learner(settings, settings.learning.enabled and self.selected.is_general)
        self._spreads = self.learner.corrections.spreads
        self._sways = Sways(self.learner, odometry)
        self._heights = {"": 0.0} | {name: each.mount.z for name, each in settings.sensors.items()}
        self._least_turn_gain = _LEAST_GAIN * settings.odometry.turn_gain
        self._source = settings.odometry.source

    def filter(self, hypothesis: Hypothesis) -> Filter[Any]:
        return self.selected if hypothesis.is_settled else self.finder

    def pose(self, hypothesis: Hypothesis) -> Pose:
        return self.filter(hypothesis).estimate(hypothesis.belief).pose

    def given(self, start: Estimate, learned: Learned) -> Hypothesis:
        return Hypothesis(self.selected.initial(start), self._sways.none(), _STILL, learned)

    def found(self, belief: Any, learned: Learned) -> Hypothesis:
        """From a belief of the finder."""
        return self._handed_over(Hypothesis(belief, None, _STILL, learned, is_settled=False))

    def move(
        self, hypothesis: Hypothesis, segments: list[Segment]
    ) -> tuple[Hypothesis, list[Step]]:
        belief, sway, travel, *rest = hypothesis
        segments = hypothesis.wiring.segments(segments)
        steps = hypothesis.motion.steps(segments)
        belief = self.filter(hypothesis).predict(belief, *steps)
        travel = travel if sway is None else travel.after(segments, steps)
        return tuple.__new__(Hypothesis, (belief, sway, travel, *rest)), steps

    def loosened(self, hypothesis: Hypothesis, position: float, yaw: float) -> Hypothesis:
        """With these variances added to its belief."""
        step = 0j, 0.0, position, position, yaw, 0.0
        return hypothesis._replace(belief=self.filter(hypothesis).predict(hypothesis.belief, step))

    def unlearned(self, hypothesis: Hypothesis) -> Hypothesis:
        """As unsure of its corrections as at the start."""
        known, fresh = hypothesis.learned.corrections, self.learner.corrections.start()
        learned = self.learner.with_corrections(
            hypothesis.learned,
            fresh._replace(mean=known.mean, covariance=np.diag(known.prior), prior=known.prior),
        )
        return hypothesis._replace(learned=learned, sway=self._sways.none(), travel=_STILL)

    def is_strained(self, hypothesis: Hypothesis) -> bool:
        """Whether its turn gain has been driven nearly as low as it goes, as by a wrong wiring."""
        return hypothesis.learned.motion.turn_gain < 1.25 * self._least_turn_gain

    def relearning(self, hypothesis: Hypothesis) -> Hypothesis:
        """With the motion as configured, if it is strained."""
        if hypothesis.sway is None or not self.is_strained(hypothesis):
            return hypothesis
        return hypothesis._replace(
            learned=self.learner.with_motion_reset(hypothesis.learned),
            sway=self._sways.none(),
            travel=_STILL,
        )

    def estimate(self, hypothesis: Hypothesis, time: float, pace: Pace) -> Estimate:
        """Of the robot at this time, with all that is not yet known of its corrections."""
        estimate = self.filter(hypothesis).estimate(hypothesis.belief)
        if hypothesis.sway is None:
            return estimate
        sway, learned = self._sways.after_travel(hypothesis, estimate.pose.yaw), hypothesis.learned
        # Wheels cannot report a motion before it happens. If they lead, the sightings are late.
        is_measured = self._source == "measured" or (
            self._source == "auto" and self._odometry.has_pose_at(time)
        )
        if not (is_measured and learned.lag >= 0.0):
            sway[:, LAG] += self._sways.by_lag(hypothesis, estimate.pose.yaw, pace)
            estimate = estimate._replace(
                pose=estimate.pose.compose(self._sways.lagging(hypothesis, time))
            )
        change, covariance = learned.tempered
        (x, y, yaw), (east, north, turn) = estimate.pose, (sway @ change).tolist()
        return swayed(
            Estimate(Pose(x + east, y + north, wrap(yaw + turn)), estimate.covariance),
            sway,
            covariance,
        )

    def view(
        self,
        learned: Learned,
        scan: CheckedScan,
        sightings: Sequence[Any] = (),
        back: Pose | None = None,
    ) -> tuple[View, Doubts]:
        sensor, viewpoint = (
            learned.sensors[scan.group],
            back.compose(scan.mount) if back else scan.mount,
        )
        parts = sensor, viewpoint, sensor.mounted(viewpoint), self._heights[scan.group]
        view = tuple.__new__(View, (self.landmarks, scan, sightings or scan.sightings, *parts))
        if not (self.learner.is_on and scan.group):
            return view, None
        first = self.learner.corrections.first_column[scan.group]
        reading = slice(first, first + len(READING))
        spreads = self._spreads[reading]
        return view, (
            learned.corrections.covariance[reading, reading] * spreads * spreads[:, None]
        ).tolist()

    def outlook(self, hypothesis: Hypothesis, scan: CheckedScan, pace: Pace) -> Outlook:
        hypothesis, mode = self._brought_up(hypothesis, pace)
        learned, wiring, sway, sightings = (
            hypothesis.learned,
            hypothesis.wiring,
            hypothesis.sway,
            [],
        )
        if wiring.sensor == scan.sensor:
            sightings = [wiring.sighting(each) for each in scan.sightings]
        elif (learned := evident(self.learner, learned, scan, pace)) is not hypothesis.learned:
            hypothesis = hypothesis._replace(learned=learned)
        view, doubts = self.view(
            learned,
            scan,
            sightings,
            self._sways.lagging(hypothesis, scan.time) if learned.lag else None,
        )
        if sway is None:
            return tuple.__new__(Outlook, (hypothesis, view, mode, mode, None, doubts))
        sway = sway.copy()
        sway[:, LAG] += self._sways.by_lag(hypothesis, mode.pose.yaw, pace)
        if scan.group:
            first = self.learner.corrections.first_column[scan.group] + len(READING)
            mount = slice(first, first + len(MOUNT))
            sway[:, mount] += view.sensor.by_mount(mode.pose.yaw, view.mount) * self._spreads[mount]
        return Outlook(
            hypothesis, view, mode, swayed(mode, sway, learned.corrections.covariance), sway, doubts
        )

    def absorb(self, outlook: Outlook, uses: Sequence[Use], lesson: Lesson | None) -> Hypothesis:
        """It learns too, if it is given a `lesson`."""
        hypothesis, view, mode, whole, sway, _ = outlook
        faced = _faced(view, whole, uses) if hypothesis.is_settled else None
        if sway is not None and uses:
            rows, by_reading = linearised(view, mode.pose, uses)
            if faced:
                rows += faced.rows(mode.pose.position, mode.pose.yaw)
                by_reading.append((0.0,) * len(READING))
            by_corrections = np.array(rows)[:, 2:] @ sway
            if (first := self.learner.corrections.first_column.get(view.scan.group)) is not None:
                reading = slice(first, first + len(READING))
                by_corrections[:, reading] += by_reading * self._spreads[reading]
            hypothesis = self._learned(hypothesis, mode, rows, by_corrections, lesson)
            if (learned := hypothesis.learned) is not outlook.hypothesis.learned:
                viewpoint = self._sways.lagging(hypothesis, view.scan.time).compose(view.scan.mount)
                view = view._replace(viewpoint=viewpoint).corrected_by(
                    learned.sensors[view.scan.group]
                )
        belief, update = hypothesis.belief, self.filter(hypothesis).update
        for index, landmark, repetition, trust in uses:
            belief = update(belief, view.measure(index, landmark), repetition, trust)
        if faced:
            belief = self.selected.fix(belief, faced)
        return self._handed_over(tuple.__new__(Hypothesis, (belief, *hypothesis[1:])))

    def before_fix(
        self, hypothesis: Hypothesis, time: float, pace: Pace
    ) -> tuple[Hypothesis, Estimate]:
        """The hypothesis brought up to date, and the estimate that a fix is compared with."""
        hypothesis, _ = self._brought_up(hypothesis, pace)
        return hypothesis, self.estimate(hypothesis, time, pace)

    def absorb_fix(
        self, hypothesis: Hypothesis, fix: PoseFix, published: Pose, lesson: Lesson | None
    ) -> Hypothesis:
        filter_ = self.filter(hypothesis)
        if (sway := hypothesis.sway) is not None:
            mode = filter_.mode(hypothesis.belief)
            fix = fix.moved(
                [
                    own - other
                    for own, other in zip(
                        filter_.estimate(hypothesis.belief).pose, published, strict=True
                    )
                ]
            )
            rows = fix.rows(mode.pose.position, mode.pose.yaw)
            hypothesis = self._learned(hypothesis, mode, rows, np.array(rows)[:, 2:] @ sway, lesson)
        return self._handed_over(hypothesis._replace(belief=filter_.fix(hypothesis.belief, fix)))

    def _learned(
        self,
        hypothesis: Hypothesis,
        mode: Estimate,
        rows: list[Row],
        by_corrections: FloatArray,
        lesson: Lesson | None,
    ) -> Hypothesis:
        """All but the pose filter's own update."""
        belief, sway, travel, learned, *rest = hypothesis
        assert sway is not None
        taken, information, pull = absorbed(mode.covariance, rows, by_corrections)
        if lesson and math.isfinite(information.sum() + pull.sum()):
            known = self.learner.corrections.learn(learned.corrections, information, pull, lesson)
            after = self.learner.with_corrections(learned, known)
            if after.motion.turn_gain > self._least_turn_gain:
                x, y, turn = (sway @ (known.mean - learned.corrections.mean)).tolist()
                step = complex(x, y) * unit(-mode.pose.yaw) * chord(turn), turn, 0.0, 0.0, 0.0, 0.0
                belief, learned = self.selected.predict(belief, step), after
        return tuple.__new__(Hypothesis, (belief, sway - taken, travel, learned, *rest))

    def _brought_up(self, hypothesis: Hypothesis, pace: Pace) -> tuple[Hypothesis, Estimate]:
        """With its sway up to date, or else handed back to the finder; and its mode."""
        mode = self.filter(hypothesis).mode(hypothesis.belief)
        if not hypothesis.is_settled:
            return hypothesis, mode
        if hypothesis.sway is not None:
            sway = self._sways.after_travel(hypothesis, mode.pose.yaw, pace)
            swing = float(sway[2] @ hypothesis.learned.corrections.covariance @ sway[2])
            if mode.covariance.var_yaw + swing < _LINEAR_YAW_VARIANCE:
                return tuple.__new__(
                    Hypothesis, (hypothesis.belief, sway, _STILL, *hypothesis[3:])
                ), mode
            belief = self.selected.initial(
                swayed(mode, sway, hypothesis.learned.corrections.covariance)
            )
            return hypothesis._replace(belief=belief, sway=None, travel=_STILL), self.selected.mode(
                belief
            )
        if mode.covariance.var_x + mode.covariance.var_y < self.selected.widest_position:
            return hypothesis, mode
        # After a long blind stretch the paper's filters would stay lost, and never know.
        belief = self.finder.initial(mode)
        return hypothesis._replace(belief=belief, is_settled=False), self.finder.mode(belief)

    def _handed_over(self, hypothesis: Hypothesis) -> Hypothesis:
        """Once its heading is narrow, the selected filter takes a belief, and the learner too."""
        if hypothesis.is_settled and (hypothesis.sway is not None or not self.learner.is_on):
            return hypothesis
        estimate = gaussian.widened(self.filter(hypothesis).estimate(hypothesis.belief), 0.0, 0.0)
        if estimate.covariance.var_yaw > _HANDOVER_YAW_VARIANCE:
            return hypothesis
        if not hypothesis.is_settled:
            belief = self.selected.adopt(hypothesis.belief, estimate)
            hypothesis = hypothesis._replace(belief=belief, is_settled=True)
        if self.learner.is_on:
            return self.loosened(hypothesis, *_UNLEARNED)._replace(sway=self._sways.none())
        return hypothesis


def _faced(view: View, belief: Estimate, uses: Sequence[Use]) -> PoseFix | None:
    """A lone tag's facing. Several tags give a far better heading by where they are."""
    facing = view.facing(*uses[0][:2]) if len(uses) == 1 else None
    return facing.fix(belief) if facing else None
