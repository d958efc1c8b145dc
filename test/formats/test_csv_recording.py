import csv
import math

import numpy as np
import pytest

from circular_localization.core.errors import InputError
from circular_localization.core.events import DetailedSighting, Fix, Gyro, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.formats.csv_recording import write_recording
from circular_localization.formats.recordings import open_recording

FILES = {
    "odometry": "time,v,omega\n0,0.5,0\n1,0.25,-0.5\n",
    "sightings": "time,id,range,bearing\n1,7,2.5,0\n1,,3,0.5\n",
    "landmarks": "id,x,y\n7,1,2\n",
}
EVENTS = [
    Odometry(0, 0.5, 0),
    Odometry(1, 0.25, -0.5),
    Scan(1, (Sighting("7", 2.5, 0), Sighting(None, 3, 0.5))),
]


@pytest.fixture
def opened(tmp_path):
    def open_with(**changes):
        for name, text in (FILES | changes).items():
            if text is not None:
                (tmp_path / f"{name}.csv").write_text(text)
        return open_recording(tmp_path, Settings())

    return open_with


def test_each_pass_gives_the_events_in_order(opened):
    recording = opened()
    assert list(recording.events()) == list(recording.events()) == EVENTS
    assert (recording.landmarks.ids, recording.truth(), recording.duration) == (("7",), None, 1)


def test_a_spreadsheets_recording_is_the_same(opened):
    recording = opened(
        odometry=None,
        Odometry="Run 3\n\nOmega [rad/s];Time (ms);V [cm/s];Note\n-0,5;1000;25;a\n0;0;50;\n",
        sightings="t\tTag ID\trange_m\tbearing\n1\t7.0\t2.5\t0\n1\t\t3\t0.5\n",
    )
    assert list(recording.events()) == EVENTS


def test_degrees_become_radians(opened):
    *_, scan = opened(sightings="time,id,range,Bearing (°)\n1,7,2,90\n").events()
    assert scan.sightings[0].bearing == pytest.approx(math.pi / 2)


def test_rows_of_one_time_are_one_scan_for_each_sensor(opened):
    rows = "time,id,range,bearing,sensor\n2,7,1,0,front\n1,7,2,0,rear\n1,7,3,0,front\n1,8,4,0,rear"
    recording = opened(sightings=rows)
    scans = [(s.time, s.sensor, len(s.sightings)) for s in recording.events() if type(s) is Scan]
    assert scans == [(1, "rear", 2), (1, "front", 1), (2, "front", 1)]
    assert {"front", "rear"} <= Settings().updated(recording.parameters).sensors.keys()


def test_a_sensors_name_has_one_spelling_and_a_stray_one_is_refused(opened, tmp_path):
    def sensors(recording):
        return [event.sensor for event in recording.events() if isinstance(event, Scan)]

    def configured(*names):
        return open_recording(tmp_path, Settings().updated({"sensor_names": names}))

    rows = "time,id,range,bearing,sensor\n1,7,1,0,Tür\n2,7,1,0,rear\n3,7,1,0,TU\u0308R\n"
    assert sensors(opened(sightings=rows)) == ["Tür", "rear", "Tür"]
    assert sensors(configured("Rear", "tür")) == ["tür", "Rear", "tür"]
    with pytest.raises(InputError, match=r"line 3: the sensor 'rear' is not in sensor_names"):
        configured("back", "tür")


def test_values_that_are_not_finite_are_passed_on(opened):
    recording = opened(
        odometry="time,v,omega,vy\nnan,1,0,0\n1,inf,0,\n0,,0,0\n",
        sightings="time,id,range,bearing\n0.5,7,NaN,0\n",
    )
    first, scan, second, last = recording.events()
    assert np.isnan([first.v, scan.sightings[0].range, last.time]).all()
    assert second == Odometry(1, math.inf, 0, 0)


def seen_in(recording):
    return [each for e in recording.events() if isinstance(e, Scan) for each in e.sightings]


