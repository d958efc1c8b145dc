import math

import numpy as np
import pytest
from scipy import stats
from support.tours import FLAWS, camera_tour

from circular_localization.batch.calibration import likelihood
from circular_localization.batch.calibration.excerpts import excerpts
from circular_localization.batch.calibration.logs import Source, read_logs
from circular_localization.batch.calibration.objective import gaussian_width
from circular_localization.batch.calibration.unknowns import robot_of
from circular_localization.core.settings import Settings
from circular_localization.evaluation.replay import true_start

FILTER_ALONE, GAUSSIAN = np.zeros(1), np.array([[1e9, 1.0]])
AT_REST = np.array([[-1e12, 0.0, 0.0, 0.0], [1e12, 0.0, 0.0, 0.0]])


def parked_log(times, ranges, bearings):
    """At the origin, with one landmark 3 m ahead."""
    scans = np.zeros((len(times), 10))
    scans[:, 0], scans[0, 8], scans[:, 9] = times, 1, 1
    sightings = np.zeros((len(times), 6))
    sightings[:, 0], sightings[:, 1], sightings[:, 2], sightings[0, 5] = ranges, bearings, 3.0, 1
    return likelihood.Log(AT_REST, scans, sightings)


@pytest.mark.parametrize("scale", [1.0, 1.25])
def test_the_terms_add_up_to_the_joint_density_of_correlated_sightings(scale):
    rng = np.random.default_rng(0)
    times, sigma, drift, lasts, shares = (
        np.cumsum(rng.uniform(0.1, 1, 12)),
        2e-3,
        1e-3,
        2.0,
        (0.7, 0.3),
    )
    ranges, bearings = 3.0 + sigma * rng.standard_normal(12), sigma * rng.standard_normal(12)
    sensor = {
        "range_sigma": sigma,
        "bearing_sigma": sigma,
        "correlation_time": lasts,
        "range_correlation": shares[0],
        "bearing_correlation": shares[1],
        "range_scale": scale,
    }
    motion = {f"motion.{name}_noise": drift for name in ("forward", "lateral", "turn")}
    settings = Settings().updated(motion | {f"sensors.main.{k}": v for k, v in sensor.items()})
    log = parked_log(times, ranges / scale, bearings)
    terms, _ = likelihood.score(log, robot_of(settings), FILTER_ALONE, GAUSSIAN)

    pose = 0.3**2 + drift**2 * (np.minimum.outer(times, times) - times[0])
    fading = np.exp(-np.abs(np.subtract.outer(times, times)) / lasts)
    along, across = (sigma**2 * (s * fading + (1.001 - s) * np.eye(12)) for s in shares)
    expected = stats.multivariate_normal.logpdf(ranges - 3.0, cov=pose + along)
    expected += stats.multivariate_normal.logpdf(bearings, cov=pose * (1 + 1 / 9) + across)
    expected += 12 * math.log(scale)  # the density is of the ranges as they were reported
    assert terms.sum() - 12 * math.log(math.tau) == pytest.approx(expected, abs=0.02)


@pytest.fixture(scope="module")
def drive():
    tour = camera_tour({**FLAWS, "sensors.main.correlation_time": 0.0}, duration=12.0)
    recording, settings = tour.recording(1), tour.settings()
    source = Source.of(recording, tour.landmarks, true_start(recording, settings))
    (stretch,) = read_logs(source, settings, lambda seconds: None).stretches
    return excerpts([stretch.log])[0], robot_of(settings)


def test_it_follows_the_track_of_the_localizer(drive):
    log, robot = drive
    _, poses = likelihood.score(log, robot, FILTER_ALONE, GAUSSIAN)
    settled = log.scans[:, 0] > 6.0
    assert settled.sum() > 5
    assert poses[settled, :2] == pytest.approx(log.scans[settled, 5:7], abs=0.006)


def test_compiling_changes_no_result(drive):
    pytest.importorskip("numba")
    arguments = (*drive, np.array([0.0, 2.0]), np.array([[5.0, 0.8], [15.0, 0.9]]))
    compiled, plain = likelihood.compiled_score()(*arguments), likelihood.score(*arguments)
    assert compiled[0] == pytest.approx(plain[0], rel=1e-6)
    assert np.abs(plain[0][:, 0] - plain[0][:, 1]).max() > 0.1


@pytest.mark.parametrize("freedom", [5.0, 15.0])
def test_gaussian_errors_are_fitted_with_their_own_sigma(freedom):
    draws = np.random.default_rng(0).standard_normal((100_000, 2))
    sigmas = np.linspace(0.8, 1.2, 21)
    shapes = [gaussian_width(freedom) * sigma**2 * np.eye(2) for sigma in sigmas]
    fits = [stats.multivariate_t.logpdf(draws, shape=shape, df=freedom).sum() for shape in shapes]
    assert sigmas[np.argmax(fits)] == pytest.approx(1.0)
