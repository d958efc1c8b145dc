"""Child processes for live tests. Each has its own process group, and its output in a file."""

import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

PATIENCE = 30.0  # s; only a failing test waits this long
_SOURCE = str(Path(__file__).resolve().parents[2])


def wait_until(condition, what, timeout=PATIENCE, pause=lambda: time.sleep(0.01)):
    """The first true value of `condition()`. `what` is text, or a function that gives it."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s for {what() if callable(what) else what}")
        pause()
    return value


class Process:
    """A context manager that leaves nothing of the process's group running."""

    def __init__(self, command, environment=None, cwd=None, echo=True):
        self._echo = echo
        variables = {**os.environ, "PYTHONUNBUFFERED": "1", **(environment or {})}
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [_SOURCE, os.getenv("PYTHONPATH")]))
        self._folder = tempfile.TemporaryDirectory()
        variables.setdefault("ROS_LOG_DIR", self._folder.name)
        self._log = Path(self._folder.name) / "output"
        with self._log.open("wb") as log:
            self.child = subprocess.Popen(
                [str(part) for part in command],
                env=variables,
                cwd=cwd,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        if self.child.poll() is None:
            with suppress(subprocess.TimeoutExpired):
                self.stop(timeout=5)  # a killed node leaves Fast DDS's shared memory behind
        with suppress(ProcessLookupError):
            os.killpg(self.child.pid, signal.SIGKILL)
        self.child.wait()
        if self._echo:
            print(self.output)  # pytest shows it if the test failed
        self._folder.cleanup()

    @property
    def output(self):
        return self._log.read_text(errors="replace")

    def wait_for_output(self, text, timeout=PATIENCE):
        wait_until(lambda: text in self.output, lambda: f"{text!r} in:\n{self.output}", timeout)

    def wait(self, timeout=PATIENCE):
        return self.child.wait(timeout)

    def stop(self, number=signal.SIGINT, timeout=PATIENCE):
        """Signals the whole group, as Ctrl-C does, and returns the exit status."""
        os.killpg(self.child.pid, number)
        return self.wait(timeout)
