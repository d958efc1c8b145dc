"""From a fit that is nearly right to the best one."""

from circular_localization.mapping import noise
from circular_localization.mapping.site import Site
from circular_localization.mapping.solver import forgiving


def refine(site: Site, rounds: int) -> None:
    """Fits the unknowns and the noise in turn."""
    for done in range(rounds):
        site.solve(forgiving, 1e-2, 4)
        if done % 3 == 0:
            for drive in site.drives:
                drive.join_odometry()
        noise.fit_noise(site)


def converge(site: Site) -> bool:
    """Returns whether it did."""
    refine(site, 2)
    return site.solve(forgiving, 1e-4, 30) or site.solve(forgiving, 2e-3, 30)
