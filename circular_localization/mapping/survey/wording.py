"""Words lists, places and times for messages."""

from collections.abc import Sequence

from circular_localization.mapping.factor_graph import FactorGraph

_MOST_LISTED = 12


def listed(names: Sequence[str], quote: bool = True) -> str:
    shown = [repr(name[:60]) if quote else name for name in names[:_MOST_LISTED]]
    shown += [f"{len(names) - len(shown):,} more"] if len(names) > len(shown) else []
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]])) or "none"


def when(graph: FactorGraph, moment: tuple[int, int]) -> str:
    """Words a keyframe of a trajectory by its time, and by its recording if there are several."""
    log = graph.trajectories[moment[0]].log
    words = f"at {log.times[moment[1]] - log.times[0]:.0f} s"
    return words if len(graph.trajectories) == 1 else f"{words} of {log.name}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def at(point: complex) -> str:
    return f"({round(point.real, 2) + 0.0:.2f}, {round(point.imag, 2) + 0.0:.2f})"
