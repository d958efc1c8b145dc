"""Gates on squared Mahalanobis distances, and the heavy-tailed likelihood beyond them."""

import math
from functools import cache

from scipy.special import chdtri, stdtrit


@cache
def quantile(degrees: int, risk: float) -> float:
    """Returns the value that χ² with so many degrees of freedom exceeds with this probability."""
    return float(chdtri(degrees, risk))


_TAILS = 5.0  # degrees of freedom; real errors have far heavier tails than a Gaussian
GATE = quantile(2, 1e-3)  # of a sighting or a point
NEGLIGIBLE = 0.5 * GATE  # log-odds behind the best, at which an alternative is dropped
RISK = 0.01  # that an error exceeds its bound
LIKELY = math.log(RISK)  # an alternative with better log-odds must be allowed for


def sigmas_to_cover(probability: float) -> tuple[float, float]:
    """Returns the σ around an alternative of this probability that leave only `RISK` outside.

    They are for a point and for an angle, whose errors follow Student's t with the stated
    covariance. A certainty needs 4σ and 3.1σ.
    """
    return _sigmas_to_cover(round(probability, 2))


@cache
def _sigmas_to_cover(probability: float) -> tuple[float, float]:
    outside, scale = RISK / max(probability, RISK), math.sqrt(1.0 - 2.0 / _TAILS)
    of_a_point = math.sqrt(_TAILS * (outside ** (-2.0 / _TAILS) - 1.0))
    return scale * of_a_point, scale * float(stdtrit(_TAILS, 1.0 - 0.5 * outside))


def surprisal(distance_squared: float) -> float:
    """Returns −log of a point's density over its peak, by Student's t."""
    return 0.5 * (_TAILS + 2.0) * math.log1p(distance_squared / _TAILS)
