import cmath
import math
import os
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support.detector_messages import imu, laser_scan, odometry, transforms

from circular_localization.core.events import Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Level
from circular_localization.core.settings import Settings
from circular_localization.detectors.adapters import LASER_SCAN
from circular_localization.detectors.messages import MessageReader
from circular_localization.formats.recordings import open_recording
from circular_localization.maths import se2
from circular_localization.simulation.laser import Laser, Room, box

# The first lies on a full circle's seam.
POSTS = np.array([-3.0, 1 + 0.8j, 4 - 2j, -2 - 3.5j, 7 + 3j, -5 + 3j])
RADIUS = 0.08
STILL = Laser(beams=1440, sweep=0.0)


def swept(laser=STILL, reflectivity=8.0, walls=None, posts=POSTS, radius=RADIUS):
    room = Room(box(1.0, 18, 12) if walls is None else walls, posts, radius, reflectivity)
    return laser.scan(room, np.zeros(1, complex), np.zeros(1), np.random.default_rng(0))


def reader_with(landmarks=None, **parameters):
    values = {"landmark_radius": RADIUS} | parameters
    settings = Settings().updated({f"sensors.main.{name}": v for name, v in values.items()})
    return MessageReader(settings, landmarks)


def places(reader, message):
    (scan,) = reader.scans("main", LASER_SCAN, message)
    return np.array([cmath.rect(seen.range, seen.bearing) for seen in scan.sightings])


def assert_found(found, posts=POSTS, within=0.02):
    assert len(found) == len(posts)
    assert np.abs(found[:, None] - posts).min(axis=0).max() < within


def way_of(reader):
    return "intensity" if "intensity" in reader.findings()[-1].message else "shape"


@pytest.mark.parametrize(
    ("scale", "way"),
    [
        (lambda raw: raw, "intensity"),
        (lambda raw: raw / 1e4, "intensity"),
        (lambda raw: np.minimum(np.round(raw / 10), 255), "intensity"),
        (lambda raw: np.where(raw > 1500, 3, 0), "intensity"),
        (lambda raw: np.where(raw > 1500, raw, np.nan), "shape"),
        (lambda raw: np.where(raw > 0, 47, 0), "shape"),
        (lambda raw: raw * 0, "shape"),
        (lambda raw: raw[:0], "shape"),
    ],
)
def test_centres_are_found_on_any_scale_of_intensity(scale, way):
    ranges, intensities = swept()
    reader = reader_with()
    assert_found(places(reader, laser_scan(STILL, ranges, scale(intensities))))
    assert way_of(reader) == way


def test_a_far_reflector_may_be_dimmer_than_a_near_wall():
    ranges, intensities = swept(walls=box(4 + 2.5j, 20, 13.5), posts=POSTS[[2, 4]])
    ranges[:100], intensities[:100] = 1.0, 700.0  # a wall right beside it
    intensities /= ranges**1.5
    assert intensities[np.abs(ranges - 7.55) < 0.05].max() < intensities[:100].min() / 2
    assert_found(places(reader_with(), laser_scan(STILL, ranges, intensities)), POSTS[[2, 4]])


def test_tape_on_a_wall_is_found_but_a_wide_bright_sign_and_a_dull_post_are_not():
    ranges, intensities = swept(reflectivity=1.0)
    intensities[898:902] *= 6  # half left
    intensities[1078:1082] *= 6  # straight to the left, where a glint might be
    intensities[340:380] *= 6
    found = places(reader_with(landmark_radius=0.0), laser_scan(STILL, ranges, intensities))
    assert_found(found, np.array([6 + 6j, 6j]))


def test_walls_of_several_paints_are_not_reflectors():
    ranges, intensities = swept(reflectivity=1.0)
    paints = np.repeat(np.random.default_rng(1).uniform(0.4, 1.6, 24), 60)
    reader = reader_with()
    assert_found(places(reader, laser_scan(STILL, ranges, intensities * paints)))
    assert way_of(reader) == "shape"


def test_glints_on_glossy_walls_and_posts_are_not_reflectors():
    ranges, intensities = swept(reflectivity=1.0)
    for squarely in (360, 1080, *((np.angle(POSTS[1:4]) + math.pi) / STILL.step).astype(int)):
        intensities[squarely - 1 : squarely + 1] *= 5
    reader = reader_with()
    assert_found(places(reader, laser_scan(STILL, ranges, intensities)))
    assert way_of(reader) == "shape"


