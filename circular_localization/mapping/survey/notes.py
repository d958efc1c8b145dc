"""Words what a user should know of a new map."""

from collections.abc import Iterator

from circular_localization.core.estimate import ComplexArray
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.survey import gauge, marginals
from circular_localization.mapping.survey.wording import listed


def on_frame(
    graph: FactorGraph, source: str, names: list[str], errors: ComplexArray
) -> Iterator[str]:
    """Yields notes on what set the map's scale, and on `source`, which set its frame."""
    if not graph.holds_scale:
        measured = "the measured distance" + "s" * (len(graph.distances) > 1)
        if graph.holds_start:
            yield f"The frame comes from {source}, and the scale from {measured}."
        else:
            also = f" and {measured}" if graph.distances else ""
            yield f"The frame and the scale come from {source}{also}."
        return
    has_ranges = any(trajectory.range_scales for trajectory in graph.trajectories)
    rests = "the sensor's ranges" if has_ranges else "the odometry's speed"
    yield f"The frame comes from {source}."
    yield f"The scale rests on {rests}, which may be a few percent off. No sigma includes that."
    if len(names) > 1:
        first, second = marginals.best_to_measure(graph.points, errors, gauge.TAPE_SIGMA)
        yield (
            f"To set it, measure from {names[first]!r} to {names[second]!r}, about "
            f"{abs(graph.points[first] - graph.points[second]):.2f} m, and add "
            f"--distance {names[first]},{names[second]},METRES."
        )


def on_left_out(left_out: list[tuple[str | None, str]], graph: FactorGraph) -> Iterator[str]:
    """Yields a note for each fault, given the id, if any, and the fault of each landmark culled."""
    kept = set(graph.landmarks["id"])
    for fault in dict.fromkeys(fault for _, fault in left_out):
        names = [name for name, why in left_out if why == fault]
        shown = [repr(name) for name in dict.fromkeys(names) if name and name not in kept]
        shown += [f"{names.count(None):,} without an id"] if None in names else []
        if shown:
            yield f"Left out, {fault}: {listed(shown, quote=False)}."
