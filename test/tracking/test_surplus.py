"""The sightings of a large scan that do not join the state are still paired and used."""

import numpy as np
import pytest
from support.robots import Robot

from circular_localization.core.events import Scan, Sighting
from circular_localization.simulation.tours import scattered_landmarks

LANDMARKS = scattered_landmarks(100, 2.0, 0)


@pytest.mark.parametrize("tagged", [True, False])
def test_a_large_scan_narrows_the_pose_as_least_squares_would(tagged):
    robot = Robot(LANDMARKS, 0.0, tagged=tagged, reach=9.0, sigmas=(0.02, 0.004))
    parameters = robot.true_parameters() | {"initial_pose.position_sigma": 0.1}
    drive = robot.drive(0)
    estimate = drive.run(parameters | {"initial_pose.yaw_sigma": 0.02}).localizer.estimate_at(0.0)
    information = np.diag([0.1**-2, 0.1**-2, 0.02**-2])
    seen = [point for point in LANDMARKS.points if 0.5 < abs(point) < 9.0]
    for z in seen:
        along = np.array([z.real, z.imag, 0.0]) / abs(z) / 0.02
        across = np.array([z.imag / abs(z) ** 2, -z.real / abs(z) ** 2, -1.0]) / 0.004
        information += np.outer(along, along) + np.outer(across, across)
    assert len(seen) > 50
    expected = np.linalg.inv(information).diagonal()
    assert estimate.covariance.matrix().diagonal() == pytest.approx(expected, rel=0.05)
    assert np.all(np.abs(estimate.pose) < 4.0 * np.sqrt(expected))


def test_a_far_stray_and_a_double_are_left_out():
    drive, outcomes = Robot(LANDMARKS, 1.0, tagged=False, reach=9.0).drive(0), []

    def with_more(scan):
        more = Sighting(None, 30.0, 0.0), scan.sightings[-1]
        return scan._replace(sightings=scan.sightings + more)

    events = [with_more(each) if isinstance(each, Scan) else each for each in drive.events]
    drive._replace(events=events).run(prepare=lambda it: setattr(it, "on_scan", outcomes.append))
    *real, stray, double = outcomes[-1].verdicts
    assert (stray.landmark, stray.accepted) == (None, False)
    assert real[-1].accepted + double.accepted == 1
    assert np.mean([each.accepted for each in real]) > 0.9
