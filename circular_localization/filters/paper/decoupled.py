"""What the paper's two filters share: a von Mises heading, independent of the position."""

import cmath
import math

from circular_localization.core.estimate import Estimate
from circular_localization.maths import von_mises
from circular_localization.maths.angles import angle_of
from circular_localization.maths.von_mises import VonMises
from circular_localization.models.motion import Step
from circular_localization.models.range_bearing import NEAREST_RANGE, RangeBearing

WIDEST_POSITION = 4.0  # m², of x and y together
PAPER_STEP = 0.02  # s; the paper's bound v²Δt² is kept at this Δt, however time is cut


def initial_heading(start: Estimate) -> VonMises:
    return VonMises(start.pose.yaw, von_mises.dispersion_of_noise(start.covariance.var_yaw))


def move(heading: VonMises, step: Step) -> tuple[VonMises, complex, float]:
    """The new heading, the mean shift in the map frame, and the variance added to each axis."""
    shift, turn, forward, lateral, turning, duration = step
    variance = max(forward, lateral)
    if duration > 0.0:
        variance += abs(shift) ** 2 * PAPER_STEP / duration
    return (
        heading.moved(turn, von_mises.dispersion_of_noise(turning)),
        shift * cmath.rect(1.0 - heading.dispersion, heading.mean),
        variance,
    )


def sight(
    heading: VonMises,
    position: complex,
    position_variance: float,
    measurement: RangeBearing,
    repetition: float,
) -> tuple[VonMises, complex, float]:
    """The heading that replaces the old one, and a direct measurement of the position with the
    variance of each axis. `position_variance` is σ²_x + σ²_y, and `repetition` says how many
    such sightings are worth one with an independent error."""
    # The paper's sensor is at the robot's centre, so restate the sighting from there.
    ray = cmath.rect(1.0, measurement.bearing + measurement.mount.yaw)
    seen = measurement.point
    distance, bearing = max(abs(seen), NEAREST_RANGE), angle_of(seen)
    skew = math.sin(bearing - angle_of(ray)) ** 2
    across = measurement.range**2 * measurement.bearing_variance
    bearing_variance = (across * (1.0 - skew) + measurement.range_variance * skew) / distance**2
    bearing_spread = von_mises.dispersion_of_noise(bearing_variance)

    offset = measurement.landmark - position
    direction = VonMises.from_concentration(
        angle_of(offset), abs(offset) * distance / max(position_variance, 1e-30)
    )
    length = distance * (1.0 - heading.dispersion) * (1.0 - bearing_spread)
    return (
        direction.moved(-bearing, bearing_spread),
        measurement.landmark - cmath.rect(length, heading.mean + bearing),
        (measurement.range_variance + distance**2) * repetition,
    )


def fuse(mean: float, variance: float, value: float, noise: float) -> tuple[float, float]:
    """The scalar Kalman update."""
    gain = variance / (variance + noise)
    return mean + gain * (value - mean), gain * noise
