"""How each input changes the state. It holds no state itself, so any step can be redone."""

import math
from collections.abc import Sequence
from typing import Any

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import Fix
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Status, Verdict
from circular_localization.core.settings import Settings
from circular_localization.filters import gaussian
from circular_localization.filters.coupled import CoupledFilter
from circular_localization.filters.protocol import Filter, Step
from circular_localization.filters.registry import make_filter
from circular_localization.maths.angles import wrap
from circular_localization.maths.von_mises import UNIFORM_VARIANCE
from circular_localization.tracking import association
from circular_localization.tracking.outliers import GATE, Record, ScanUpdate
from circular_localization.tracking.search.constellation import Reckoning
from circular_localization.tracking.search.recovery import Placement, Recoverer, Situation
from circular_localization.tracking.sensors import Observation
from circular_localization.tracking.state import TRUSTED_SUPPORT, Phase, Recovery, State, Track

# An Estimate replaces the belief, and None gives it up.
Input = Observation | Fix | Estimate | None

_HANDOVER_YAW_VARIANCE = 0.03  # rad²; narrow enough for any filter
_NEARLY_RIGHT = (0.5**2, 0.2**2)  # m², rad²: a belief this far off is widened, not given up
_TOO_WIDE_FOR_THE_PAPER = 4.0  # m², of x and y together
_FIX_GATE = 16.3  # χ² with 3 degrees of freedom, at 99.9%
_STRAY_FIXES_TO_BELIEVE = 4


