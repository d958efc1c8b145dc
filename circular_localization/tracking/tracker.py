"""How each input changes the state. It holds no state itself, so any step can be redone."""

import math

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.core.settings import Settings
from circular_localization.inputs.odometry import JUST_BEFORE, OdometryLog
from circular_localization.models.motion import Reckoning, Segment
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking import fixes, weighing
from circular_localization.tracking.association import LIKELY, NEGLIGIBLE
from circular_localization.tracking.contest import Result, contest
from circular_localization.tracking.course import Course
from circular_localization.tracking.exposure import Exposure
from circular_localization.tracking.follower import Follower, Outlook
from circular_localization.tracking.hypothesis import CHANGED, SLIPPING, Hypothesis
from circular_localization.tracking.judge import Account, Judge
from circular_localization.tracking.learning.corrections import Lesson
from circular_localization.tracking.learning.evident import evident
from circular_localization.tracking.learning.learner import Learned
from circular_localization.tracking.learning.stretch import Stretch
from circular_localization.tracking.questions import Asker, Doubts
from circular_localization.tracking.records import MOVED, Records
from circular_localization.tracking.search.finder import Finder
from circular_localization.tracking.search.recovery import Recovery
from circular_localization.tracking.state import Lessons, Repeat, State, Track
from circular_localization.tracking.teaching import taught
from circular_localization.tracking.view import Use, View
from circular_localization.tracking.weighing import Field

# An Estimate replaces the belief, and None gives it up.
Input = CheckedScan | PoseFix | Estimate | None

_FIRST_FIND = (-3.0, 2.0)  # the odds of being lost after it, and the score that it is given
_FREE_POSE = 6.0  # log-odds that a pose gains over chance merely by being fitted to its scan


