"""Variables for flaws that most robots do not have, such as a lever arm or a radio's offset.

Each begins with a variance too tiny to change the estimate. Its posterior still gathers all the
evidence for it, so `hindsight` can wake it, as if it had been allowed for from the start.
"""

import math
from collections.abc import Hashable
from typing import NamedTuple

from circular_localization.filters.joint import JointGaussian
from circular_localization.maths.chi_square import surprisal

TINY = 1e-5**2


def added(joint: JointGaussian, key: Hashable, size: int = 1) -> JointGaussian:
    """Adds one with so many entries, unless it is there."""
    return joint if key in joint.layout else joint.augment({key: ([0.0] * size, [TINY] * size)})


def is_awake(joint: JointGaussian, key: Hashable) -> bool:
    entries = joint.layout.get(key)
    return bool(entries and joint.covariance.item(entries.start, entries.start) > 2.0 * TINY)


class Shown(NamedTuple):
    """What the measurements have shown of a dormant variable."""

    evidence: float  # the log Bayes factor against none
    mean: float
    variance: float


def shown(joint: JointGaussian, key: Hashable, sigma: float) -> Shown:
    """Tests for one that has a single entry, had its prior had this σ."""
    if key not in joint.layout or is_awake(joint, key):
        return Shown(-math.inf, 0.0, 0.0)
    at = joint.layout[key].start
    score = joint.mean.item(at) / TINY
    information = (1.0 - joint.covariance.item(at, at) / TINY) / TINY
    narrowing = 1.0 + sigma**2 * max(information, 0.0)
    variance = sigma**2 / narrowing
    # On real logs a glitch can pass for a flaw, so the tails are heavy.
    evidence = surprisal(score * score * variance) - 0.5 * math.log(narrowing)
    return Shown(evidence, score * variance, variance)
