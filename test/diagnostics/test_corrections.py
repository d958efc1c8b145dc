import pytest
from support import robots

from circular_localization.core.outcomes import Finding, LearnedValue, Level
from circular_localization.diagnostics.corrections import with_interval, with_repairs

SLOW_WHEELS = LearnedValue("odometry.speed_gain", 1.25, 1.2, 1.3, 1.0)


def repairs(flaws):
    robot = robots.in_a_room(0, duration=30.0, scan_period=0.2, nearest=4, flaws=flaws)
    findings = robot.drive(0).run().localizer.summary()
    return " ".join(each.message for each in findings if each.kind == "large_correction")


@pytest.mark.parametrize(
    ("flaw", "value", "cause"),
    [("range_scale", 0.91, "tag size"), ("speed_gain", 1.2, "wheel radius")],
)
def test_a_large_correction_is_named_with_its_cause(flaw, value, cause):
    message = repairs({flaw: value})
    assert message.startswith(robots.full_name(flaw))
    assert cause in message
    assert message.count("Likely cause") == 1


def test_ordinary_flaws_are_not_named():
    assert not repairs({"speed_gain": 1.05, "turn_gain": 0.92, "range_scale": 1.03, "delay": 0.2})


def test_a_large_value_that_is_unsure_or_configured_is_not_named():
    assert with_repairs([], [SLOW_WHEELS])
    assert not with_repairs([], [SLOW_WHEELS._replace(low=1.05)])
    assert not with_repairs([], [SLOW_WHEELS._replace(configured=1.22)])


def test_an_error_comes_alone():
    error = [Finding(Level.ERROR, "mirrored_sensor", "")]
    assert with_repairs(error, [SLOW_WHEELS]) == error


def test_an_interval_shows_the_digits_that_matter():
    assert with_interval(SLOW_WHEELS._replace(low=1.2471, high=1.2529)) == (
        "1.2500 (1.2471 to 1.2529)"
    )