class Tracker:
    def __init__(self, landmarks: LandmarkMap, settings: Settings, odometry: OdometryLog):
        self._landmarks, self._odometry = landmarks, odometry
        self.follower = Follower(landmarks, settings, odometry)
        self.finder = Finder(landmarks, self.follower)
        self._asker = Asker(landmarks, self.finder.index.density.tolist())

    def start(self, estimate: Estimate | None, learned: Learned) -> State:
        track = Track(Lessons(learned, learned), Records(points=self._landmarks.points))
        return self.apply(State(-math.inf, Field(), Reckoning(), track), estimate)[0]

    def move(self, state: State, segments: list[Segment], time: float) -> State:
        _, (hypotheses, lost), reckoning, track = state
        if hypotheses:
            leader, steps = self.follower.move(hypotheses[0], segments)
            rivals = (
                [self.follower.move(each, segments)[0] for each in hypotheses[1:]]
                if len(hypotheses) > 1
                else ()
            )
            hypotheses = (leader, *rivals)
        else:
            steps = track.lessons.sound.motion.steps(segments)
        field = tuple.__new__(Field, (hypotheses, lost))
        return tuple.__new__(State, (time, field, reckoning.after(steps), track))

    def apply(self, state: State, item: Input) -> tuple[State, tuple[Verdict, ...]]:
        if isinstance(item, CheckedScan):
            return self._see(state, item) if item.sightings else (state, ())
        if isinstance(item, PoseFix):
            return self._fix(self._paced(state), item), ()
        if item is not None:
            return self._begun(state, Field((self.follower.given(item, state.learned),))), ()
        return self._adrift(state), ()

    def _see(self, state: State, scan: CheckedScan) -> tuple[State, tuple[Verdict, ...]]:
        elapsed = state.reckoning.seconds - state.track.pace.reckoning.seconds
        state, is_frozen = self._repeated(self._paced(state), scan)
        if is_frozen:
            return state, ()
        time, field, reckoning, track = state
        if not field.hypotheses or track.course.is_adrift or track.recovery.lacks_heading:
            view, doubts = self.follower.view(
                evident(self.follower.learner, state.learned, scan, track.pace), scan
            )
            verdicts = tuple(Verdict(sighting, None, False) for sighting in scan.sightings)
            return self._search(state, view, doubts, verdicts, None), verdicts

        judge = Judge(self.follower, self._asker, scan, track.records, track.pace)
        result = contest(self.follower, judge, state, scan.sensor)
        account = judge.completed(result.accounts[0])
        leader, uses, verdicts, track = self._lead(state, judge, result, account, elapsed)
        field = self._followed(field, judge, result, leader, elapsed)
        slipping_at = self.follower.pose(leader) if leader.story is SLIPPING else None
        course = result.course.after(field, reckoning, verdicts, elapsed, slipping_at)
        if course.first_yaw is None and leader.is_settled and field.lost < LIKELY:
            course = course._replace(first_yaw=self.follower.pose(leader).yaw)
        track = tuple.__new__(Track, (*track[:2], course, *track[3:]))
        state = tuple.__new__(State, (time, field, reckoning, track))
        is_blind = not uses and any(question.stray == 0.0 for question in account.questions)
        if field.lost > -NEGLIGIBLE or is_blind or not leader.is_settled:
            _, view, _, whole, _, doubts = account.outlook
            return self._search(state, view, doubts, verdicts, whole, is_blind), verdicts
        if uses and field.lost_past == weighing.KIDNAP and not track.recovery.is_empty:
            state = state._replace(track=track._replace(recovery=Recovery()))
        return state, verdicts

    def _lead(
        self, state: State, judge: Judge, result: Result, account: Account, elapsed: float
    ) -> tuple[Hypothesis, list[Use], tuple[Verdict, ...], Track]:
        """The leader takes the scan in. It alone judges the landmarks, and teaches the learner."""
        (first, *rivals), (_, field, _, track) = result.hypotheses, state
        outlook, scan = account.outlook, account.outlook.view.scan
        lost = field.against(first)
        # What fits worse than chance must not move a belief that may yet prove right.
        uses = judge.uses(account) if lost < 0.0 or account.score > 0.0 else []
        verdicts, sights = judge.verdicts(account, uses)
        if outvoted := {each.landmark for each in sights if each.is_paired and not each.is_used}:
            uses = [use for use in uses if use.landmark not in outvoted]
        records, lessons = track.records.after(scan, sights, result.news, lost), track.lessons
        if self.follower.learner.is_on:
            is_alone = not rivals or max(each.odds for each in rivals) < first.odds + LIKELY
            is_sound = lost < LIKELY and is_alone and first.story is not SLIPPING
            firm = [use for use in uses if records.of(scan, use.landmark).moved < 0.5 * MOVED]
            is_clean = len(firm) == len(uses) and all(use.trust == 1.0 for use in uses)
            learns = is_sound and is_clean and not track.pace.at_rest
            leader = self.follower.absorb(
                outlook, uses, track.pace.lesson(elapsed) if learns else None
            )
            leader, lessons = taught(self.follower, state, leader, outlook.view, firm, is_sound)
        else:
            leader = self.follower.absorb(outlook, uses, None)
        leader = weighing.footed(leader, first, scan, uses, field.lost_past)
        exposure = self._exposed(track.exposure, outlook, leader, uses)
        track = tuple.__new__(Track, (lessons, records, *track[2:4], exposure, *track[5:]))
        return leader, uses, verdicts, track

    def _followed(
        self, field: Field, judge: Judge, result: Result, leader: Hypothesis, elapsed: float
    ) -> Field:
        """After each rival has taken the scan in too."""
        taken = [leader]
        for rival, own in zip(result.hypotheses[1:], result.accounts[1:], strict=True):
            uses, lesson = judge.uses(own), Lesson(elapsed) if rival.story is CHANGED else None
            moved = self.follower.absorb(own.outlook, uses, lesson)
            taken.append(
                weighing.footed(moved, rival, own.outlook.view.scan, uses, field.lost_past)
            )
        if len(taken) > 1 or field.lost_past > weighing.KIDNAP:
            for index, (own, each) in enumerate(zip(result.accounts, taken, strict=True)):
                if own.outlook.hypothesis.is_settled:  # or it was a ring, which has no one mode
                    after = self.follower.filter(each).mode(each.belief)
                    taken[index] = weighing.charged(each, own.outlook.mode, after)
        return weighing.rebased(taken, field.lost_past)

    def _exposed(
        self, exposure: Exposure, outlook: Outlook, leader: Hypothesis, uses: list[Use]
    ) -> Exposure:
        if not (uses and leader.is_settled and outlook.hypothesis.is_settled):
            return exposure
        after = self.follower.selected.mode(leader.belief)
        exposure = exposure.after(outlook.mode, after, [use[1] for use in uses])
        if not self._landmarks.widest_sigma:
            return exposure
        seen = [outlook.view.measure(use.sighting, use.landmark) for use in uses]
        sigmas = [float(self._landmarks.sigmas[use.landmark]) for use in uses]
        variances = [sigma**2 + outlook.view.sensor.range_sigma**2 for sigma in sigmas]
        return exposure.on_a_map(sigmas, variances, sum(each.range for each in seen) / len(seen))

    def _search(
        self,
        state: State,
        view: View,
        doubts: Doubts,
        verdicts: tuple[Verdict, ...],
        expected: Estimate | None,
        is_blind: bool = False,
    ) -> State:
        _, field, now, track = state
        accepted = [verdict.accepted or verdict.suspect for verdict in verdicts]
        leader = field.hypotheses[0] if expected else None
        if leader and not leader.is_settled:
            accepted = [
                fits and named is not None
                for fits, named in zip(accepted, view.scan.named, strict=True)
            ]
            accepted = accepted if all(accepted) else [False] * len(accepted)
        recovery, placement = self.finder.search(
            track.recovery, view, doubts, accepted, now, expected
        )
        state = state._replace(track=track._replace(recovery=recovery))
        if leader is None:
            placement = placement or self.finder.ring(recovery)
        if placement is None:
            is_hopeless = leader and recovery.ambiguous and field.lost > 0.0
            return self._adrift(state, recovery) if is_hopeless else state
        sound, sensor = track.lessons.sound, view.scan.sensor
        found = [(self.finder.placed(placement, now, leader, sound, sensor), 0.0)]
        if twin := self.finder.twin(placement):
            odds = twin.score - placement.score
            found.append((self.finder.placed(twin, now, leader, sound, sensor), odds))
        if (
            leader is None
            or expected is None
            or not leader.is_settled
            or (is_blind and self.finder.is_within(found[0][0], expected))
        ):
            lost, score = _FIRST_FIND
            hypotheses = tuple(each._replace(past=past, last=score) for each, past in found)
            return self._begun(
                state,
                Field(hypotheses, lost),
                Recovery() if placement.is_whole else recovery,
            )
        past, score = field.lost_past - _FREE_POSE, placement.score + _FREE_POSE
        born = [each._replace(past=past + prior, last=score) for each, prior in found]
        hypotheses = (*field.hypotheses[: weighing.MOST_HYPOTHESES - len(born)], *born)
        return state._replace(field=field._replace(hypotheses=hypotheses))

    def _fix(self, state: State, fix: PoseFix) -> State:
        if not state.field.hypotheses or state.track.course.is_adrift:
            found = self.finder.fixed(fix, state.learned)
            return self._begun(state, Field((found,))) if found else state
        return fixes.weighed(self.follower, self.finder, state, fix)

    def _paced(self, state: State) -> State:
        time, field, now, track = state
        lag, before = max(state.learned.lag, 0.0), time - JUST_BEFORE
        velocity = self._odometry.moment(before - lag)[0]
        pace = track.pace.after(now, self._odometry.jitter_at(before), velocity)
        return tuple.__new__(
            State, (time, field, now, tuple.__new__(Track, (*track[:3], pace, *track[4:])))
        )

    def _repeated(self, state: State, scan: CheckedScan) -> tuple[State, bool]:
        """And whether it is frozen: a live sensor gives other numbers from another place."""
        time, field, now, track = state
        before = track.repeats.get(scan.group)
        is_same = before is not None and before.sightings == scan.sightings
        first = before.first if before and is_same else now
        repeats = {**track.repeats, scan.group: tuple.__new__(Repeat, (scan.sightings, first, now))}
        state = tuple.__new__(
            State, (time, field, now, tuple.__new__(Track, (*track[:-1], repeats)))
        )
        return state, is_same and track.pace.at_rest < now.seconds - first.seconds - 1e-6

    def _begun(self, state: State, field: Field, recovery: Recovery | None = None) -> State:
        """With a new belief, which nothing has yet borne out."""
        now, (lessons, records, course, pace, _, _, repeats) = state.reckoning, state.track
        course = Course(began=now, checked=now, finds=course.finds + 1)
        lessons, records = lessons._replace(stretch=Stretch()), records._replace(witnesses=())
        return State(
            state.time,
            field,
            now,
            Track(lessons, records, course, pace, Exposure(), recovery or Recovery(), repeats),
        )

    def _adrift(self, state: State, recovery: Recovery | None = None) -> State:
        state = self._begun(state, Field(state.field.hypotheses[:1]), recovery)
        course = state.track.course._replace(is_adrift=True)
        return state._replace(track=state.track._replace(course=course))
