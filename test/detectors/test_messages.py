import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support.detector_messages import OPTICAL, detection, odometry, stamped_pose, transforms

from circular_localization.core.events import Fix
from circular_localization.core.settings import MountSettings, Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.frames import StaticFrames, Transform
from circular_localization.detectors.messages import MessageReader

ARUCO = "aruco_msgs/msg/MarkerArray"
POLAR = "landmark_msgs/msg/LandmarkArray"
UPRIGHT = Rotation.identity()
STAMPS = itertools.count(1)


def reader_with(*links, **mount):
    settings = Settings().updated({f"sensors.main.mount.{k}": v for k, v in mount.items()})
    reader = MessageReader(settings)
    reader.add_static_transforms(transforms(*links))
    return reader


def sight(reader, point, frame, type_name=adapters.POINT_CLOUD):
    """The range, the bearing and the mount."""
    (scan,) = reader.scans("main", type_name, detection(type_name, {1: point}, next(STAMPS), frame))
    return pytest.approx(scan.sightings[0][1:], abs=1e-6), scan.mount and pytest.approx(scan.mount)


def test_a_chain_through_a_common_ancestor_agrees_with_matrices():
    rng = np.random.default_rng(1)
    names = [("root", "base"), ("root", "mast"), ("mast", "head"), ("head", "camera")]
    links = [(*n, rng.normal(size=3), Rotation.from_rotvec(rng.normal(size=3))) for n in names]
    frames = StaticFrames()
    frames.add(transforms(*reversed(links)))
    base, mast, head, camera = (
        np.block([[turn.as_matrix(), shift[:, None]], [np.eye(4)[3]]]) for *_, shift, turn in links
    )
    expected = np.linalg.inv(base) @ mast @ head @ camera
    np.testing.assert_allclose(frames.lookup("base", "camera"), expected.T[[3, 0, 1, 2], :3])


def test_a_mounts_angles_are_about_fixed_axes():
    _, *axes = Transform.from_mount(MountSettings(roll=0.3, pitch=-0.7, yaw=2.0))
    np.testing.assert_allclose(axes, Rotation.from_euler("xyz", (0.3, -0.7, 2.0)).as_matrix().T)


def test_a_loop_and_a_broken_transform_join_nothing():
    frames = StaticFrames()
    loop = [("a", "b", (1, 0, 0), UPRIGHT), ("b", "a", (1, 0, 0), UPRIGHT)]
    frames.add(transforms(*loop, ("base", "a", (math.nan, 0, 0), UPRIGHT)))
    assert frames.lookup("base", "b") is None


@pytest.mark.parametrize(
    ("reader", "frame", "type_name"),
    [
        (reader_with(("base_link", "cam", (0, 0, 1), OPTICAL)), "cam", adapters.POINT_CLOUD),
        (reader_with(), "camera_optical_frame", adapters.POINT_CLOUD),
        (reader_with(), "camera", ARUCO),
        (reader_with(roll=-math.pi / 2, yaw=-math.pi / 2), "camera_optical_frame", ARUCO),
    ],
    ids=["from TF", "by its name", "by its type", "configured as optical"],
)
def test_an_optical_frame_looks_along_z(reader, frame, type_name):
    for point, polar in [
        ((0, 0, 2), (2, 0)),
        ((0, -1.5, 2), (2, 0)),
        ((-3, 1, 0), (3, math.pi / 2)),
    ]:
        seen, mount = sight(reader, point, frame, type_name)
        assert seen == polar
        assert mount is None or mount == (0, 0, 0)


def test_a_tilted_cameras_height_is_projected_out():
    assert sight(reader_with(pitch=math.pi / 3), (0, 0, 2), "optical") == ((1, 0), None)


def test_a_camera_that_faces_the_ceiling():
    upwards = Rotation.from_euler("ZY", (0.5, -math.pi / 2)) * OPTICAL
    reader = reader_with(("base_link", "optical", (0.1, 0, 1), upwards))
    assert sight(reader, (0, 1, 3), "optical") == ((1, 0), (0.1, 0, 0.5))


def test_a_laser_upside_down_has_its_bearings_mirrored():
    reader = reader_with(("base_link", "laser", (0, 0, 0), Rotation.from_euler("x", math.pi)))
    assert sight(reader, (0, 2, 0), "laser", POLAR) == ((2, -math.pi / 2), (0, 0, 0))


