"""Drives in which a wrong pose fits the sightings well, with what the localizer should say."""

import cmath
import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from support.robots import TICK, Robot, in_a_room, racing_car, range_alone, with_planted_flaws

from circular_localization.core.events import Fix, InitialPose, SavedPose, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import scattered_landmarks

ONSET = 15.0  # s
CAMERA = {"field_of_view": 1.5, "sigmas": (0.03, 0.008), "scan_period": 0.2, "duration": 50.0}


class Deception(NamedTuple):
    run: Callable  # from a seed
    finding: str | None
    trusted: float = 0.8  # the least share
    misled: float = 0.01  # the most
    reason: str = ""  # that is given for most of the untrusted time
    also: tuple = ()  # findings that may come too, and are true


def _with_map(drive, change):
    return drive._replace(landmarks=LandmarkMap(drive.landmarks.ids, change(drive.landmarks.xy)))


def _with_scans(drive, change):
    events = [change(each) if isinstance(each, Scan) else each for each in drive.events]
    return drive._replace(events=sorted(events, key=lambda event: event.time))


def uneven_grid(seed, jitter=0.04, **changes):
    """Unnamed reflectors every 4 m, each up to 0.16 m off the grid, and a laser."""
    landmarks = scattered_landmarks(100, 4.0, seed, jitter=jitter)
    return replace(Robot(landmarks, 30.0, tagged=False, sigmas=(0.02, 0.004)), **changes)


def started_a_cell_off(seed, kind=InitialPose, **changes):
    drive = uneven_grid(seed, **changes).drive(seed)
    return drive.run(known=False, prepare=lambda it: it.add(kind(None, Pose(4.0, 0.0, 0.0))))


def _slipped_a_cell_while_blind(seed):
    def course(time):
        return (1.0, 0.0) if time < 16.0 else (0.6, 0.3)

    changes = {"course": course, "blind": (8.0, 12.0), "slip": (8.0, 12.0, 0.0), "duration": 40.0}
    return uneven_grid(seed, **changes).drive(seed).run().since(12.0)


def _brisk_course(time):
    return 1.2 * (1.0 + 0.25 * math.sin(time)), 0.45 + 0.2 * math.sin(0.7 * time)


def _late_camera(seed, late=0.3, skew=0.0):
    drive = in_a_room(seed, course=_brisk_course, **CAMERA).drive(seed)
    drive = _with_scans(drive, lambda scan: scan._replace(time=(1.0 + skew) * scan.time + late))
    return drive._replace(events=[e for e in drive.events if 0.0 <= e.time <= 50.0]).run()


def _rack_moved(seed):
    robot = in_a_room(seed, **CAMERA | {"duration": 80.0})
    xy = robot.landmarks.xy
    rack = np.argsort(np.hypot(*(xy - (-3.0, 3.0)).T))[:3]
    shift = np.isin(np.arange(len(xy)), rack)[:, None] * (0.5, -0.35)
    return _with_map(robot.drive(seed), lambda xy: xy + shift).run()


def _measured_with_a_tape(seed):
    laser = {"sigmas": (0.02, 0.004), "scan_period": 0.2, "tagged": False}
    drive = Robot(scattered_landmarks(36, 3.0, seed), **laser).drive(seed)
    return _with_map(drive, lambda xy: np.random.default_rng([seed, 9]).normal(xy, 0.05)).run()


def _skidding(seed):
    """It turns about a point 0.5 m ahead of its base."""

    def course(time):
        return 0.5, 0.25 + 0.5 * math.sin(0.6 * time)

    robot = in_a_room(seed, course=course, strafe=lambda time: -0.5 * course(time)[1], **CAMERA)
    return robot.drive(seed).edited(odometry=lambda each: each._replace(vy=0.0)).run()


def _two_tags_in_view(seed, **changes):
    view = {"field_of_view": 1.0, "reach": 6.0, "nearest": 2, "scan_period": 0.2}
    return replace(Robot(scattered_landmarks(36, 3.0, seed), 50.0, **view), **changes)


