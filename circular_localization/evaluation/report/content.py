"""What goes into a report."""

from typing import NamedTuple

from circular_localization.evaluation.replay import Run


class Drive(NamedTuple):
    """One recording: its run, and after a calibration also the run with the old parameters."""

    run: Run
    before: Run | None = None


class FittedValue(NamedTuple):
    name: str  # the parameter's dotted name
    value: float
    low: float  # the 95% interval
    high: float
    unit: str
    determined: bool  # False if the drive could not tell, and the value is the prior
    words: str  # what it means; if not determined, how to drive to find it
