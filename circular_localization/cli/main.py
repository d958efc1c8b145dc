"""Picks the verb, and turns what goes wrong into one message and an exit status.

A verb is a module of this package with `HELP`, `EXAMPLES`, `add_arguments` and `run`.
"""

import argparse
import importlib
import io
import os
import re
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import NoReturn

from circular_localization.core.errors import InputError

PROGRAM = "circular-localization"
VERBS = ("survey", "replay", "check-map", "calibrate", "play", "simulate", "demo", "benchmark")
BAD_INPUT = 2
_WAY_IN = f"""To start, record a drive (or simulate one), survey it, and launch the localizer:
  {PROGRAM} simulate warehouse --output drive
  {PROGRAM} survey drive --output map.csv --config-output robot.yaml
  ros2 launch circular_localization localization.launch.py params_file:=robot.yaml

{PROGRAM} COMMAND --help gives a command's options and examples.
The exit status is 0 when the work is done, and 2 for bad input."""
_KILLED_BY = 128  # plus the signal's number, as a shell reports it
_BROKEN_PIPE = _KILLED_BY + 13


def main(argv: Sequence[str] | None = None) -> int:
    words = _with_negative_values_attached(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id need not fit the terminal
    try:
        with _exit_on_sigterm():
            arguments = _parser(words).parse_args(words)
            status: int = arguments.run(arguments)
            sys.stdout.flush()
            return status
    except InputError as error:
        return _fail(str(error), BAD_INPUT)
    except KeyboardInterrupt:
        return _fail("interrupted", _KILLED_BY + signal.SIGINT)
    except BrokenPipeError:  # as in `| head`; keep Python's last flush from failing too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        return _fail(f"{place}{error.strerror or error}", BAD_INPUT)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def _parser(words: Sequence[str]) -> argparse.ArgumentParser:
    parser = _Parser(
        prog=PROGRAM,
        description="Localizes a robot from odometry and landmarks.",
        epilog=_WAY_IN,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    verbs = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    # Load only the verb that was asked for, so that it starts quickly.
    for name in words[:1] if words and words[0] in VERBS else VERBS:
        module = importlib.import_module(f"circular_localization.cli.{name.replace('-', '_')}")
        examples = "\n".join(["examples:", *(f"  {PROGRAM} {each}" for each in module.EXAMPLES)])
        verb = verbs.add_parser(
            name,
            help=module.HELP,
            description=module.HELP,
            epilog=examples,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        module.add_arguments(verb)
        verb.set_defaults(run=module.run)
    return parser


def _with_negative_values_attached(words: Sequence[str]) -> list[str]:
    """argparse takes the -1,2,0 of `--start -1,2,0` for an option."""
    attached: list[str] = []
    for word in words:
        if attached and attached[-1] == "--start" and re.match(r"-[0-9.]", word):
            attached[-1] += f"={word}"
        else:
            attached.append(word)
    return attached


@contextmanager
def _exit_on_sigterm() -> Iterator[None]:
    """Unwinds as Ctrl-C does, so that temporary files and child processes are cleared away."""

    def leave(number: int, _: FrameType | None) -> None:
        raise SystemExit(_KILLED_BY + number)

    previous = signal.signal(signal.SIGTERM, leave)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def _fail(message: str, status: int) -> int:
    print(f"{PROGRAM}: {message}", file=sys.stderr)
    return status
