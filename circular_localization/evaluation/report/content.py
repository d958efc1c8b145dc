"""What goes into a report."""

from typing import NamedTuple

from circular_localization.evaluation.replay import Run


class ReportedRun(NamedTuple):
    """One recording: its run, and after a calibration also the run with the old parameters."""

    run: Run
    before: Run | None = None
