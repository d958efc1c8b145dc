"""The joint problem against finite differences, and its errors against a dense inverse."""

import numpy as np
import pytest
from support.sites import Robot, scattered

from circular_localization.mapping import noise
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.excesses import WHEELS, Epoch, Offset, Size
from circular_localization.mapping.factor_graph import Distance, FactorGraph, new_landmarks
from circular_localization.mapping.solver import HELD
from circular_localization.mapping.trajectory import Trajectory


def graph_of(**robot):
    """A short drive whose every residual is zero, or nearly."""
    points = scattered(count=5, size=4 + 3j)
    exact = {"speed_gain": 1, "turn_gain": 1, "drift": 0, "range_sigma": 0, "bearing_sigma": 0}
    recording, settings = Robot((0j, 2 + 0j, 2 + 2j), mount=0.3 + 0.1j, **exact, **robot).drive(
        points
    )
    (log,) = read_drives(recording, settings.updated({"sensors.main.correlation_time": 0.0}))
    trajectory, table = Trajectory(log), new_landmarks(list(points))
    trajectory.dead_reckon(0, len(log.times) - 1)
    trajectory.landmarks, table["point"] = (
        log.sightings["id"].astype(int) - 1,
        list(points.values()),
    )
    return FactorGraph([trajectory], table, [Distance(0, 3, abs(points["1"] - points["4"]), 0.01)])


def residuals(graph):
    return np.concatenate(
        [(each.residuals / np.sqrt(each.variances)).ravel() for each in graph.factors()]
    )


def differences(graph):
    columns = []
    for step in 1e-6 * np.eye(graph.starts[-1]):
        before = residuals(graph)
        graph.move(step)
        columns.append((before - residuals(graph)) / 1e-6)
        graph.move(-step)
    return np.transpose(columns)


@pytest.mark.parametrize("reports", ["id range bearing", "id range", "id bearing"])
@pytest.mark.parametrize(
    "excesses", [(), (Size(0, "2"), Offset(0, "3"), Epoch(3, 0), Epoch(3, WHEELS), Epoch(6, 0))]
)
def test_every_gradient(reports, excesses):
    graph, rows = graph_of(reports=reports, fix_sigma=0.1), []
    graph.uses_fixes, (trajectory,) = True, graph.trajectories
    trajectory.wake(dict.fromkeys(excesses, 0.0))
    # The fit leaves out those of the corrections where the motion is too slight to teach them.
    trajectory.odometry = trajectory.odometry._replace(
        by_excited=trajectory.odometry.by_corrections
    )
    for each in graph.factors():
        scaled = each.gradients / np.sqrt(each.variances)[..., None]
        for gradients, unknowns in zip(scaled, each.unknowns, strict=True):
            rows += [np.bincount(unknowns, row, graph.starts[-1]) for row in gradients]
    assert np.array(rows) == pytest.approx(differences(graph), abs=0.02, rel=1e-3)


def test_drawn_errors_have_the_covariance_of_the_normal_equations():
    graph = graph_of()
    free = graph.blocks() != HELD
    jacobian = differences(graph)[:, free]
    drawn = np.hstack(list(noise.draw_errors(graph, 1600)))
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    assert drawn[free].std(axis=1) == pytest.approx(expected, rel=0.08)
    assert not drawn[~free].any()
