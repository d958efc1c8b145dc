"""Replaces a replay's estimates with those that use the whole recording."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circular_localization.batch.drive_log import read_drives
from circular_localization.batch.smoothing import smooth
from circular_localization.core.estimate import Covariance, Estimate
from circular_localization.core.recording import Recording
from circular_localization.core.sample import BoundedSample
from circular_localization.evaluation.metrics import ESTIMATE_COLUMNS, Scorer
from circular_localization.evaluation.replay import MOST_TRACK_ROWS, Run, Stamped
from circular_localization.maths.se2 import Pose


def smoothed(
    run: Run,
    recording: Recording,
    on_estimate: Callable[[float, Estimate], object] | None,
    since: float,
) -> Run:
    """The findings and the residuals stay the localizer's."""
    track, scorer = BoundedSample(ESTIMATE_COLUMNS, MOST_TRACK_ROWS), Scorer()
    rows, final = 0, None
    stretches = np.split(run.track, np.flatnonzero(np.diff(run.track[:, 0]) < 0) + 1)
    for log in read_drives(recording, run.settings):
        # The localizer starts afresh, as a log does, each time that the clock goes back.
        if not (
            stretches
            and len(stretches[0])
            and log.times[0] - 1.0 <= stretches[0][0, 0] <= log.times[-1]
        ):
            continue
        for table in smooth(log, run.landmarks, stretches.pop(0)):
            if on_estimate:
                for row in table.tolist():
                    on_estimate(*_stamped(row))
            track.extend(table)
            if run.truth:
                scorer.add(run.truth.errors(table[table[:, 0] >= since]))
            rows, final = rows + len(table), _stamped(table[-1].tolist())
    return replace(run, rows=rows, track=track.rows, final=final, score=scorer.score())


def _stamped(row: list[float]) -> Stamped:
    return row[0], Estimate(Pose(*row[1:4]), Covariance(*row[4:]))
