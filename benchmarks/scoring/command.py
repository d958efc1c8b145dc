"""This runs the command line as a user does, and meters it."""

import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import circular_localization

CONFIGS = Path(__file__).resolve().parents[2] / "config"

# A process inherits its parent's peak memory, so a small one stands between.
_METER = """
import resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
sys.exit(status)
"""


class Outcome(NamedTuple):
    printed: str
    cpu_seconds: float
    megabytes: float

    def after(self, label):
        """Gives the number that follows the first match of a pattern."""
        return float(re.search(rf"{label}\s+(\d[\d.]*|inf|nan)", self.printed)[1])

    @property
    def kinds(self):
        """These are the kinds of the findings that it listed."""
        return re.findall(r"^  (?:note|warning|error) (\w+):", self.printed, re.MULTILINE)


def command(*words):
    """Runs the package that this process has imported. Paths must be absolute."""
    words = [str(word) for word in words]
    done = subprocess.run(
        [sys.executable, "-c", _METER, sys.executable, "-m", "circular_localization", *words],
        cwd=Path(circular_localization.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise RuntimeError(f"{' '.join(words)} failed:\n{done.stderr}")
    printed, _, usage = done.stdout.rstrip().rpartition("\n")
    return Outcome(printed, *map(float, usage.split()))
