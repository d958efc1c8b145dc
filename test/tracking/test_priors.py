"""The corrections start as sure as the config says, and never leave their bounds."""

import pytest
from support import robots
from support.scenes import Scene

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings


def width_at_the_start(parameters):
    gain = Scene().localizer(parameters).learned()[0]
    return gain.high - gain.low


def test_only_the_prior_scale_says_how_sure_a_config_is():
    usual = width_at_the_start({})
    assert width_at_the_start({"learning.prior_scale": 0.07}) == pytest.approx(0.07 * usual)
    guessed = {"odometry.speed_gain": 1.5, "position_floor": 0.02, "yaw_floor": 0.01}
    assert width_at_the_start(guessed) == pytest.approx(usual)


def test_tiny_floors_do_not_change_the_error():
    drive = robots.with_planted_flaws(1, duration=15.0).drive(1)
    floored = drive.run({"position_floor": 0.001, "yaw_floor": 0.001})
    assert floored.rmse == pytest.approx(drive.run().rmse)


def test_a_robot_beyond_the_bounds_is_learned_up_to_them():
    robot = robots.in_a_room(0, duration=20.0, nearest=3, flaws={"speed_gain": 1.05})
    drive = robot.drive(0).edited(odometry=lambda each: each._replace(v=each.v / 10.0))
    declared = Settings().declared()

    def check(localizer, _):
        for each in localizer.learned():
            least, most = declared[each.name].bounds
            assert least <= each.low <= each.value <= each.high <= most

    run = drive.run({"odometry.speed_gain": 9.95}, on_tick=check)
    assert run.learned["odometry.speed_gain"].value == pytest.approx(10.0, abs=0.005)


def test_a_wrong_name_to_hold_gets_the_nearest():
    with pytest.raises(InputError, match=r"learning\.hold.*did you mean odometry\.turn_gain"):
        Scene().localizer({"learning.hold": ["odometry.turngain"]})
