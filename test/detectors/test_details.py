"""Sightings that say less than a range and a bearing, or more."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rosbags")

from support.detector_messages import (
    OPTICAL,
    beacon_ranges,
    cloud,
    detection,
    header,
    message,
    odometry,
    pose,
    transforms,
    xyz,
)

from circular_localization.core.events import DetailedSighting, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.detectors import adapters
from circular_localization.detectors.messages import MessageReader
from circular_localization.maths.angles import wrap

VISION = "vision_msgs/msg/Detection3DArray"
PLACES = [(4.0, 1.0), (5.0, -3.0), (8.0, 2.0), (2.0, 4.0)]
NUMBERED = LandmarkMap("0123", PLACES)
COLOURED = LandmarkMap(None, PLACES, classes=["blue", "yellow", "blue", "big_orange"])
WITH_POSES = [
    name
    for name in (*adapters.ADAPTERS, adapters.TF)
    if not name.startswith(("sens", "land", "mr"))
]
PROJECTED = [("x", "f4"), ("y", "f4"), ("z", "f4"), ("intensity", "f4"), ("index", "i4")]


def reader_with(landmarks=None, **parameters):
    values = {f"sensors.main.{name}": value for name, value in parameters.items()}
    return MessageReader(Settings().updated(values), landmarks)


def seen_by(reader, sent):
    return [s for scan in reader.scans("main", sent.__msgtype__, sent) for s in scan.sightings]


@pytest.mark.parametrize("type_name", adapters.BEACONS)
def test_each_beacon_driver_gives_a_range_alone_and_at_worst_the_odometrys_stamp(type_name):
    reader = reader_with()
    reader.odometry(odometry(7.0))
    (scan,) = reader.scans("main", type_name, beacon_ranges(type_name, 3, 2.5, time=7.0))
    assert (scan.time, scan.sightings) == (7.0, (DetailedSighting("3", range=2.5),))


def test_another_robots_radio_is_not_an_anchor():
    nodes = [{"role": 1, "id": 0, "dis": 2.0}, {"role": 2, "id": 0, "dis": 9.0}]
    sent = message("nlink_parser/msg/LinktrackNodeframe3", nodes=nodes)
    assert seen_by(reader_with(), sent) == [DetailedSighting("0", 2.0)]


def test_a_slant_range_takes_the_antennas_height_from_tf():
    reader = reader_with(LandmarkMap("3", [(0.0, 0.0, 4.0)]))
    reader.add_static_transforms(transforms(("base_link", "uwb", (0, 0, 1), Rotation.identity())))
    sent = beacon_ranges("mrpt_msgs/msg/ObservationRangeBeacon", 3, 5.0, frame="uwb")
    assert seen_by(reader, sent)[0].range == pytest.approx(math.hypot(4, 4))  # from the floor


def test_each_array_of_cones_is_a_class():
    def cone(x):
        return [{"point": xyz((x, 0, 0))}]

    arrays = {"blue_cones": cone(1), "big_orange_cones": cone(2), "unknown_color_cones": cone(3)}
    sent = message(adapters.CONES, header=header(1.0, "base_link"), **arrays)
    assert seen_by(reader_with(COLOURED), sent) == [
        DetailedSighting(None, 1, 0, "blue"),
        DetailedSighting(None, 2, 0, "big_orange"),
        Sighting(None, 3, 0),
    ]


def labelled(labels, time=1.0):
    """Of the first landmarks, seen from the map's origin."""
    results = [
        {"results": [{"hypothesis": {"class_id": label}, "pose": {"pose": pose((*place, 0))}}]}
        for label, place in zip(labels, PLACES, strict=False)
    ]
    return message(VISION, header=header(time, "base_link"), detections=results)


@pytest.mark.parametrize(
    ("labels", "landmarks", "class_id_is", "ids", "classes"),
    [
        ("0123", NUMBERED, "auto", "0123", None),
        ("0120", NUMBERED, "auto", "0120", None),  # one misread
        ("0000", NUMBERED, "auto", None, None),
        ("01", LandmarkMap("01", [(0, 0), (9, 9)]), "auto", None, None),  # not that far apart
        ("0000", None, "auto", None, "0000"),
        ("0123", None, "auto", "0123", None),
        ("1", LandmarkMap(None, PLACES), "auto", None, None),
        ("1", LandmarkMap("0123", PLACES, classes="1122"), "auto", None, "1"),
        (["blue"], COLOURED, "auto", None, ["blue"]),
        ("0123", None, "class", None, "0123"),
        ("0000", NUMBERED, "id", "0000", None),
    ],
)
def test_a_class_id_is_told_apart_from_an_id(labels, landmarks, class_id_is, ids, classes):
    seen = seen_by(reader_with(landmarks, class_id_is=class_id_is), labelled(labels))
    nothing = [None] * len(labels)
    assert [each.id for each in seen] == list(ids or nothing)
    assert [DetailedSighting(*each).class_name for each in seen] == list(classes or nothing)


