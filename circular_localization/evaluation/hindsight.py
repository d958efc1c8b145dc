"""Replaces a replay's estimates with those that use the whole recording."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.core.outcomes import Status, Trust
from circular_localization.core.recording import Recording
from circular_localization.core.sample import BoundedSample
from circular_localization.evaluation.metrics import ESTIMATE_COLUMNS, Scorer
from circular_localization.evaluation.replay import MOST_TRACK_ROWS, STATUSES, Run, Stamped
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.smoothing import smooth
from circular_localization.maths.se2 import Pose

_ROUNDING = 1e-5  # s


def smoothed(
    run: Run,
    recording: Recording,
    on_estimate: Callable[[float, Estimate], object] | None,
    since: float,
    on_trust: Callable[[float, Trust], object] | None = None,
) -> Run:
    """The findings, the chronicle and the residuals stay the localizer's."""
    track, scorer = BoundedSample(ESTIMATE_COLUMNS + 2, MOST_TRACK_ROWS), Scorer()
    rows, final = 0, None
    filtered = np.hstack([run.track, run.assurances])
    stretches = np.split(filtered, np.flatnonzero(np.diff(run.track[:, 0]) < 0) + 1)
    for log in read_drives(recording, run.settings):
        # The localizer starts afresh, as a log does, each time that the clock goes back.
        if not (
            stretches
            and len(stretches[0])
            and log.times[0] - 1.0 <= stretches[0][0, 0] <= log.times[-1]
        ):
            continue
        live = stretches.pop(0)
        for table in smooth(log, run.landmarks, live):
            assurances = _assurances(table, live)
            if on_estimate:
                for row in table.tolist():
                    on_estimate(*_stamped(row))
            if on_trust:
                for time, bound, number in np.column_stack([table[:, 0], assurances]).tolist():
                    status = STATUSES[int(number)]
                    is_trusted = status is Status.TRACKING and bound <= run.settings.alert_limit
                    on_trust(time, Trust(status, is_trusted, bound))
            track.extend(np.hstack([table, assurances]))
            if run.truth:
                scorer.add(run.truth.errors(table[table[:, 0] >= since]))
            rows, final = rows + len(table), _stamped(table[-1].tolist())
    poses, assurances = np.hsplit(track.rows, [ESTIMATE_COLUMNS])
    return replace(
        run, rows=rows, track=poses, assurances=assurances, final=final, score=scorer.score()
    )


def _assurances(table: FloatArray, live: FloatArray) -> FloatArray:
    """The localizer's, with the way from its estimate added: that bound holds if its own does."""
    times, x, y = table[:, :3].T
    before = np.searchsorted(live[:, 0], times + _ROUNDING) - 1
    assurances: FloatArray = live[before, ESTIMATE_COLUMNS:]
    live_x, live_y = (np.interp(times, live[:, 0], live[:, column]) for column in (1, 2))
    assurances[:, 0] += np.hypot(x - live_x, y - live_y)
    assurances[before < 0] = np.inf, STATUSES.index(Status.WAITING)
    return assurances


def _stamped(row: list[float]) -> Stamped:
    return row[0], Estimate(Pose(*row[1:4]), Covariance(*row[4:]))
