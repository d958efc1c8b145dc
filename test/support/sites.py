"""Simulated sites to survey. They use none of the package's models."""

import cmath
import math
from dataclasses import dataclass, field, replace

import numpy as np

from circular_localization.core.events import Fix, Gyro, Odometry, Scan, sighting_of
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings

STEP = 0.1  # s
LOOP = (0j, 14 + 0j, 14 + 8j, 8j, 0j, 7 + 4j, 14 + 0j)


def scattered(seed=0, count=20, size=14 + 8j, apart=1.5):
    """Landmarks by id, around and within a rectangle."""
    rng, points = np.random.default_rng(seed), np.zeros(0, complex)
    while len(points) < count:
        point = complex(rng.uniform(-2, size.real + 2), rng.uniform(-2, size.imag + 2))
        if not (abs(points - point) < apart).any():
            points = np.append(points, point)
    return {str(number + 1): point for number, point in enumerate(points.tolist())}


def aisles(count=3, length=21.0, pitch=7.0, bay=3.0):
    """The uprights of racks, which look the same everywhere, and a route through them and back."""
    lines = [pitch * n + side for n in range(count) for side in (-1.5, 1.5)]
    points = [complex(x, y) for y in lines for x in np.arange(0, length + 0.1, bay).tolist()]
    route = [complex(x, pitch * n) for n in range(count) for x in (-3, length + 3)[:: (-1) ** n]]
    back = [route[-1].real + 0j, length / 2 + 0j]
    return {f"R{n}": point for n, point in enumerate(points)}, (*route, *back)


def as_map(points, **traits):
    return LandmarkMap(points, [(p.real, p.imag) for p in points.values()], **traits)


def as_points(landmarks):
    return dict(zip(landmarks.ids, landmarks.points, strict=True))


def aligned(ours, theirs, scaled=False):
    """`ours` after the best turn and shift onto `theirs`; and that turn."""
    a, b = np.array(ours) - np.mean(ours), np.array(theirs) - np.mean(theirs)
    turn = np.vdot(a, b) / np.vdot(a, a)
    turn = turn if scaled else turn / abs(turn)
    return a * turn + np.mean(theirs), turn


def rmse(landmarks, true, align=None):
    """Paired by id. `align` is None, "rigid" or "scaled"."""
    ours, theirs = np.array(landmarks.points), np.array([true[name] for name in landmarks.ids])
    ours = aligned(ours, theirs, align == "scaled")[0] if align else ours
    return math.sqrt(np.mean(abs(ours - theirs) ** 2))


def edited(drive, sighting=lambda _, each: each, event=lambda each: each):
    """`sighting` takes a time and a sighting. Where either gives None, the thing is left out."""
    recording, settings = drive

    def changed(each):
        if isinstance(each, Scan):
            seen = (sighting(each.time, one) for one in each.sightings)
            each = each._replace(sightings=tuple(filter(None, seen)))
        return event(each)

    events = list(filter(None, map(changed, recording.events())))
    return replace(recording, events=lambda: iter(events)), settings


