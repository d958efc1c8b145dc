"""These parts measure accuracy and honesty on the real logs with a true path, with no config."""

import math
from typing import NamedTuple

import numpy as np

from circular_localization import Localizer, Settings, Status, score
from circular_localization.core.settings import starting_at
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates, true_start
from scoring.figures import findings, high, honesty, low
from scoring.logs import COMPIEGNE, LABYRINTH, MRCLAM, PLAZA, WOODS, Log


class Case(NamedTuple):
    log: Log
    detail: str = ""
    known: bool = True  # whether it is given the true start
    seconds: float = math.inf


def mrclam(bench):
    rows = bench.each(whole_log, map(Case, MRCLAM), data=bench.data)
    rmse, anees = (np.mean([row[title].value for row in rows]) for title in ("RMSE", "ANEES"))
    return [*rows, {"Log": "Mean of the five", "RMSE": low(rmse), "ANEES": honesty(anees)}]


def woods(bench):
    return bench.each(whole_log, [Case(WOODS)], data=bench.data)


def compiegne(bench):
    cases = [
        Case(COMPIEGNE, ", the first 55 s", seconds=55.0),
        Case(COMPIEGNE, ", all of it"),
        Case(COMPIEGNE, " with no start", known=False),
    ]
    return bench.each(whole_log, cases, data=bench.data)


def beacons(bench):
    cases = [
        Case(PLAZA, " from the true start"),
        Case(PLAZA, " with no start", known=False),
        Case(LABYRINTH, " with no start", known=False),
    ]
    return bench.each(beacon_log, cases, data=bench.data)


def whole_log(case, data):
    """Scores every estimate at 10 Hz, those of a search or a blind stretch too."""
    recording = case.log.open(data)
    localizer, rows, trusts = _localizer_for(recording, case.known), [], {}
    for time, estimate in estimates(localizer, recording.events(), 10.0):
        if rows and time > rows[0][0] + case.seconds:
            break
        if estimate:
            rows.append((time, estimate))
            trusts[time] = localizer.trust_at(time)
    figures = _figures(localizer, as_table(rows), trusts, recording.truth())
    return {"Log": case.log.name + case.detail, **figures}


def beacon_log(case, data):
    return {"Log": case.log.name + case.detail, **once_found(case.log.open(data), case.known)}


def once_found(recording, known):
    """Scores the estimates at 5 Hz, from when the robot is first tracked."""
    localizer, rows, trusts = _localizer_for(recording, known), [], {}
    for time, estimate in estimates(localizer, recording.events(), 5.0):
        if rows or localizer.status is Status.TRACKING:
            rows.append((time, estimate))
            trusts[time] = localizer.trust_at(time)
    if not rows:
        return {"Found after (m)": low(math.inf), "RMSE": low(math.inf)}
    truth = recording.truth()
    before = truth[truth[:, 0] <= rows[0][0], 1:3]
    way = np.hypot(*np.diff(before, axis=0).T).sum()
    return {
        "Found after (m)": low(way, ".1f"),
        **_figures(localizer, as_table(rows), trusts, truth),
    }


def _localizer_for(recording, known):
    settings = Settings().updated(recording.parameters)
    start = true_start(recording, settings) if known else None
    return Localizer(recording.landmarks, starting_at(settings, start))


def _figures(localizer, table, trusts, truth):
    result, errors = score(table, truth), Truth(truth).errors(table)
    scored = [trusts[time] for time in errors.times.tolist()]
    bounds = np.array([trust.error_bound for trust in scored])
    xx, xy, _, yy = table[np.isin(table[:, 0], errors.times), 4:8].T
    (x, y), distances = errors.offsets[:, :2].T, errors.distances
    squared = (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)
    return {
        "RMSE": low(result.position_rmse),
        "ANEES": honesty(result.anees),
        "Misleading": low(np.mean((distances > 0.3) & (squared > 25.0)), ".1%"),
        "Within the bound": high(np.mean(distances <= bounds)),
        "Bound over error": low(np.median(bounds) / np.median(distances), ".1f"),
        "Trusted": high(np.mean([trust.trusted for trust in scored])),
        "Findings": findings(finding.kind for finding in localizer.summary()),
    }
