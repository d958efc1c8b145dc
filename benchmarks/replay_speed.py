"""How fast `replay` runs, and whether its memory grows with the recording.

python benchmarks/replay_speed.py                                  # simulated drives
python benchmarks/replay_speed.py RECORDING [replay's options]     # your own
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

from circular_localization.core.settings import FILTER_NAMES
from circular_localization.evaluation.replay import replay
from circular_localization.formats.csv_recording import write_recording
from circular_localization.formats.parameter_files import write_parameter_file
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.scenarios import SCENARIOS

SCENARIO = replace(SCENARIOS["ordinary"], duration=900.0)


def time_command(label: str, words: list[str], output: Path) -> None:
    """The whole command as a user runs it: starting, reading, localizing, scoring and writing."""
    command = [sys.executable, "-m", "circular_localization", "replay", *words]
    began = time.perf_counter()
    with subprocess.Popen([*command, "--output", str(output)], stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    elapsed = time.perf_counter() - began
    if status:
        sys.exit(f"replay failed on {label}")
    with output.open() as file:
        stamps = [line.partition(",")[0] for line in file]
    span, cpu = float(stamps[-1]) - float(stamps[1]), usage.ru_utime + usage.ru_stime
    print(
        f"{label:10} {span:5.0f} s in {elapsed:5.2f} s: {span / elapsed:4.0f} times real time "
        f"({span / cpu:.0f} by CPU time), {usage.ru_maxrss / 1024:.0f} MB"
    )


def watch_memory(hours: int) -> None:
    """Resident memory, on Linux, as one replay goes on."""
    recording = replace(SCENARIO, duration=3600.0 * hours).recording(0)
    sizes = []

    def measure(_: float) -> None:
        pages = int(Path("/proc/self/statm").read_text().split()[1])
        sizes.append(pages * os.sysconf("SC_PAGE_SIZE") / 2**20)

    replay(recording, SCENARIO.landmarks, SCENARIO.settings(), Pose(), on_progress=measure)
    hourly = (f"{sizes[len(sizes) * hour // hours - 1]:.0f}" for hour in range(1, hours + 1))
    print(f"MB after each hour of one replay: {', '.join(hourly)}")


def main(words: list[str]) -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, output = Path(name), Path(name) / "estimates.csv"
        if words:
            time_command("replay", words, output)
            return
        write_recording(folder, SCENARIO.recording(0))
        write_parameter_file(folder / "config.yaml", SCENARIO.settings(), {}, "")
        for filter_name in FILTER_NAMES:
            options = [f"--config={folder / 'config.yaml'}", f"--set=filter={filter_name}"]
            time_command(filter_name, [name, *options], output)
    watch_memory(hours=4)


if __name__ == "__main__":
    main(sys.argv[1:])