def test_faint_tape_is_found_beside_the_poles():
    ranges, intensities = swept(reflectivity=1.6)
    intensities[898:902] = 1.9 * 1000 / np.sqrt(1 + ranges[900])
    reader = reader_with(landmark_radius=0.0)
    found = places(reader, laser_scan(STILL, ranges, intensities))
    assert_found(found, np.append(POSTS, 6 + 6j))
    assert way_of(reader) == "shape"


def test_a_beam_that_grazes_a_reflector_is_not_another():
    ranges, intensities = swept()
    edge = np.flatnonzero(np.abs(ranges - 4.4) < 0.1)[-1] + 1
    ranges[edge], intensities[edge] = 6.5, intensities[edge - 1] / 2
    assert_found(places(reader_with(), laser_scan(STILL, ranges, intensities)))


def test_reflectors_that_come_into_view_later_are_taken_up():
    reader = reader_with()
    for count in range(41):
        found = places(reader, laser_scan(STILL, *swept(reflectivity=1.0), time=1 + count))
    assert_found(found)
    for count in range(20):
        places(reader, laser_scan(STILL, *swept(), time=100 + count))
    assert way_of(reader) == "intensity"


@pytest.mark.parametrize("way", ["intensity", "shape"])
@pytest.mark.parametrize("lost", [0.0, math.nan, math.inf, -math.inf])
def test_lost_beams_split_neither_a_post_nor_a_wall(way, lost):
    ranges, intensities = swept()
    ranges[3::7] = lost
    reader = reader_with(find_by=way)
    assert_found(places(reader, laser_scan(STILL, ranges, intensities)), within=0.03)
    assert f"{len(ranges[3::7])} beam(s) had no range" in reader.findings()[0].message


def test_cones_in_an_open_field_take_their_radii_from_the_map():
    nothing = np.empty((0, 2), complex)
    small = swept(walls=nothing, posts=POSTS[:3], radius=0.06)[0]
    big = swept(walls=nothing, posts=POSTS[3:], radius=0.2)[0]
    landmarks = LandmarkMap(None, [(0, 0), (1, 1)], radii=[0.06, 0.2])
    reader = reader_with(landmarks, landmark_radius=0.0)
    assert_found(places(reader, laser_scan(STILL, np.minimum(small, big))))


def test_with_no_radius_a_poles_own_width_gives_its_centre():
    assert_found(places(reader_with(landmark_radius=0.0), laser_scan(STILL, swept()[0])))


def test_a_crate_a_wire_and_a_half_hidden_post_are_not_poles():
    crate, screen = box(3 + 3j, 0.7, 0.7), np.array([[3.0 - 1.5j, 3.0 - 2.5j]])
    ranges, _ = swept(walls=np.concatenate((box(1.0, 18, 12), crate, screen)))
    ranges[500] = 2.0
    assert_found(places(reader_with(), laser_scan(STILL, ranges)), np.delete(POSTS, 2))


def test_a_clockwise_scan_and_an_upside_down_laser():
    ranges, intensities = (each[::-1] for each in swept())
    first = STILL.first_angle
    backwards = {"angle_min": -first, "angle_max": first, "angle_increment": -STILL.step}
    assert_found(places(reader_with(), laser_scan(STILL, ranges, intensities, **backwards)))
    reader = reader_with()
    rolled = Rotation.from_euler("x", math.pi)
    reader.add_static_transforms(transforms(("base_link", "laser", (0, 0, 1), rolled)))
    assert_found(places(reader, laser_scan(STILL, ranges, intensities, frame="laser")))


@pytest.mark.parametrize(
    ("changes", "words", "missing"),
    [
        ({"angle_increment": 0.0}, "1 scan(s) had no usable angle_increment", []),
        ({"time_increment": math.nan}, "1 scan(s) had an impossible time_increment", []),
        ({"angle_max": 0.0, "range_max": 0.0}, "1 scan(s) had more or fewer ranges", []),
        ({"intensities": np.append(swept()[1], 0)}, "more or fewer intensities", []),
        ({"intensities": swept()[1][:1300]}, "more or fewer intensities", [5]),
    ],
)
def test_a_flawed_scan_is_used_as_far_as_it_can_be_and_counted(changes, words, missing):
    reader, (ranges, intensities) = reader_with(), swept()
    message = laser_scan(STILL, ranges, **{"intensities": intensities} | changes)
    assert_found(places(reader, message), np.delete(POSTS, missing), within=0.06)
    (finding,) = reader.findings()
    assert finding.level == Level.WARN
    assert words in finding.message