@pytest.mark.parametrize(
    ("rows", "seen"),
    [
        ("time,id,range\n1,7,2", DetailedSighting("7", range=2)),
        ("time,id,range,bearing\n1,7,2,", DetailedSighting("7", range=2)),
        ("time;id;Bearing [deg]\n1;7;180", DetailedSighting("7", bearing=math.pi)),
        ("time,range,bearing,Colour\n1,2,3,blue", DetailedSighting(None, 2, 3, "blue")),
        ("time,id,range,bearing,class,yaw\n1,7,2,3,,-1", DetailedSighting("7", 2, 3, yaw=-1)),
        ("time,id,range,bearing,class,yaw\n1,7,2,3,,nan", Sighting("7", 2, 3)),
        ("time,id,range,bearing,yaw\n1,7,2,3,north", Sighting("7", 2, 3)),
    ],
)
def test_a_sighting_may_say_less_or_more(opened, rows, seen):
    assert seen_in(opened(sightings=rows)) == [seen]


def test_an_empty_cell_is_a_dropped_reading_unless_all_of_the_sensors_are(opened):
    rows = "time,id,range,bearing,sensor\n1,7,2,,uwb\n2,7,2,,laser\n3,7,2,1,laser\n4,7,,,dead"
    uwb, dropped, whole, dead = seen_in(opened(sightings=rows))
    assert (uwb, whole) == (DetailedSighting("7", range=2), Sighting("7", 2, 1))
    assert np.isnan([dropped.bearing, dead.range, dead.bearing]).all()


def test_a_bearing_under_an_unknown_title_is_not_lost_in_silence(opened):
    (note,) = opened(sightings="time,id,range,phi\n1,7,2,1").notes
    assert note == "sensor main: gives no bearing (columns not used: 'phi')"


def test_a_gyro_can_supply_the_turn(opened):
    assert "add a gyro.csv" in opened(odometry="time,v,omega\n1,2,0").notes[0]
    recording = opened(odometry="time,v\n1,2", gyro="t,gyro_z [deg/s]\n1,180\n0.5,0")
    assert list(recording.events())[:3] == [Gyro(0.5, 0), Odometry(1, 2, 0), Gyro(1, math.pi)]


def test_each_kind_of_sensor_comes_back_as_written(tmp_path):
    events = [
        Odometry(0, 1, 0),
        Gyro(0, 0.25),
        Scan(1, (DetailedSighting("7", range=2),), "uwb"),
        Scan(2, (DetailedSighting("7", bearing=-1),), "eye"),
        Scan(3, (DetailedSighting(None, 2, 1, "=blue"), DetailedSighting("7", 2, 1, yaw=3))),
    ]
    truth = np.array([[0.0, 1.0, 2.0, math.nan]])
    write_recording(tmp_path, Recording("", lambda: iter(events), 1, truth=lambda: truth))
    back = open_recording(tmp_path, Settings())
    assert list(back.events()) == events
    np.testing.assert_equal(back.truth(), truth)
    write_recording(tmp_path, Recording("", lambda: iter(events[::2][:2]), 1))
    assert (tmp_path / "sightings.csv").read_text().startswith("time,id,range,sensor\n")
    assert not (tmp_path / "gyro.csv").exists()


def test_a_fix_may_lack_components(opened):
    fixes = "time,x,y,yaw,sigma_x,sigma_y,sigma_yaw\n2,,,0.5,9,,0.1\n"
    assert list(opened(fixes=fixes).events())[-1] == Fix(2, yaw=0.5, sigma_yaw=0.1)


def test_the_truth_is_read_only_when_asked_for(opened):
    recording = opened(truth="rubbish")
    assert list(recording.events()) == EVENTS
    with pytest.raises(InputError, match=r"truth\.csv"):
        recording.truth()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"odometry": "time,v,omega\n"}, r"odometry\.csv: has no rows"),
        ({"odometry": "time,v\n0,1\n"}, r"odometry\.csv, line 1: the header has no column omega"),
        ({"odometry": "time,v,omega\n0,1,0\n1,0."}, r"odometry\.csv, line 3: has 2 cells"),
        ({"odometry": "time,v,omega\n0,fast,0\n"}, r"odometry\.csv, line 2: v: 'fast' is not"),
        ({"sightings": None}, r"no sightings\.csv"),
        ({"sightings": "time,id\n1,7\n"}, "the header has no column range or bearing"),
        ({"sightings": "time,code,range,bearing\n1,4,7,0\n"}, "no column id; name one of 'code'"),
        ({"fixes": "time,x,y\n1,2,3\n"}, r"fixes\.csv, line 2: x needs a sigma_x"),
        ({"odometry": None}, "is not a recording"),
    ],
)
def test_refusals(opened, changes, cause):
    with pytest.raises(InputError, match=cause):
        opened(**changes)


