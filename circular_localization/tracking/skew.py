"""The rate at which the lag grows, as with a clock that runs slow or a queue that fills.

The learned lag trails such a skew, and no scan surprises it. So the skew is a variable of the joint
state, with a variance too tiny to change the estimate. How far the lag may trail is read from it in
hindsight, for the error bound alone: on real logs a glitch often passes for a skew.
"""

import math

from scipy.special import expit

from circular_localization.filters.joint import JointGaussian
from circular_localization.tracking.calibration import LAG

KEY = "skew"
_TINY = 1e-5**2  # (s/s)²
_ODDS, _SIGMA = -2.0, 0.02  # log-odds that there is one, and its σ in s/s
_LASTS = 60.0  # s
_CAUTION = 2.0  # the evidence for a skew comes well after the error that it makes


def added(joint: JointGaussian) -> JointGaussian:
    """Adds the variable, if the lag is learned."""
    return joint.augment({KEY: ([0.0], [_TINY])}) if joint.covariance[LAG, LAG] else joint


def carried(joint: JointGaussian, seconds: float) -> JointGaussian:
    """Lets the lag grow for so long. The skew is a Gauss-Markov process."""
    if KEY not in joint.layout:
        return joint
    at, kept = joint.layout[KEY].start, math.exp(-seconds / _LASTS)
    mean, covariance = joint.mean.copy(), joint.covariance.copy()
    for rows in (mean, covariance, covariance.T):
        rows[LAG] += (1.0 - kept) * _LASTS * rows[at]
        rows[at] *= kept
    covariance[at, at] += (1.0 - kept * kept) * _TINY
    return JointGaussian(mean, covariance, joint.layout)


def trailing(joint: JointGaussian) -> float:
    """Returns a σ, in seconds, for how far the lag may trail a skew.

    It is `in_hindsight` for one variable, in scalars since every output asks for it.
    """
    if KEY not in joint.layout:
        return 0.0
    mean, covariance, at = joint.mean, joint.covariance, joint.layout[KEY].start
    score, information = mean.item(at) / _TINY, (1.0 - covariance.item(at, at) / _TINY) / _TINY
    narrowing = 1.0 + _SIGMA**2 * max(information, 0.0)
    skew = _SIGMA**2 * score / narrowing
    chance = expit(_ODDS + 0.5 * (score * skew - math.log(narrowing)))
    return _CAUTION * math.sqrt(chance) * abs(skew * covariance.item(LAG, at)) / _TINY
