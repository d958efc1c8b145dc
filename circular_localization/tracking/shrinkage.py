"""Shrinks the published corrections towards the configured ones, by empirical Bayes.

If what can be told of a robot is as configured, what cannot be told probably is too. The filter
itself keeps the wide priors, so that it is not surprised by a flaw that shows late.
"""

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.filters.joint import POSE, JointGaussian
from circular_localization.maths.cholesky import whitener

_SHARES = 0.25 ** np.arange(5)  # of the priors' variance
_CHANCES = np.array([0.6, 0.1, 0.1, 0.1, 0.1])  # of each, before anything is learned


def flawedness(offsets: FloatArray, covariance: FloatArray, priors: FloatArray) -> float:
    """Returns the share of the priors' variance that this robot's flaws have, in expectation.

    `offsets` are the corrections less their configured values.
    """
    free = priors > 0.0
    spreads = np.sqrt(priors[free])
    variances, axes = np.linalg.eigh(covariance[free][:, free] / np.outer(spreads, spreads))
    variances = variances.clip(1e-12, 1.0)
    pulls = axes.T @ (offsets[free] / spreads) / variances
    narrower = 1.0 / (1.0 / variances - 1.0 + 1.0 / _SHARES[:, None])
    evidence = 0.5 * (np.log(narrower / _SHARES[:, None]) + narrower * pulls**2).sum(axis=1)
    weights = _CHANCES * np.exp(evidence - evidence.max())
    return float(weights @ _SHARES / weights.sum())


def shrunk(
    joint: JointGaussian, configured: FloatArray, priors: FloatArray, share: float, size: int
) -> tuple[FloatArray, FloatArray]:
    """Returns the change of the first `size` entries' mean, and their covariance.

    Those are what they would be had the corrections' priors been this share as wide.
    """
    covariance = joint.covariance
    if share > 0.99:
        return np.zeros(size), covariance[:size, :size]
    entries = slice(POSE.stop, POSE.stop + len(priors))
    noise = np.where(priors, priors * share / (1.0 - share), 1.0)
    whiten = whitener(covariance[entries, entries] + np.diag(noise))
    root = whiten.dot(covariance[entries, :size])
    change = whiten.dot(configured - joint.mean[entries]).dot(root)
    return change, covariance[:size, :size] - root.T.dot(root)
