"""Simulated robots with flaws and faults, by equations that owe nothing to the package's models."""

import cmath
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from circular_localization.core.events import DetailedSighting, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings, starting_at
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import scattered_landmarks
from circular_localization.tracking.localizer import Localizer

TICK = 0.01  # s
NEVER = (math.inf, math.inf)


@dataclass(frozen=True)
class Robot:
    """It wanders about the origin, unless it has a `course`, which gives v and ω from the time."""

    landmarks: LandmarkMap
    duration: float = 60.0
    flaws: dict = field(default_factory=dict)  # by parameter name, less its group
    later_flaws: tuple = (math.inf, {})  # when they change, and to what
    course: Callable | None = None
    strafe: Callable | None = None  # gives the speed to the left from the time
    roam: float = 3.0
    jitter: float = 0.01  # of each reported v and ω
    drift: float = 0.005  # m/√s and rad/√s of the true motion
    sigmas: tuple = (0.05, 0.01)
    scan_period: float = 0.1
    reach: float = 7.0
    field_of_view: float = math.tau
    nearest: int = 100  # how many of those in view it reports
    tagged: bool = True
    clutter: float = 0.0  # a scan
    blind: tuple = NEVER  # from when to when it sees clutter alone
    slip: tuple = (*NEVER, 1.0)  # from when to when, and the true motion's share of the reported
    kidnap: tuple = (math.inf, 0j, 0.0)  # when, and by what shift and turn
    moved: tuple = (math.inf, 0, 0j)  # when, which landmark, and by how much

    def drive(self, seed):
        rng = np.random.default_rng(seed)
        position, yaw, commands, events, truth = 0j, 0.0, [], [], []
        points = np.array(self.landmarks.points)
        for tick in range(round(self.duration / TICK) + 1):
            time = tick * TICK
            flaw = {
                **self.flaws,
                **(self.later_flaws[1] if time >= self.later_flaws[0] else {}),
            }.get
            if time - TICK < self.kidnap[0] <= time:
                position, yaw = position + self.kidnap[1], yaw + self.kidnap[2]
            if time - TICK < self.moved[0] <= time:
                points[self.moved[1]] += self.moved[2]
            if tick == len(commands):
                commands += (
                    [self.course(time)] * 5 if self.course else self._leg(position, yaw, rng)
                )
            truth.append((time, position.real, position.imag, math.remainder(yaw, math.tau)))
            if tick % 5 == 0:
                aside = self.strafe(time) if self.strafe else 0.0
                v, omega = rng.normal(commands[tick], self.jitter).tolist()
                events.append(Odometry(time, v, omega, aside))
            if tick % round(self.scan_period / TICK) == 0:
                events.append(Scan(time, self.sightings(time, position, yaw, points, flaw, rng)))
            lag = round(flaw("delay", 0.0) / TICK)
            v, omega = commands[tick - lag] if tick >= lag else (0.0, 0.0)
            share = self.slip[2] if self.slip[0] <= time < self.slip[1] else 1.0
            way = (
                share
                * TICK
                * v
                * flaw("speed_gain", 1.0)
                * math.exp(-flaw("turn_slowdown", 0.0) * abs(omega))
            )
            turn = share * TICK * (omega * flaw("turn_gain", 1.0) + v * flaw("turn_per_metre", 0.0))
            east, north, about = rng.normal(
                0.0, self.drift * math.sqrt(TICK) * bool(way or turn), 3
            )
            position += cmath.rect(way, yaw + turn / 2 + flaw("travel_angle", 0.0)) + complex(
                east, north
            )
            position += cmath.rect(TICK * aside, yaw + turn / 2 + math.pi / 2)
            yaw += turn + float(about)
        return Drive(self.landmarks, events, np.array(truth))

    def _leg(self, position, yaw, rng):
        speed, rate = rng.uniform(0.3, 0.7), rng.uniform(-0.7, 0.7)
        leg = [(speed, 0.0), (speed, rate), (speed, rate), (0.2 * speed, rate)][rng.integers(4)]
        if abs(position) > self.roam:
            error = math.remainder(cmath.phase(-position) - yaw, math.tau)
            leg = (speed * (1.0 if abs(error) < 1.0 else 0.3), max(min(error / 2, 0.7), -0.7))
        return [leg] * 200

    def sightings(self, time, position, yaw, points, flaw, rng):
        arm = complex(flaw("mount_correction.x", 0.0), flaw("mount_correction.y", 0.0))
        seen = ((points - position) * cmath.rect(1, -yaw) - arm) * cmath.rect(
            1, -flaw("mount_correction.yaw", 0.0)
        )
        in_view = (
            (abs(seen) > 0.5)
            & (abs(seen) < self.reach)
            & (abs(np.angle(seen)) <= self.field_of_view / 2)
        )
        found = sorted(np.flatnonzero(in_view), key=lambda index: abs(seen[index]))[: self.nearest]
        sightings = []
        for index in () if self.blind[0] <= time < self.blind[1] else found:
            distance, bearing = rng.normal(cmath.polar(seen[index]), self.sigmas).tolist()
            depth = distance * abs(math.cos(bearing)) ** flaw("range_as_depth", 0.0)
            said = (depth - flaw("range_offset", 0.0)) / flaw("range_scale", 1.0)
            name = self.landmarks.ids[index] if self.tagged else None
            sightings.append(Sighting(name, said, bearing / flaw("bearing_scale", 1.0)))
        for area, side in rng.random((rng.poisson(self.clutter), 2)).tolist():
            sightings.append(
                Sighting(None, self.reach * math.sqrt(area), (side - 0.5) * self.field_of_view)
            )
        return tuple(sightings)

    def true_parameters(self):
        """Of a filter that is told everything, and learns nothing."""
        noise = math.hypot(self.drift, self.jitter * math.sqrt(5 * TICK))
        values = {
            "motion.forward_noise": noise,
            "motion.turn_noise": noise,
            "motion.lateral_noise": self.drift,
        }
        values |= {
            "sensors.main.range_sigma": self.sigmas[0],
            "sensors.main.bearing_sigma": self.sigmas[1],
        }
        values |= {"sensors.main.correlation_time": 0.0, "learning.enabled": False}
        return values | {full_name(name): value for name, value in self.flaws.items()}


