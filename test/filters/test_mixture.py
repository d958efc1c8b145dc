"""Algorithm 2 against its equations, with the corrections that docs/filters.md lists."""

import math

import pytest
from scipy.optimize import brentq
from scipy.special import ive
from support.geometry import measured, spread_about, step

from circular_localization.filters.paper.mixture import MixtureFilter
from circular_localization.maths.se2 import Pose

FILTER = MixtureFilter()
START = FILTER.initial(spread_about((1.0, -1.0, 0.6), 0.2, 0.1))


def a(kappa):
    return ive(1, kappa) / ive(0, kappa)


def a_inverse(length):
    return brentq(lambda kappa: a(kappa) - length, 1e-6, 1e6)


def test_the_time_update():
    speed, interval, speed_variance = 0.5, 0.02, 0.01**2
    motion = step(speed * interval, 0.004, (speed_variance * interval**2, 0.0, 1 / 250))
    heading, x, var_x, y, var_y = FILTER.predict(START, motion)
    assert x == pytest.approx(1 + speed * interval * a(100) * math.cos(0.6), abs=1e-12)
    assert y == pytest.approx(-1 + speed * interval * a(100) * math.sin(0.6), abs=1e-12)
    assert var_x == var_y == pytest.approx(0.04 + (speed_variance + speed**2) * interval**2)
    assert heading.mean == pytest.approx(0.604)
    assert heading.concentration == pytest.approx(a_inverse(a(100) * a(250)))


def test_the_position_noise_does_not_depend_on_how_time_is_cut():
    def variance_after_a_second(pieces):
        belief, motion = START, step(0.5 / pieces, 0.0, (0.01 / pieces, 0.0, 0.0), 1 / pieces)
        for _ in range(pieces):
            belief = FILTER.predict(belief, motion)
        return belief.var_x

    assert variance_after_a_second(5) == pytest.approx(variance_after_a_second(500))


def test_a_sighting():
    seen = measured((1.1, -0.9, 0.5), 2 + 3j, sigmas=(0.01, 500**-0.5))
    heading, x, var_x, y, var_y = FILTER.update(START, seen)
    direction = math.hypot(1, 4) * seen.range / (0.04 + 0.04)
    assert heading.mean == pytest.approx(math.atan2(4, 1) - seen.bearing)
    assert heading.concentration == pytest.approx(a_inverse(a(direction) * a(500)))
    reach, gain = seen.range * a(100) * a(500), 0.04 / (0.04 + 0.01**2 + seen.range**2)
    assert x == pytest.approx(1 + gain * (2 - reach * math.cos(0.6 + seen.bearing) - 1))
    assert y == pytest.approx(-1 + gain * (3 - reach * math.sin(0.6 + seen.bearing) + 1))
    assert var_x == var_y == pytest.approx((1 - gain) * 0.04)


def test_a_mounted_sensor_says_what_one_at_the_centre_would():
    centred, mounted = (
        FILTER.estimate(FILTER.update(START, measured((1.1, -0.9, 0.5), 2 + 3j, mount))).pose
        for mount in (Pose(), Pose(0.4, -0.2, 2.0))
    )
    assert mounted == pytest.approx(centred, abs=1e-5)
