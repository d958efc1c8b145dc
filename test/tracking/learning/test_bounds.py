"""No input may push a correction outside its parameter's bounds."""

import numpy as np
import pytest
from support import robots

from circular_localization.core.errors import InputError
from circular_localization.core.settings import Settings
from circular_localization.tracking.learning.corrections import Lesson
from circular_localization.tracking.learning.learner import Learner


def outside(learned):
    declared = Settings().declared()
    return [
        each
        for each in learned
        if not (bounds := declared[each.name].bounds)[0]
        <= each.low
        <= each.value
        <= each.high
        <= bounds[1]
    ]


def test_a_robot_beyond_the_bounds_is_learned_up_to_them():
    robot = robots.in_a_room(0, duration=20.0, nearest=3, flaws={"speed_gain": 1.05})
    drive = robot.drive(0).edited(odometry=lambda each: each._replace(v=each.v / 10.0))

    def check(localizer, _):
        assert not outside(localizer.learned())

    run = drive.run({"odometry.speed_gain": 9.95}, on_tick=check)
    assert run.learned["odometry.speed_gain"].value == pytest.approx(10.0, abs=0.005)


def test_no_pull_leaves_the_bounds_or_spoils_what_is_saved():
    learner, rng = Learner(Settings(), True), np.random.default_rng(0)
    learned = learner.start()
    count = len(learned.corrections.mean)
    for _ in range(200):
        rows = rng.normal(size=(2, count)) * (learner.corrections.spreads > 0)
        pull = rows.T @ rng.normal(size=2) * 10.0 ** rng.uniform(-2, 12)
        known = learner.corrections.learn(learned.corrections, rows.T @ rows, pull, Lesson(0.1))
        learned = learner.with_corrections(learned, known)
        assert not outside(learner.describe(learner.recalled(learner.remembered(learned))))


def test_a_wrong_name_to_hold_gets_the_nearest():
    with pytest.raises(InputError, match=r"learning\.hold.*did you mean odometry\.turn_gain"):
        Learner(Settings().updated({"learning.hold": ["odometry.turngain"]}), True)