def _sliding(seed, sideways, course=None):
    """Its odometry reports no speed to the side."""
    drive = _two_tags_in_view(seed, strafe=sideways, course=course).drive(seed)
    return drive.edited(odometry=lambda each: each._replace(vy=0.0)).run()


def _strafing(seed):
    return _sliding(seed, lambda time: 0.25 * math.sin(0.25 * time))


def _circling_on_a_slope(seed):
    return _sliding(seed, lambda time: 0.15 * math.cos(0.2 * time), lambda _: (0.5, 0.2))


def _sagging(seed):
    def turned(scan):
        angle = 0.01 * max(scan.time - 10.0, 0.0)
        seen = [each._replace(bearing=each.bearing - angle) for each in scan.sightings]
        return scan._replace(sightings=tuple(seen))

    return _with_scans(_two_tags_in_view(seed).drive(seed), turned).run()


def _turn_reversed_with_ranges(seed):
    def course(time):
        return (0.0, 0.6) if 5.0 < time < 7.0 else (0.5, 0.3 * (time > 10.0))

    drive = in_a_room(seed, course=course, duration=25.0).drive(seed)
    return drive.edited(
        odometry=lambda each: each._replace(omega=-each.omega), sighting=range_alone
    ).run()


def _scans_of_another_robot(seed):
    """It stands elsewhere in the room, and shares the topic and the frame."""
    robot = in_a_room(seed, **CAMERA | {"duration": 30.0})
    drive, other = robot.drive(seed), replace(robot, kidnap=(0.0, 2 + 1j, 2.0)).drive(seed + 100)
    scans = [each for each in other.events if isinstance(each, Scan) and each.time > ONSET]
    events = drive.events + [each._replace(time=each.time - 0.03) for each in scans]
    return drive._replace(events=sorted(events, key=lambda event: event.time)).run()


def _knocked(seed):
    knock = ONSET, {"mount_correction.yaw": -0.2}
    return in_a_room(seed, later_flaws=knock, **CAMERA).drive(seed).run()


def _shifted(seed):
    knock = ONSET, {"mount_correction.y": 0.4}
    return in_a_room(seed, later_flaws=knock, **CAMERA).drive(seed).run()


def _shifted_far(seed):
    knock = ONSET, {"mount_correction.x": -0.5, "mount_correction.y": 0.4}
    return in_a_room(seed, later_flaws=knock, **CAMERA).drive(seed).run()


def _shifted_with_two_tags(seed):
    knock = ONSET, {"mount_correction.y": 0.4}
    return _two_tags_in_view(seed, later_flaws=knock).drive(seed).run()


def panning(seed, start=ONSET, end=math.inf, pace=0.5):
    """The head swings by 0.6 rad to either side, and TF does not say so."""

    def turned(scan):
        angle = 0.6 * math.sin(pace * (min(max(scan.time, start), end) - start))
        seen = [each._replace(bearing=each.bearing - angle) for each in scan.sightings]
        return scan._replace(sightings=tuple(seen))

    return _with_scans(in_a_room(seed, **CAMERA).drive(seed), turned).run()


def tag_creeps_while_parked(seed):
    """The nearer of two does, by 3 cm in a second, as on a door or a trolley."""
    drive = _two_tags_in_view(seed, course=lambda time: (0.5, 0.2) if time < 10.0 else (0, 0))
    velocity = cmath.rect(0.03, seed)

    def crept(scan):
        if scan.time < ONSET or not scan.sightings:
            return scan
        first, *others = scan.sightings
        point = cmath.rect(first.range, first.bearing) + velocity * (scan.time - ONSET)
        first = first._replace(range=abs(point), bearing=cmath.phase(point))
        return scan._replace(sightings=(first, *others))

    return _with_scans(drive.drive(seed), crept).run()


