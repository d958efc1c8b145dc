"""Real drives, against their published maps or against each other."""

import numpy as np
import pytest
from support.real_sites import on_the_reference, shares_within_a_metre, true_scale, without_ids
from support.sites import as_points, rmse

from circular_localization import read_recording, replay, survey


def test_a_race_track_is_closed_with_one_start_gate(data):
    folders = [data / "formula_student" / name for name in ("lap1", "lap7")]
    laps = [survey(read_recording(folder)).landmarks for folder in folders]
    assert [lap.classes.count("big_orange") for lap in laps] == [4, 4]
    assert min(shares_within_a_metre(*laps)) > 0.9


def test_a_building_with_rooms_that_look_alike_is_closed_without_ids(data):
    recording = without_ids(read_recording(data / "dlr"))
    ours, nearest = on_the_reference(survey(recording), recording)
    assert len(set(nearest)) > 500
    assert np.sqrt(np.mean(abs(ours - nearest) ** 2)) < 0.3


def test_other_robots_and_a_misread_id_are_not_mapped(data):
    recording = read_recording(data / "mrclam4_robot1")
    found = survey(recording).landmarks
    assert found.ids == recording.landmarks.ids
    assert rmse(found, as_points(recording.landmarks), "scaled") < 0.025


@pytest.mark.parametrize("name", ["canterbury", "mbot"])
def test_the_interval_holds_the_true_scale_and_the_config_serves(data, name):
    recording = read_recording(data / name)
    result = survey(recording)
    low, true, high = true_scale(result, recording)
    assert low < true < high
    findings = replay(recording, result.landmarks, result.settings[0]).findings
    assert [each for each in findings if each.level.name == "ERROR"] == []
    assert "unexplained" not in [each.kind for each in findings]
