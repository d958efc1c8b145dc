"""Accuracy and honesty on real logs, with no config.

python benchmarks/trust.py DATA_FOLDER
"""

import sys
from pathlib import Path

import numpy as np

from circular_localization.core.settings import Settings, starting_at
from circular_localization.evaluation.metrics import Truth
from circular_localization.evaluation.replay import as_table, estimates, true_start
from circular_localization.formats.recordings import open_recording
from circular_localization.tracking.localizer import Localizer

RATE = 10.0  # Hz


def row(name, path, robot=None, seconds=np.inf, known=True):
    recording = open_recording(path, Settings(), robot=robot)
    settings = Settings().updated(recording.parameters)
    start = true_start(recording, settings) if known else None
    localizer, rows, trusts = Localizer(recording.landmarks, starting_at(settings, start)), [], {}
    for time, estimate in estimates(localizer, recording.events(), RATE):
        if rows and time > rows[0][0] + seconds:
            break
        if estimate:
            rows.append((time, estimate))
            trusts[time] = localizer.trust_at(time)[1:]
    table = as_table(rows)
    errors = Truth(recording.truth()).errors(table)
    trusted, bounds = np.transpose([trusts[time] for time in errors.times.tolist()])
    xx, xy, _, yy = table[np.isin(table[:, 0], errors.times), 4:8].T
    (x, y), distances = errors.offsets[:, :2].T, errors.distances
    squared = (x * x * yy - 2 * x * y * xy + y * y * xx) / (xx * yy - xy * xy)
    cells = (
        name,
        f"{np.sqrt(np.mean(distances**2)):.3f}",
        f"{errors.nees.mean() / 3:.1f}",
        f"{np.mean((distances > 0.3) & (squared > 25.0)):.1%}",
        f"{np.mean(distances <= bounds):.1%}",
        f"{np.median(bounds) / np.median(distances):.1f}",
        f"{trusted.mean():.1%}",
        ", ".join(f"`{finding.kind}`" for finding in localizer.summary()),
    )
    print("|", " | ".join(cells), "|", flush=True)


def main():
    data = Path(sys.argv[1])
    print(
        "| Log | RMSE (m) | ANEES | Misleading | Within the bound | Bound over error | Trusted | "
        "Findings |"
    )
    print("|---" * 8 + "|")
    for robot in range(1, 6):
        row(f"MRCLAM set 6, robot {robot}", data / "MRCLAM_Dataset6", robot)
    row("Woods", data / "woods" / "dataset2.mat")
    row("Compiègne, the first 55 s", data / "compiegne", seconds=55.0)
    row("Compiègne, all of it", data / "compiegne")
    row("Compiègne with no start", data / "compiegne", known=False)


if __name__ == "__main__":
    main()
