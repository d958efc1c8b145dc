import shutil
import sqlite3
import tracemalloc
from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("rosbags")

from support.bags import START, drive, odometry_messages, together, write_bag, write_ros1_bag
from support.detector_messages import OPTICAL, message, transforms

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan
from circular_localization.core.settings import Settings
from circular_localization.formats.recordings import open_recording

STORAGES = ["sqlite3", "mcap"]
KINDS = [(storage, mode) for storage in STORAGES for mode in ("none", "file", "message")]


def events_of(path):
    return list(open_recording(path, Settings()).events())


def storage_file(bag):
    (path,) = bag.glob(f"{bag.name}.*")
    return path


def edit(bag, statement):
    with closing(sqlite3.connect(storage_file(bag))) as database, database:
        database.execute(statement)


@pytest.fixture(scope="module")
def expected(tmp_path_factory):
    events = events_of(write_bag(tmp_path_factory.mktemp("plain") / "bag", drive(2)))
    assert len(events) == 50
    return events


@pytest.mark.parametrize(("storage", "compression"), [*KINDS, ("mcap", "storage")])
def test_every_storage_gives_the_same_events(tmp_path, expected, storage, compression):
    bag = write_bag(tmp_path / "run", drive(2), storage, compression)
    assert events_of(bag) == events_of(storage_file(bag)) == expected
    assert events_of(bag / "metadata.yaml") == events_of(tmp_path) == expected
    (bag / "metadata.yaml").unlink()
    assert events_of(bag.rename(tmp_path / "run #2? 100%41")) == expected


def test_a_bag_without_definitions(tmp_path, expected):
    bag = write_bag(tmp_path / "bag", drive(2))
    edit(bag, "DELETE FROM message_definitions")
    assert events_of(bag) == expected


@pytest.mark.parametrize(
    "statement",
    [
        "UPDATE message_definitions SET encoding = 'unknown', encoded_message_definition = ''",
        "UPDATE topics SET offered_qos_profiles = '- {history: some}'",
    ],
)
def test_a_whole_file_that_rosbags_refuses_is_not_called_cut_short(tmp_path, expected, statement):
    bag = write_bag(tmp_path / "bag", drive(2))
    edit(bag, statement)
    recording = open_recording(bag, Settings())
    assert list(recording.events()) == expected
    assert not [note for note in recording.notes if "warning" in note]


def test_an_mcap_whose_recorder_did_not_know_the_types(tmp_path, expected):
    path = storage_file(write_bag(tmp_path / "bag", drive(2), "mcap"))
    assert b"ros2msg" in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(b"ros2msg", b"unknown"))
    recording = open_recording(path, Settings())
    assert list(recording.events()) == expected
    assert not [note for note in recording.notes if "warning" in note]


@pytest.mark.parametrize("compression", [None, "BZ2", "LZ4"])
def test_a_ros1_bag_gives_the_same_events(tmp_path, expected, compression):
    path = write_ros1_bag(tmp_path / "run.bag", drive(2), compression)
    assert events_of(path) == events_of(tmp_path) == expected


def test_a_split_ros1_bag_is_one_recording_and_two_bags_are_not(tmp_path, expected):
    messages = [(time, topic.lstrip("/"), message) for time, topic, message in drive(2)]
    write_ros1_bag(tmp_path / "2024-05-01-10-00-00_0.bag", messages[:20])
    write_ros1_bag(tmp_path / "2024-05-01-10-00-01_1.bag", messages[20:])
    assert events_of(tmp_path) == expected
    write_ros1_bag(tmp_path / "2024-05-02-09-00-00_0.bag", messages)
    with pytest.raises(InputError, match="holds several bags"):
        events_of(tmp_path)


def test_a_ros1_bag_has_its_mounts_on_tf(tmp_path):
    def links(step):
        camera = ("/base_link", "/camera", (0.25, 0, 0), OPTICAL)
        tag = ("/camera", "tag_7", (0, 0, 3 - step / 50), OPTICAL)
        return START + step / 5, "/tf", transforms(camera, tag, time=START + step / 5)

    messages = together(odometry_messages(2), map(links, range(10)))
    events = events_of(write_ros1_bag(tmp_path / "run.bag", messages))
    scans = [event for event in events if isinstance(event, Scan)]
    assert len(scans) == 10
    assert scans[0].mount == pytest.approx((0.25, 0, 0))
    [seen] = scans[0].sightings
    assert (seen.range, seen.bearing) == pytest.approx((3, 0))