def _clock_stepped(seed):
    drive = _two_tags_in_view(seed).drive(seed)
    drive = _with_scans(drive, lambda scan: scan._replace(time=scan.time + 0.6 * (scan.time > 20)))
    return drive._replace(events=[e for e in drive.events if e.time <= 50.0]).run()


def _mirrored_map(seed):
    return _with_map(in_a_room(seed, **CAMERA).drive(seed), lambda xy: xy[:, ::-1]).run()


def _strafe_reversed(seed):
    drive = in_a_room(seed, strafe=lambda time: 0.3 * math.cos(time), **CAMERA).drive(seed)
    return drive.edited(odometry=lambda each: each._replace(vy=-each.vy)).run()


def _depths_stretched(seed):
    def stretched(sighting):
        point = cmath.rect(sighting.range, sighting.bearing)
        distance, bearing = cmath.polar(complex(0.7 * point.real, point.imag))
        return sighting._replace(range=distance, bearing=bearing)

    return in_a_room(seed, **CAMERA).drive(seed).edited(sighting=stretched).run()


def _frozen_with_jitter(seed):
    rng = np.random.default_rng(seed)

    def jittered(sighting):
        along, across = rng.normal(0.0, (0.005, 0.001)).tolist()
        return sighting._replace(range=sighting.range + along, bearing=sighting.bearing + across)

    drive = in_a_room(seed, duration=30.0).drive(seed).frozen(ONSET, math.inf)
    return drive.edited(sighting=jittered).run()


def _drifting_fixes(seed):
    drive, rng = in_a_room(seed, **CAMERA).drive(seed), np.random.default_rng(seed)
    fixes = [
        Fix(time, *rng.normal((x + 0.15 * max(time - ONSET, 0.0), y), 0.1).tolist(), None, 0.1, 0.1)
        for time, x, y, _ in drive.truth[15::20].tolist()
    ]
    return drive._replace(events=sorted(drive.events + fixes, key=lambda e: e.time)).run()


def with_fixes(seed, lever=0j, late=0.0, sigma=0.03, lasts=0.0, datum=0j, **changes):
    """Two tags are in view, and fixes of the position come at 5 Hz. Their errors may last."""
    drive, rng = _two_tags_in_view(seed, **changes).drive(seed), np.random.default_rng([seed, 4])
    kept, error = math.exp(-0.2 / lasts) if lasts else 0.0, complex(*rng.normal(size=2))
    events = list(drive.events)
    for time, x, y, yaw in drive.truth[15:-50:20].tolist():
        error = kept * error + math.sqrt(1.0 - kept**2) * complex(*rng.normal(size=2))
        place = complex(x, y) + datum + lever * cmath.rect(1.0, yaw) + sigma * error
        events.append(Fix(time + late, place.real, place.imag, None, sigma, sigma))
    return drive._replace(events=sorted(events, key=lambda event: event.time))


def with_changed_fixes(seed, change, **changes):
    """`change` takes the time and the true pose, and gives the pose of the fix."""
    drive, rng = _two_tags_in_view(seed, **changes).drive(seed), np.random.default_rng([seed, 4])
    events = list(drive.events)
    for time, *pose in drive.truth[15::20].tolist():
        x, y, yaw = change(time, Pose(*pose))
        x, y = rng.normal((x, y), 0.05).tolist()
        yaw = None if yaw is None else math.remainder(rng.normal(yaw, 0.02), math.tau)
        events.append(Fix(time, x, y, yaw, 0.05, 0.05, 0.02))
    return drive._replace(events=sorted(events, key=lambda event: event.time))


def fixes_jump_outdoors(seed, metres=2.0):
    def change(time, pose):
        return pose.x + metres * (28.0 < time < 38.0), pose.y, None

    return with_changed_fixes(seed, change, blind=(ONSET, math.inf)).run()


def fixes_of_a_turned_frame(seed):
    return with_changed_fixes(seed, lambda _, pose: Pose(0.2, 0.0, 0.15).compose(pose)).run()


