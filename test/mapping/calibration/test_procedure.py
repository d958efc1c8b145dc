"""Small seeded versions of the scorecard's `planted`, and one real log."""

import math
from dataclasses import replace

import pytest
from support import robots
from support.replays import short_recording, with_events
from support.sites import Robot, as_map, scattered
from support.tours import FLAWS, camera_tour

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.evaluation.replay import replay, true_start
from circular_localization.formats.recordings import open_recording
from circular_localization.mapping.calibration import wording
from circular_localization.mapping.calibration.procedure import calibrate
from circular_localization.mapping.calibration.scouting import Source
from circular_localization.mapping.meanings import fitted_values
from circular_localization.maths.se2 import Pose


def calibrated(recording, landmarks=None, settings=None, held=()):
    source = Source(recording, landmarks or recording.landmarks, None)
    return calibrate([source], settings or Settings(), held)


def rows_of(result):
    return {row.name: row for row in fitted_values(result.robot, result.set_aside)}


def score_of(recording, settings):
    start = true_start(recording, settings)
    return replay(recording, recording.landmarks, settings.updated({"rate": 5.0}), start).score


@pytest.fixture(scope="module")
def flawed():
    return calibrated(camera_tour(FLAWS).recording(0))


def test_planted_errors_lie_in_their_intervals(flawed):
    true, rows = camera_tour(FLAWS).settings().values(), rows_of(flawed)
    missed = [row for name, row in rows.items() if not row.low <= true[name] <= row.high]
    assert len(missed) <= 0.1 * len(rows), missed
    for name in ("odometry.delay", "odometry.speed_gain", "odometry.turn_gain"):
        assert rows[name].value == pytest.approx(true[name], abs=0.03)
        assert rows[name].high - rows[name].low < 0.1


def test_the_fit_serves_on_another_drive_with_an_honest_covariance(flawed):
    recording = camera_tour(FLAWS).recording(1)
    blind = (e for e in recording.events() if not (isinstance(e, Scan) and 40 < e.time < 60))
    recording = with_events(recording, blind)
    before = score_of(recording, flawed.old.updated({"learning.enabled": False}))
    after = score_of(recording, flawed.new)
    assert after.position_rmse < 0.4 * before.position_rmse
    assert after.position_rmse < score_of(recording, flawed.old).position_rmse
    assert 0.4 < after.anees < 2.5
    assert wording.verdict(flawed)[0].startswith("Calibration helps")


def test_an_ideal_robot_is_left_as_it_was():
    result = calibrated(camera_tour().recording(0))
    assert result.new == result.old
    assert wording.verdict(result)[0].startswith("Nothing was changed")


def mended_at(time):
    tour = camera_tour({"sensors.main.range_scale": 0.85, "sensors.main.range_sigma": 0.05})
    recording = tour.recording(0)

    def mended(event):
        if not isinstance(event, Scan) or event.time < time:
            return event
        return event._replace(
            sightings=tuple(s._replace(range=0.85 * s.range) for s in event.sightings)
        )

    return calibrated(with_events(recording, map(mended, recording.events())))


@pytest.mark.parametrize("time", [55.0, 63.0])
def test_a_robot_that_changes_during_the_drive_fails_the_check(time):
    result = mended_at(time)
    opening, check, *_ = wording.verdict(result)
    assert result.new == result.old
    assert opening.startswith("Calibration does not help")
    assert "range residual does not shrink" in check


@pytest.mark.xfail(strict=True, reason="one fit covers the whole drive, and is then set aside")
@pytest.mark.parametrize("time", [55.0, 63.0])
def test_a_robot_that_changes_during_the_drive_is_calibrated_as_it_ends(time):
    result = mended_at(time)
    assert result.new.sensors["main"].range_scale == pytest.approx(1.0, abs=0.015)
    assert not result.set_aside


def test_a_landmark_that_was_moved_is_named_and_does_not_count_as_noise():
    site = scattered()
    recording, _ = Robot().drive(site | {name: site[name] + 0.6 for name in "123"})
    result = calibrated(recording, as_map(site))
    assert "moved_landmark" in [each.kind for each in result.findings]
    assert result.new.sensors["main"].bearing_sigma < 0.015


def test_a_sensor_that_is_knocked_on_the_way_is_named():
    def knocked(event):
        if not isinstance(event, Scan) or event.time < 35:
            return event
        turned = (each._replace(bearing=each.bearing + 0.15) for each in event.sightings)
        return event._replace(sightings=tuple(turned))

    recording, _ = Robot(half_view=0.8).drive(site := scattered(0, 30))
    result = calibrated(with_events(recording, map(knocked, recording.events())), as_map(site))
    assert "moved_sensor" in [each.kind for each in result.findings]


