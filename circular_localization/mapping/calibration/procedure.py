"""Calibrates a robot: it is the survey's fit, with the map held."""

import difflib
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.outcomes import Finding
from circular_localization.core.settings import Settings
from circular_localization.mapping import drive_log, noise
from circular_localization.mapping.calibration import refusals
from circular_localization.mapping.calibration.holdout import Check, check
from circular_localization.mapping.calibration.scouting import Scouted, Source, scout
from circular_localization.mapping.drive_log import DriveLog
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.fitted_robot import (
    FLOORS,
    FittedRobot,
    fitted_robots,
    with_values,
)
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.smoothing import graph_in_map, start_from
from circular_localization.mapping.stages import Stage, silently
from circular_localization.mapping.trajectory import UNPAIRED, Trajectory
from circular_localization.tracking.calibration import Calibrator

_NOISE_ROUNDS, _DRAWS = 8, 256
_TOLD = "moved_landmark", "moved_sensor", "frozen_sensor", "wheel_slip", "unexplained"


class Calibration(NamedTuple):
    """If the fit fails its check it is set aside, and the robot keeps its old values."""

    robot: FittedRobot
    check: Check
    findings: tuple[Finding, ...] = ()  # faults of the site or the drive, which no value mends
    set_aside: bool = False

    @property
    def old(self) -> Settings:
        return self.robot.old

    @property
    def new(self) -> Settings:
        return self.robot.settings


def calibrate(
    sources: Sequence[Source],
    settings: Settings,
    held: Collection[str] = (),
    stage: Stage = silently,
) -> Calibration:
    """`settings` are the priors; those `held` stay as they are. Raises InputError if it cannot."""
    names = Calibrator(settings).names
    _check_held(names, [*settings.learning.hold, *held])
    hold = [name for name in names if name in (*settings.learning.hold, *held)]
    holding = settings.updated({"learning.hold": hold})
    seconds = sum(source.recording.duration for source in sources)
    drive_log.check_length(sources[0].recording.name, seconds)
    with stage("reading", seconds, "s") as advance:
        logs = [drive_log.read_drives(source.recording, holding, advance) for source in sources]
    refusals.check_drive(logs, [source.landmarks for source in sources])
    scouted = [
        _scouted(source, own[0].settings, stage) for source, own in zip(sources, logs, strict=True)
    ]
    graphs = [
        each for drive in zip(sources, logs, scouted, strict=True) for each in _in_the_map(*drive)
    ]
    findings = tuple(f for own in scouted for each in own for f in each.summary if f.kind in _TOLD)
    with stage("fitting", 1, "step"):
        graph = _pooled(graphs)
        refine(graph, _NOISE_ROUNDS)
        converge(graph)
        refusals.check_fit(graph)
        errors = np.hstack(
            [graph.corrections_of(each)[0] for each in noise.draw_errors(graph, _DRAWS)]
        )
        verdict = check(graph)
        if not any(source.landmarks.widest_sigma for source in sources):
            _lay_the_map_on_the_sensors(graph)
        (robot,) = fitted_robots(graph, [errors])
    kept = {name: settings.values()[name] for name in ("learning.hold", *set(FLOORS) & set(held))}
    robot = robot._replace(old=settings, settings=robot.settings.updated(kept))
    if robot.settings != settings and verdict.harms:
        return Calibration(robot._replace(settings=settings), verdict, findings, set_aside=True)
    return Calibration(robot, verdict, findings)


def _check_held(names: list[str], held: Collection[str]) -> None:
    for name in held:
        if name not in (*names, *FLOORS):
            nearest = difflib.get_close_matches(name[:200], names, n=1, cutoff=0.0)[0]
            raise InputError(f"--hold: {name[:200]!r} is not fitted; did you mean {nearest}?")
    if set(names) <= set(held):
        raise InputError("--hold: nothing is left to fit")


def _in_the_map(
    source: Source, logs: list[DriveLog], stretches: list[Scouted]
) -> Iterator[FactorGraph]:
    """Yields a first fit of each stretch of the recording in which the robot is found."""
    found = False
    refusals.check_wiring(source.recording.name, [each for s in stretches for each in s.findings])
    stretches = [each for each in stretches if len(each.track)]
    for log in logs:
        if stretches and log.times[0] - 1.0 <= stretches[0].track[0, 0] <= log.times[-1]:
            scouted = stretches.pop(0)
            noise.start_wide(trajectory := Trajectory(log))
            values = [scouted.learned[name] for name in trajectory.names]
            trajectory.corrections[:] = np.where(trajectory.is_free, values, trajectory.configured)
            trajectory.preintegrate()
            if start_from(trajectory, scouted.track):
                found = True
                yield graph_in_map(trajectory, source.landmarks, scouted.moved)
    if not found:
        raise refusals.mismatch(source.recording.name, "the robot was never found on it")


def _scouted(source: Source, settings: Settings, stage: Stage) -> list[Scouted]:
    """With a wrong tag size the robot may never be found, but the landmarks' spacing shows it."""
    with stage(
        f"{source.recording.name}: finding the robot", source.recording.duration, "s"
    ) as advance:
        stretches = scout(source, settings, advance)
        scales = {
            name: settings.sensors[sensor].range_scale / ratio
            for each in stretches
            for sensor, ratio in each.range_ratios.items()
            if (name := f"sensors.{sensor}.range_scale") not in settings.learning.hold
        }
        return scout(source, with_values(settings, scales), advance) if scales else stretches


def _lay_the_map_on_the_sensors(graph: FactorGraph) -> None:
    """Adds to each sensor's noise how far the fit moved the landmarks.

    The Localizer takes a map that states no σ as exact, so it sees that as the sensor's error.
    """
    (trajectory,), offsets = graph.trajectories, np.abs(graph.points - graph.landmarks["known"])
    rows = graph.rows(trajectory)
    offsets = offsets[trajectory.landmarks[rows]]
    distances = np.abs(trajectory.rays(rows)[0] - graph.points[trajectory.landmarks[rows]])
    for sensor in trajectory.log.sensors:
        for name, errors in (("range_sigma", offsets), ("bearing_sigma", offsets / distances)):
            key = f"sensors.{sensor}.{name}"
            trajectory.noise[key] = math.hypot(trajectory.noise[key], np.median(errors))


def _pooled(graphs: list[FactorGraph]) -> FactorGraph:
    """Returns one graph, in which the drives follow each other and share their corrections."""
    drives = [graph.trajectories[0] for graph in graphs]
    noise.start_wide(trajectory := Trajectory(drive_log.chained([each.log for each in drives])))
    for drive in drives:
        trajectory.corrections[[trajectory.names.index(name) for name in drive.names]] = (
            drive.corrections
        )
        trajectory.noise |= drive.noise
    trajectory.corrections[~trajectory.is_free] = trajectory.configured[~trajectory.is_free]
    trajectory.poses[:] = np.concatenate([each.poses for each in drives])
    starts = np.cumsum([0, *(len(graph.landmarks) for graph in graphs)])
    trajectory.landmarks = np.concatenate(
        [
            np.where(d.landmarks == UNPAIRED, UNPAIRED, d.landmarks + start)
            for d, start in zip(drives, starts, strict=False)
        ]
    )
    trajectory.preintegrate()
    landmarks = np.concatenate([graph.landmarks for graph in graphs])
    return replace(graphs[0], trajectories=[trajectory], landmarks=landmarks)