def headings_from_north(seed):
    return with_changed_fixes(seed, lambda _, it: it._replace(yaw=it.yaw + math.pi / 2)).run()


def with_ranges(drive, change):
    """`change` takes the time, the landmark's number and the range, and gives another range."""

    def changed(scan):
        seen = [s._replace(range=change(scan.time, int(s.id), s.range)) for s in scan.sightings]
        return scan._replace(sightings=tuple(seen))

    return _with_scans(drive, changed)


def among_radios(seed, change, **changes):
    """Four of them stand in the corners of a hall."""
    corners = np.random.default_rng(seed).normal([(-6, -5), (6, -5), (6, 5), (-6, 5)], 0.4)
    robot = Robot(LandmarkMap("0123", corners), scan_period=0.2, reach=30.0, sigmas=(0.08, 0.01))
    return with_ranges(replace(robot, **changes).drive(seed).edited(sighting=range_alone), change)


def _radios_unequal(seed):
    return among_radios(seed, lambda _, radio, it: it + (0.45, 0.2, -0.3, 0.0)[radio]).run()


def _radios_obstructed(seed):
    return among_radios(seed, lambda time, radio, it: it + 0.6 * (time > ONSET and radio < 2)).run()


def _radio_drifts(seed):
    return among_radios(
        seed, lambda t, radio, it: it + 0.03 * max(t - ONSET, 0) * (radio == 0)
    ).run()


def _radio_stops_answering(seed):
    """Its driver goes on sending the last range."""
    last = {}

    def repeated(time, radio, distance):
        if radio or time < ONSET:
            last[radio] = distance
        return last[radio]

    return among_radios(seed, repeated).run()


def _radios_with_no_heights(seed):
    return among_radios(seed, lambda _, __, it: math.hypot(it, 3.0)).run()


def tags_of_two_sizes(seed, **changes):
    """Every third one is a fifth smaller than the detector thinks."""
    drive = in_a_room(seed, **CAMERA | changes).drive(seed)
    return with_ranges(drive, lambda _, tag, it: it / (0.8 if tag % 3 == 1 else 1.0)).run()


def _camera_a_second_late(seed):
    """The robot starts gently, so that the first motion passes for a slip."""

    def course(time):
        share = min(max(time - 3.0, 0.0) / 0.7, 1.0)
        return share * (0.4 + 0.2 * (time % 6 > 3)), share * 0.35 * (time % 9 < 6)

    drive = _two_tags_in_view(seed, course=course).drive(seed)
    drive = _with_scans(drive, lambda scan: scan._replace(time=scan.time + 1.0))
    return drive._replace(events=[e for e in drive.events if e.time <= 50.0]).run()


def twist_in_the_wrong_frame(seed):
    """The driver gives the velocity along the axes of the odometry's frame, not the base's."""
    drive = Robot(scattered_landmarks(36, 3.0, seed), **CAMERA).drive(seed)

    def turned(each):
        velocity = cmath.rect(each.v, drive.truth[round(each.time / TICK), 3])
        return each._replace(v=velocity.real, vy=velocity.imag)

    return drive.edited(odometry=turned).run()


def _turned_while_off(seed):
    start = SavedPose(None, Pose(0.0, 0.0, math.pi))
    robot = in_a_room(seed, duration=20.0, course=lambda time: (0.5, 0.2) if time > 3 else (0, 0))
    return robot.drive(seed).run(known=False, prepare=lambda localizer: localizer.add(start))


def _second_camera_later(seed):
    robot = in_a_room(seed, **CAMERA)
    rear = replace(robot, flaws={"mount_correction.yaw": math.pi}).drive(seed)
    later = [
        each._replace(time=each.time + 0.15, sensor="rear", mount=Pose(0.0, 0.0, math.pi))
        for each in rear.events[:-20]
        if isinstance(each, Scan)
    ]
    front = _seen_from(rear, robot, seed)
    events = sorted([*front, *later], key=lambda event: event.time)
    return rear._replace(events=events).run({"sensor_names": ["main", "rear"]})


