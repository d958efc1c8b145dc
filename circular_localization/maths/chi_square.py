"""Gates on squared Mahalanobis distances, and the heavy-tailed likelihood beyond them."""

import math
from functools import cache

from scipy.special import chdtri


@cache
def quantile(degrees: int, risk: float) -> float:
    """Returns the value that χ² with so many degrees of freedom exceeds with this probability."""
    return float(chdtri(degrees, risk))


_TAILS = 5.0  # degrees of freedom; real errors have far heavier tails than a Gaussian
GATE = quantile(2, 1e-3)  # of a sighting or a point
NEGLIGIBLE = 0.5 * GATE  # log-odds behind the best, at which an alternative is dropped
LIKELY = math.log(0.01)  # an alternative with better log-odds must be allowed for


def surprisal(distance_squared: float) -> float:
    """Returns −log of a point's density over its peak, by Student's t."""
    return 0.5 * (_TAILS + 2.0) * math.log1p(distance_squared / _TAILS)
