"""Preintegrates the odometry between each keyframe and the next into one relative motion."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter

from circular_localization.core.estimate import ComplexArray, FloatArray
from circular_localization.core.events import Odometry
from circular_localization.core.settings import Settings
from circular_localization.inputs.odometry import OdometryLog
from circular_localization.mapping.drive_log import DriveLog
from circular_localization.mapping.solver import BoolArray
from circular_localization.models.corrections import MOTION
from circular_localization.models.motion import MotionModel, Segment, Step
from circular_localization.models.preintegration import Preintegration
from circular_localization.models.wiring import AS_CONFIGURED, Wiring

MOVING = 0.05  # m/s or rad/s, beyond the jitter of an odometry
_STEADY = 7  # intervals, over which a slower motion shows
_LOOKAHEAD = 0.5  # s; a pose's increment is known only with the next message
_VELOCITY_WINDOW = 0.2  # s


class PreintegratedOdometry(NamedTuple):
    """Each row is the motion from one keyframe to the next, in the base frame of the first."""

    shift: ComplexArray
    turn: FloatArray
    # Of x, y and yaw, by the delay and then by each of `corrections.MOTION`.
    by_corrections: FloatArray
    # The same where the motion is beyond jitter, and else zero. A gain that is fitted to jitter
    # shrinks, and so does one fitted to the steering that keeps a robot on a straight line.
    by_excited: FloatArray
    duration: FloatArray
    distance: FloatArray  # along the way
    angle: FloatArray  # turned either way
    silence: FloatArray  # the variances of forward, lateral and turn where odometry was missing


def preintegrate(log: DriveLog, settings: Settings) -> PreintegratedOdometry:
    model = MotionModel.of(settings)
    motions, jacobians, tables, silences = [], [], [], np.zeros((len(log.times) - 1, 3))
    for interval, segments in enumerate(_segments_between_keyframes(log, settings)):
        steps = model.steps(segments)
        motion = Preintegration().after(segments, steps)
        motions.append((motion.position, motion.yaw))
        jacobians.append(motion.by_corrections(model))
        tables.append(_table(steps))
        for segment, step in zip(segments, steps, strict=True):
            if segment[2]:
                silences[interval] += step[2:5]
    shift, turn = np.array(motions).T
    ends = np.cumsum([0, *map(len, tables)])
    moves, turns, durations = np.concatenate([np.zeros((1, 3)), *tables]).T
    clock = np.cumsum(durations.real)

    def velocity(amounts: ComplexArray) -> ComplexArray:
        """Returns the mean rate about each keyframe, as one message's is too noisy."""
        total, half = np.cumsum(amounts), 0.5 * _VELOCITY_WINDOW
        before, after = (np.interp(clock[ends] + lead, clock, total) for lead in (-half, half))
        return np.asarray((after - before) / _VELOCITY_WINDOW)

    # A later delay gives an interval more of the motion at its start, and less at its end.
    speed, rate = velocity(moves), velocity(turns).real
    later = speed[:-1] + 1j * rate[:-1] * shift - speed[1:] * np.exp(1j * turn.real)
    by_delay = np.column_stack([later.real, later.imag, -np.diff(rate)])
    by_corrections = np.concatenate([by_delay[..., None], jacobians], axis=2)
    distance, angle = (np.diff(np.cumsum(np.abs(each))[ends]) for each in (moves, turns))
    duration = np.diff(log.times)
    wobble = (
        np.sqrt(model.turn_noise**2 * duration + model.turn_noise_per_metre**2 * distance)
        / duration
    )
    drives, turns = _beyond(np.abs(shift) / duration, 0.0), _beyond(turn.real / duration, wobble)
    by_excited = (
        by_corrections
        * _excitation(drives, turns, np.linalg.norm(by_delay, axis=1) > MOVING + 4.0 * wobble)[
            :, None
        ]
    )
    return PreintegratedOdometry(
        shift, turn.real, by_corrections, by_excited, duration, distance, angle, silences
    )


def _beyond(rates: FloatArray, sigmas: FloatArray | float) -> BoolArray:
    """Returns where a motion is clearly more than its noise, at once or over a few intervals."""
    is_steady = np.abs(median_filter(rates, _STEADY)) > 0.4 * MOVING + 2.0 * sigmas
    return np.asarray(is_steady | (np.abs(rates) > 2.0 * MOVING + 4.0 * sigmas))


def _excitation(drives: BoolArray, turns: BoolArray, changes: BoolArray) -> BoolArray:
    """Returns whether each interval can teach the delay, and each of `corrections.MOTION`."""
    needs = {
        "speed_gain": drives,
        "turn_gain": turns,
        "gyro_gain": turns,
        "turn_slowdown": drives & turns,
    }
    always = np.ones(len(drives), bool)
    return np.column_stack([changes, *(needs.get(each.name, always) for each in MOTION)])


def dead_reckoning(
    log: DriveLog, settings: Settings, wiring: Wiring = AS_CONFIGURED
) -> tuple[FloatArray, ComplexArray, FloatArray]:
    """Returns the times, positions and yaws of dead reckoning after each step of odometry."""
    model = MotionModel.of(settings)
    segments = map(wiring.segments, _segments_between_keyframes(log, settings))
    tables = [_table(model.steps(each)) for each in segments]
    moves, turns, durations = np.concatenate([np.zeros((1, 3)), *tables]).T
    clock, yaws = np.cumsum(durations.real), np.cumsum(turns.real)
    positions = np.cumsum(moves * np.exp(1j * (yaws - turns.real)))
    return clock - clock[-1] + log.times[-1], positions, yaws


def reckoned_keyframes(
    log: DriveLog, wiring: Wiring = AS_CONFIGURED
) -> tuple[ComplexArray, FloatArray]:
    """Returns each keyframe's position and yaw by the odometry alone, as it is configured."""
    times, positions, yaws = dead_reckoning(log, log.settings, wiring)
    return np.interp(log.times, times, positions), np.interp(log.times, times, yaws)


def _segments_between_keyframes(log: DriveLog, settings: Settings) -> Iterator[list[Segment]]:
    odometry, events, times = OdometryLog(settings, Counter()), iter(log.motion), log.times
    stamp, ahead = -math.inf, _LOOKAHEAD - min(settings.odometry.delay, 0.0)
    for start, end in zip(times[:-1].tolist(), times[1:].tolist(), strict=True):
        while stamp < end + ahead and (event := next(events, None)):
            stamp = event.time
            if isinstance(event, Odometry):
                odometry.add(event)
            else:
                odometry.add_gyro(event)
        yield odometry.segments(start, end)
        odometry.forget_before(end)


def _table(steps: list[Step]) -> ComplexArray:
    return np.array([(step[0], step[1], step[5]) for step in steps], complex).reshape(-1, 3)
