"""The robot's corrections as entries of the joint state: their priors, and the models they give."""

import difflib
import math
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.core.outcomes import CheckedScan, LearnedValue
from circular_localization.core.settings import PAPER_FILTERS, SensorSettings, Settings
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.chi_square import GATE
from circular_localization.maths.se2 import Pose
from circular_localization.models.corrections import (
    DELAY,
    MOTION,
    MOUNT,
    ODOMETRY_JUMPS,
    READING,
    SENSOR_JUMPS,
)
from circular_localization.models.motion import MotionModel
from circular_localization.models.sensor import SensorModel
from circular_localization.tracking import creep, shrinkage
from circular_localization.tracking.hindsight import in_hindsight
from circular_localization.tracking.hypothesis import Hypothesis, Latency
from circular_localization.tracking.noise import OF_MOTION, Noise, NoiseEstimator
from circular_localization.tracking.residual_window import ResidualWindow

# The joint state has the pose, the motion's corrections, the delay, and then each sensor's.
LAG = POSE.stop + len(MOTION)
ODOMETRY = slice(POSE.stop, LAG + 1)
GAINS = slice(POSE.stop, POSE.stop + 2)  # of the speed and the turn
SKEW = creep.skew(LAG)
_LATENCY = 0.12  # s; the σ of how much later one sensor is than another
_SIDESLIP = 0.04  # m/√s of sideways drift beyond the configured, which no sound base has
_VEER = 0.05  # rad/√s of turning drift, likewise
_REMOUNTED = 0.1  # of that variance, by which the pose itself may have been off
_LEAST_GAIN = 0.35  # of the configured one
_USUAL_TURN_RATE = 0.3  # rad/s
_DRIFT_TIME = 36_000.0  # s of driving in which a robot may change as much as robots differ
_CLOCK_DRIFT_TIME = 300.0  # and in which a clock or a queue may
_WIDEST_CAMERA = math.cos(1.3)  # a sensor that sees further round cannot be measuring depth
_RULED_OUT = 0.01  # a σ of that which is as good as none
_FASTEST_VEER = 0.05  # rad/s; a robot that is fast is large, and veers little in a metre
_MEASURED_SLOWDOWN = 0.15  # a robot falls behind its commands in a turn, but hardly its wheels
_LONGEST_LAG = 0.3  # m; and it could not be driven with stamps that are further off
_NINETY_FIVE = 1.96  # σ
_UNCONFIGURED = SensorModel.of(SensorSettings())


class Learned(NamedTuple):
    """What is known of the robot, apart from any pose. The corrections are in their own units."""

    mean: FloatArray
    covariance: FloatArray
    priors: FloatArray  # the variances that they would have if nothing were learned
    noise: Noise
    mounts: Mapping[str, Pose] = {}  # as stated, of each fixed sensor; its corrections add to that
    is_inherited: bool = False  # from an earlier run or a calibration, so perhaps of another robot


