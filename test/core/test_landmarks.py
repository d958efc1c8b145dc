import math

import pytest

from circular_localization.core import landmarks
from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap


def named(*ids):
    return LandmarkMap(ids, [(place, 0.0) for place in range(len(ids))])


def test_a_map_keeps_its_order_and_its_heights():
    found = LandmarkMap(["b", "a"], [(1, 2, 3), (4, 5, 6)])
    assert (found.ids, found.points, found.z.tolist()) == (("b", "a"), [1 + 2j, 4 + 5j], [3, 6])
    assert found.tree.query((4.0, 4.0)) == (1.0, 1)
    assert named("a").z.tolist() == [0.0]
    with pytest.raises(ValueError, match="read-only"):
        found.xy[0, 0] = 9.0


@pytest.mark.parametrize(
    ("ids", "asked", "place"),
    [
        (["door", "7"], "door", 0),
        (["door", "7"], "Door", None),
        (["door", "7"], "007", 1),
        (["door", "007"], "7", 1),
        (["10", "00"], "0", 1),
        (["70", "17"], "7", None),
        (["7"], "tag36h11:7", 0),
        (["tag36h11:7"], "7", 0),
        (["tag36h11:7"], "tag16h5:7", None),
        (["tag36h11:7", "tag16h5:7"], "7", None),
        (["tag36h11:7", "tag16h5:7"], "tag16h5:07", 1),
        (["7", "07"], "07", 1),
        (["7", "07"], "007", None),
        (["tag_3", "tag_7"], "7", 1),
        (["Marker 07"], "tag36h11:7", 0),
        (["7"], "ar_marker_7", 0),
        (["tag36h11_7", "tag16h5_7"], "tag16h5:7", 1),
        (["aruco_7", "beacon_7"], "aruco:7", 0),
        (["aruco_7", "beacon_7"], "7", None),
        (["tag36h11"], "11", None),
        (["dock_7"], "7", None),
        (["7"], "barcode 7", None),
        (["7.0", "7.1"], "7", 0),
        (["7"], "-7", None),
        (["7"], "7\n", None),
    ],
)
def test_an_id_is_found_however_its_number_is_spelt_unless_that_is_ambiguous(ids, asked, place):
    assert named(*ids).find(asked) == place


@pytest.mark.parametrize(
    ("ids", "positions", "cause"),
    [
        ([], [], "holds 1 to"),
        (["a", "b"], [(0, 0)], "as many rows"),
        (["a"], [(0, 0, 0, 0)], "as many rows"),
        (["a", "a"], [(0, 0), (1, 1)], "'a' appears twice"),
        (["a", "b"], [(0, 0), (math.nan, 1)], "'b' has a coordinate"),
        (["a", "b"], [(0, 0, math.inf), (1, 1, 0)], "'a' has a coordinate"),
        (["a"], [(2e9, 0)], "beyond 1e"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(ids, positions, cause):
    with pytest.raises(InputError, match=cause):
        LandmarkMap(ids, positions)


def test_the_number_of_landmarks_has_a_limit(monkeypatch):
    monkeypatch.setattr(landmarks, "MOST_LANDMARKS", 2)
    assert len(named("a", "b")) == 2
    with pytest.raises(InputError, match="1 to 2 landmarks, not 3"):
        named("a", "b", "c")


def test_landmarks_need_no_ids():
    positions = [(0, 0), (1, 0), (2, 0)]
    assert LandmarkMap(None, positions).ids == ("unnamed 0", "unnamed 1", "unnamed 2")
    partly = LandmarkMap([None, "7", None], positions)
    assert partly.ids == ("unnamed 0", "7", "unnamed 2")
    assert [partly.find(name) for name in ("7", "0", "2", "None")] == [1, None, None, None]


def test_what_is_not_given_of_a_landmark_is_unknown():
    plain = named("a")
    assert (plain.classes, plain.sigmas.tolist()) == ((None,), [0.0])
    assert math.isnan(plain.yaws[0])
    assert math.isnan(plain.radii[0])
    assert LandmarkMap(None, [(0, 0), (1, 1)], sigmas=[math.nan, 2]).sigmas.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"classes": ["blue", "blue"]}, "as many classes"),
        ({"yaws": [1, 2]}, "a yaw each"),
        ({"yaws": [math.inf]}, "'a' cannot have a yaw of inf"),
        ({"sigmas": [-1]}, "'a' cannot have a sigma of -1"),
        ({"radii": [-1]}, "'a' cannot have a radius of -1"),
    ],
)
def test_a_bad_trait_is_refused_with_its_cause(more, cause):
    with pytest.raises(InputError, match=cause):
        LandmarkMap(["a"], [(0, 0)], **more)
