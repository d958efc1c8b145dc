"""This part makes real logs harder, with no start, wrong ids, a kidnap or no ids at all.

A run is settled from 2 s after it has seen two landmarks, and is compared with the clean run
over the same time. It is back once it is within 0.5 m of the truth.
"""

import math
from typing import NamedTuple

import numpy as np

from circular_localization import LandmarkMap, Localizer, Pose, Scan, Settings, read_parameter_file
from circular_localization.core.settings import starting_at
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates, true_start
from scoring.command import CONFIGS
from scoring.figures import low
from scoring.logs import MRCLAM, WOODS

SETTLING, BACK, CUT = 2.0, 0.5, 120.0
CUT_STARTS = (150.0, 350.0, 550.0)


class Drive(NamedTuple):
    landmarks: LandmarkMap
    parameters: dict
    events: list
    truth: Truth
    start: Pose | None
    cut_at: float = math.inf  # when the two minutes that were cut out begin


def recovery(bench):
    rng = np.random.default_rng(0)
    drives = [_drive(log, bench.data) for log in MRCLAM]
    clean = bench.each(errors_of, drives)

    def compared(spoil):
        runs = bench.each(errors_of, map(spoil, drives))
        return [_compared(*each) for each in zip(drives, runs, clean, strict=True)]

    yield _row("MRCLAM, no start", compared(lambda drive: drive._replace(start=None)))
    yield _row("MRCLAM, a fifth of the ids wrong", compared(lambda drive: _misread(drive, rng)))
    results = []
    for drive, clean_run in zip(drives, clean, strict=True):
        cuts = [_cut(drive, offset) for offset in CUT_STARTS]
        for cut, run in zip(cuts, bench.each(errors_of, cuts), strict=True):
            results.append(_compared(drive, run, clean_run, cut.cut_at + CUT))
    yield _row("MRCLAM, two minutes cut out, at three places in each log", results)
    woods = _drive(WOODS, bench.data)
    runs = bench.each(errors_of, [_relabelled(woods, lambda _: None)._replace(start=None), woods])
    yield _row("Woods, no ids and no start", [_compared(woods, *runs)])


def errors_of(drive):
    """Gives rows of time and position error, on the clock of the uncut log."""
    settings = starting_at(Settings().updated(drive.parameters), drive.start)
    localizer = Localizer(drive.landmarks, settings)
    table = as_table(row for row in estimates(localizer, drive.events, 10.0) if row[1])
    table[table[:, 0] >= drive.cut_at, 0] += CUT
    table = table[table[:, 0] <= drive.truth.times[-1]]
    error = table[:, 1:3] - drive.truth.poses_at(table[:, 0])[:, :2]
    return np.column_stack((table[:, 0], np.hypot(*error.T)))


def _drive(log, data):
    recording, shipped = log.open(data), read_parameter_file(CONFIGS / log.config)
    parameters = {**recording.parameters, **shipped, "filter": "coupled"}
    start = true_start(recording, Settings().updated(parameters))
    events, truth = list(recording.events()), Truth(recording.truth())
    return Drive(recording.landmarks, parameters, events, truth, start)


def _relabelled(drive, label):
    events = [
        event._replace(sightings=tuple(s._replace(id=label(s.id)) for s in event.sightings))
        if isinstance(event, Scan)
        else event
        for event in drive.events
    ]
    return drive._replace(events=events)


def _misread(drive, rng):
    def label(name):
        others = [other for other in drive.landmarks.ids if other != name]
        return others[rng.integers(len(others))] if rng.random() < 0.2 else name

    return _relabelled(drive, label)


def _cut(drive, offset):
    cut = drive.events[0].time + offset
    events = [
        event if event.time < cut else event._replace(time=event.time - CUT)
        for event in drive.events
        if not cut <= event.time < cut + CUT
    ]
    return drive._replace(events=events, cut_at=cut)


def _two_seen(drive, since):
    seen = set()
    for event in drive.events:
        if isinstance(event, Scan) and event.time >= since:
            seen |= {drive.landmarks.find(s.id) for s in event.sightings} - {None}
            if len(seen) >= 2:
                return event.time
    return math.inf


def _compared(drive, run, clean_run, since=-math.inf):
    """Gives the settled RMSE, the clean run's, and the seconds from two landmarks to being back."""
    seen = _two_seen(drive, since)
    back = run[(run[:, 0] >= seen) & (run[:, 1] < BACK), 0]
    settled = (rows[rows[:, 0] >= seen + SETTLING, 1] for rows in (run, clean_run))
    rmses = (np.sqrt(np.mean(errors**2)) for errors in settled)
    return *rmses, back[0] - seen if len(back) else math.inf


def _row(name, results):
    run, clean, back = np.transpose(results)
    return {
        "Run": name,
        "RMSE": low(run.mean()),
        "The clean run's": low(clean.mean()),
        "Ratio": low(run.mean() / clean.mean(), ".2f"),
        "Worst ratio": low(max(run / clean), ".2f"),
        "Back, median (s)": low(np.median(back), ".1f"),
        "Worst (s)": low(back.max(), ".1f"),
    }
