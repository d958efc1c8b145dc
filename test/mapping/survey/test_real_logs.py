"""Real drives, against their published maps or against each other."""

import dataclasses
import re

import numpy as np
import pytest
from support.sites import aligned, as_points, rmse

from circular_localization import Scan, read_recording, replay, survey


def test_a_race_track_is_closed_with_one_start_gate(data):
    laps = [
        survey(read_recording(data / "formula_student" / n)).landmarks for n in ("lap1", "lap7")
    ]
    assert [lap.classes.count("big_orange") for lap in laps] == [4, 4]
    first, second = (np.array(lap.points) for lap in laps)
    for _ in range(20):
        second = aligned(second, first[abs(second[:, None] - first).argmin(axis=1)])[0]
    apart = abs(second[:, None] - first)
    assert min(np.mean(apart.min(axis=axis) < 1.0) for axis in (0, 1)) > 0.9


def building_without_ids(data):
    recording = read_recording(data / "dlr")

    def unnamed():
        for event in recording.events():
            if isinstance(event, Scan):
                event = event._replace(
                    sightings=tuple(s._replace(id=None) for s in event.sightings)
                )
            yield event

    return dataclasses.replace(recording, events=unnamed)


def test_a_building_is_closed_without_ids(data):
    recording = building_without_ids(data)
    result, truth = survey(recording), recording.truth()
    path, true = result.paths[0], np.array(recording.landmarks.points)
    along = np.interp(path[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))
    laid, turn = aligned(path[:, 1:3] @ (1, 1j), along, scaled=True)
    ours = laid[0] + turn * np.array(result.landmarks.points)
    for _ in range(20):
        nearest = true[abs(ours[:, None] - true).argmin(axis=1)]
        ours = aligned(ours, nearest, scaled=True)[0]
    assert len(set(nearest)) > 500
    assert np.sqrt(np.mean(abs(ours - nearest) ** 2)) < 0.3


def test_other_robots_and_a_misread_id_are_not_mapped(data):
    recording = read_recording(data / "mrclam4_robot1")
    found = survey(recording).landmarks
    assert found.ids == recording.landmarks.ids
    assert rmse(found, as_points(recording.landmarks), "scaled") < 0.025


@pytest.mark.parametrize(
    ("name", "exchanged"), [("canterbury", {}), ("mbot", {"5": "6", "6": "5"})]
)
def test_the_interval_holds_the_true_scale_and_the_config_serves(data, name, exchanged):
    recording = read_recording(data / name)
    result, true = survey(recording), as_points(recording.landmarks)
    theirs = [true[exchanged.get(each, each)] for each in result.landmarks.ids]
    low, high = map(float, re.search(r"is ([\d.]+) to ([\d.]+) times", result.notes[2]).groups())
    assert low < abs(aligned(result.landmarks.points, theirs, scaled=True)[1]) < high
    findings = replay(recording, result.landmarks, result.settings[0]).findings
    assert [each for each in findings if each.level.name == "ERROR"] == []
    assert "unexplained" not in [each.kind for each in findings]
