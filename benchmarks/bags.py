"""Whether reading a bag takes time in proportion to its length, and memory for neither it nor
its images. Needs Linux, and 1 GB in the temporary folder.

python benchmarks/bags.py
"""

import multiprocessing
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))

from support.bags import START, drive, write_bag
from support.detector_messages import message

from circular_localization.core.settings import Settings
from circular_localization.formats.recordings import open_recording

SHORT = 180  # s
CASES = {"3 minutes": (SHORT, 0), "30 minutes": (10 * SHORT, 0), "3 minutes, images": (SHORT, 900)}
LARGEST_RATIO = 12
MOST_EXTRA_MEMORY = 15  # MB


def measure(bag: Path) -> tuple[int, float, float]:
    """Events, CPU seconds and peak MB."""
    began = time.process_time()
    events = sum(1 for _ in open_recording(bag, Settings()).events())
    seconds = time.process_time() - began
    # getrusage would count the parent's peak too.
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return events, seconds, int(peak) / 1024


def run_case(bag: Path, storage: str, duration: int, images: int) -> tuple[int, float, float]:
    image = message("sensor_msgs/msg/Image")
    image.data = np.zeros(640 * 480 * 3, np.uint8)
    frames = [(START + n * duration / images, "/image", image) for n in range(images)]
    write_bag(bag, drive(duration, frames), storage)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
        fresh.submit(measure, bag).result()  # imports rosbags, and warms the disk's cache
        return fresh.submit(measure, bag).result()


def main() -> None:
    failed = False
    for storage in ("sqlite3", "mcap"):
        results = []
        for name, case in CASES.items():
            with tempfile.TemporaryDirectory() as folder:
                events, seconds, peak = run_case(Path(folder, "bag"), storage, *case)
            print(f"{storage:8}{name:20}{events:7,} events{seconds:7.2f} s{peak:6.0f} MB")
            results.append((seconds, peak))
        (short, base), (long, _), _ = results
        failed |= long > LARGEST_RATIO * short
        failed |= any(peak > base + MOST_EXTRA_MEMORY for _, peak in results)
    if failed:
        raise SystemExit("time grows faster than the bag, or memory grows with it")


if __name__ == "__main__":
    main()