def range_alone(sighting):
    return DetailedSighting(sighting.id, sighting.range, None)


def full_name(flaw):
    return (
        f"sensors.main.{flaw}"
        if flaw.startswith(("range", "bearing", "mount"))
        else f"odometry.{flaw}"
    )


class Drive(NamedTuple):
    landmarks: LandmarkMap
    events: list
    truth: np.ndarray

    def edited(self, odometry=None, sighting=None):
        """With each of those passed through a function."""

        def edit(event):
            if isinstance(event, Odometry):
                return odometry(event) if odometry else event
            return (
                event._replace(sightings=tuple(map(sighting, event.sightings)))
                if sighting
                else event
            )

        return self._replace(events=list(map(edit, self.events)))

    def frozen(self, begin, end):
        """The detector repeats one result, with new stamps."""
        last = [e for e in self.events if isinstance(e, Scan) and e.time <= begin][-1]
        return self._replace(
            events=[
                last._replace(time=e.time) if isinstance(e, Scan) and begin < e.time < end else e
                for e in self.events
            ]
        )

    def run(self, parameters=(), known=True, on_tick=None, prepare=None):
        """`prepare` is given the localizer before the first event."""
        start = Pose(*self.truth[0, 1:].tolist()) if known else None
        localizer = Localizer(
            self.landmarks, starting_at(Settings().updated(dict(parameters)), start)
        )
        if prepare:
            prepare(localizer)
        rows, trusts, reasons = [], [], []
        for time, estimate in estimates(localizer, self.events, 10.0):
            if estimate:
                rows.append((time, estimate))
                trusts.append((*localizer.trust_at(time)[1:], localizer.yaw_bound_at(time)))
                reasons.append(getattr(localizer.trust_reason_at(time), "key", ""))
            if on_tick:
                on_tick(localizer, time)
        table, trusts = as_table(rows), np.array(trusts, dtype=float).reshape(-1, 3)
        errors = Truth(self.truth).errors(table)
        (x, y), (xx, xy, _, yy) = errors.offsets[:, :2].T, table[:, 4:8].T
        squared = (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)
        misleading = (errors.distances > 0.3) & (squared > 25.0)
        return Run(
            localizer,
            errors.times,
            errors.distances,
            errors.nees / 3,
            misleading,
            trusts[:, 0] > 0,
            trusts[:, 1],
            np.abs(errors.offsets[:, 2]),
            trusts[:, 2],
            np.array(reasons),
        )


