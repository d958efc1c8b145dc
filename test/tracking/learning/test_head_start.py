from pathlib import Path

from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.tracking.learning.learner import Learner

CALIBRATED = Path(__file__).parents[2] / "released" / "calibrated.yaml"


def width_at_the_start(values):
    learner = Learner(Settings().updated(values), True)
    gain = learner.describe(learner.start())[0]
    return gain.high - gain.low


def test_a_calibrated_file_starts_sure_and_a_guessed_value_does_not():
    usual = width_at_the_start({})
    assert width_at_the_start(read_parameter_file(CALIBRATED)) < 0.1 * usual
    assert width_at_the_start({"odometry.speed_gain": 1.5, "position_floor": 0.02}) > 0.9 * usual
