"""What `check-map` costs on a large site, and whether it tells a regular grid from an uneven one.

python benchmarks/check_map.py
"""

import time

import numpy as np

from circular_localization.core.settings import Settings
from circular_localization.evaluation.layout.check import check_layout
from circular_localization.evaluation.layout.floor import Plan
from circular_localization.simulation.tours import scattered_landmarks

LANDMARKS, SIDE = 1000, 100.0  # m
MOST_SECONDS = 10.0


def main() -> None:
    alike, slowest = {}, 0.0
    for name, jitter in (("regular", 0.0), ("irregular", 0.35)):
        landmarks = scattered_landmarks(LANDMARKS, SIDE / LANDMARKS**0.5, seed=0, jitter=jitter)
        began = time.process_time()
        layout = check_layout(landmarks, Settings(), Plan())
        seconds = time.process_time() - began
        alike[name], slowest = layout.alike.mean(), max(slowest, seconds)
        print(
            f"{name:10}{seconds:5.1f} s of CPU, {alike[name]:6.1%} of the floor looks alike, "
            f"median error {np.median(layout.errors):.3f} m"
        )
    if slowest > MOST_SECONDS or alike["regular"] < 0.9 or alike["irregular"] > 0.01:
        raise SystemExit("a target is missed")


if __name__ == "__main__":
    main()
