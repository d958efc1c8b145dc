"""Each model against a closed form, and each Jacobian against finite differences."""

import math

import numpy as np
import pytest
from support.geometry import jacobian, view

from circular_localization.core.estimate import Velocity
from circular_localization.core.events import Sighting
from circular_localization.core.settings import Settings
from circular_localization.maths import se2
from circular_localization.maths.se2 import Pose
from circular_localization.models import corrections
from circular_localization.models.motion import MotionModel
from circular_localization.models.partial import Bearing, Range
from circular_localization.models.preintegration import Preintegration
from circular_localization.models.range_bearing import RangeBearing, observe
from circular_localization.models.sensor import SensorModel, correct
from circular_localization.models.sighting_factor import sighting_factor

POSE, MOUNT, LANDMARK = Pose(1.0, -2.0, 0.4), Pose(0.4, -0.2, 0.3), 3 + 2j
READING, MOUNTING = (1.1, -0.2, 0.7, 0.9), (0.1, -0.05, 0.2)
MOTION = (1.1, 0.8, 0.1, 0.5, 0.2, 1.05, 0.1)
SEGMENTS = [(Velocity(0.5, 0.1, rate), 0.01, 0.0, rate > 1) for rate in np.linspace(-1, 2, 200)]


def sensor_with(values):
    names = [f"sensors.main.{each.name}" for each in (*corrections.READING, *corrections.MOUNT)]
    return SensorModel.of(Settings().updated(dict(zip(names, values, strict=True))).sensors["main"])


def motion_with(values):
    names = [f"odometry.{each.name}" for each in corrections.MOTION]
    return MotionModel.of(Settings().updated(dict(zip(names, values, strict=True))))


def predicted(measurement, x, y, yaw):
    return [-row[0] for row in measurement.rows(complex(x, y), yaw)]


def test_range_and_bearing_and_their_gradients_by_the_pose_and_the_landmark():
    seen = RangeBearing(LANDMARK, 0.0, 0.0, 1.0, 1.0, MOUNT)
    gradients = np.array(seen.rows(POSE.position, POSE.yaw))[:, 2:]
    assert predicted(seen, *POSE) == pytest.approx(view(POSE, LANDMARK, MOUNT))
    assert gradients == pytest.approx(jacobian(lambda pose: predicted(seen, *pose), POSE))
    by_landmark = jacobian(lambda point: predicted(seen.of(complex(*point)), *POSE), (3.0, 2.0))
    assert -gradients[:, :2] == pytest.approx(by_landmark)


def test_it_fits_exactly_where_it_says_for_many_headings_at_once():
    seen, yaws = RangeBearing(LANDMARK, 4.0, 0.7, 1.0, 1.0, MOUNT), np.linspace(-3, 3, 7)
    for residuals, *_ in seen.rows(seen.fitting(0j, yaws), yaws):
        assert residuals == pytest.approx(np.zeros(7), abs=1e-12)


def test_a_reading_is_corrected_as_its_parameters_say_and_reported_back():
    sensor = sensor_with(READING + MOUNTING)
    seen = sensor.measure(Sighting("a", 3.0, 0.5), MOUNT)
    assert seen[1:3] == pytest.approx(((3.3 - 0.2) / math.cos(0.45) ** 0.7, 0.45))
    assert sensor.report(seen.range, seen.bearing) == pytest.approx((3.0, 0.5))


@pytest.mark.parametrize("has", [(1, 1), (1, 0), (0, 1)])
def test_a_factors_gradients_by_the_pose_the_corrections_and_a_point_in_space(has):
    sensor, height = sensor_with(READING + MOUNTING), 1.7
    level, bearing = view(POSE, LANDMARK, sensor.mounted(MOUNT))
    distance = level if has[1] else math.hypot(level, height)
    reported = sensor.report(distance, bearing * has[1])

    def factor(values):
        x, y, yaw, *corrections, east, north, up = values
        nudged, point = sensor_with(corrections), complex(east, north)
        mount = nudged.mounted(MOUNT)
        return sighting_factor(nudged, reported, has, complex(x, y), yaw, mount, point, up)

    values = (*POSE, *READING, *MOUNTING, LANDMARK.real, LANDMARK.imag, height)
    found = factor(values)
    assert found.residuals == pytest.approx((0.0, 0.0), abs=1e-12)
    assert np.hstack((found.by_pose, found.by_sensor, found.by_landmark)) == pytest.approx(
        -jacobian(lambda each: factor(each).residuals, values), abs=1e-6
    )