def test_a_negative_range_stays_negative_on_a_tilted_sensor():
    message = detection(POLAR, {1: (2, 0, 0)})
    message.landmarks[0].range = -2.0
    (scan,) = reader_with(pitch=0.3).scans("main", POLAR, message)
    assert scan.sightings[0].range < 0


def test_a_leading_slash_is_ignored():
    reader = reader_with(("/base_link", "laser", (0.2, 0.1, 0), Rotation.from_euler("z", 1)))
    assert sight(reader, (2, 0, 0), "/laser") == ((2, 0), (0.2, 0.1, 1))
    assert reader.findings() == []


@pytest.mark.parametrize("frame", ["", "not_in_tf"])
def test_the_configured_mount_serves_where_tf_does_not_say(frame):
    reader = reader_with(x=0.3, yaw=1.0)
    assert sight(reader, (0, 2, 0), frame) == ((2, math.pi / 2), None)
    assert reader.findings() == []


def test_an_unknown_frame_is_named_until_tf_has_it():
    reader = reader_with()
    sight(reader, (2, 0, 0), "lidar")
    assert "'lidar'" in reader.findings()[0].message
    reader.add_static_transforms(transforms(("base_link", "lidar", (0.4, 0, 0), UPRIGHT)))
    assert sight(reader, (2, 0, 0), "lidar") == ((2, 0), (0.4, 0, 0))
    assert reader.findings() == []


def test_sightings_in_the_base_frame_take_no_mount_and_say_so():
    reader = reader_with(x=0.3)
    assert sight(reader, (2, 0, 0), "base_link") == ((2, 0), (0, 0, 0))
    assert "sensors.main.mount is not used" in reader.findings()[0].message


def test_endless_frame_names_give_a_bounded_number_of_findings():
    reader = reader_with()
    for number in range(300):
        sight(reader, (2, 0, 0), f"frame {number}")
    assert len(reader.findings()) == 32


def test_odometry_of_another_frame_is_moved_to_the_base():
    reader = reader_with(("axle", "base_link", (0.5, 0, 0.1), UPRIGHT))
    event = reader.odometry(odometry(3.0, 1, 1, math.pi / 2, v=1.0, omega=2.0, child="axle"))
    assert event[:4] == (3.0, 1.0, 2.0, 1.0)
    assert event.pose == pytest.approx((1, 1.5, math.pi / 2))


def test_odometry_with_a_zero_quaternion_has_no_pose():
    message = odometry(1.0, v=0.5)
    message.pose.pose.orientation.w = 0.0
    assert reader_with().odometry(message) == (1.0, 0.5, 0.0, 0.0, None)


def test_an_unstamped_detection_takes_the_odometrys_time():
    reader = reader_with()
    reader.odometry(odometry(42.0))
    assert reader.scans("main", POLAR, detection(POLAR, {}, time=0))[0].time == 42.0


def test_a_huge_variance_marks_a_component_as_not_measured():
    fix = reader_with().fix(stamped_pose(2.0, 1, 2, 0, (0.25, 1e6, math.inf)))
    assert fix == Fix(2.0, x=1, sigma_x=0.5)


def test_an_initial_pose_with_a_zero_stamp_means_now():
    start = reader_with().initial_pose(stamped_pose(0, 1, 2, 0, (1, 2, 3), "/map"))
    assert start == (None, (1, 2, 0), (1, 0, 0, 2, 0, 3))


def test_a_pose_in_another_frame_is_dropped_and_named():
    reader = reader_with()
    assert reader.fix(stamped_pose(2.0, 1, 2, 0, (1, 1, 1), "utm")) is None
    assert "'utm'" in reader.findings()[0].message


@given(st.tuples(st.floats(), st.floats(), st.floats()), st.sampled_from(adapters.DETECTOR_TYPES))
def test_no_numbers_make_the_reader_raise(point, type_name):
    tilt = Rotation.from_euler("yz", (0.4, 1))
    reader = reader_with(("base_link", "camera", point, tilt), pitch=0.2)
    scans = reader.scans("main", type_name, detection(type_name, {1: point}))
    counts = [len(scan.sightings) for scan in scans]
    if type_name.endswith(("LaserScan", "Tagframe0")):  # in these a zero means that there is none
        assert counts in ([0], [1])
    else:
        assert counts == [1] * (type_name != adapters.APRILTAG_ROS)
    assert reader.odometry(odometry(1.0, *point[:2], v=point[2], child="camera")).time == 1.0
    assert reader.fix(stamped_pose(1.0, *point[:2], 0, point)).time == 1.0