def test_no_numbers_make_it_raise():
    rng, reader = np.random.default_rng(0), reader_with()
    odd = np.array([0, -1, 1e-40, 3e38, np.inf, -np.inf, np.nan, 2, 2.01, 5])
    for count in range(400):
        ranges, intensities = (rng.choice(odd, rng.integers(40)) for _ in range(2))
        names = rng.choice(list(STILL.message_fields()), 2)
        changes = {name: float(rng.choice(odd)) for name in names}
        message = laser_scan(STILL, ranges, intensities, 1 + count, **changes)
        for scan in reader.scans("main", LASER_SCAN, message):
            assert np.isfinite([seen[1:] for seen in scan.sightings]).all()


def test_a_scan_with_no_angles_or_too_many_beams_says_so():
    for changes, cause in (
        ({"ranges": np.ones(100_001)}, "the limit is 100,000"),
        ({"ranges": np.ones(9), "angle_min": math.nan}, "give no angles"),
    ):
        reader = reader_with()
        assert reader.scans("main", LASER_SCAN, laser_scan(STILL, **changes)) == []
        assert cause in reader.findings()[0].message


@pytest.mark.parametrize("turn", [1.5, -1.5])
@pytest.mark.parametrize("told_by", ["twist", "pose", "gyro"])
def test_the_motion_during_a_scan_is_undone(told_by, turn):
    laser, mount, speed = Laser(beams=1440, sweep=0.1), se2.Pose(0.4, 0.1, 0.5), 2.0

    def base_at(time):
        return se2.exp(speed * time, 0.0, turn * time)

    reader = reader_with()
    turned = Rotation.from_euler("z", mount.yaw)
    reader.add_static_transforms(transforms(("base_link", "laser", (*mount[:2], 0), turned)))
    for time in np.arange(-0.2, 0.13, 0.02):
        told = {"twist": (0, 0, 0, speed, turn), "pose": base_at(time), "gyro": (0, 0, 0, speed)}
        reader.odometry(odometry(10 + time, *told[told_by]))
        if told_by == "gyro":
            reader.gyro(imu(10 + time, (0, 0, turn), frame="base_link"))
    eyes = np.array([base_at(time).compose(mount) for time in laser.beam_times])
    middle = base_at(0.05).compose(mount)
    room = Room(box(1.0, 18, 14), middle.position + POSTS * cmath.rect(1, middle.yaw), RADIUS, 8.0)
    readings = laser.scan(room, eyes[:, :2] @ (1, 1j), eyes[:, 2], np.random.default_rng(0))
    message = laser_scan(laser, *readings, time=10.0, frame="laser")
    (scan,) = reader.scans("main", LASER_SCAN, message)
    found = np.array([cmath.rect(*seen[1:]) for seen in scan.sightings])
    assert scan.time == pytest.approx(10.05)
    # One way round the laser sweeps the post at its seam twice, and the other way not at all.
    assert_found(found, POSTS if turn > 0 else POSTS[1:], within=0.025)


def test_the_five_poles_of_a_real_laser():
    folder = Path(os.environ.get("CIRCULAR_LOCALIZATION_DATA", "")) / "unsw/bag"
    if not folder.is_dir():
        pytest.skip("needs the unsw data set in CIRCULAR_LOCALIZATION_DATA")
    poles = np.array([2.42 - 3.57j, 3.11 - 1.21j, 5.87 - 2.18j, 4.54 + 0.38j, 3.06 + 1.56j])
    scans = [e for e in open_recording(folder, Settings()).events() if isinstance(e, Scan)]
    assert max(len(scan.sightings) for scan in scans) <= 7  # never the room's many chair legs
    for scan in scans[:150]:  # it stands still for these
        found = [scan.mount.apply(cmath.rect(*seen[1:])) for seen in scan.sightings]
        assert_found(np.array(found), poles, within=0.35)
