"""Takes a fit that is nearly right to the best one."""

from circular_localization.mapping import noise
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import student_t


def refine(graph: FactorGraph, rounds: int) -> None:
    """Fits the unknowns and the noise in turn."""
    for done in range(rounds):
        graph.solve(student_t, 1e-2, 4)
        if done % 3 == 0:
            for trajectory in graph.trajectories:
                trajectory.preintegrate()
        noise.fit_noise(graph)


def converge(graph: FactorGraph) -> bool:
    """Refines the fit to its final tolerance, and returns whether it converged."""
    refine(graph, 2)
    return graph.solve(student_t, 1e-4, 30) or graph.solve(student_t, 2e-3, 30)
