from dataclasses import replace

import numpy as np
import pytest
from support.command import run_command
from support.replays import replayed, short_recording, with_events

from circular_localization.core.events import Scan
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.evaluation.map_judging import judge_map
from circular_localization.evaluation.report.landmarks import rows_of
from circular_localization.formats.map_output import write_map
from circular_localization.formats.maps import read_map


def moved(landmarks, place, shift):
    points = np.column_stack([landmarks.xy, landmarks.z])
    points[place, :2] += shift.real, shift.imag
    return LandmarkMap(landmarks.ids, points)


def verdicts(recording):
    run, _ = replayed(recording, parameters={"rate": 5.0})
    judged = judge_map(run, recording)
    return {row.seen.place: row.verdict for row in rows_of(run, judged)}, judged


def keeping(recording, is_kept):
    events = recording.events()
    return with_events(recording, (e for e in events if not isinstance(e, Scan) or is_kept(e)))


def test_a_right_map_fits():
    found, judged = verdicts(short_recording(40.0))
    assert found == dict.fromkeys(range(4), "fits")
    assert all(abs(each.offset) < each.reach for each in judged.landmarks.values())


@pytest.mark.parametrize(("place", "shift"), [(0, 0.4j), (2, -0.3 + 0.2j)])
def test_the_others_say_how_far_a_landmark_is_off(place, shift):
    recording = short_recording(40.0, seed=place)
    found, judged = verdicts(replace(recording, landmarks=moved(recording.landmarks, place, shift)))
    assert [each for each, verdict in found.items() if verdict == "suspect"] == [place]
    assert judged.landmarks[place].is_off
    assert abs(judged.landmarks[place].offset + shift) < judged.landmarks[place].reach < 0.2


def test_two_landmarks_are_too_few_to_tell():
    found, judged = verdicts(keeping(short_recording(20.0), lambda s: s.sightings[0].id in "12"))
    assert found == {0: "not judged", 1: "not judged"}
    assert "too few are seen to tell" in judged.obstacle


def test_a_landmark_that_is_seen_alone_after_a_long_gap_is_not_vouched_for():
    recording = short_recording(150.0)

    def is_kept(scan):
        return scan.time > 130.0 if scan.sightings[0].id == "4" else scan.time < 15.0

    assert verdicts(keeping(recording, is_kept))[0][3] == "cannot tell"


def test_a_moved_tag_of_a_real_robot_is_named(capsys, data, tmp_path):
    landmarks = moved(read_map(data / "turtlebot3/landmarks.yaml"), 2, 0.5j)
    words = "--map", write_map(tmp_path / "map.csv", landmarks), "--report", tmp_path / "r.html"
    assert run_command(capsys, "replay", data / "turtlebot3/bag", *words).status == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert page.count('<tr class="suspect">') == page.count('"suspect"><td><bdi>2<') == 1
    assert "misplaced_landmark" in page