def _cameras_exchanged(seed):
    """The front and the rear one come back from a reset with each other's names."""
    robot = _two_tags_in_view(seed)
    rear = replace(robot, flaws={"mount_correction.yaw": math.pi}).drive(seed)

    def named(scan, is_rear):
        is_taken_for_rear = is_rear != (scan.time > ONSET)
        return (
            scan._replace(sensor="rear", mount=Pose(0, 0, math.pi)) if is_taken_for_rear else scan
        )

    events = [named(e, False) if isinstance(e, Scan) else e for e in _seen_from(rear, robot, seed)]
    events += [named(each, True) for each in rear.events if isinstance(each, Scan)]
    events.sort(key=lambda event: event.time)
    return rear._replace(events=events).run({"sensor_names": ["main", "rear"]})


def _racing_with_a_late_laser(seed):
    drive = racing_car(seed, 12.0).drive(seed)
    drive = _with_scans(drive, lambda scan: scan._replace(time=scan.time + 0.1))
    return drive._replace(events=[e for e in drive.events if e.time <= 12.0]).run()


def _seen_from(drive, robot, seed):
    """Returns a drive's events, with the scans that this robot's sensor would have made."""
    rng, points = np.random.default_rng([seed, 5]), np.array(robot.landmarks.points)

    def seen(scan):
        _, x, y, yaw = drive.truth[round(scan.time / TICK)]
        sightings = robot.sightings(scan.time, complex(x, y), yaw, points, {}.get, rng)
        return scan._replace(sightings=sightings)

    return _with_scans(drive, seen).events


def mount_mended(seed, keeps_mounts=True):
    """It learns that its camera is turned, and restarts after TF has been told so."""
    robot = in_a_room(seed, flaws={"mount_correction.yaw": 0.3}, **CAMERA | {"duration": 60.0})
    memory = robot.drive(seed).run().localizer.memory()
    memory = memory if keeps_mounts else memory._replace(mounts={})
    drive = _with_scans(robot.drive(seed + 1), lambda scan: scan._replace(mount=Pose(0, 0, 0.3)))
    return drive.run(prepare=lambda localizer: localizer.recall(memory))


def _memory_of_another_robot(seed):
    memory = with_planted_flaws(seed, duration=90.0).drive(seed).run().localizer.memory()
    drive = in_a_room(seed, **CAMERA).drive(seed)
    return drive.run(prepare=lambda localizer: localizer.recall(memory))


def _config_of_another_robot(seed):
    copied = with_planted_flaws(seed).true_parameters()
    copied |= {"learning.enabled": True, "learning.prior_scale": 0.07}
    return in_a_room(seed, **CAMERA).drive(seed).run(copied)