class Tracker:
    def __init__(self, landmarks: LandmarkMap, settings: Settings):
        self._landmarks = landmarks
        self._selected, self._finder = make_filter(settings), CoupledFilter()
        self._is_the_papers = settings.filter in ("mixture", "grid")
        self._recoverer = Recoverer(landmarks)
        self._floors = settings.position_floor**2, settings.yaw_floor**2

    def start(self, estimate: Estimate | None) -> State:
        return self.apply(State(-math.inf, None, Reckoning(), Track()), estimate)[0]

    def move(self, state: State, steps: Sequence[Step], time: float) -> State:
        _, belief, reckoning, track = state
        if belief is not None:
            predict = self._filter(track).predict
            for step in steps:
                belief = predict(belief, step)
        return State(time, belief, reckoning.after(steps), track)

    def apply(self, state: State, item: Input) -> tuple[State, tuple[Verdict, ...]]:
        if isinstance(item, Observation):
            return self._see(state, item) if item.readings else (state, ())
        if isinstance(item, Fix):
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
        doubt = state.track.recovery.doubt
        if state.track.phase is Phase.ADRIFT:
            return _widened(estimate, self._recoverer.map_variance, UNIFORM_VARIANCE)
        if doubt and doubt.lost:
            estimate = _widened(estimate, doubt.position_variance, doubt.yaw_variance)
        return _widened(estimate, *self._floors)

    def status(self, state: State) -> Status:
        phase, doubt = state.track.phase, state.track.recovery.doubt
        if phase is Phase.SETTLED:
            return Status.LOST if doubt and doubt.lost else Status.TRACKING
        return Status.WAITING if phase is Phase.NOWHERE else Status.SEARCHING

    def _filter(self, track: Track) -> Filter[Any]:
        return self._selected if track.phase is Phase.SETTLED else self._finder

    def _own_estimate(self, state: State) -> Estimate | None:
        return None if state.belief is None else self._filter(state.track).estimate(state.belief)

    def _see(self, state: State, observation: Observation) -> tuple[State, tuple[Verdict, ...]]:
        has_belief = state.track.phase in (Phase.SETTLED, Phase.FINDING)
        if has_belief:
            state, verdicts = self._follow(self._taken_back(state), observation)
            if not state.track.recovery.points and all(v.accepted for v in verdicts):
                return self._handed_over(state), verdicts
        else:
            verdicts = tuple(Verdict(r.sighting, None, False) for r in observation.readings)
        track = state.track
        estimate = self._own_estimate(state) if has_belief else None
        recovery, placement = self._recoverer.step(
            track.recovery,
            Situation(observation, verdicts, state.reckoning, estimate, track.support),
        )
        if placement is None and not has_belief:
            placement = _ring(recovery)
        if placement:
            state = self._placed(state, placement, observation.sensor, estimate)
        else:
            state = state._replace(track=track._replace(recovery=recovery))
        return self._handed_over(state), verdicts

    def _follow(self, state: State, observation: Observation) -> tuple[State, tuple[Verdict, ...]]:
        track, readings, mount = state.track, observation.readings, observation.mount
        filter_, points = self._filter(track), self._landmarks.points
        parked = state.reckoning.at_rest > observation.correlation.time
        update = ScanUpdate(filter_, state.belief, track.records, observation, parked)
        tagged = [(place, r.landmark) for place, r in enumerate(readings) if r.landmark is not None]
        if len(tagged) > 1:
            tagged = self._consistent_first(filter_, state.belief, observation, tagged)
        for place, landmark in tagged:
            update.offer(
                place, readings[place], landmark, readings[place].of(points[landmark], mount)
            )
        if len(tagged) < len(readings):
            self._offer_untagged(update, filter_.estimate(update.belief), observation)
        update.finish(lean_on_outliers=track.phase is Phase.SETTLED)
        verdicts = tuple(
            [
                update.verdicts.get(place) or Verdict(reading.sighting, None, False)
                for place, reading in enumerate(readings)
            ]
        )
        accepted = sum([verdict.accepted for verdict in verdicts])
        track = Track(
            track.phase,
            update.records,
            track.recovery,
            track.support + accepted,
            0 if accepted else track.stray_fixes,
        )
        return State(state.time, update.belief, state.reckoning, track), verdicts

    def _consistent_first(
        self,
        filter_: Filter[Any],
        belief: Any,
        observation: Observation,
        tagged: list[tuple[int, int]],
    ) -> list[tuple[int, int]]:
        """A wide belief accepts a wrong id if that comes first, and then rejects the right ones."""
        estimate = filter_.estimate(belief)
        readings = [observation.readings[place] for place, _ in tagged]
        covariance, first = estimate.covariance, readings[0]
        if covariance.var_x + covariance.var_y < 2.0 * first.point_variance and (
            covariance.var_yaw < 4.0 * first.bearing_variance
        ):
            return tagged
        candidates = [[landmark] for _, landmark in tagged]
        pairing = association.pair_jointly(
            self._landmarks, estimate, observation.mount, readings, candidates
        )
        ranked = sorted(zip(pairing, tagged, strict=True), key=lambda pair: pair[0] is None)
        return [pair for _, pair in ranked]

    def _offer_untagged(
        self, update: ScanUpdate, estimate: Estimate, observation: Observation
    ) -> None:
        landmarks, mount = self._landmarks, observation.mount
        places = [place for place, r in enumerate(observation.readings) if r.landmark is None]
        readings = [observation.readings[place] for place in places]
        taken = {
            v.landmark for v in update.verdicts.values() if v.accepted and v.landmark is not None
        }
        candidates = association.nearby(landmarks, estimate, mount, readings, taken)
        pairing = association.pair_jointly(landmarks, estimate, mount, readings, candidates)
        for place, reading, landmark in zip(places, readings, pairing, strict=True):
            if landmark is not None:
                update.offer(
                    place, reading, landmark, reading.of(landmarks.points[landmark], mount)
                )

    def _placed(
        self, state: State, placement: Placement, sensor: str, old: Estimate | None
    ) -> State:
        """A new belief: the ring about the first landmark, narrowed by each of the others."""
        points = self._landmarks.points
        seen = [point.measurement(points[place], state.reckoning) for point, place in placement]
        belief = self._finder.anywhere(seen[0].landmark, 10.0 * (seen[0].range + 1.0))
        if old is not None and state.track.support >= TRUSTED_SUPPORT:
            # Landmarks that stand close together say less than a belief that is nearly right.
            near = self._finder.initial(_widened(old, *_NEARLY_RIGHT))
            if all(self._finder.assess(near, m).distance_squared < 0.5 * GATE for m in seen):
                belief = near
        for measurement in seen:
            belief = self._finder.update(belief, measurement)
        records = {(sensor, place): Record(point.time, point.time) for point, place in placement}
        return state._replace(
            belief=belief,
            track=Track(Phase.FINDING, records, support=sum(point.seen for point, _ in placement)),
        )

    def _handed_over(self, state: State) -> State:
        if state.track.phase is not Phase.FINDING:
            return state
        estimate = _widened(self._finder.estimate(state.belief), 0.0, 0.0)
        if estimate.covariance.var_yaw > _HANDOVER_YAW_VARIANCE:
            return state
        keeps = isinstance(self._selected, CoupledFilter)
        belief = state.belief if keeps else self._selected.initial(estimate)
        return state._replace(belief=belief, track=state.track._replace(phase=Phase.SETTLED))

    def _taken_back(self, state: State) -> State:
        """The paper's filters learn next to nothing once their position is wide, and any
        sighting fits it, so after a long blind stretch they would stay lost and never know."""
        if not self._is_the_papers or state.track.phase is not Phase.SETTLED:
            return state
        estimate = self._selected.estimate(state.belief)
        if estimate.covariance.var_x + estimate.covariance.var_y < _TOO_WIDE_FOR_THE_PAPER:
            return state
        track = state.track._replace(phase=Phase.FINDING, support=0)
        return state._replace(belief=self._finder.initial(estimate), track=track)

    def _fix(self, state: State, fix: Fix) -> State:
        estimate = self._own_estimate(state)
        if estimate is None or state.track.phase is Phase.ADRIFT:
            if fix.x is None or fix.y is None:
                return state
            belief = self._finder.fix(self._finder.anywhere(complex(fix.x, fix.y), 1e3), fix)
            return self._handed_over(state._replace(belief=belief, track=Track(Phase.FINDING)))
        filter_, belief = self._filter(state.track), state.belief
        variances = estimate.covariance.matrix().diagonal().tolist()
        misses, spreads = [0.0] * 3, [0.0] * 3
        for axis, value, noise in gaussian.measured_components(fix):
            miss = value - estimate.pose[axis]
            misses[axis] = (wrap(miss) if axis == 2 else miss) ** 2
            spreads[axis] = variances[axis] + noise
        excess = sum(m / s for m, s in zip(misses, spreads, strict=True) if s) / _FIX_GATE
        strays = state.track.stray_fixes + 1 if excess > 1.0 else 0
        if strays >= _STRAY_FIXES_TO_BELIEVE:  # and no landmark spoke for the belief meanwhile
            belief = filter_.initial(_widened(estimate, misses[0] + misses[1], misses[2]))
            strays = 0
        elif strays:  # counts as if it lay on the gate
            sigmas = [
                math.sqrt(max(s * excess - v, 0.0)) for s, v in zip(spreads, variances, strict=True)
            ]
            fix = fix._replace(sigma_x=sigmas[0], sigma_y=sigmas[1], sigma_yaw=sigmas[2])
        track = state.track._replace(stray_fixes=strays)
        return self._handed_over(state._replace(belief=filter_.fix(belief, fix), track=track))


def _widened(estimate: Estimate, position: float, yaw: float) -> Estimate:
    xx, xy, xt, yy, yt, tt = estimate.covariance
    wider = gaussian.positive_definite(xx + position, xy, xt, yy + position, yt, tt + yaw)
    return Estimate(estimate.pose, wider)


def _ring(recovery: Recovery) -> Placement:
    """The latest tagged point, if there is one."""
    tagged = [(p, p.reading.landmark) for p in recovery.points if p.reading.landmark is not None]
    return tagged[-1:]