def test_the_bags_own_definition_wins(tmp_path, expected):
    bag = write_bag(tmp_path / "bag", drive(2))
    column = "encoded_message_definition"
    swapped = "'float32 range\nfloat32 bearing', 'float32 bearing\nfloat32 range'"
    edit(bag, f"UPDATE message_definitions SET {column} = replace({column}, {swapped})")
    assert events_of(bag)[1].sightings[0].range == expected[1].sightings[0].bearing


def test_a_split_bag_is_read_in_the_order_of_its_numbers(tmp_path, expected):
    messages = list(drive(2))
    (tmp_path / "bag").mkdir()
    for number in range(13):
        part = write_bag(tmp_path / f"p{number}", messages[4 * number : 4 * number + 4], "mcap")
        storage_file(part).rename(tmp_path / "bag" / f"bag_{number}.mcap")
    assert events_of(tmp_path / "bag") == expected


@pytest.mark.parametrize(("storage", "compression"), [*KINDS, ("mcap", "storage")])
def test_a_truncated_bag_gives_its_start_with_a_warning(tmp_path, storage, compression):
    bag = write_bag(tmp_path / "bag", drive(40), storage, compression)
    whole = [event for event in events_of(bag) if isinstance(event, Odometry)]
    path = storage_file(bag)
    share = 0.3 if compression == "storage" else 0.6  # there, half of the file is its index
    path.write_bytes(path.read_bytes()[: int(path.stat().st_size * share)])
    recording = open_recording(bag, Settings())
    left = [event for event in recording.events() if isinstance(event, Odometry)]
    assert len(whole) / 4 < len(left) < len(whole)
    assert left == whole[: len(left)]
    assert any(note.startswith("warning") and path.name in note for note in recording.notes)


def test_messages_still_in_the_write_ahead_log_are_read(tmp_path):
    bag = write_bag(tmp_path / "bag", drive(2))
    with closing(sqlite3.connect(storage_file(bag), isolation_level=None)) as recorder:
        recorder.execute("PRAGMA journal_mode = WAL")
        columns = "topic_id, timestamp, data"
        recorder.execute(f"INSERT INTO messages({columns}) SELECT {columns} FROM messages LIMIT 1")
        shutil.copytree(bag, tmp_path / "crashed")
    assert len(events_of(tmp_path / "crashed")) == 51


def test_a_damaged_message_is_counted_and_the_rest_are_read(tmp_path):
    bag = write_bag(tmp_path / "bag", drive(2))
    edit(bag, "UPDATE messages SET data = substr(data, 1, 30) WHERE id = 2")
    recording = open_recording(bag, Settings())
    assert len(list(recording.events())) == len(list(recording.events())) == 49
    assert sum("1 on /odom cannot be read" in note for note in recording.notes) == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("a.db3", "damaged or not a bag"),
        ("a.mcap", "does not start as an MCAP file"),
        ("a.mcap.zstd", "damaged or not a bag"),
        ("a.bag", "damaged or not a bag"),
        ("metadata.yaml", "no .db3 or .mcap file"),
        ("a.txt", "is not a recording"),
    ],
)
def test_what_is_not_a_bag_is_refused(tmp_path, name, cause):
    (tmp_path / name).write_text("not a bag at all, " * 20)
    with pytest.raises(InputError, match=cause):
        events_of(tmp_path / name)


@pytest.mark.parametrize("storage", STORAGES)
def test_images_are_not_held(tmp_path, storage):
    image = message("sensor_msgs/msg/Image")
    image.data = np.zeros(1 << 20, np.uint8)
    images = [(START + step / 20, "/image", image) for step in range(40)]
    bag = write_bag(tmp_path / "bag", drive(2, images), storage)
    tracemalloc.start()
    try:
        assert len(events_of(bag)) == 50
        assert tracemalloc.get_traced_memory()[1] < 10 << 20
    finally:
        tracemalloc.stop()
