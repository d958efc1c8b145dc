import math

import numpy as np
import pytest

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import Settings
from circular_localization.core.walls import Walls
from circular_localization.evaluation.layout import floor
from circular_localization.evaluation.layout.check import check_layout
from circular_localization.evaluation.layout.floor import Plan
from circular_localization.evaluation.replay import replay, true_start
from circular_localization.maths.point_sets import as_rows
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.tours import Tour, scattered_landmarks


@pytest.fixture(autouse=True)
def _coarse_cells(monkeypatch):
    monkeypatch.setattr(floor, "MOST_CELLS", 2500)


WHITE = {"sensors.main.correlation_time": 0.0}
ROBOTS = {
    "laser": ({}, Plan()),
    "precise laser": ({**WHITE, "sensors.main.range_sigma": 0.02}, Plan()),
    "camera": ({}, Plan(reach=6.0, field_of_view=math.radians(90))),
    "short reach": ({}, Plan(reach=3.0)),
    "ranges": (WHITE, Plan(measures="range")),
    "bearings": ({}, Plan(measures="bearing")),
}


@pytest.mark.parametrize("name", ROBOTS)
def test_the_expected_error_is_that_of_simulated_drives(name):
    parameters, plan = ROBOTS[name]
    landmarks = scattered_landmarks(25, 4.0, seed=1)
    tour = Tour(
        landmarks,
        {**parameters, "learning.enabled": False, "rate": 10.0},
        duration=80.0,
        roam=5.0,
        max_range=plan.reach,
        field_of_view=plan.field_of_view,
        measures=plan.measures,
    )
    layout = check_layout(landmarks, tour.settings(), plan._replace(speed=0.3))
    drive = tour.recording(seed=2)
    run = replay(drive, landmarks, tour.settings(), true_start(drive, tour.settings()), since=5.0)

    expected = layout.errors[layout.floor.tree.query(drive.truth()[:, 1:3])[1]]
    ratio = run.score.position_rmse / np.sqrt(np.mean(expected**2))
    print(f"{name}: {run.score.position_rmse:.3f} m driven, {ratio:.2f} of what was expected")
    assert 0.7 < ratio < 1.3


def test_a_regular_grid_looks_alike_and_an_uneven_one_does_not():
    regular, uneven = (
        check_layout(scattered_landmarks(64, 3.0, 0, jitter), Settings(), Plan())
        for jitter in (0.0, 0.35)
    )
    assert regular.alike.all()
    assert not uneven.alike.any()


def test_classes_tell_the_corners_of_a_square_apart():
    square = [(0, 0), (4, 0), (4, 4), (0, 4)]
    plain, coloured = LandmarkMap(None, square), LandmarkMap(None, square, classes="abcd")
    assert check_layout(plain, Settings(), Plan()).alike.all()
    assert not check_layout(coloured, Settings(), Plan()).alike.any()


def test_a_hole_in_the_layout_is_blind_and_is_where_a_landmark_is_wanted():
    full = scattered_landmarks(100, 2.0, seed=0)
    hole = 2 + 1j
    holed = LandmarkMap(None, full.xy[np.abs(np.array(full.points) - hole) > 5.0])
    layout = check_layout(holed, Settings(), Plan(reach=3.0))

    nearest = holed.tree.query(as_rows(layout.floor.points))[0]
    assert layout.blind[nearest > 3.0].all()
    assert not layout.blind[nearest < 3.0].any()
    assert layout.errors[layout.blind].mean() > 2 * np.median(layout.errors)
    assert abs(layout.suggestion.place - hole) < 3.0
    assert layout.suggestion.after < 0.7 * layout.suggestion.before


@pytest.mark.parametrize("yaw", [0.0, 0.7])
def test_a_thin_wall_hides_the_next_room(yaw):
    occupied = np.zeros((100, 200), dtype=bool)
    occupied[:, 100] = True
    origin = Pose(-3.0, 2.0, yaw)
    places = np.array([origin.apply(point) for point in (1 + 1j, 4.9 + 2j, 2 + 4j)])
    landmarks = LandmarkMap(None, as_rows(places))
    layout = check_layout(landmarks, Settings(), Plan(), Walls(occupied, ~occupied, 0.05, origin))

    along = ((layout.floor.points - origin.position) * np.exp(-1j * yaw)).real
    assert layout.blind[along > 5.4].all()
    assert not layout.blind[along < 5.0].any()


def test_a_tag_is_not_seen_from_behind():
    tags = LandmarkMap("ab", [(0, 0), (0, 3)], yaws=[0.0, 0.0])
    layout = check_layout(tags, Settings(), Plan())
    assert layout.blind[layout.floor.points.real < -0.5].all()
    assert not layout.blind[layout.floor.points.real > 0.9].any()