class Run(NamedTuple):
    localizer: Localizer
    times: np.ndarray
    distances: np.ndarray
    anees: np.ndarray
    misleading: np.ndarray  # wrong by over 0.3 m and 5σ
    trusted: np.ndarray
    bounds: np.ndarray
    turns: np.ndarray  # the heading's errors
    yaw_bounds: np.ndarray
    reasons: np.ndarray  # their keys

    def since(self, time):
        return Run(self.localizer, *(column[self.times >= time - 1e-6] for column in self[1:]))

    @property
    def rmse(self):
        return math.sqrt(np.mean(self.distances**2)) if len(self.times) else math.inf

    @property
    def misled(self):
        """The share that is trusted while outside the error bound, or 0.5 rad off."""
        return np.mean(self.trusted & ((self.distances > self.bounds) | (self.turns > 0.5)))

    @property
    def kinds(self):
        return {finding.kind for finding in self.localizer.summary()}

    @property
    def learned(self):
        return {value.name: value for value in self.localizer.learned()}

    def found_after(self, time):
        """The seconds until it is within 0.3 m for good."""
        wrong = self.times[self.distances > 0.3]
        return (
            max(wrong.max(initial=self.times[0] - 0.1) + 0.1 - time, 0.0)
            if len(self.times)
            else math.inf
        )


def hypotheses_of(localizer):
    return localizer._history.newest.posterior.bank.hypotheses


def in_a_room(seed, **changes):
    """Sixteen landmarks, 4 m apart."""
    return replace(Robot(scattered_landmarks(16, 4.0, seed)), **changes)


def on_a_grid(seed, **changes):
    """Unnamed reflectors, exactly every 4 m."""
    grid = scattered_landmarks(100, 4.0, seed, jitter=0.0)
    return replace(Robot(grid, tagged=False, reach=7.0), **changes)


def with_planted_flaws(seed, **changes):
    """A camera robot, with each flaw drawn evenly from what real ones have."""
    spans = {
        "speed_gain": (0.9, 1.1),
        "turn_gain": (0.6, 1.4),
        "turn_per_metre": (-0.07, 0.07),
        "turn_slowdown": (0.0, 0.6),
        "travel_angle": (-0.05, 0.05),
        "delay": (0.0, 0.25),
        "range_scale": (0.93, 1.07),
        "range_offset": (-0.1, 0.1),
        "range_as_depth": (0.0, 1.0),
        "bearing_scale": (0.96, 1.04),
        "mount_correction.x": (-0.08, 0.08),
        "mount_correction.y": (-0.05, 0.05),
        "mount_correction.yaw": (-0.03, 0.03),
    }
    rng = np.random.default_rng([seed, 1])
    flaws = {name: round(float(rng.uniform(*span)), 2) for name, span in spans.items()}
    return in_a_room(seed, **{"flaws": flaws, "field_of_view": 2.0, "duration": 120.0, **changes})


def racing_car(seed, duration=60.0):
    """At 15 m/s between two rows of unnamed cones, with wheels that read 2% fast."""
    rng = np.random.default_rng([seed, 2])
    phase, speed = rng.uniform(0, math.tau), 15.0

    def course(time):
        return speed * 1.02, 0.25 * math.sin(0.35 * time + phase) + 0.1 * math.sin(0.9 * time)

    way, position, yaw, cones = 0.0, -15 + 0j, 0.0, []
    for tick in range(-100, round((duration + 2) / TICK)):
        if (way := way - speed * TICK) < 0:
            way += rng.uniform(4.0, 6.0)
            cones += [
                position + cmath.rect(side * rng.uniform(2.5, 3.5), yaw + math.pi / 2)
                for side in (-1, 1)
            ]
        position += cmath.rect(speed * TICK, yaw)
        yaw += TICK * course(tick // 5 * 5 * TICK)[1] * (tick >= 0)
    landmarks = LandmarkMap(None, [(cone.real, cone.imag) for cone in cones])
    sensor = {"tagged": False, "reach": 20.0, "field_of_view": 3.0, "clutter": 0.5}
    return Robot(
        landmarks, duration, {"speed_gain": 1 / 1.02}, course=course, drift=0.0003, **sensor
    )
