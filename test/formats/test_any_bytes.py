"""A reader gives a result or an InputError, whatever is in the file."""

import io
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

pytest.importorskip("rosbags")

from support.bags import drive, write_bag, write_ros1_bag
from support.maps import TAG_MAPS, TRACKS

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.formats.maps import read_map
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.formats.recordings import open_recording
from circular_localization.formats.saved_pose import read_saved_pose

PIECES = [
    *(bytes([byte]) for byte in b",;\t|\"'#:-[]{}&*!\\\r\n\0\xff e.0"),
    *b"nan inf 1e999 null true <<: *a &a id x y \\ud800 --- ros__parameters \xff\xfe".split(),
]
EDITS = st.lists(
    st.tuples(st.floats(0, 1), st.integers(0, 8), st.sampled_from(PIECES) | st.binary(max_size=8)),
    max_size=4,
)
WORDS = ["id", "x", "y", "z", "pose", "tags", "unit", "7", "", "/**", "ros__parameters", "rate"]
WORDS += ["yaw", "class", "uid", "bodies", "is_static", "fiducials", "transform", "track", "left"]
DOCUMENTS = st.recursive(
    st.sampled_from(WORDS) | st.none() | st.booleans() | st.floats(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=15,
)


def read_recording(path):
    recording = open_recording(path, Settings())
    Settings().updated(recording.parameters)
    return list(recording.events()), recording.truth()


def read_folder(path):
    return read_recording(path.parent)


def woods_file():
    column, file = np.arange(3.0)[:, None], io.BytesIO()
    names = ("t", "v", "om", "r", "b", "x_true", "y_true", "th_true", "true_valid")
    savemat(file, dict.fromkeys(names, column) | {"l": [[1.0, 2.0]], "d": 0.2})
    return file.getvalue()


SAMPLES = {
    **{name: (read_map, text.encode()) for name, text in (TAG_MAPS | TRACKS).items()},
    "traits.csv": (read_map, b"x,y,class,yaw [deg],sigma,radius\n1,2,a,90,0.1,\n3,4,,,,0.2\n"),
    "m.csv": (read_map, b'Hall\nid;x [m];y [m]\n"a";1,5;2\n7;3;-4\n'),
    "m.yaml": (read_map, b"unit: m\ntags:\n- &a {id: 1, x: 2, y: 3}\n- {<<: *a, id: b}\n"),
    "m.json": (read_map, b'{"id": [1, "b"], "x": [1.5, 2], "y": [3, 4]}'),
    "p.yaml": (read_parameter_file, b"/**:\n ros__parameters:\n  rate: 5\n  sensor_names: [a]\n"),
    "pose.json": (
        read_saved_pose,
        b'{"version": 1, "frame": "map", "x": 1, "y": 2, "yaw": 3, "var_x": 1, "cov_xy": 0, '
        b'"cov_x_yaw": 0, "var_y": 1, "cov_y_yaw": 0, "var_yaw": 1}',
    ),
    "csv/odometry.csv": (read_folder, b"time,v,omega,vy\n0,1,0,0\n1,1,0.5,\n"),
    "csv/sightings.csv": (read_folder, b"time,id,range,bearing,sensor\n0,7,1,0,a\n0,,2,1,b\n"),
    "csv/fixes.csv": (read_folder, b"time,x,y,yaw,sigma_x,sigma_y,sigma_yaw\n0,1,,,1,,\n"),
    "csv/truth.csv": (read_folder, b"time,x,y,yaw\n0,1,2,3\n"),
    "mrclam/Barcodes.dat": (read_folder, b"1 5\n6 63\n"),
    "mrclam/Landmark_Groundtruth.dat": (read_folder, b"6 1 2 0 0\n"),
    "mrclam/Robot1_Odometry.dat": (read_folder, b"# t v w\n0 1 0\n1 1 0\n"),
    "mrclam/Robot1_Measurement.dat": (read_folder, b"0 63 1 0\n0 5 1 0\n"),
    "w.mat": (read_recording, woods_file()),
}
BAG_FILES = ["sqlite3/sqlite3.db3", "mcap/mcap.mcap", "mcap/metadata.yaml", "ros1/run.bag"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, (_, content) in SAMPLES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
    for storage in ("sqlite3", "mcap"):
        write_bag(folder / storage, drive(0.4), storage)
    (folder / "ros1").mkdir()
    write_ros1_bag(folder / "ros1/run.bag", drive(0.4))
    return folder


def check_reading(read, path, content):
    original = path.read_bytes()
    path.write_bytes(content)
    try:
        read(path)
    except InputError as error:
        message = str(error)
    else:
        return
    finally:
        path.write_bytes(original)
    assert str(path.parent) in message
    assert "\n" not in message


def reader_of(name):
    return SAMPLES[name][0] if name in SAMPLES else read_folder


@pytest.mark.parametrize("name", [*SAMPLES, *BAG_FILES])
def test_the_samples_are_good(folder, name):
    assert reader_of(name)(folder / name)


@pytest.mark.parametrize("name", [*SAMPLES, *BAG_FILES])
@given(edits=EDITS, kept=st.just(1.0) | st.floats(0, 1))
def test_a_damaged_file(folder, name, edits, kept):
    content = bytearray((folder / name).read_bytes())
    for share, removed, piece in edits:
        place = int(share * len(content))
        content[place : place + removed] = piece
    check_reading(reader_of(name), folder / name, content[: int(kept * len(content))])


@pytest.mark.parametrize("name", ["m.yaml", "m.json", "p.yaml", "pose.json"])
@given(document=DOCUMENTS)
def test_a_document_of_any_shape(folder, name, document):
    check_reading(reader_of(name), folder / name, json.dumps(document).encode())
