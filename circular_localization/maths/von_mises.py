"""The von Mises distribution, and its filter (Algorithm 1 of Chang, Chen and Mehta).

A(κ) = I₁(κ) / I₀(κ) is the length of the mean of exp(iθ). Near 1 it loses its digits, so
the distribution carries its dispersion, 1 − A(κ).
"""

import cmath
import math
from typing import NamedTuple

from scipy.special.cython_special import i0e, i1e  # for scalars, three times a ufunc's speed

from circular_localization.maths.angles import angle_of, wrap

UNIFORM_VARIANCE = math.pi**2 / 3
_SERIES_FROM = 200.0  # κ; from here the asymptotic series is exact to 1e-13
_LARGEST_CONCENTRATION = 1e30


def mean_length(kappa: float) -> float:
    """A(κ)."""
    return 1.0 - dispersion(kappa) if kappa >= _SERIES_FROM else float(i1e(kappa) / i0e(kappa))


def dispersion(kappa: float) -> float:
    """1 − A(κ)."""
    if kappa < _SERIES_FROM:
        return 1.0 - float(i1e(kappa) / i0e(kappa))
    x = 1.0 / kappa
    return x * (
        1 / 2 + x * (1 / 8 + x * (1 / 8 + x * (25 / 128 + x * (13 / 32 + x * 1073 / 1024))))
    )


def concentration_from_length(length: float) -> float:
    """A⁻¹(length)."""
    return _invert(length, 1.0 - length)


def concentration_from_dispersion(spread: float) -> float:
    """A⁻¹(1 − spread)."""
    return _invert(1.0 - spread, spread)


def _invert(length: float, spread: float) -> float:
    if length < 1e-5:
        return max(length * (2.0 + length * length), 0.0)
    if spread * _LARGEST_CONCENTRATION < 0.5:
        return _LARGEST_CONCENTRATION
    if spread < 0.15:  # the series of `dispersion`, reverted
        s = spread
        kappa = 0.5 / s + 1 / 4 + s * (3 / 8 + s * (15 / 16 + s * (111 / 32 + s * 1095 / 64)))
        if spread < 0.005:  # exact to 4e-12
            return kappa
    else:
        kappa = length * (2.0 - length * length) / (spread * (1.0 + length))
    for _ in range(20):  # Newton, with A′ = 1 − A² − A/κ, doubles the digits with each round
        found = dispersion(kappa)
        change = (found - spread) / (found * (2.0 - found) - (1.0 - found) / kappa)
        kappa += change
        if abs(change) < 1e-6 * kappa:
            break
    return kappa


def dispersion_of_noise(variance: float) -> float:
    """Of the paper's stand-in for Gaussian noise, the von Mises with κ = 1 / variance."""
    return dispersion(1.0 / variance) if variance > 1e-300 else 0.0


def second_moment(kappa: float) -> float:
    """I₂(κ) / I₀(κ), the length of the mean of exp(2iθ)."""
    return 1.0 - 2.0 * mean_length(kappa) / kappa if kappa > 1e-3 else kappa * kappa / 8.0


class VonMises(NamedTuple):
    mean: float
    dispersion: float

    @classmethod
    def from_concentration(cls, mean: float, kappa: float) -> "VonMises":
        return cls(wrap(mean), dispersion(kappa))

    @property
    def concentration(self) -> float:
        return concentration_from_dispersion(self.dispersion)

    @property
    def variance(self) -> float:
        """−2 ln A, capped at the variance of a uniform angle."""
        if self.dispersion >= 1.0:
            return UNIFORM_VARIANCE
        return min(-2.0 * math.log1p(-self.dispersion), UNIFORM_VARIANCE)

    def moved(self, shift: float, noise_dispersion: float) -> "VonMises":
        """The time update: A(κ′) = A(κ) · A(κ_w)."""
        spread = self.dispersion
        return VonMises(wrap(self.mean + shift), spread + noise_dispersion * (1.0 - spread))

    def observed(self, angle: float, kappa: float) -> "VonMises":
        """The observation update: κ′·exp(iμ′) = κ·exp(iμ) + κ_ν·exp(i·angle)."""
        total = cmath.rect(self.concentration, self.mean) + cmath.rect(kappa, angle)
        return VonMises.from_concentration(angle_of(total), abs(total))
