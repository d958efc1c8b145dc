"""~/markers and ~/path."""

import cmath
import math

import pytest

pytest.importorskip("rclpy")

import numpy as np
from nav_msgs.msg import Odometry, Path
from support.fake_robot import LANDMARKS, FakeRobot, starting_at
from visualization_msgs.msg import Marker, MarkerArray

from circular_localization.core.events import Odometry as OdometryEvent
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors.messages import planar_pose, stamp_of
from circular_localization.maths.se2 import Pose
from circular_localization.ros.display.grid_markers import GridMarkers
from circular_localization.ros.display.markers import (
    MOST_LABELS,
    MOST_LANDMARKS_SHOWN,
    LandmarkMarkers,
)
from circular_localization.tracking.localizer import Localizer


def places(marker):
    origin = complex(marker.pose.position.x, marker.pose.position.y)
    return np.array([origin + complex(point.x, point.y) for point in marker.points])


@pytest.mark.parametrize("lattice", ["square", "hexagonal"])
def test_each_disc_has_its_modules_phases_and_all_coincide_only_at_the_robot(lattice):
    robot = Pose(13.3, -7.9, 1.0)
    settings = {**starting_at(robot), "grid.lattice": lattice, "initial_pose.yaw_sigma": 1e-3}
    localizer = Localizer(LANDMARKS, Settings().updated(settings))
    localizer.add(OdometryEvent(0.0, 0.0, 0.0))
    phases = localizer.grid_phases_at(0.0)
    drawn = GridMarkers().about(robot.position + 0.3, phases)  # the phases decide, not the position
    lattices = [places(marker) for marker in drawn if marker.type == Marker.SPHERE_LIST]
    assert len(lattices) == 4
    for axis in phases:
        along = (lattices[axis.module] * cmath.rect(1, -axis.direction)).real
        assert len(along) >= 5
        assert np.cos(math.tau * along / axis.period - axis.phase) == pytest.approx(1.0)
    shared = [p for p in lattices[0] if all(np.abs(each - p).min() < 0.01 for each in lattices)]
    assert shared == pytest.approx([robot.position], abs=1e-3)


def test_a_huge_map_shows_the_landmarks_near_the_robot():
    points = np.random.default_rng(0).uniform(0, 1000, (100_000, 2))
    landmarks = LandmarkMap(map(str, range(len(points))), points)
    markers = LandmarkMarkers(landmarks)
    for robot in (100 + 200j, 700 + 50j):
        spheres, *labels = markers.near(robot)
        assert (len(spheres.points), len(labels)) == (MOST_LANDMARKS_SHOWN, MOST_LABELS)
        assert np.abs(places(spheres) - robot).max() < 60
        assert labels[0].text == str(np.abs(np.array(landmarks.points) - robot).argmin())


def test_a_viewer_gets_landmarks_rays_and_paths(client, start_node):
    start_node()
    robot = FakeRobot(client)
    truth = client.node.create_publisher(Odometry, "ground_truth", 10)
    robot.edit_odometry = truth.publish
    robot.until_localized()
    client.more(robot.poses, 15)
    assert truth.get_subscription_count() == 0  # nobody is looking

    robot.landmarks = LandmarkMap(LANDMARKS.ids, [*LANDMARKS.xy[:3], (1.0, -5.0)])  # 4 was moved
    arrays = client.record(MarkerArray, "localization_node/markers")
    paths = client.record(Path, "localization_node/path")
    client.until(lambda: paths and len(paths[-1].poses) >= 5, "a path")

    def has_true_path():
        return any(m.ns == "true_path" and len(m.points) >= 2 for m in arrays[-1].markers)

    client.until(lambda: arrays and has_true_path(), "the true path")
    markers = client.more(arrays)[0].markers
    by_name = {marker.ns: marker for marker in markers}
    assert len({(marker.ns, marker.id) for marker in markers}) == len(markers)
    assert {marker.header.frame_id for marker in markers} == {"map"}
    assert [marker.text for marker in markers if marker.ns == "landmark_ids"] == list("1234")
    assert places(by_name["landmarks"]) == pytest.approx(LANDMARKS.points)
    ends = sorted(places(by_name["accepted"])[1::2], key=cmath.phase)
    assert ends == pytest.approx(sorted(LANDMARKS.points[:3], key=cmath.phase), abs=0.15)
    assert places(by_name["rejected"])[1::2] == pytest.approx([1 - 5j], abs=0.15)
    assert "grid_module_3" in by_name
    for stamped in paths[-1].poses:
        true_pose = robot.truth(stamp_of(stamped.header))
        assert planar_pose(stamped.pose) == pytest.approx(true_pose, abs=0.15)
