"""A figure is a measured value that knows how it is printed, and which way is better."""

import math
from collections import Counter
from typing import NamedTuple

TOLERANCE = 0.05  # the share by which a figure may be worse than its baseline, unmarked


class Figure(NamedTuple):
    value: float | dict  # findings are counts by kind
    text: str
    best: str  # "low", "high", "one" or "no findings"; empty if no way is better

    def is_worse_than(self, base):
        """A change that is too small to print is never worse."""
        if self.text == base.text or not self.best:
            return False
        new, old = self.value, base.value
        if self.best == "no findings":
            return any(runs > old.get(kind, 0) for kind, runs in new.items())
        if math.isnan(new) or math.isnan(old):
            return math.isnan(new)
        if self.best == "high":
            return new < old * (1 - TOLERANCE)
        if self.best == "one":
            new, old = (max(each, 1 / each) if each else math.inf for each in (new, old))
        return new > old * (1 + TOLERANCE)


def number(value, spec, best=""):
    """Prints the value by a format `spec`, and as a dash if there is none."""
    value = float(value)
    return Figure(value, "–" if math.isnan(value) else format(value, spec), best)


def low(value, spec=".3f"):
    """Makes a figure that is better when it is lower, such as an error."""
    return number(value, spec, "low")


def high(value, spec=".1%"):
    """Makes a figure that is better when it is higher, such as a trusted share."""
    return number(value, spec, "high")


def honesty(anees):
    """Makes a figure of an ANEES, which is better the nearer its ratio is to 1."""
    return number(anees, ",.2f", "one")


def findings(*runs):
    """Counts the runs in which each kind was found. Each run is given as its kinds."""
    counts = dict(sorted(Counter(kind for kinds in runs for kind in set(kinds)).items()))
    words = (f"`{kind}`" + f" in {count}" * (len(runs) > 1) for kind, count in counts.items())
    return Figure(counts, ", ".join(words), "no findings")


def remark(text):
    """Makes a cell that is shown, but neither compared nor used to match rows."""
    return Figure(0.0, text, "")


def listed(case, figures):
    """Gives a row for each of a case's figures, for a table whose cases differ in measures."""
    for measure, figure in figures.items():
        yield {"Case": case, "Measure": measure, "Result": figure}