def test_a_step_is_the_arc_of_the_corrected_velocity():
    speed = (0.5 + 0.1j) * 1.1 * math.exp(-0.5 * 0.6) * np.exp(0.2j)
    velocity = speed.real, speed.imag, 0.8 * -0.6 + 0.1 * 0.5
    model, reported = motion_with(MOTION), Velocity(0.5, 0.1, -0.6)
    shift, turn, *_ = model.step(reported, 1.0)
    assert model.corrected(reported) == pytest.approx(velocity)
    assert (shift.real, shift.imag, turn) == pytest.approx(se2.exp(*velocity))


def test_the_gradients_by_the_motions_corrections():
    def travel(values):
        return Preintegration().after(SEGMENTS, motion_with(values).steps(SEGMENTS))

    def end(values):
        position, yaw, *_ = travel(values)
        return POSE.compose(Pose(position.real, position.imag, yaw))

    found = travel(MOTION).by_corrections(motion_with(MOTION), POSE.yaw)
    assert np.array(found) == pytest.approx(jacobian(end, MOTION), abs=1e-4)


def test_the_noise_of_preintegrated_steps_is_that_of_sampled_ones():
    rng, count = np.random.default_rng(0), 40_000
    steps = motion_with(MOTION).steps(SEGMENTS)
    position, yaw = np.zeros(count, complex), np.full(count, POSE.yaw)
    for shift, turn, ahead, aside, about, _ in steps:
        errors = rng.normal(size=(3, count)) * np.sqrt([[ahead], [aside], [about]])
        position += (shift + errors[0] + 1j * errors[1]) * np.exp(1j * yaw)
        yaw += turn + errors[2]
    sampled = np.cov([position.real, position.imag, yaw])
    found = Preintegration().after(SEGMENTS, steps).noise(POSE.yaw).matrix()
    scale = np.sqrt(np.outer(sampled.diagonal(), sampled.diagonal()))
    assert found / scale == pytest.approx(sampled / scale, abs=0.03)


@pytest.mark.parametrize("kind", ["range", "bearing"])
def test_a_slant_range_or_a_bearing_alone(kind):
    level, bearing = view(POSE, LANDMARK, MOUNT)
    seen, true = {
        "range": (Range(LANDMARK, 6.0, 1.0, MOUNT, 2.5), math.hypot(level, 2.5) - 6.0),
        "bearing": (Bearing(LANDMARK, 0.2, 1.0, MOUNT), bearing - 0.2),
    }[kind]
    assert predicted(seen, *POSE) == pytest.approx([true])
    gradients = np.array(seen.rows(POSE.position, POSE.yaw))[:, 2:]
    assert gradients == pytest.approx(jacobian(lambda pose: predicted(seen, *pose), POSE))
    yaws = np.linspace(-3, 3, 7)
    ((residuals, *_),) = seen.rows(seen.fitting(POSE.position, yaws), yaws)
    assert residuals == pytest.approx(np.zeros(7), abs=1e-12)


def test_a_sensor_model_gives_for_arrays_what_it_gives_for_each_number():
    values = {"range_as_depth": 0.8, "range_scale": 1.1, "mount_correction.yaw": 0.1}
    settings = Settings().updated({f"sensors.main.{name}": v for name, v in values.items()})
    sensor = SensorModel.of(settings.sensors["main"])

    def answers(distance, bearing):
        mount = Pose(0.1 * distance, -0.2 * distance, bearing)
        tables = (
            [correct(sensor, distance, bearing)],
            sensor.by_corrections(distance, bearing),
            observe(1j * distance, bearing, 3.0 + 0j, mount)[2:],
        )
        return np.array(np.broadcast_arrays(*(x for rows in tables for row in rows for x in row)))

    distances, bearings = [1.0, 2.0, 7.0], [0.3, -1.5, 4.0]
    each = np.transpose(list(map(answers, distances, bearings)))
    assert answers(np.array(distances), np.array(bearings)) == pytest.approx(each)
