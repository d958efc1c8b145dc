"""One draw of a scenario, run by each contender."""

import math
import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from circular_localization.core.estimate import FloatArray, Velocity
from circular_localization.core.events import DEFAULT_SENSOR, Event, Scan
from circular_localization.core.settings import Settings
from circular_localization.evaluation.benchmark.particles import ParticleFilter
from circular_localization.evaluation.metrics import Errors, Truth
from circular_localization.evaluation.replay import Stamped, as_table, estimates
from circular_localization.filters.protocol import Filter
from circular_localization.filters.registry import make_filter
from circular_localization.models.motion import MotionModel
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.simulation.scenarios import Scenario
from circular_localization.simulation.unicycle import STEP, STEP_RATE
from circular_localization.tracking.localizer import Localizer

DIVERGED_DISTANCE = 0.5  # m
DIVERGED_NEES = 16.27  # 99.9% of χ² with 3 degrees of freedom
_MOST_TEETH = 60  # the error drops at each sighting; more such teeth only blur a figure


class Contender(NamedTuple):
    """A filter in the Localizer, a bare filter, or the particle filter."""

    filter: str
    bare: bool = False  # no outlier handling, search or recovery
    particles: int = 0

    @classmethod
    def of_particles(cls, count: int) -> "Contender":
        return cls("particles", bare=True, particles=count)

    @property
    def name(self) -> str:
        if self.particles:
            return f"{self.particles:,} particles"
        return f"bare_{self.filter}" if self.bare else self.filter


class Result(NamedTuple):
    """Means over the scored steps; NaN if one of them had no finite estimate."""

    position: float  # m
    heading: float  # rad
    anees: float
    diverged: bool
    seconds: float  # of CPU time
    # Count, sum and sum of squares, of heading and position error, from each of `curve_times`.
    moments: FloatArray


def run_trial(scenario: Scenario, contenders: Sequence[Contender], seed: int) -> list[Result]:
    recording = scenario.recording(seed)
    events, true_rows = list(recording.events()), recording.truth()
    assert true_rows is not None
    truth, results = Truth(true_rows), []
    for contender in contenders:
        stream = _estimates_of(contender, scenario, events, seed)
        began = time.process_time()
        stamped = list(stream)
        seconds = time.process_time() - began
        results.append(judge(scenario, truth.errors(as_table(stamped)), seconds))
    return results


def curve_times(scenario: Scenario) -> FloatArray:
    times: FloatArray = _curve_steps(scenario) / STEP_RATE
    return times


def judge(scenario: Scenario, errors: Errors, seconds: float) -> Result:
    """A trial has diverged if, through most of its last tenth, it is far off and sure of itself."""
    by_step = np.full((3, _steps(scenario) + 1), np.nan)
    steps = np.rint(errors.times * STEP_RATE).astype(int)
    by_step[:, steps] = np.abs(errors.offsets[:, 2]), errors.distances, errors.nees
    known = np.isfinite(by_step[:2])
    sizes = np.where(known, by_step[:2], 0.0)
    moments = np.add.reduceat(np.array([known, sizes, sizes**2]), _curve_steps(scenario), axis=2)
    scored = by_step[:, round(scenario.scored_from * STEP_RATE) :]
    if not np.isfinite(scored).all():
        return Result(math.nan, math.nan, math.nan, True, seconds, moments)
    heading, position, nees = scored.mean(axis=1).tolist()
    _, last_distances, last_nees = by_step[:, -(_steps(scenario) // 10) :]
    astray = (last_distances > DIVERGED_DISTANCE) & (last_nees > DIVERGED_NEES)
    return Result(position, heading, nees / 3, bool(astray.mean() > 0.5), seconds, moments)


def _estimates_of(
    contender: Contender, scenario: Scenario, events: Sequence[Event], seed: int
) -> Iterator[Stamped]:
    settings = scenario.settings()
    if contender.particles:
        cloud = ParticleFilter(contender.particles, np.random.default_rng([seed, 1]))
        return _bare_estimates(cloud, scenario, settings, events)
    settings = settings.updated({"filter": contender.filter})
    if contender.bare:
        return _bare_estimates(make_filter(settings), scenario, settings, events)
    answers = estimates(Localizer(scenario.landmarks, settings), events, STEP_RATE)
    return ((stamp, estimate) for stamp, estimate in answers if estimate is not None)


def _bare_estimates(
    bare: Filter[Any] | ParticleFilter,
    scenario: Scenario,
    settings: Settings,
    events: Sequence[Event],
) -> Iterator[Stamped]:
    motion, sensor = MotionModel.of(settings), settings.sensors[DEFAULT_SENSOR]
    step = motion.step(Velocity(scenario.speed, 0.0, scenario.turn_rate), STEP)
    variances = sensor.range_sigma**2, sensor.bearing_sigma**2
    landmarks = scenario.landmarks
    points: dict[str | None, complex] = dict(zip(landmarks.ids, landmarks.points, strict=True))
    scans = {round(e.time * STEP_RATE): e.sightings for e in events if isinstance(e, Scan)}
    belief = bare.initial(scenario.prior)
    yield 0.0, bare.estimate(belief)
    for count in range(1, _steps(scenario) + 1):
        belief = bare.predict(belief, step)
        for name, distance, bearing, *_ in scans.get(count, ()):
            assert distance is not None
            assert bearing is not None
            if distance > 0:  # noise can make it negative beside a landmark
                seen = RangeBearing(points[name], distance, bearing, *variances)
                belief = bare.update(belief, seen)
        yield count / STEP_RATE, bare.estimate(belief)


def _steps(scenario: Scenario) -> int:
    return round(scenario.duration * STEP_RATE)


def _curve_steps(scenario: Scenario) -> NDArray[np.int64]:
    """Each step; where sightings are many, the first step of each period between two."""
    period = round(scenario.sighting_period * STEP_RATE)
    steps = np.arange(_steps(scenario) + 1, dtype=np.int64)
    return steps[:-1:period] if _steps(scenario) > _MOST_TEETH * period else steps
