from dataclasses import replace

import numpy as np
import pytest

from circular_localization.core.errors import InputError
from circular_localization.core.events import Odometry, Scan
from circular_localization.maths.angles import wrap
from circular_localization.simulation.scenarios import SCENARIOS, find_scenario


@pytest.mark.parametrize(
    ("name", "length", "speed", "heading_variance", "landmarks", "period", "range_sigma"),
    [
        ("paper", 60, 0.1, 0.004, 1, 0.4, 0.01),
        ("paper-long", 600, 0.1, 0.004, 1, 0.4, 0.01),
        ("ordinary", 40, 0.5, 1e-5, 4, 0.2, 0.05),
        ("unknown-start", 10, 0.5, 1e-5, 4, 0.4, 0.01),
        ("gaps", 60, 0.5, 1e-3, 4, 3, 0.01),
        ("sparse", 100, 0.5, 1e-3, 4, 10, 0.01),
        ("sparse-noisy", 100, 0.5, 1e-3, 4, 10, 0.1),
    ],
)
def test_a_trial_and_its_settings_have_the_stated_statistics(
    name, length, speed, heading_variance, landmarks, period, range_sigma
):
    recording, settings = SCENARIOS[name].recording(3), SCENARIOS[name].settings()
    truth, events = recording.truth(), list(recording.events())
    assert truth[-1, 0] == length
    assert {event[1:3] for event in events if isinstance(event, Odometry)} == {(speed, 0.2)}
    assert events == sorted(events, key=lambda event: (event.time, isinstance(event, Scan)))

    steps = np.diff(truth[:, 1] + 1j * truth[:, 2]) * np.exp(-1j * truth[:-1, 3])
    assert np.abs(steps.imag).max() < 1e-12
    assert (steps.real / 0.02 - speed).std() == pytest.approx(0.01, rel=0.1)
    assert wrap(np.diff(truth[:, 3])).var() == pytest.approx(heading_variance, rel=0.2)
    assert settings.motion.turn_noise**2 * 0.02 == pytest.approx(heading_variance)
    assert settings.motion.forward_noise**2 * 0.02 == pytest.approx((0.01 * 0.02) ** 2)

    scans = [event for event in events if isinstance(event, Scan)]
    assert np.diff([0, *(scan.time for scan in scans)]) == pytest.approx(period)
    assert len(recording.landmarks) == landmarks
    errors = []
    for time, (sighting,), *_ in scans:
        _, x, y, yaw = truth[round(time * 50)]
        offset = recording.landmarks.points[recording.landmarks.find(sighting.id)] - complex(x, y)
        errors.append(
            (sighting.range - abs(offset), wrap(sighting.bearing + yaw - np.angle(offset)))
        )
    sensor = settings.sensors["main"]
    assert (sensor.range_sigma, sensor.bearing_sigma**-2) == pytest.approx((range_sigma, 500))
    found = np.sqrt(np.mean(np.square(errors), axis=0))
    assert found == pytest.approx([range_sigma, 500**-0.5], rel=2.5 / len(scans) ** 0.5)
    assert sensor.correlation_time == 0


@pytest.mark.parametrize(
    ("name", "sigmas"), [("paper", [0.01, 0.01, 0.1]), ("unknown-start", [3, 3, np.pi / 3**0.5])]
)
def test_the_start_is_drawn_about_the_origin(name, sigmas):
    rng = np.random.default_rng(0)
    starts = np.array([SCENARIOS[name].robot(rng).pose for _ in range(2000)])
    assert np.sqrt((starts**2).mean(axis=0)) == pytest.approx(sigmas, rel=0.06)
    assert SCENARIOS[name].settings().set_initial_pose == (name == "paper")


def test_a_seed_fixes_the_trial():
    first, again, other = map(replace(SCENARIOS["gaps"], duration=7.0).recording, (5, 5, 6))
    assert list(first.events()) == list(first.events()) == list(again.events())
    assert list(first.events()) != list(other.events())


def test_an_unknown_scenario_is_refused_with_the_choices():
    with pytest.raises(InputError, match=r"'papr'.*paper, paper-long"):
        find_scenario("papr")
