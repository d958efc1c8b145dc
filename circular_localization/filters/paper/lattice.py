"""The grid modules' geometry, and the readout from their phases to a position."""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Estimate, GridPhase, Velocity
from circular_localization.core.settings import GridSettings
from circular_localization.maths.angles import TAU

# Hexagonal axes are 120° apart, so a module's three phases add up to a whole turn.
_DIRECTIONS = {
    "square": {"x": 1 + 0j, "y": 1j},
    "hexagonal": {"a": 1 + 0j, "b": cmath.rect(1.0, TAU / 3), "c": cmath.rect(1.0, -TAU / 3)},
}
_WINDOW = 2  # smallest periods on each side: the paper's ±5 m
_SAMPLES_PER_PERIOD = 8
_MOST_PEAKS = 6


class Axis(NamedTuple):
    name: str
    module: int
    direction: complex
    wavenumber: float  # 2π / period

    def phase_of(self, point: complex) -> float:
        direction = self.direction
        return self.wavenumber * (point.real * direction.real + point.imag * direction.imag)

    def phase_variance(self, var_x: float, cov_xy: float, var_y: float) -> float:
        cos, sin = self.direction.real, self.direction.imag
        return self.wavenumber**2 * (cos * cos * var_x + 2 * cos * sin * cov_xy + sin * sin * var_y)


class Lattice:
    def __init__(self, settings: GridSettings):
        directions = _DIRECTIONS[settings.lattice]
        self.axes_per_module = len(directions)
        self.axes = tuple(
            Axis(
                f"m{module}_{name}",
                module,
                direction,
                TAU / (settings.smallest_period * settings.ratio**module),
            )
            for module in range(settings.modules)
            for name, direction in directions.items()
        )
        waves = [axis.wavenumber * axis.direction for axis in self.axes]
        self._waves = [(wave.real, wave.imag) for wave in waves]
        self._spacing = settings.smallest_period / _SAMPLES_PER_PERIOD
        count = _WINDOW * _SAMPLES_PER_PERIOD
        line = np.arange(-count, count + 1) * self._spacing
        self._offsets = (line[:, None] + 1j * line).ravel()
        # A wave is a product of one along x and one along y. One large matrix of both would
        # wake BLAS's threads, which costs milliseconds on a busy machine.
        self._along_x = np.exp(1j * np.outer(line, np.real(waves)))
        self._along_y = np.exp(1j * np.outer(np.imag(waves), line))

    def describe(
        self, estimate: Estimate, velocity: Velocity, held: Sequence[tuple[float, float]] = ()
    ) -> tuple[GridPhase, ...]:
        """The phases: those `held` as (phase, κ) by a grid filter, else the estimate's own."""
        pose, (var_x, cov_xy, _, var_y, _, _) = estimate
        position = pose.position
        speed = complex(velocity.forward, velocity.lateral) * cmath.rect(1.0, pose.yaw)
        held = held or [
            (axis.phase_of(position), 1.0 / axis.phase_variance(var_x, cov_xy, var_y))
            for axis in self.axes
        ]
        return tuple(
            GridPhase(
                axis.name,
                axis.module,
                cmath.phase(axis.direction),
                TAU / axis.wavenumber,
                phase % TAU % TAU,  # twice, since a tiny negative phase rounds up to 2π
                axis.phase_of(speed),
                kappa,
            )
            for axis, (phase, kappa) in zip(self.axes, held, strict=True)
        )

    def read_near(self, centre: complex, held: Sequence[tuple[float, float]]) -> complex:
        """The peak of Σ κ·cos(phase of the point − phase) that `centre` lies on."""
        return centre + self._climb(0j, self._relative(centre, held))[0]

    def read(self, centre: complex, held: Sequence[tuple[float, float]]) -> complex:
        """The highest peak in the window about `centre`; of equal peaks, the nearest."""
        relative = self._relative(centre, held)
        weights = [cmath.rect(kappa, -phase) for phase, kappa in relative]
        heights = ((self._along_x * weights) @ self._along_y).real.ravel()
        # No peak is higher than its nearest sample by more than this.
        slack = 0.25 * self._spacing**2 * self._curvature(held)
        best, height = self._climb(0j, relative)
        tolerance = 1e-9 * sum(kappa for _, kappa in relative)
        order = np.flatnonzero(heights > max(height, heights.max()) - slack)
        starts = self._offsets[order[np.argsort(-heights[order])]]
        peak = best
        for _ in range(_MOST_PEAKS):
            starts = starts[np.abs(starts - peak) > 3 * self._spacing]
            if not len(starts):
                break
            peak, found = self._climb(complex(starts[0]), relative)
            starts = starts[1:]
            if found > height + tolerance or (found > height - tolerance and abs(peak) < abs(best)):
                best, height = peak, found
        return centre + best

    def _relative(
        self, centre: complex, held: Sequence[tuple[float, float]]
    ) -> list[tuple[float, float]]:
        x, y = centre.real, centre.imag
        return [
            (phase - kx * x - ky * y, kappa)
            for (kx, ky), (phase, kappa) in zip(self._waves, held, strict=True)
        ]

    def _curvature(self, held: Sequence[tuple[float, float]]) -> float:
        """A bound on that of the sum, anywhere and in any direction."""
        return sum(
            kappa * axis.wavenumber**2 for axis, (_, kappa) in zip(self.axes, held, strict=True)
        )

    def _climb(self, point: complex, held: Sequence[tuple[float, float]]) -> tuple[complex, float]:
        """Newton's method, with steps no longer than the samples' spacing."""
        height = 0.0
        for _ in range(40):
            x, y = point.real, point.imag
            height = east = north = xx = xy = yy = 0.0  # with its gradient, and minus its Hessian
            for (kx, ky), (phase, kappa) in zip(self._waves, held, strict=True):
                miss = phase - kx * x - ky * y
                lift, pull = kappa * math.cos(miss), kappa * math.sin(miss)
                height += lift
                east += pull * kx
                north += pull * ky
                xx += lift * kx * kx
                xy += lift * kx * ky
                yy += lift * ky * ky
            if xx + yy > 1.000001 * math.hypot(xx - yy, 2.0 * xy):
                step = complex(yy * east - xy * north, xx * north - xy * east) / (xx * yy - xy * xy)
            else:  # not yet on a cap: a gradient step that cannot overshoot
                step = complex(east, north) / self._curvature(held)
            length = abs(step)
            point += step if length <= self._spacing else step * (self._spacing / length)
            if length < 1e-7 * self._spacing:
                break
        return point, height
