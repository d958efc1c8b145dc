"""How each input changes the state. It holds no state itself, so any step can be redone."""

import math
from collections.abc import Sequence
from typing import Any

from circular_localization.core.estimate import Estimate
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import CheckedScan, Status, Verdict
from circular_localization.core.settings import SensorSettings, Settings
from circular_localization.filters import gaussian
from circular_localization.filters.coupled.filter import CoupledFilter
from circular_localization.filters.gaussian import widened
from circular_localization.filters.protocol import Filter
from circular_localization.filters.registry import make_filter
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.models.motion import MotionModel, Segment
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.sensor import SensorModel
from circular_localization.tracking import association
from circular_localization.tracking.outliers import GATE, Record, ScanUpdate, unmatched
from circular_localization.tracking.search.constellation import Reckoning
from circular_localization.tracking.search.recovery import Placement, Recoverer, Situation
from circular_localization.tracking.state import TRUSTED_SUPPORT, Phase, State, Track

# An Estimate replaces the belief, and None gives it up.
Input = CheckedScan | PoseFix | Estimate | None

_SETTLED, _FINDING = Phase.SETTLED, Phase.FINDING  # a member of an Enum is slow to look up
_HANDOVER_YAW_VARIANCE = 0.03  # rad²; narrow enough for any filter
_NEARLY_RIGHT = (0.5**2, 0.2**2)  # m², rad²: a belief this far off is widened, not given up
_FIX_GATE = 16.3  # χ² with 3 degrees of freedom, at 99.9%
_STRAY_FIXES_TO_BELIEVE = 4


