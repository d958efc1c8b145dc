"""Replaces a replay's estimates with those that use the whole recording."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from circular_localization.core.estimate import Covariance, Estimate, FloatArray
from circular_localization.core.outcomes import Status, Trust
from circular_localization.core.recording import Recording
from circular_localization.core.sample import BoundedSample
from circular_localization.evaluation.metrics import ESTIMATE_COLUMNS
from circular_localization.evaluation.replay import (
    ASSURANCE_COLUMNS,
    MOST_TRACK_ROWS,
    REASONS,
    STATUSES,
    Run,
    Scorers,
    Stamped,
)
from circular_localization.mapping.drive_log import read_drives
from circular_localization.mapping.smoothing import smooth
from circular_localization.maths.se2 import Pose

_ROUNDING = 1e-5  # s


def smoothed(
    run: Run,
    recording: Recording,
    on_estimate: Callable[[float, Estimate], object] | None,
    since: float,
    on_trust: Callable[[float, Trust, str], object] | None = None,
) -> Run:
    """The findings, the chronicle and the residuals stay the localizer's."""
    track = BoundedSample(ESTIMATE_COLUMNS + ASSURANCE_COLUMNS, MOST_TRACK_ROWS)
    scorers = Scorers(run.truth, since)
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
            assurances = _assurances(table, live, run.settings.alert_limit)
            if on_estimate:
                for row in table.tolist():
                    on_estimate(*_stamped(row))
            if on_trust:
                for time, bound, status, why in np.column_stack([table[:, 0], assurances]).tolist():
                    on_trust(time, Trust(STATUSES[int(status)], not why, bound), REASONS[int(why)])
            track.extend(np.hstack([table, assurances]))
            scorers.add(table, assurances)
            rows, final = rows + len(table), _stamped(table[-1].tolist())
    poses, assurances = np.hsplit(track.rows, [ESTIMATE_COLUMNS])
    return replace(
        run,
        rows=rows,
        track=poses,
        assurances=assurances,
        final=final,
        score=scorers.every.score(),
        trusted_score=scorers.trusted.score(),
    )


def _assurances(table: FloatArray, live: FloatArray, alert_limit: float) -> FloatArray:
    """The localizer's, with the way from its estimate added: that bound holds if its own does."""
    times, x, y = table[:, :3].T
    before = np.searchsorted(live[:, 0], times + _ROUNDING) - 1
    assurances: FloatArray = live[before, ESTIMATE_COLUMNS:]
    live_x, live_y = (np.interp(times, live[:, 0], live[:, column]) for column in (1, 2))
    assurances[:, 0] += np.hypot(x - live_x, y - live_y)
    is_too_far = (assurances[:, 0] > alert_limit) & (assurances[:, -1] == 0)
    assurances[is_too_far, -1] = REASONS.index("imprecise")
    assurances[before < 0] = np.inf, STATUSES.index(Status.WAITING), REASONS.index("waiting")
    return assurances


def _stamped(row: list[float]) -> Stamped:
    return row[0], Estimate(Pose(*row[1:4]), Covariance(*row[4:]))