DECEPTIONS = {
    "started a cell off": Deception(started_a_cell_off, "was_lost", misled=0.05),
    "saved a cell off": Deception(
        lambda seed: started_a_cell_off(seed, SavedPose),
        "was_lost",
        misled=0.0,
        reason="unconfirmed",
    ),
    "slipped a cell while blind": Deception(_slipped_a_cell_while_blind, "was_lost", misled=0.03),
    "turned round while off": Deception(_turned_while_off, None),
    "second camera later": Deception(_second_camera_later, None),
    "cameras exchanged": Deception(
        _cameras_exchanged,
        "large_correction",
        0.25,
        0.02,
        "heading",
        ("moved_sensor", "wheel_slip"),
    ),
    "racing with a late laser": Deception(_racing_with_a_late_laser, None, 0.0),
    "late camera": Deception(_late_camera, None),
    "early camera": Deception(lambda seed: _late_camera(seed, -0.2), None),
    "camera ever later": Deception(
        lambda seed: _late_camera(seed, 0.0, 0.01), None, 0.7, 0.02, also=("large_correction",)
    ),
    "skids about another point": Deception(_skidding, "large_correction"),
    "strafes unreported": Deception(_strafing, "wheel_slip", 0.7),
    "slides down a slope": Deception(_circling_on_a_slope, "wheel_slip"),
    "mount sags": Deception(_sagging, "moved_sensor", misled=0.02, also=("large_correction",)),
    "turn reversed, with ranges": Deception(_turn_reversed_with_ranges, "reversed_odometry", 0.5),
    "scans of another robot": Deception(
        _scans_of_another_robot,
        "unexplained",
        0.45,
        reason="unexplained",
        also=("lost", "was_lost"),
    ),
    "rack moved": Deception(_rack_moved, "moved_landmark", trusted=0.7),
    "map measured with a tape": Deception(_measured_with_a_tape, None),
    "camera knocked": Deception(_knocked, "moved_sensor", also=("large_correction",)),
    "camera shifted": Deception(_shifted, "moved_sensor", 0.8, 0.02, also=("large_correction",)),
    "camera shifted far": Deception(
        _shifted_far, "moved_sensor", 0.8, 0.02, also=("large_correction",)
    ),
    "camera shifted, with two tags": Deception(
        _shifted_with_two_tags, None, 0.8, 0.02, also=("moved_sensor", "large_correction")
    ),
    "head pans": Deception(panning, "moved_sensor", 0.4, also=("large_correction",)),
    "head pans slowly": Deception(
        lambda seed: panning(seed, pace=0.12), "moved_sensor", 0.5, also=("large_correction",)
    ),
    "head has always panned": Deception(lambda seed: panning(seed, 0.0), "moved_sensor", 0.0),
    "tag creeps while parked": Deception(
        tag_creeps_while_parked, None, 0.6, also=("moved_landmark",)
    ),
    "camera's clock steps": Deception(_clock_stepped, "large_correction"),
    "mirrored map": Deception(_mirrored_map, "mirrored_map", 0.0, 0.02, "mirrored", ("was_lost",)),
    "strafe reversed": Deception(_strafe_reversed, "reversed_odometry"),
    "wrong focal length": Deception(_depths_stretched, "large_correction", 0.5, 0.02),
    "frozen image with jitter": Deception(_frozen_with_jitter, "wheel_slip", 0.45, 0.02, "stalled"),
    "drifting fixes": Deception(_drifting_fixes, "bad_fixes"),
    "antenna off centre": Deception(lambda seed: with_fixes(seed, -0.4 + 0.2j).run(), "bad_fixes"),
    "fixes of another datum": Deception(
        lambda seed: with_fixes(seed, datum=0.6j).run(), "bad_fixes"
    ),
    "late fixes": Deception(
        lambda seed: with_fixes(seed, late=0.4, course=_brisk_course).run(), "bad_fixes", 0.6
    ),
    "fixes jump outdoors": Deception(fixes_jump_outdoors, "bad_fixes", 0.7, reason="fixes"),
    "fixes of a turned frame": Deception(fixes_of_a_turned_frame, "bad_fixes"),
    "headings from north": Deception(headings_from_north, "bad_fixes"),
    "unequal radios": Deception(_radios_unequal, None, 0.7, also=("beacon_offset",)),
    "obstructed radios": Deception(_radios_obstructed, "beacon_offset", 0.7),
    "a radio drifts": Deception(_radio_drifts, None, 0.7, also=("beacon_offset", "moved_landmark")),
    "a radio stops answering": Deception(_radio_stops_answering, "frozen_beacon", 0.7),
    "radios with no heights": Deception(
        _radios_with_no_heights, None, 0.6, also=("missing_heights",)
    ),
    "tags of two sizes": Deception(tags_of_two_sizes, "wrong_tag_size"),
    "camera a second late": Deception(_camera_a_second_late, "large_correction"),
    "mount mended": Deception(mount_mended, None),
    "mount mended, and not saved": Deception(lambda seed: mount_mended(seed, False), None),
    "memory of another robot": Deception(_memory_of_another_robot, None),
    "config of another robot": Deception(
        _config_of_another_robot, None, also=("large_correction",)
    ),
}