@dataclass
class Robot:
    route: tuple = LOOP
    speed: float = 0.8
    speed_gain: float = 1.05
    turn_gain: float = 0.93
    range_scale: float = 1.0
    drift: float = 0.01  # m/√s and rad/√s
    range_sigma: float = 0.03
    bearing_sigma: float = 0.01
    lasting: float = 0.0  # s for which an error on one landmark lasts
    reach: float = 6.0
    half_view: float = math.pi
    mount: complex = 0j
    reports: str = "id range bearing"
    mirrored: bool = False
    people: int = 0
    clutter: float = 0.0  # false sightings in a scan
    fix_sigma: float | None = None
    gyro_bias: float | None = None
    facings: dict = field(default_factory=dict)
    classes: dict = field(default_factory=dict)
    changes: dict = field(default_factory=dict)  # by id: a time, and its place from then on
    scan_every: int = 5
    slips: dict = field(default_factory=dict)  # by step: a shift and a turn that go unreported
    gap: tuple = (0, 0)  # the times between which nothing is recorded
    dead: tuple = (0, 0)  # and between which the odometry says that the robot stands
    misprints: dict = field(default_factory=dict)  # by id: the id that is printed on the tag
    sizes: dict = field(default_factory=dict)  # by id: times as large as the detector thinks
    zooms: dict = field(default_factory=dict)  # by time: how many times as long ranges become
    speeds: dict = field(default_factory=dict)  # by id: the velocity of a tag that moves steadily
    riders: bool = False  # the people carry tags

    def drive(self, points, seed=0, name="drive"):
        """A recording and its settings, as `survey` takes them."""
        rng = np.random.default_rng(seed)
        truth, events = self._travel(rng)
        events += self._scans(truth[:: self.scan_every], points, rng)
        for time, x, y, _ in truth[::10].tolist() if self.fix_sigma else ():
            x, y = rng.normal((x, y), self.fix_sigma).tolist()
            events.append(Fix(time, x, y, None, self.fix_sigma, self.fix_sigma))
        events = [
            Odometry(e.time, 0.0, 0.0)
            if isinstance(e, Odometry) and self.dead[0] <= e.time < self.dead[1]
            else e
            for e in sorted(events, key=lambda event: event.time)
            if not self.gap[0] <= e.time < self.gap[1]
        ]
        mount = {"sensors.main.mount.x": self.mount.real, "sensors.main.mount.y": self.mount.imag}
        recording = Recording(name, lambda: iter(events), truth[-1, 0], truth=lambda: truth)
        return recording, Settings().updated(mount)

    def _travel(self, rng):
        position, yaw = self.route[0], cmath.phase(self.route[1] - self.route[0])
        truth, events = [], []
        for goal in self.route[1:]:
            while abs(goal - position) > 0.4:
                time, off = len(truth) * STEP, cmath.phase((goal - position) / cmath.rect(1, yaw))
                v, omega = self.speed * max(math.cos(off), 0.1), min(max(2 * off, -0.8), 0.8)
                truth.append((time, position.real, position.imag, yaw))
                has_gyro = self.gyro_bias is not None
                events.append(
                    Odometry(time, v / self.speed_gain, omega / self.turn_gain * (not has_gyro))
                )
                events += [Gyro(time, omega + self.gyro_bias)] if has_gyro else []
                ahead, aside, turn = rng.normal(0, self.drift * STEP**0.5, 3).tolist()
                position += complex(v * STEP + ahead, aside) * cmath.rect(1, yaw + omega * STEP / 2)
                shift, jolt = self.slips.get(len(truth), (0j, 0.0))
                position, yaw = position + shift, yaw + omega * STEP + turn + jolt
        return np.array(truth), events

    def _scans(self, truth, points, rng):
        ids, places = (
            [*points, *(f"rider {n}" if self.riders else None for n in range(self.people))],
            np.array(list(points.values())),
        )
        walkers = rng.choice(places, self.people) + 0.8
        headings, interval = rng.uniform(0, math.tau, self.people), self.scan_every * STEP
        kept = math.exp(-interval / self.lasting) if self.lasting else 0.0
        errors = rng.normal(size=(2, len(ids)))
        for time, x, y, yaw in truth.tolist():
            for name, (since, place) in self.changes.items():
                if time >= since:
                    places[ids.index(name)] = place
            for name, velocity in self.speeds.items():
                places[ids.index(name)] = points[name] + velocity * time
            zoom = math.prod(factor for since, factor in self.zooms.items() if time >= since)
            headings += rng.normal(0, 0.4, self.people)
            walkers = walkers + 0.7 * interval * np.exp(1j * headings)
            errors = kept * errors + math.sqrt(1 - kept**2) * rng.normal(size=errors.shape)
            seen = (np.append(places, walkers) - complex(x, y)) * cmath.rect(1, -yaw) - self.mount
            near = (
                (abs(seen) < self.reach)
                & (abs(seen) > 0.3)
                & (abs(np.angle(seen)) <= self.half_view)
            )
            readings = [
                (
                    ids[n],
                    (abs(seen[n]) + self.range_sigma * errors[0, n])
                    * zoom
                    / (self.range_scale * self.sizes.get(ids[n], 1.0)),
                    cmath.phase(seen[n]) + self.bearing_sigma * errors[1, n],
                )
                for n in np.flatnonzero(near)
            ]
            for _ in range(rng.poisson(self.clutter)):
                wrong = rng.uniform(0.5, self.reach), rng.uniform(-self.half_view, self.half_view)
                readings.append((ids[rng.integers(len(ids))], *wrong))
            yield Scan(time, tuple(self._sighting(*each, yaw, rng) for each in readings))

    def _sighting(self, name, distance, bearing, yaw, rng):
        facing = None
        if name in self.facings:
            facing = self.facings[name] - yaw + rng.normal(0, 0.05)
            facing = 2 * (bearing + math.pi) - facing if rng.random() < 0.3 else facing
        return sighting_of(
            self.misprints.get(name, name) if "id" in self.reports else None,
            float(distance) if "range" in self.reports else None,
            float(-bearing if self.mirrored else bearing) if "bearing" in self.reports else None,
            self.classes.get(name),
            facing,
        )