def test_what_is_written_comes_back_and_holds_no_formula(tmp_path):
    ids = ("=1+1", "+A1", "-2", "@SUM(A1)", "\t=x", "'q", "#4", 'a,"b"\nc', "007", "7.0", "Total")
    seen = tuple(Sighting(name, 1 / 3, -0.1) for name in (*ids, None))
    events = [Odometry(1.7e9 + 0.1, 0.1, 0.2, 0.3), Scan(2e9, seen, "=cmd"), Fix(3e9, 1, sigma_x=2)]
    landmarks = LandmarkMap(ids, np.random.default_rng(0).normal(size=(len(ids), 3)))
    truth = np.array([[0.0, 1.0, 2.0, 3.0]])
    write_recording(tmp_path, Recording("", lambda: iter(events), 1, landmarks, lambda: truth))

    back = open_recording(tmp_path, Settings())
    assert list(back.events()) == events
    assert (back.landmarks.ids, back.landmarks.points) == (ids, landmarks.points)
    assert back.truth().tolist() == truth.tolist()
    for name in ("landmarks", "sightings"):
        with (tmp_path / f"{name}.csv").open(newline="") as file:
            texts = [row.get(key, "") for row in csv.DictReader(file) for key in ("id", "sensor")]
        assert not [text for text in texts if text.startswith(tuple("=+-@\t\r"))]


def test_a_failed_write_leaves_the_earlier_recording(opened, tmp_path):
    def failing():
        yield Odometry(5, 5, 5)
        raise InputError("no more")

    opened()
    with pytest.raises(InputError, match="no more"):
        write_recording(tmp_path, Recording("", failing, 1))
    assert {path.stem: path.read_text() for path in tmp_path.iterdir()} == FILES


def test_an_earlier_recordings_truth_does_not_pass_as_the_new_ones(opened, tmp_path):
    opened(truth="time,x,y,yaw\n0,0,0,0\n")
    write_recording(tmp_path, Recording("", lambda: iter(EVENTS), 1))
    assert open_recording(tmp_path, Settings()).truth() is None


def write_timed(folder, odometry_scale, sightings_scale, origin=0.0, heading="time"):
    times = [origin + step / 20 for step in range(100)]
    odometry = "".join(f"{time * odometry_scale:.3f},0.5,0\n" for time in times)
    sightings = "".join(f"{time * sightings_scale:.3f},1,2,0\n" for time in times[::2])
    (folder / "odometry.csv").write_text(f"{heading},v,omega\n{odometry}")
    (folder / "sightings.csv").write_text(f"{heading},id,range,bearing\n{sightings}")
    return folder


@pytest.mark.parametrize("origin", [0.0, 1.7e9])
@pytest.mark.parametrize(("scale", "unit"), [(1e3, "ms"), (1e6, "us"), (1e9, "ns")])
def test_times_that_are_not_seconds_are_named_with_a_cure_that_works(tmp_path, origin, scale, unit):
    for file, odometry_scale in (("odometry", scale), ("sightings", 1.0)):
        with pytest.raises(InputError, match=rf"{file}\.csv: the times seem .* `time \[{unit}\]`"):
            open_recording(write_timed(tmp_path, odometry_scale, scale, origin), Settings())
    write_timed(tmp_path, scale, scale, origin, f"time [{unit}]")
    assert open_recording(tmp_path, Settings()).duration == pytest.approx(4.95, abs=1e-3)


def test_sparse_rows_in_seconds_open_with_a_timeout_to_match(tmp_path):
    settings = Settings().updated({"odometry.timeout": 10.0})
    assert open_recording(write_timed(tmp_path, 200, 200), settings).duration == 990
