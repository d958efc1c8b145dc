"""A comparison as a Markdown table that also reads well in a terminal."""

import math

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.evaluation.benchmark.comparison import (
    Comparison,
    Standing,
    mean_with_error,
    ratio_with_error,
)

_REFERENCE = "coupled"


def markdown(comparison: Comparison) -> str:
    reference = comparison.standings.get(_REFERENCE)
    rows = [_cells(standing, reference) for standing in comparison.standings.values()]
    widths = {name: max(len(name), *(len(row[name]) for row in rows)) for name in rows[0]}
    headings = {name: name for name in widths}
    rule = {name: "-" * width for name, width in widths.items()}
    lines = (
        "| " + " | ".join(row[name].ljust(width) for name, width in widths.items()) + " |\n"
        for row in (headings, rule, *rows)
    )
    return f"### `{comparison.scenario.name}`, {comparison.trials:,} trials\n\n{''.join(lines)}"


def _cells(standing: Standing, reference: Standing | None) -> dict[str, str]:
    cells = {
        "Filter": standing.contender.name,
        "Position (m)": _with_error(*mean_with_error(standing.positions)),
        "Median": _figure(_median(standing.positions)),
        "Heading (rad)": _with_error(*mean_with_error(standing.headings)),
        "ANEES": _figure(mean_with_error(standing.anees)[0]),
        "Median ANEES": _figure(_median(standing.anees)),
        "Diverged": str(standing.diverged),
        "ms a trial": _figure(1000 * standing.seconds),
    }
    if reference:
        ratio = _with_error(*ratio_with_error(reference.positions, standing.positions), decimals=3)
        cells[f"{_REFERENCE} / this"] = "" if standing is reference else ratio
    return cells


def _median(values: FloatArray) -> float:
    finite = values[np.isfinite(values)]
    return float(np.median(finite)) if len(finite) else math.nan


def _with_error(value: float, error: float, decimals: int | None = None) -> str:
    if not math.isfinite(error):
        return _figure(value, decimals)
    decimals = decimals or _decimals(value)
    return f"{_figure(value, decimals)} ± {_figure(error, decimals)}"


def _figure(value: float, decimals: int | None = None) -> str:
    if not math.isfinite(value):
        return "-"
    if value >= 1e7:
        return f"{value:.1e}"
    return f"{value:,.{_decimals(value) if decimals is None else decimals}f}"


def _decimals(value: float) -> int:
    """For three significant digits."""
    return max(0, 2 - math.floor(math.log10(value))) if value > 0 else 0
