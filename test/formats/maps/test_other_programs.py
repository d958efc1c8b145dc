"""Maps as other programs write them. SciPy's rotations make the files."""

import math

import numpy as np
import pytest
from support.maps import IDS, POINTS, TAG_MAPS, TRACKS, YAWS, lanelet2

from circular_localization.core.errors import InputError

OSM = TAG_MAPS["lanelet2_map.osm"]
BOMB = '<!DOCTYPE osm [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>\n<osm a="&b;"/>'
REFUSED = [
    ("m.txt", TAG_MAPS["fiducials.txt"] + "8 1 2 3\n", "line 4: has 4 cells"),
    ("m.txt", TAG_MAPS["clover.txt"] + "8 0.3 north 3\n", "line 4: 'north' is not a number"),
    ("m.txt", TAG_MAPS["clover.txt"] + "3 0.3 1 3\n", "line 4: the id '3' appears twice"),
    ("m.fmap", TAG_MAPS["hall.fmap"].replace("0, 0, 0, 1]", "2, 1, 0, 1]"), "row by row"),
    ("m.fmap", TAG_MAPS["hall.fmap"].replace(", 0, 0, 0, 1]", "]"), "expected 16 numbers"),
    ("m.yaml", "bodies: [{a: {is_static: true, tags: [{id: 1}]}}]", "body 'a': it has no pose"),
    ("m.osm", OSM.replace("local_x", "mgrs"), "line 4: .* latitude and longitude are not read"),
    ("m.osm", OSM.replace('<nd ref="03"/>', ""), "line 8: a pose_marker has 4 corners, not 3"),
    ("m.osm", OSM.replace('ref="03"', 'ref="77"'), "node '77', is not in the file"),
    ("m.osm", OSM.replace("pose_marker", "curb"), "no way has the type pose_marker"),
    ("m.osm", OSM[:300], "is not XML"),
    ("m.osm", BOMB, "line 1: has a DOCTYPE"),
    ("m.osm", '<osm a="&b;"/>', "undefined entity"),
    ("m.osm", "<osm>" + "<a>" * 100_000, "nested deeper than the limit of 32"),
]


@pytest.mark.parametrize("name", TAG_MAPS)
@pytest.mark.parametrize(("ending", "encoding"), [("\n", "utf-8"), ("\r\n", "utf-16")])
def test_tags_keep_their_places_and_facings(read, name, ending, encoding):
    landmarks = read(name, TAG_MAPS[name].replace("\n", ending).encode(encoding))
    assert (landmarks.ids, landmarks.notes) == (IDS, ())
    np.testing.assert_allclose(np.column_stack([landmarks.xy, landmarks.z]), POINTS, atol=1e-9)
    np.testing.assert_allclose(landmarks.yaws, YAWS, atol=1e-9)


@pytest.mark.parametrize("name", ["fiducials.txt", "poses.yaml"])
def test_a_surveys_own_doubt_becomes_sigma(read, name):
    assert read(name, TAG_MAPS[name]).sigmas == pytest.approx([0.02] * 3)


def test_clovers_rows_may_be_short_and_commented(read):
    landmarks = read("m.txt", "  # hall\n1 0.3 0 0 0 0 0 0\n\n2\t0.2\t1 5# door\n3 0.3 2 6 7\n")
    assert (landmarks.points, landmarks.z.tolist()) == ([0, 1 + 5j, 2 + 6j], [0, 0, 7])


def test_wpilibs_table_has_its_facings_in_degrees(read):
    landmarks = read("m.csv", "ID,X,Y,Z,Z-Rotation,X-Rotation\n1,10,20,5,270,0\n2,0,0,5,1,0", "in")
    assert landmarks.yaws == pytest.approx([1.5 * math.pi, math.pi / 180])


def test_tags_on_a_moving_body_are_named_and_left_out(read):
    text = TAG_MAPS["poses.yaml"] + "- cart: {is_static: false, tags: [{id: 5}]}\n"
    landmarks = read("m.yaml", text)
    assert landmarks.ids == IDS
    assert "left out body 'cart': it moves" in landmarks.notes[0]


def test_markers_that_share_an_id_are_all_kept(read):
    subtypes = ("apriltag_16h5", "reflector", "reflector")
    landmarks = read("m.osm", lanelet2(("0", "0", "0"), subtypes))
    assert (landmarks.ids, landmarks.classes) == (("tag16h5:0", "0 (1)", "0 (2)"), subtypes)


@pytest.mark.parametrize("name", TRACKS)
def test_a_track_is_its_cones_by_colour(read, name):
    cones = read(name, TRACKS[name])
    assert cones.points == [1.5j, 4 + 1.75j, -1.5j, 9 + 2j, 6 + 2j]
    assert cones.classes == ("blue", "blue", "yellow", "orange", "big_orange")
    assert cones.sigmas[0] == (0.2 if name == "eufs.csv" else 0)
    (note,) = cones.notes
    assert "is not a cone" in note


@pytest.mark.parametrize(("name", "content", "cause"), REFUSED, ids=[row[2] for row in REFUSED])
def test_a_refusal_names_the_file_the_place_and_the_cause(read, name, content, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(name, content)