class Tracker:
    def __init__(self, landmarks: LandmarkMap, settings: Settings):
        self._landmarks = landmarks
        self._selected, self._finder = make_filter(settings), CoupledFilter()
        self.motion = MotionModel.of(settings)
        groups = {"": SensorSettings(), **settings.sensors}
        self.sensors = {name: SensorModel.of(sensor) for name, sensor in groups.items()}
        self._recoverer = Recoverer(landmarks)
        self._floors = settings.position_floor**2, settings.yaw_floor**2

    def start(self, estimate: Estimate | None) -> State:
        return self.apply(State(-math.inf, None, Reckoning(), Track()), estimate)[0]

    def move(self, state: State, segments: Sequence[Segment], time: float) -> State:
        _, belief, reckoning, track = state
        steps = self.motion.steps(segments)
        if belief is not None:
            belief = self._filter(track).predict(belief, *steps)
        return tuple.__new__(State, (time, belief, reckoning.after(steps), track))

    def apply(self, state: State, item: Input) -> tuple[State, tuple[Verdict, ...]]:
        if isinstance(item, CheckedScan):
            return self._see(state, item) if item.sightings else (state, ())
        if isinstance(item, PoseFix):
            return self._fix(state, item), ()
        if item is not None:
            return state._replace(
                belief=self._selected.initial(item),
                track=Track(Phase.SETTLED, support=TRUSTED_SUPPORT),
            ), ()
        estimate = self._own_estimate(state)
        if estimate is None:
            return state._replace(track=Track()), ()
        return state._replace(belief=self._finder.initial(estimate), track=Track(Phase.ADRIFT)), ()

    def estimate(self, state: State) -> Estimate | None:
        """The filter's estimate, widened by what is known against it."""
        estimate = self._own_estimate(state)
        if estimate is None:
            return None
        contradiction = state.track.recovery.contradiction
        if state.track.phase is Phase.ADRIFT:
            return widened(estimate, self._recoverer.map_variance, UNIFORM_VARIANCE)
        if contradiction and contradiction.lost:
            estimate = widened(
                estimate, contradiction.position_variance, contradiction.yaw_variance
            )
        return widened(estimate, *self._floors)

    def status(self, state: State) -> Status:
        phase, contradiction = state.track.phase, state.track.recovery.contradiction
        if phase is _SETTLED:
            return Status.LOST if contradiction and contradiction.lost else Status.TRACKING
        return Status.WAITING if phase is Phase.NOWHERE else Status.SEARCHING

    def phases(self, state: State) -> Sequence[tuple[float, float]]:
        return self._filter(state.track).phases(state.belief)

    def _filter(self, track: Track) -> Filter[Any]:
        return self._selected if track.phase is _SETTLED else self._finder

    def _own_estimate(self, state: State) -> Estimate | None:
        return None if state.belief is None else self._filter(state.track).estimate(state.belief)

    def _see(self, state: State, scan: CheckedScan) -> tuple[State, tuple[Verdict, ...]]:
        sensor, points, phase = self.sensors[scan.group], self._landmarks.points, state.track.phase
        mount, seen, tagged = sensor.mounted(scan.mount), [], []
        for index, named in enumerate(scan.named):
            seen.append(sensor.measure(scan.sightings[index], mount, points[named or 0]))
            if named is not None:
                tagged.append((index, named))
        if has_belief := phase is _SETTLED or phase is _FINDING:
            state, verdicts, fit = self._follow(self._taken_back(state), scan, seen, tagged)
            if fit and not state.track.recovery.points:
                return self._handed_over(state), verdicts
        else:
            verdicts = tuple(map(unmatched, scan.sightings, seen))
        track = state.track
        estimate = self._own_estimate(state) if has_belief else None
        recovery, placement = self._recoverer.step(
            track.recovery,
            Situation(scan, seen, verdicts, state.reckoning, estimate, track.support),
        )
        if placement is None and not has_belief:
            # The ring about the latest tagged point, if there is one.
            placement = [(p, p.named) for p in recovery.points if p.named is not None][-1:]
        if placement:
            state = self._placed(state, placement, scan.sensor, estimate)
        else:
            state = state._replace(track=track._replace(recovery=recovery))
        return self._handed_over(state), verdicts

    def _follow(
        self,
        state: State,
        scan: CheckedScan,
        seen: list[RangeBearing],
        tagged: list[association.Pair],
    ) -> tuple[State, tuple[Verdict, ...], bool]:
        """The last is whether every sighting fitted."""
        time, belief, reckoning, (phase, records, recovery, support, stray_fixes) = state
        filter_, sensor = self._filter(state.track), self.sensors[scan.group]
        parked = reckoning.at_rest > sensor.correlation_time
        update = ScanUpdate(filter_, belief, records, scan, sensor, parked)
        if len(tagged) > 1:
            tagged = association.consistent_first(
                self._landmarks, filter_.estimate(belief), seen, tagged
            )
        for index, landmark in tagged:
            update.offer(index, landmark, seen[index])
        if len(tagged) < len(seen):
            untagged = {i: each for i, each in enumerate(seen) if scan.named[i] is None}
            estimate = filter_.estimate(update.belief)
            for index, landmark in association.pair(
                self._landmarks, estimate, untagged, update.accepted
            ):
                update.offer(index, landmark, seen[index].of(self._landmarks.points[landmark]))
        update.finish(lean_on_outliers=phase is _SETTLED)
        verdicts, accepted = update.verdicts, update.count
        if accepted < len(seen):
            rest = map(unmatched, scan.sightings, seen)
            verdicts = [verdict or other for verdict, other in zip(verdicts, rest, strict=True)]
        track = phase, update.records, recovery, support + accepted, 0 if accepted else stray_fixes
        state = tuple.__new__(State, (time, update.belief, reckoning, tuple.__new__(Track, track)))
        return state, tuple(verdicts), accepted == len(seen)

    def _placed(
        self, state: State, placement: Placement, sensor: str, old: Estimate | None
    ) -> State:
        """A new belief: the ring about the first landmark, narrowed by each of the others."""
        points = self._landmarks.points
        seen = [point.measured(points[landmark], state.reckoning) for point, landmark in placement]
        belief = self._finder.anywhere(seen[0].landmark, 10.0 * (seen[0].range + 1.0))
        if old is not None and state.track.support >= TRUSTED_SUPPORT:
            # Landmarks that stand close together say less than a belief that is nearly right.
            near = self._finder.initial(widened(old, *_NEARLY_RIGHT))
            if all(self._finder.assess(near, m).distance_squared < 0.5 * GATE for m in seen):
                belief = near
        for measurement in seen:
            belief = self._finder.update(belief, measurement)
        records = {
            (sensor, landmark): Record(point.time, point.time) for point, landmark in placement
        }
        return state._replace(
            belief=belief,
            track=Track(Phase.FINDING, records, support=sum(point.seen for point, _ in placement)),
        )

    def _handed_over(self, state: State) -> State:
        if state.track.phase is not _FINDING:
            return state
        estimate = widened(self._finder.estimate(state.belief), 0.0, 0.0)
        if estimate.covariance.var_yaw > _HANDOVER_YAW_VARIANCE:
            return state
        belief = self._selected.adopt(state.belief, estimate)
        return state._replace(belief=belief, track=state.track._replace(phase=Phase.SETTLED))

    def _taken_back(self, state: State) -> State:
        """The paper's filters learn next to nothing once their position is wide, and any
        sighting fits it, so after a long blind stretch they would stay lost and never know."""
        if self._selected.widest_position == math.inf or state.track.phase is not _SETTLED:
            return state
        estimate = self._selected.estimate(state.belief)
        if estimate.covariance.var_x + estimate.covariance.var_y < self._selected.widest_position:
            return state
        track = state.track._replace(phase=Phase.FINDING, support=0)
        return state._replace(belief=self._finder.initial(estimate), track=track)

    def _fix(self, state: State, fix: PoseFix) -> State:
        estimate = self._own_estimate(state)
        if estimate is None or state.track.phase is Phase.ADRIFT:
            if not {0, 1} <= fix.measured.keys():
                return state
            centre = complex(fix.measured[0][0], fix.measured[1][0])
            belief = self._finder.fix(self._finder.anywhere(centre, 1e3), fix)
            return self._handed_over(state._replace(belief=belief, track=Track(Phase.FINDING)))
        filter_, belief = self._filter(state.track), state.belief
        fit = gaussian.assess(estimate, fix)
        excess = fit.distance_squared / _FIX_GATE
        strays = state.track.stray_fixes + 1 if excess > 1.0 else 0
        if strays >= _STRAY_FIXES_TO_BELIEVE:  # and no landmark spoke for the belief meanwhile
            misses = {axis: row[0] ** 2 for axis, row in zip(fix.measured, fit.rows, strict=True)}
            yaw = misses.pop(2, 0.0)
            belief, strays = filter_.initial(widened(estimate, sum(misses.values()), yaw)), 0
        elif strays:  # counts as if it lay on the gate
            times = [excess + (excess - 1.0) * fit.predicted_share(i) for i in range(len(fit.rows))]
            pairs = zip(fix.measured.items(), times, strict=True)
            fix = PoseFix({axis: (value, noise * n) for (axis, (value, noise)), n in pairs})
        track = state.track._replace(stray_fixes=strays)
        return self._handed_over(state._replace(belief=filter_.fix(belief, fix), track=track))
