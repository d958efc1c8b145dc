"""Algorithm 3 of the paper: the position too is circular, as phases of grid modules."""

from functools import reduce
from typing import NamedTuple

from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.filters.paper import decoupled
from circular_localization.filters.paper.lattice import Lattice
from circular_localization.filters.protocol import Filter
from circular_localization.maths import von_mises
from circular_localization.maths.se2 import Pose
from circular_localization.maths.von_mises import VonMises
from circular_localization.models.motion import Step
from circular_localization.models.pose_fix import PoseFix
from circular_localization.models.range_bearing import RangeBearing

_LEAST_CONCENTRATION = 1e-9  # keeps the variance finite once a phase is uniform


class GridBelief(NamedTuple):
    heading: VonMises
    phases: tuple[VonMises, ...]  # one for each of the lattice's axes
    centre: complex  # of the readout's window, which follows the estimate


class GridFilter(Filter[GridBelief]):
    def __init__(self, lattice: Lattice):
        self._lattice = lattice

    def initial(self, start: Estimate) -> GridBelief:
        pose, (var_x, cov_xy, _, var_y, _, _) = start
        phases = tuple(
            VonMises.from_concentration(
                axis.phase_of(pose.position), 1.0 / axis.phase_variance(var_x, cov_xy, var_y)
            )
            for axis in self._lattice.axes
        )
        return GridBelief(decoupled.initial_heading(start), phases, pose.position)

    def predict(self, belief: GridBelief, *steps: Step) -> GridBelief:
        return reduce(self._step, steps, belief)

    def _step(self, belief: GridBelief, step: Step) -> GridBelief:
        heading, shift, noise = decoupled.move(belief.heading, step)
        phases = [
            phase.moved(
                axis.phase_of(shift), von_mises.dispersion_of_noise(noise * axis.wavenumber**2)
            )
            for axis, phase in zip(self._lattice.axes, belief.phases, strict=True)
        ]
        return GridBelief(heading, tuple(phases), belief.centre + shift)

    def update(
        self, belief: GridBelief, measurement: RangeBearing, repetition: float = 1.0
    ) -> GridBelief:
        before = self.estimate(belief)
        variance = before.covariance.var_x + before.covariance.var_y
        heading, seen, noise = decoupled.sight(
            belief.heading, before.pose.position, variance, measurement, repetition
        )
        measured = {0: (seen.real, noise), 1: (seen.imag, noise)}
        return self._observe(belief._replace(heading=heading), before, measured)

    def fix(self, belief: GridBelief, fix: PoseFix) -> GridBelief:
        measured = dict(fix.measured)
        if yaw := measured.pop(2, None):
            belief = belief._replace(heading=belief.heading.observed(yaw[0], 1.0 / yaw[1]))
        return self._observe(belief, self.estimate(belief), measured) if measured else belief

    def estimate(self, belief: GridBelief) -> Estimate:
        held = self.phases(belief)
        # Motion shifts every phase alike, so only an observation can change which peak is best.
        position = self._lattice.read_near(belief.centre, held)
        count = self._lattice.axes_per_module
        scale = self._lattice.axes[-1].wavenumber ** -2
        var_x, *others = (scale / kappa for _, kappa in held[-count:])
        var_y = sum(others)
        if len(others) == 2:  # each holds ¼ var_x + ¾ var_y, and y is their difference over √3
            var_y = max(2.0 * var_y - var_x, var_y) / 3.0
        return Estimate(
            Pose(position.real, position.imag, belief.heading.mean),
            Covariance(var_x, 0.0, 0.0, var_y, 0.0, belief.heading.variance),
        )

    def phases(self, belief: GridBelief) -> list[tuple[float, float]]:
        return [
            (each.mean, max(each.concentration, _LEAST_CONCENTRATION)) for each in belief.phases
        ]

    def _observe(
        self, belief: GridBelief, before: Estimate, measured: dict[int, tuple[float, float]]
    ) -> GridBelief:
        """`measured` has (value, variance) for x (0), y (1) or both."""
        pose, covariance = before
        x, noise_x = measured.get(0, (pose.x, 0.0))
        y, noise_y = measured.get(1, (pose.y, 0.0))
        # The window moves as a Gaussian would, so that a far fix of a vague belief is in it.
        mean_x, var_x = decoupled.fuse(pose.x, covariance.var_x, x, noise_x)
        mean_y, var_y = decoupled.fuse(pose.y, covariance.var_y, y, noise_y)
        centre = complex(mean_x, mean_y)
        left = (var_x or covariance.var_x, 0.0, var_y or covariance.var_y)
        phases = []
        for axis, phase in zip(self._lattice.axes, belief.phases, strict=True):
            if (axis.direction.real and not noise_x) or (axis.direction.imag and not noise_y):
                # Not measured along this axis, so it follows the Gaussian.
                mean, spread = phase.moved(axis.phase_of(centre - pose.position), 0.0)
                if axis.direction.real and axis.direction.imag:  # a part of it was measured
                    spread = min(spread, von_mises.dispersion_of_noise(axis.phase_variance(*left)))
                phases.append(VonMises(mean, spread))
            else:
                kappa = 1.0 / axis.phase_variance(noise_x, 0.0, noise_y)
                phases.append(phase.observed(axis.phase_of(complex(x, y)), kappa))
        belief = belief._replace(phases=tuple(phases))
        return belief._replace(centre=self._lattice.read(centre, self.phases(belief)))
