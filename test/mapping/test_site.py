"""The joint problem against finite differences, and its errors against a dense inverse."""

import numpy as np
import pytest
from support.sites import Robot, scattered

from circular_localization.mapping import noise
from circular_localization.mapping.drive import Drive
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.site import Distance, Site, Tie, new_landmarks
from circular_localization.mapping.solver import HELD


def site_of(**robot):
    """A short drive whose every residual is zero, or nearly."""
    points = scattered(count=5, size=4 + 3j)
    exact = {"speed_gain": 1, "turn_gain": 1, "drift": 0, "range_sigma": 0, "bearing_sigma": 0}
    recording, settings = Robot((0j, 2 + 0j, 2 + 2j), mount=0.3 + 0.1j, **exact, **robot).drive(
        points
    )
    (log,) = read_drives(recording, settings.updated({"sensors.main.correlation_time": 0.0}))
    drive, table = Drive(log), new_landmarks(list(points))
    drive.reckon(0, len(log.times) - 1)
    drive.landmarks, table["point"] = log.sightings["id"].astype(int) - 1, list(points.values())
    return Site([drive], table, [Distance(0, 3, abs(points["1"] - points["4"]), 0.01)])


def residuals(site):
    return np.concatenate(
        [(each.residuals / np.sqrt(each.variances)).ravel() for each in site.terms()]
    )


def differences(site):
    columns = []
    for step in 1e-6 * np.eye(site.starts[-1]):
        before = residuals(site)
        site.move(step)
        columns.append((before - residuals(site)) / 1e-6)
        site.move(-step)
    return np.transpose(columns)


@pytest.mark.parametrize("reports", ["id range bearing", "id range", "id bearing"])
def test_every_gradient(reports):
    site, rows = site_of(reports=reports, fix_sigma=0.1), []
    site.uses_fixes, site.ties = True, [Tie(1, 2, 0.5)]
    for each in site.terms():
        scaled = each.gradients / np.sqrt(each.variances)[..., None]
        for gradients, unknowns in zip(scaled, each.unknowns, strict=True):
            rows += [np.bincount(unknowns, row, site.starts[-1]) for row in gradients]
    assert np.array(rows) == pytest.approx(differences(site), abs=0.02, rel=1e-3)


def test_drawn_errors_have_the_covariance_of_the_normal_equations():
    site = site_of()
    free = site.blocks() != HELD
    jacobian = differences(site)[:, free]
    drawn = np.hstack(list(noise.draw_errors(site, 1600)))
    expected = np.sqrt(np.diag(np.linalg.inv(jacobian.T @ jacobian)))
    assert drawn[free].std(axis=1) == pytest.approx(expected, rel=0.08)
    assert not drawn[~free].any()
