"""The live node against `replay` on real logs, in real time.

PYTHONPATH=test python benchmarks/node_replay.py DATA_FOLDER
"""

import sys
import tempfile
from pathlib import Path

from support.live import live_client
from support.live_replay import bag_against_replay, live_against_replay


def report(what, found):
    print(
        f"{what}: {found.count:,} poses; median difference {1e3 * found.median:.4f} mm, "
        f"at the end {1e3 * found.last:.4f} mm"
    )


def main(data):
    config = Path(__file__).resolve().parents[1] / "config" / "mrclam.yaml"
    options = ["--robot", "1", "--start", "truth", "--config", config]
    with live_client(testing=False) as client, tempfile.TemporaryDirectory() as scratch:
        recording = data / "MRCLAM_Dataset6"
        found = live_against_replay(client, recording, options, Path(scratch), 1, config, 60)
    report("a minute of MRCLAM through play", found)
    with live_client(testing=False) as client:
        found = bag_against_replay(client, data / "turtlebot3", speed=1)
    report("the TurtleBot3 bag with its own delays", found)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