def test_what_a_steady_circle_cannot_show_keeps_its_prior_and_gets_advice():
    rows = rows_of(calibrated(short_recording(90.0)))
    for name, advice in (("odometry.delay", "start, stop"), ("odometry.turn_slowdown", "curves")):
        assert (rows[name].value, rows[name].determined) == (0.0, False)
        assert advice in rows[name].words


def test_a_wrong_tag_size_and_a_late_camera_are_found():
    planted = {"sensors.main.range_scale": 1 / 1.75, "sensors.main.delay": 0.12}
    tour = camera_tour({**FLAWS, "odometry.delay": 0.0, **planted})
    new = calibrated(replace(tour.recording(0), odometry_is_measured=True)).new
    assert new.sensors["main"].range_scale == pytest.approx(1 / 1.75, rel=0.03)
    assert (new.sensors["main"].delay, new.odometry.delay) == (pytest.approx(0.12, abs=0.02), 0.0)


@pytest.mark.parametrize(
    ("mount", "held", "travel", "yaw"),
    [(0.0, (), 0.0, 0.08), (0.2, (), -0.08, 0.0), (0.2, ("odometry.travel_angle",), 0.0, 0.08)],
)
def test_a_skew_goes_to_the_sensor_unless_its_mount_is_stated(mount, held, travel, yaw):
    known = {**FLAWS, "sensors.main.mount.x": mount}
    tour = camera_tour({**known, "sensors.main.mount_correction.yaw": 0.08}, duration=60.0)
    new = calibrated(tour.recording(0), None, Settings().updated(known), held).new
    found = new.odometry.travel_angle, new.sensors["main"].mount_correction.yaw
    assert found == pytest.approx((travel, yaw), abs=0.015)


def test_reflectors_without_ids_serve_too():
    flaws = {"odometry.speed_gain": 1.1, "sensors.main.range_sigma": 0.03}
    tour = camera_tour(
        flaws, tagged=False, clutter=1.0, field_of_view=math.tau, max_range=6.0, duration=50.0
    )
    new = calibrated(tour.recording(0)).new
    assert new.odometry.speed_gain == pytest.approx(1.1, abs=0.04)
    assert new.sensors["main"].range_sigma == pytest.approx(0.03, abs=0.012)


def test_a_fast_cars_fit_is_kept():
    drive = robots.racing_car(0, duration=35.0).drive(0)
    source = Source(Recording("car", lambda: iter(drive.events), 35.0), drive.landmarks, Pose())
    result = calibrate([source], Settings())
    assert result.check.helps
    assert result.new.odometry.speed_gain == pytest.approx(1 / 1.02, abs=0.002)


def test_a_short_log_is_refused():
    with pytest.raises(InputError, match="too short"):
        calibrated(camera_tour(duration=20.0).recording(0))


def test_a_robot_that_never_moves_is_refused():
    recording = camera_tour().recording(0)
    view = next(e for e in recording.events() if isinstance(e, Scan) and len(e.sightings) > 1)
    jitter = [Odometry(tick / 10, 0.01 * (-1) ** tick, 0.02 * (-1) ** tick) for tick in range(900)]
    events = [
        event for odometry in jitter for event in (odometry, view._replace(time=odometry.time))
    ]
    with pytest.raises(InputError, match="never moves"):
        calibrated(with_events(recording, events))


WRONG_MAPS = {
    "other ids": lambda ids, xy: ([f"R-{name}" for name in ids], xy),
    "shuffled": lambda ids, xy: (ids, xy[[(7 * k + 3) % 16 for k in range(16)]]),
    "mirrored": lambda ids, xy: (ids, xy * [1, -1]),
    "in feet": lambda ids, xy: (ids, xy / 0.3048),
    "in centimetres": lambda ids, xy: (ids, xy * 100),
}


@pytest.mark.parametrize("fault", WRONG_MAPS)
def test_a_map_that_does_not_match_is_refused(fault):
    tour = camera_tour(FLAWS, duration=60.0)
    wrong = LandmarkMap(*WRONG_MAPS[fault](tour.landmarks.ids, tour.landmarks.xy))
    with pytest.raises(InputError, match="the map does not match the sightings"):
        calibrated(tour.recording(0), wrong)


def test_a_real_car_among_unnamed_poles_is_accepted(data):
    recording = open_recording(data / "compiegne", Settings())
    result = calibrated(recording, settings=Settings().updated(recording.parameters))
    assert not result.set_aside
    assert score_of(recording, result.new).position_rmse < 0.7


def test_an_mrclam_robot_is_calibrated_without_its_truth(data):
    recording = open_recording(data / "MRCLAM_Dataset6", Settings(), landmarks=None, robot=1)
    new = calibrated(replace(recording, truth=pytest.fail)).new
    score = score_of(recording, new)
    assert score.position_rmse < 0.11
    assert 0.5 < score.anees < 2.0
    # Both as measured against the motion capture.
    assert 0.19 <= new.odometry.delay <= 0.28
    assert new.sensors["main"].range_as_depth == pytest.approx(1.0, abs=0.1)
