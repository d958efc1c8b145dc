"""The errors that a sensor repeats from one sighting of a landmark to the next.

Each of the range and the bearing has two, which are Gauss-Markov processes of unit variance. One
passes with time. The other belongs to the point of view, so it stays until that has changed too.
"""

import math

from circular_localization.maths.angles import Number
from circular_localization.models.sensor import SensorModel

SIZE = 4  # the passing errors of the range and the bearing, and then the staying ones
OF_THE_VIEW = 0.5  # the share of the lasting variance that stays
# A few seconds of sightings show little of that part. So it is taken to be there unless nothing
# lasts, and a small one to be larger, up to what ordinary sensors have in metres and in radians.
_CAUTION, _USUAL_STAYING = 2.0, (0.1, 0.013)
VIEW = 0.5  # rad, or the logarithm of a range, over which that part fades
_LEAST_WHITE = 0.5  # of a variance; with less, every flaw of the model would be a surprise


def view_change(metres: Number, radians: Number, distance: Number) -> Number:
    """Returns how far a move changes the view of a landmark, in correlation lengths."""
    return abs(metres / distance + 1j * radians) / VIEW


def correlations(sensor: SensorModel, seconds: float, view: float) -> tuple[float, ...]:
    """Returns how much of each error is left after this time and this `view_change`."""
    by_time = seconds / sensor.correlation_time
    passing, staying = math.exp(-by_time), math.exp(-min(by_time, view))
    return passing, passing, staying, staying


def split(channel: int, variance: float, share: float) -> tuple[float, float, float]:
    """Returns a reading's white variance, and the σ of its passing and of its staying error."""
    white = max(1.0 - share, _LEAST_WHITE) * variance
    passing = math.sqrt((1.0 - OF_THE_VIEW) * share * variance)
    staying = math.sqrt(OF_THE_VIEW * variance) if share else 0.0
    return white, passing, max(staying, min(_CAUTION * staying, _USUAL_STAYING[channel]))