def test_what_a_class_id_is_lasts_and_is_told():
    reader = reader_with(NUMBERED)
    seen_by(reader, labelled("000"))
    assert seen_by(reader, labelled("0", time=2.0))[0].id is None
    assert "sensors.main.class_id_is" in reader.findings()[0].message


@pytest.mark.parametrize("z_points", ["out", "in"])
@pytest.mark.parametrize("type_name", WITH_POSES)
def test_a_tags_facing_is_in_the_cameras_level_frame(type_name, z_points):
    camera, facing = Rotation.from_euler("xyz", (0.1, -0.3, 0.4)) * OPTICAL, 3.0
    # Upright, leaning a little, and hung at any angle about its own normal.
    tag = Rotation.from_euler("ZYZ", (facing, 1.4, 0.7))
    tag *= Rotation.from_euler("x", math.pi if z_points == "in" else 0.0)
    point = camera.inv().apply((3.0, 1.0, 0.5))
    sent = detection(type_name, {2: point}, rotation=camera.inv() * tag)
    for use in (True, False):
        reader = reader_with(use_orientation=use)
        reader.add_static_transforms(transforms(("base_link", "camera", (0, 0, 0), camera)))
        (scan,) = reader.scans("main", type_name, sent)
        yaw = DetailedSighting(*scan.sightings[0]).yaw
        assert wrap(yaw + scan.mount.yaw - facing) == pytest.approx(0) if use else yaw is None


def test_a_tag_on_the_ceiling_faces_no_way():
    flat = OPTICAL.inv() * Rotation.from_euler("x", 3.0)
    sent = detection("aruco_msgs/msg/MarkerArray", {2: (0, -2, 2)}, rotation=flat)
    assert seen_by(reader_with(), sent) == [Sighting("2", 2.0, 0.0)]


@pytest.mark.parametrize(
    ("fields", "seen"),
    [
        ({"id": 1, "range": 2}, DetailedSighting("1", range=2)),
        ({"id": 1, "bearing": 2}, DetailedSighting("1", bearing=2)),
        ({"x": 2, "y": 0, "class": 4}, DetailedSighting(None, 2, 0, "4")),
        ({"x": 2, "y": 0, "class_index": 2}, DetailedSighting(None, 2, 0, "big_orange")),
        ({"x": 2, "y": 0, "class": -1, "yaw": math.nan}, Sighting(None, 2, 0)),
        ({"x": 2, "y": 0, "yaw": 3}, DetailedSighting(None, 2, 0, yaw=3)),
    ],
)
def test_a_cloud_may_say_less_or_more(fields, seen):
    points = np.array([tuple(fields.values())], [(name, "f8") for name in fields])
    assert seen_by(reader_with(COLOURED), cloud(points)) == [seen]


def projected(beams, distance=3.0):
    """As laser_geometry makes it, of a laser whose first beam points ahead."""
    rows = [(*(distance * f(0.01 * n) for f in (math.cos, math.sin)), 0, 900, n) for n in beams]
    return cloud(np.array(rows, PROJECTED))


@pytest.mark.parametrize("mapped", [4, 1000])
def test_a_beams_number_is_no_landmarks(mapped):
    reader = reader_with(LandmarkMap(map(str, range(mapped)), np.zeros((mapped, 2))))
    seen = seen_by(reader, projected([1, 2, 3, 50, 51, 52, 120]))
    assert [each.id for each in seen] == [None] * 3
    assert [each.bearing for each in seen] == pytest.approx([0.02, 0.51, 1.2], abs=1e-6)
    fewer = projected([2])
    fewer.header.stamp.sec = 2
    assert seen_by(reader, fewer)[0].id is None


def test_a_detectors_own_index_in_the_same_layout_names_a_landmark():
    rows = [(*place, 0, 900, index) for index, place in enumerate([*PLACES, (1, 1)])]
    seen = seen_by(reader_with(NUMBERED), cloud(np.array(rows, PROJECTED)))
    assert [each.id for each in seen] == [*"0123", "index 4"]


def test_a_whole_projected_scan_says_what_to_do():
    reader = reader_with(NUMBERED)
    assert seen_by(reader, projected(range(360))) == []
    assert "name the LaserScan's topic instead" in reader.findings()[0].message
