"""Short drives of a robot with a camera, for calibration."""

from dataclasses import replace

from circular_localization.simulation.tours import Tour, scattered_landmarks

FLAWS = {
    "odometry.delay": 0.15,
    "odometry.speed_gain": 1.08,
    "odometry.turn_gain": 0.9,
    "odometry.turn_per_metre": 0.05,
    "motion.forward_noise": 0.008,
    "motion.lateral_noise": 0.004,
    "motion.turn_noise": 0.008,
    "sensors.main.range_scale": 0.95,
    "sensors.main.range_as_depth": 1.0,
    "sensors.main.mount_correction.x": 0.15,
    "sensors.main.range_sigma": 0.03,
    "sensors.main.bearing_sigma": 0.01,
}


def camera_tour(parameters=(), **changes):
    landmarks = scattered_landmarks(16, 3.0, 0)
    tour = Tour(
        landmarks, dict(parameters), 90.0, scan_period=0.3, max_range=5.0, field_of_view=2.0
    )
    return replace(tour, **changes)