class Calibrator:
    """It lays out the corrections in the joint state, and builds the models from them."""

    def __init__(self, settings: Settings):
        self.is_on = settings.learning.enabled and settings.filter not in PAPER_FILTERS
        self.noise = NoiseEstimator(settings, self.is_on)
        self.declared = {f"odometry.{each.name}": each for each in (*MOTION, DELAY)}
        self.sensors: dict[str, slice] = {}  # each one's entries in the joint state
        for sensor in settings.sensors:
            first = POSE.stop + len(self.declared)
            self.declared |= {f"sensors.{sensor}.{each.name}": each for each in (*READING, *MOUNT)}
            self.sensors[sensor] = slice(first, POSE.stop + len(self.declared))
        self.heights = {"": 0.0} | {name: each.mount.z for name, each in settings.sensors.items()}
        self.entries = slice(POSE.stop, POSE.stop + len(self.declared))
        self.names = [*self.declared, *self.noise.names]
        for name in settings.learning.hold:
            if name not in self.names:
                nearest = difflib.get_close_matches(name[:200], self.names, n=1, cutoff=0.0)[0]
                raise InputError(
                    f"parameter learning.hold: {name[:200]!r} is not learned; did you mean "
                    f"{nearest}?"
                )
        values, parameters = settings.values(), settings.declared()
        is_free = [self.is_on and name not in settings.learning.hold for name in self.declared]
        self.configured = np.array([values[name] for name in self.declared])
        self._drift_times = np.full(len(self.declared), _DRIFT_TIME)
        self._drift_times[LAG - POSE.stop] = _CLOCK_DRIFT_TIME
        self._flawless = np.array([parameters[name].default for name in self.declared], float)
        self.priors = np.square([each.spread for each in self.declared.values()]) * is_free
        angles = {"": "odometry.travel_angle"}
        angles |= {group: f"sensors.{group}.mount_correction.yaw" for group in self.sensors}
        self._angles = {  # each one's entry, its configured value, and the most that is sound
            group: (POSE.stop + at, self.configured.item(at), math.sqrt(GATE) * each.spread)
            for group, angle in angles.items()
            for at, (name, each) in enumerate(self.declared.items())
            if name == angle
        }
        self.low, self.high = np.array([parameters[name].bounds for name in self.declared]).T
        self._scale, self._delay = settings.learning.prior_scale, settings.odometry.delay
        self._least_gains = (_LEAST_GAIN * self.configured[:2]).tolist()
        self._sound_sideslip = settings.motion.lateral_noise + _SIDESLIP  # m/√s
        self._sound_veer = settings.motion.turn_noise + _VEER  # rad/√s
        self._slowdown = settings.odometry.turn_slowdown
        # Only a turn tells where a sensor sits.
        is_lever = [name.endswith((".x", ".y")) for name in self.declared]
        self.levers = POSE.stop + np.flatnonzero(is_lever)
        self.swivels = {group: creep.swivels(each.stop - 1) for group, each in self.sensors.items()}
        of_corrections = SKEW, *chain(*self.swivels.values())
        self.creeps = [creep.SIDESLIP] * self.is_on
        self.creeps += [c for c in of_corrections if c.entry and self.priors[c.entry - POSE.stop]]

    def start(self) -> Learned:
        covariance = np.diag(self._scale**2 * self.priors)
        is_inherited = self.is_on and self._scale < 1.0
        return Learned(
            self.configured, covariance, self.priors, self.noise.start(), {}, is_inherited
        )

    def remounted(self, hypothesis: Hypothesis, group: str, change: Pose) -> Hypothesis:
        """Learns the corrections afresh, since any of them may have made up for the old mount.

        Where the change is not what had been learned, either mount may be the wrong one.
        """
        mount = slice(self.sensors[group].stop - len(MOUNT), self.sensors[group].stop)
        unforeseen = np.square(Pose(*hypothesis.joint.mean[mount].tolist()).between(change))
        joint = hypothesis.joint.reset(self.entries, self.configured, np.diag(hypothesis.priors))
        is_free = hypothesis.priors[mount.start - POSE.stop : mount.stop - POSE.stop] > 0.0
        joint = joint.jump(mount, unforeseen * is_free).jump(POSE, _REMOUNTED * unforeseen)
        return jumped(hypothesis, joint)._replace(knocked={})

    def with_latencies(self, joint: JointGaussian) -> JointGaussian:
        """Adds by how much each further sensor is later than the first, if the delay is learned."""
        further = list(self.sensors)[1:] if self.priors[LAG - POSE.stop] else []
        return joint.augment({Latency(group): ([0.0], [_LATENCY**2]) for group in further})

    def afresh(self, hypothesis: Hypothesis) -> Hypothesis:
        """Forgets the corrections, whether learned, saved or calibrated, and doubts the noise."""
        first = self._flawless if self._scale < 1.0 else self.configured
        values = np.where(hypothesis.priors, first, self.configured)
        joint = hypothesis.joint.reset(self.entries, values, np.diag(hypothesis.priors))
        return hypothesis._replace(
            joint=joint,
            noise=hypothesis.noise._replace(covariance=np.diag(self.noise.priors)),
            is_inherited=False,
            flawedness=1.0,
            is_pristine=self._scale == 1.0,
            knocked={},
            slip=0.0,
        )

    def motion(self, joint: JointGaussian, noise: Noise) -> MotionModel:
        return MotionModel(*joint.mean[POSE.stop : LAG].tolist(), *noise.values[: len(OF_MOTION)])

    def sensor(self, joint: JointGaussian, noise: Noise, group: str) -> SensorModel:
        if not group:
            return _UNCONFIGURED
        *reading, x, y, yaw = joint.mean[self.sensors[group]].tolist()
        return SensorModel._make(
            (*reading, Pose(x, y, yaw), *noise.values[self.noise.entries[group]])
        )

    def jump_variances(self, hypothesis: Hypothesis, mishap: str, group: str) -> FloatArray:
        """Returns what a mishap adds to each correction's variance. Held ones do not jump."""
        prefix = "odometry" if mishap in ODOMETRY_JUMPS else f"sensors.{group}"
        variances = np.zeros(len(self.declared))
        for name, sigma in (ODOMETRY_JUMPS | SENSOR_JUMPS)[mishap].items():
            variances[self.names.index(f"{prefix}.{name}")] = sigma**2
        return np.where(hypothesis.priors, variances, 0.0)

    def in_hindsight(
        self, hypothesis: Hypothesis, mishap: str, group: str
    ) -> tuple[Hypothesis, float]:
        """Returns a pristine hypothesis as it would be had the mishap come before the start.

        With it comes the log Bayes factor of that, or −∞ if nothing speaks for it.
        """
        joint, variances = hypothesis.joint, self.jump_variances(hypothesis, mishap, group)
        if not len(free := np.flatnonzero(variances)):
            return hypothesis, -math.inf
        weights, centre = np.zeros((1, len(free), len(joint.mean))), np.zeros(len(joint.mean))
        weights[0, np.arange(len(free)), POSE.stop + free] = 1.0 / hypothesis.priors[free]
        centre[self.entries], sigmas = self.configured, np.sqrt(variances[None, free])
        tested = in_hindsight(joint, centre, weights, 0.0 * sigmas, sigmas)
        if not tested.evidence.item() > 0.0:
            return hypothesis, -math.inf
        self.keep_in_bounds(joint := tested.applied(joint, 0))
        return jumped(hypothesis, joint), tested.evidence.item()

    def lag(self, joint: JointGaussian) -> float:
        """Returns the seconds by which sightings trail the odometry, beyond what is configured."""
        return float(joint.mean[LAG]) - self._delay

    def is_strained(self, hypothesis: Hypothesis, rate: float = 0.0) -> bool:
        """Says whether a gain has been driven so low that this is a fault, and no correction.

        The speed's is taken at a usual turn rate, or at this one if it is higher.
        """
        speed, turn, _, slowdown = hypothesis.joint.mean[ODOMETRY][:4].tolist()
        speed *= math.exp(min(max(abs(rate), _USUAL_TURN_RATE) * (self._slowdown - slowdown), 1.0))
        return bool(speed < self._least_gains[0] or turn < self._least_gains[1])

    def askew(self, hypothesis: Hypothesis) -> dict[str, float]:
        """Returns the sensors' yaws, and under "" the travel angle, beyond any sound robot's."""
        return {
            group: offset
            for group, (at, configured, most) in self._angles.items()
            if abs(offset := hypothesis.joint.mean.item(at) - configured) > most
        }

    def sideslip(self, noise: Noise) -> float:
        """Returns the sideways drift in m/√s, if residuals have shown it beyond a sound base's."""
        at = OF_MOTION.index("lateral_noise")
        if (drift := noise.values[at]) < self._sound_sideslip:
            return 0.0
        return drift * (self.noise.interval(noise, 1.0)[0].item(at) > self._sound_sideslip)

    def is_erratic(self, noise: Noise) -> bool:
        """Says whether the robot seems to slide or to veer more than a sound base does."""
        drift = dict(zip(OF_MOTION, noise.values, strict=False))
        return (
            drift["lateral_noise"] > self._sound_sideslip or drift["turn_noise"] > self._sound_veer
        )

    def lever(self, hypothesis: Hypothesis, group: str) -> complex:
        """Returns a sensor's learned offset in its own frame, or 0 within the prior's 95%."""
        x = self.sensors[group].stop - len(MOUNT)
        offset = complex(*hypothesis.joint.mean[x : x + 2].tolist())
        offset -= complex(*self.configured[x - POSE.stop : x + 2 - POSE.stop].tolist())
        return offset if abs(offset) > _NINETY_FIVE * MOUNT[0].spread else 0j

    def under_prior(self, hypothesis: Hypothesis, at: int, prior: float) -> tuple[float, float]:
        """Returns an entry's offset and its variance, had its prior had this variance."""
        own = hypothesis.priors.item(at - POSE.stop)
        information = 1.0 / (abs(hypothesis.joint.covariance.item(at, at)) + 1e-12)
        variance = 1.0 / (max(information - 1.0 / own, 0.0) + 1.0 / prior)
        offset = hypothesis.joint.mean.item(at) - self.configured.item(at - POSE.stop)
        return offset * information * variance, variance

    def keep_in_bounds(self, joint: JointGaussian) -> None:
        """Changes a joint state that has just been made."""
        corrections = joint.mean[self.entries]
        np.minimum(np.maximum(corrections, self.low), self.high, out=corrections)

    def with_evident_priors(
        self, hypothesis: Hypothesis, scan: CheckedScan, speed: float, is_measured: bool
    ) -> Hypothesis:
        """Narrows the priors of what the readings themselves rule out, wherever the robot is."""
        sigmas = {"odometry.turn_slowdown": _MEASURED_SLOWDOWN} if is_measured else {}
        if abs(speed) > 1.0:
            sigmas["odometry.turn_per_metre"] = _FASTEST_VEER / abs(speed)
            sigmas["odometry.delay"] = _LONGEST_LAG / abs(speed)
        wide = sum(math.cos(each.bearing or 0.0) < _WIDEST_CAMERA for each in scan.sightings)
        if scan.group and wide:  # one may be wild, so each only halves the σ
            depth = f"sensors.{scan.group}.range_as_depth"
            sigma = 0.5**wide * math.sqrt(hypothesis.priors[self.names.index(depth)])
            sigmas[depth] = sigma if sigma > _RULED_OUT else 0.0
        for name, sigma in sigmas.items():
            at, joint, priors = self.names.index(name), hypothesis.joint, hypothesis.priors
            if priors[at] > (1.2 * sigma) ** 2:
                mean, covariance = narrowed(
                    joint.mean,
                    joint.covariance,
                    POSE.stop + at,
                    self.configured[at],
                    priors[at],
                    sigma**2,
                )
                priors = np.where(np.arange(len(priors)) == at, sigma**2, priors)
                hypothesis = hypothesis._replace(
                    joint=JointGaussian(mean, covariance, joint.layout), priors=priors
                )
        return hypothesis

    def taught(
        self, hypotheses: Sequence[Hypothesis], window: ResidualWindow
    ) -> tuple[Hypothesis, ...]:
        """Learns the leader's noise from a full window, and lets the corrections wander."""
        leader, group = hypotheses[0], window.samples[0].view.scan.group
        sensor = self.sensor(leader.joint, leader.noise, group)
        path, residuals = window.residuals(sensor, leader.roughness)
        noise = self.noise.learn(leader.noise, group, path, residuals, window.has_slipped)
        share, after = (path[-1].seconds - path[0].seconds) / self._drift_times, []
        for each in hypotheses:
            room = each.priors - each.joint.covariance.diagonal()[self.entries]
            joint = each.joint.jump(self.entries, np.minimum(share * each.priors, room).clip(0.0))
            after.append(
                each._replace(
                    flawedness=self.flawedness(each),
                    joint=joint,
                    noise=noise if each.noise is leader.noise else each.noise,
                )
            )
        return tuple(after)

    def unlearned(self, hypothesis: Hypothesis) -> float:
        """Returns the share of the corrections' usual variance that is left, on average."""
        variances, free = hypothesis.joint.covariance.diagonal()[self.entries], self.priors > 0.0
        return float(np.sum(variances[free] / self.priors[free])) / max(free.sum(), 1)

    def flawedness(self, hypothesis: Hypothesis) -> float:
        if hypothesis.knocked or creep.awake(hypothesis.joint):  # it is not as it was built
            return 1.0
        mean, covariance, _ = hypothesis.joint
        offsets = mean[self.entries] - self.configured
        return shrinkage.flawedness(
            offsets, covariance[self.entries, self.entries], hypothesis.priors
        )

    def describe(self, learned: Learned, sigmas: float = _NINETY_FIVE) -> list[LearnedValue]:
        """Lists the corrections and then the noise, with intervals of so many σ each way."""
        if not self.is_on:
            return []
        reach = sigmas * np.sqrt(np.abs(learned.covariance.diagonal()))
        low, high = ((learned.mean + side * reach).clip(self.low, self.high) for side in (-1, 1))
        least, most = self.noise.interval(learned.noise, sigmas)
        columns: Sequence[tuple[FloatArray, FloatArray | list[float]]] = (
            (learned.mean, learned.noise.values),
            (low, least),
            (high, most),
            (self.configured, self.noise.configured),
        )
        return list(map(LearnedValue, self.names, *(np.append(*each).tolist() for each in columns)))


def jumped(hypothesis: Hypothesis, joint: JointGaussian) -> Hypothesis:
    """Returns it with a state whose corrections have jumped, which takes the place of any slip."""
    return hypothesis._replace(joint=joint, flawedness=1.0, is_pristine=False, slip=0.0)


def narrowed(
    mean: FloatArray, covariance: FloatArray, entry: int, centre: float, old: float, new: float
) -> tuple[FloatArray, FloatArray]:
    """Returns a Gaussian as it would be had one entry's prior had the variance `new`, not `old`."""
    noise = new / (1.0 - new / old)
    if (variance := covariance[entry, entry] + noise) <= 0.0:
        return mean, covariance
    gain = covariance[entry] / variance
    return mean + gain * (centre - mean[entry]), covariance - np.outer(gain, covariance[entry])
