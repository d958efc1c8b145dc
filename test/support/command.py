"""Runs the circular-localization command."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import circular_localization
from circular_localization.cli.main import main


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    def numbers(self, label):
        """Those on the line that starts with `label`."""
        (line,) = (line for line in self.out.splitlines() if line.startswith(label))
        return [float(text) for text in re.findall(r"-?\d+\.\d+", line.replace(",", ""))]

    def refused(self, *words):
        """Whether it ended as bad input must, with one line that has all of `words`."""
        return self.status == 2 and self.err.count("\n") == 1 and all(w in self.err for w in words)


def run_command(capsys, *words):
    """In this process."""
    capsys.readouterr()
    return Outcome(main([str(word) for word in words]), *capsys.readouterr())


def start_command(*words):
    """In a process group of its own, as a shell starts it."""
    paths = [str(Path(circular_localization.__file__).parents[1]), os.environ.get("PYTHONPATH")]
    return subprocess.Popen(
        [sys.executable, "-m", "circular_localization", *map(str, words)],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, paths))},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A test run that was put in the background ignores Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
