"""Asks what the state would be, had some of its variables had a wider prior from the start.

The filter takes up a moderate error of the map or of a correction without surprise. But a
variable's posterior holds all that has been seen of it, so the state and the likelihood under
another prior follow in closed form. This is Willsky and Jones's generalized likelihood ratio test.
"""

import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import JointGaussian
from circular_localization.tracking import creep, dormant


class Hindsight(NamedTuple):
    """The posteriors of several shifts. Each array has one entry for each of them."""

    evidence: FloatArray  # the log Bayes factor against no shift
    means: FloatArray
    covariances: FloatArray
    effects: FloatArray  # on the state, of a unit shift along each of its axes

    def applied(self, joint: JointGaussian, shift: int) -> JointGaussian:
        after = joint.shifted(self.effects[shift], self.means[shift], self.covariances[shift])
        return creep.forgotten(after)


def in_hindsight(
    joint: JointGaussian,
    centre: FloatArray | float,
    weights: FloatArray,
    means: FloatArray,
    sigmas: FloatArray,
) -> Hindsight:
    """Tests shifts whose axes have independent Gaussian priors, with these `means` and `sigmas`.

    `weights` is indexed by the shift, its axis, and the entry of the state. It has one over the
    prior's variance for each entry that the axis moves. `centre` is the mean of that prior.
    """
    effects = weights @ joint.covariance
    # The log-likelihood of a shift θ is score·θ − θ·information·θ / 2.
    information = (np.sign(weights) - effects) @ weights.transpose(0, 2, 1)
    scores, firmness = weights @ (joint.mean - centre), sigmas**-2.0
    precisions = information + firmness[:, :, None] * np.eye(sigmas.shape[1])
    covariances, pulls = np.asarray(np.linalg.inv(precisions), float), scores + firmness * means
    after = (covariances @ pulls[:, :, None])[:, :, 0]
    squares = (after * pulls - firmness * means * means).sum(axis=1)
    narrowing = np.maximum(np.linalg.det(precisions / firmness[:, :, None]), 1.0)
    # A variable that has grown wider than its prior, as by a jump, has no hindsight.
    is_sound = np.linalg.eigvalsh(precisions)[:, 0] > 0.5 * firmness.min(axis=1)
    evidence = np.where(is_sound, 0.5 * (squares - np.log(narrowing)), -np.inf)
    return Hindsight(evidence, after, covariances, effects)


def woken(
    joint: JointGaussian, keys: Sequence[Hashable], sigma: float, mean: float = 0.0
) -> tuple[JointGaussian, float]:
    """Returns the state had each entry of these variables had this prior, and the evidence.

    That is −∞ unless they are all in the state, and dormant.
    """
    if any(key not in joint.layout or dormant.is_awake(joint, key) for key in keys):
        return joint, -math.inf
    every = np.eye(len(joint.mean))
    weights = np.concatenate([every[joint.layout[key]] for key in keys])[None] / dormant.TINY
    each = np.ones(weights.shape[:2])
    tested = in_hindsight(joint, 0.0, weights, mean * each, sigma * each)
    return tested.applied(joint, 0), tested.evidence.item()
