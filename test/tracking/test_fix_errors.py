"""Fixes whose errors last, that are late, or that are of another point than the base."""

import math
import re

import numpy as np
import pytest
from support.deceptions import with_fixes

from circular_localization.core.events import Fix, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.tracking.localizer import Localizer

BLIND = 0.0, math.inf


def figures(run):
    (finding,) = [each for each in run.localizer.summary() if each.kind == "bad_fixes"]
    return [float(each) for each in re.findall(r"-?\d+\.\d+", finding.message)]


@pytest.mark.parametrize("blind", [(math.inf, math.inf), BLIND], ids=["with tags", "alone"])
def test_an_antennas_place_is_found_and_taken_out(blind):
    run = with_fixes(1, lever=-0.5 + 0.2j, blind=blind, duration=90.0).run()
    assert figures(run) == pytest.approx([-0.5, 0.2], abs=0.08)
    assert run.since(70.0).rmse < 0.08
    assert run.misled < 0.01


def test_a_latency_is_found():
    assert figures(with_fixes(1, late=0.4).run()) == pytest.approx([0.4], abs=0.06)


@pytest.mark.parametrize("known", [True, False])
def test_sound_fixes_alone_are_followed_closely_and_not_blamed(known):
    run = with_fixes(2, blind=BLIND).run(known=known)
    assert run.since(5.0).rmse < 0.03
    assert "bad_fixes" not in run.kinds


@pytest.mark.parametrize("lasts", [5.0, 120.0])
def test_errors_that_last_stay_within_the_bound(lasts):
    runs = [with_fixes(s, sigma=0.5, lasts=lasts, blind=BLIND).run(known=False) for s in range(4)]
    assert np.mean([np.mean(run.distances > run.bounds) for run in runs]) < 0.01


@pytest.mark.parametrize("yaw", [None, 0.0])
def test_standing_still_does_not_average_a_fixs_error_away(yaw):
    localizer = Localizer(LandmarkMap("a", [(50.0, 50.0)]))
    for time in np.arange(0.0, 20.0, 0.1).tolist():
        localizer.add(Odometry(time, 0.0, 0.0))
        localizer.add(Fix(time, 1.0, 2.0, yaw, 0.5, 0.5, 0.05))
        pose, covariance = localizer.estimate_at(time)
    assert pose.position == pytest.approx(1 + 2j, abs=0.01)
    assert 0.5 <= math.sqrt(covariance.var_x) < 0.65


def test_a_datum_that_the_tags_have_shown_is_still_corrected_for_beyond_them():
    run = with_fixes(0, datum=0.3 - 0.5j, blind=(20.0, 50.0)).run()
    (message,) = [each.message for each in run.localizer.summary() if each.kind == "bad_fixes"]
    told = re.search(r"off by x = (\S+) m and y = (\S+) m", message).groups()
    assert list(map(float, told)) == pytest.approx([0.3, -0.5], abs=0.1)
    assert run.since(20.0).distances.max() < 0.15
    assert run.since(20.0).trusted.all()
