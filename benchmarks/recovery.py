"""Real logs made harder: no start, wrong ids, a kidnap, and no ids at all.

    python benchmarks/recovery.py DATA_FOLDER [--filter NAME] [--seed N] [--defaults]

A run is settled from 2 s after it has seen two landmarks, and is compared with the clean run
over the same time. It is back once it is within 0.5 m of the truth.
"""

import argparse
from pathlib import Path

import numpy as np

from circular_localization.core.events import Scan
from circular_localization.core.settings import Settings, starting_at
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates, true_start
from circular_localization.formats.parameter_files import read_parameter_file
from circular_localization.formats.recordings import open_recording
from circular_localization.tracking.localizer import Localizer

CONFIG = Path(__file__).parents[1] / "config"
SETTLING, BACK, CUT = 2.0, 0.5, 120.0
CUT_STARTS = (150.0, 350.0, 550.0)


class Log:
    def __init__(self, path, config, arguments, robot=None):
        values = {} if arguments.defaults else read_parameter_file(CONFIG / config)
        recording = open_recording(path, Settings(), robot=robot)
        self.settings = Settings().updated(
            {**recording.parameters, **values, "filter": arguments.filter}
        )
        self.landmarks, self.events = recording.landmarks, list(recording.events())
        self.truth, self.start = Truth(recording.truth()), true_start(recording, self.settings)
        self.clean = self.run(self.events, self.start)

    def run(self, events, start, cut_at=np.inf):
        """Rows of time and position error, on the clock of the uncut log."""
        localizer = Localizer(self.landmarks, starting_at(self.settings, start))
        table = as_table(row for row in estimates(localizer, events, 10.0) if row[1])
        table[table[:, 0] >= cut_at, 0] += CUT
        table = table[table[:, 0] <= self.truth.times[-1]]
        error = table[:, 1:3] - self.truth.poses_at(table[:, 0])[:, :2]
        return np.column_stack((table[:, 0], np.hypot(*error.T)))

    def two_seen(self, since):
        seen = set()
        for event in self.events:
            if isinstance(event, Scan) and event.time >= since:
                seen |= {self.landmarks.find(s.id) for s in event.sightings} - {None}
                if len(seen) >= 2:
                    return event.time
        return np.inf

    def compare(self, rows, since=-np.inf):
        """Settled RMSE, the clean run's, and the seconds from two landmarks to being back."""
        seen = self.two_seen(since)
        back = rows[(rows[:, 0] >= seen) & (rows[:, 1] < BACK), 0]
        settled = (rmse(table[table[:, 0] >= seen + SETTLING]) for table in (rows, self.clean))
        return *settled, back[0] - seen if len(back) else np.inf


def rmse(rows):
    return float(np.sqrt(np.mean(rows[:, 1] ** 2)))


def relabelled(events, label):
    return [
        event._replace(sightings=tuple(s._replace(id=label(s.id)) for s in event.sightings))
        if isinstance(event, Scan)
        else event
        for event in events
    ]


def with_wrong_ids(log, rng):
    def label(name):
        others = [other for other in log.landmarks.ids if other != name]
        return others[rng.integers(len(others))] if rng.random() < 0.2 else name

    return log.compare(log.run(relabelled(log.events, label), log.start))


def kidnapped(log, offset):
    cut = log.events[0].time + offset
    events = [
        event if event.time < cut else event._replace(time=event.time - CUT)
        for event in log.events
        if not cut <= event.time < cut + CUT
    ]
    return log.compare(log.run(events, log.start, cut), cut + CUT)


def show(name, results):
    run, clean, back = np.array(results).T
    ratios = run / clean
    print(
        f"| {name} | {run.mean():.4f} | {clean.mean():.4f} | {run.mean() / clean.mean():.2f} | "
        f"{ratios.max():.2f} | {np.median(back):.1f} | {back.max():.1f} |",
        flush=True,
    )
    return ratios, back


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--filter", default="coupled")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--defaults", action="store_true", help="use no parameter file")
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    folder = arguments.data / "MRCLAM_Dataset6"
    logs = [Log(folder, "mrclam.yaml", arguments, robot) for robot in range(1, 6)]
    print("| Run | RMSE (m) | Clean (m) | Ratio | Worst ratio | Back, median (s) | Worst (s) |")
    print("|---|---|---|---|---|---|---|")
    show("MRCLAM, no start", [log.compare(log.run(log.events, None)) for log in logs])
    show("MRCLAM, a fifth of the ids wrong", [with_wrong_ids(log, rng) for log in logs])
    show("MRCLAM, kidnapped", [kidnapped(log, offset) for log in logs for offset in CUT_STARTS])
    woods = Log(arguments.data / "woods" / "dataset2.mat", "woods.yaml", arguments)
    untagged = relabelled(woods.events, lambda _: None)
    show("Woods, no ids and no start", [woods.compare(woods.run(untagged, None))])


if __name__ == "__main__":
    main()
