"""Lists and places, in messages."""

from collections.abc import Sequence

_MOST_LISTED = 12


def listed(names: Sequence[str], quote: bool = True) -> str:
    shown = [repr(name[:60]) if quote else name for name in names[:_MOST_LISTED]]
    shown += [f"{len(names) - len(shown):,} more"] if len(names) > len(shown) else []
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]])) or "none"


def at(point: complex) -> str:
    return f"({round(point.real, 2) + 0.0:.2f}, {round(point.imag, 2) + 0.0:.2f})"
