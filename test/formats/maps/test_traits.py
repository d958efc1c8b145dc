"""A map's optional class, yaw, sigma and radius, read and written."""

import math

import numpy as np
import pytest

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.formats.map_output import write_map
from circular_localization.formats.maps import read_map

SAME_MAP = {
    "plain.csv": "id,x,y,class,yaw,sigma,radius\na,1,2,blue,1.5707963,0.02,0.1\nb,3,4,,,,\n",
    "german.csv": "ID;X;Y;Colour;Yaw [°];Sigma [mm];Radius\na;1;2;blue;90;20;0,1\nb;3;4\n",
    "mm.csv": "id,x_mm,y_mm,class,facing,sigma,radius\na,1e3,2e3,blue,90 deg,20,100\nb,3e3,4e3\n",
    "by_id.yaml": "a: {x: 1, y: 2, class: blue, yaw_deg: 90, sigma: 2 cm, radius: 0.1}\nb: [3, 4]",
    "pose.yaml": "unit: cm\ntags:\n- {id: a, class: blue, sigma: 2, radius: 10,\n"
    "   pose: {x: 100, y: 200, yaw: 1.5707963}}\n- {id: b, xy: [300, 400], class: ~, yaw: null}",
    "lists.json": '{"id": ["a", "b"], "x": [1, 3], "y": [2, 4], "class": ["blue", null], '
    '"yaw": [1.5707963, null], "sigma": [0.02, 0], "radius": [0.1, NaN]}',
}


@pytest.mark.parametrize("name", SAME_MAP)
def test_every_layout_takes_them(read, name):
    landmarks = read(name, SAME_MAP[name])
    assert (landmarks.points, landmarks.notes) == ([1 + 2j, 3 + 4j], ())
    assert landmarks.classes == ("blue", None)
    np.testing.assert_allclose(landmarks.yaws, [math.pi / 2, math.nan], rtol=1e-7)
    np.testing.assert_allclose(landmarks.sigmas, [0.02, 0])
    np.testing.assert_allclose(landmarks.radii, [0.1, math.nan])


def test_cones_need_no_id_column(read):
    assert read("m.csv", "x,y,class\n1,2,blue\n3,4,blue\n").classes == ("blue", "blue")


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("m.csv", "id,x,y,yaw\na,1,2,1\nb,3,4,north\n", "line 3: yaw: 'north' is not a number"),
        ("m.csv", "id,x,y,yaw\na,1,2,1\nb,3,4,90\n", "line 3: 90 rad is more than a turn"),
        ("m.csv", "id,x,y,yaw,Yaw\na,1,2,1,1\nb,3,4,1,1\n", "both 'yaw' and 'Yaw'"),
        ("m.csv", "id,x,y,sigma [px]\na,1,2,1\nb,3,4,1\n", "sigma has the unit 'px'"),
        ("m.csv", "id,x,y,sigma\na,1,2,1\nb,3,4,-1\n", "line 3: -1 m is no sigma"),
        ("m.csv", "id,x,y,radius\na,1,2,1\nb,3,4,inf\n", "line 3: inf m is no radius"),
        ("m.csv", 'id,x,y,radius\na,1.000,2,"1.000,5"\nb,3,4,big\n', "'big' is not a number"),
        ("m.yaml", "a: {x: 1, y: 2, sigma: 1}\nb: {x: 3, y: 4, sigma: [1, 2]}", "b: a value is"),
        ("m.yaml", "a: {x: 1, y: 2, yaw: 1, YAW: 2}\nb: [3, 4]", "both 'yaw' and 'YAW'"),
    ],
)
def test_a_column_that_holds_something_else_is_named_and_not_used(read, name, content, cause):
    landmarks = read(name, content)
    assert (landmarks.ids, landmarks.points) == (("a", "b"), [1 + 2j, 3 + 4j])
    assert np.isnan([landmarks.yaws, landmarks.radii]).all()
    assert not landmarks.sigmas.any()
    (note,) = landmarks.notes
    assert cause in note


@pytest.mark.parametrize("name", ["m.csv", "m.yaml", "m.json"])
def test_a_written_map_reads_back_whole(tmp_path, name):
    written = LandmarkMap(
        ["007", "null", "=1+1", "sum", "Tür: #1", None],
        np.random.default_rng(0).normal(size=(6, 3)) * [1e6, 1e-6, 1],
        classes=["blue", None, "@a", "~", None, "1.0"],
        yaws=[-3.0, math.nan, 0.0, 1.0, 2.0, 3.0],
        sigmas=[0, 0.01, 0, 0, 0, 2],
        radii=[math.nan, 0, 0.1, 0.2, 0.3, math.nan],
    )
    found = read_map(write_map(tmp_path / name, written))
    assert found.notes == ()
    for field in ("ids", "xy", "z", "classes", "yaws", "sigmas", "radii"):
        np.testing.assert_array_equal(getattr(found, field), getattr(written, field))


def test_a_column_with_nothing_in_it_is_not_written(tmp_path):
    path = write_map(tmp_path / "m.csv", LandmarkMap(["7"], [(1, 2)], sigmas=[0.5]))
    assert path.read_text() == "id,x,y,z,sigma\n7,1.0,2.0,0.0,0.5\n"
