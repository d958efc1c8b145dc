"""Scores the localizer on real logs, simulated faults, the five filters and its costs.

    python benchmarks/scorecard.py DATA --quick --json before.json
    python benchmarks/scorecard.py DATA --quick --against before.json
    python benchmarks/scorecard.py DATA --write

It scores the package that Python imports, so PYTHONPATH can choose another release.
The exit status is 1 if a part failed to run.
"""

import argparse
import os
import sys
import traceback
from pathlib import Path

# NumPy reads these as it loads. Spare threads would count as CPU time, and gain nothing.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from scoring import card, markdown
from scoring.bench import Bench
from scoring.parts import PARTS, QUICK_PARTS

RESULTS = Path(__file__).resolve().parents[1] / "docs" / "results.md"


def part_names(text):
    names = text.split(",")
    if unknown := [name for name in names if name not in PARTS]:
        raise argparse.ArgumentTypeError(f"no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    return names


def parse_arguments():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add, add_form = parser.add_argument, parser.add_mutually_exclusive_group().add_argument
    form = {"dest": "form", "action": "store_const", "default": "full"}
    add("data", type=Path, metavar="DATA", help="the folder of the real logs")
    add_form("--quick", const="quick", help="few seeds, and not the slowest parts", **form)
    add_form("--long", const="long", help="more seeds and trials than by default", **form)
    add("--parts", type=part_names, metavar="A,B", help=f"of {', '.join(PARTS)}")
    add("--jobs", type=int, default=os.cpu_count(), metavar="N", help="processes (default: all)")
    add("--json", type=Path, metavar="FILE", help="keeps the figures, with the file's other parts")
    add("--saved", action="store_true", help="runs nothing, and takes the figures from --json")
    add("--against", type=Path, metavar="BASE", help="shows that file's figures beside these")
    add("--write", action="store_true", help="replaces these parts' tables in docs/results.md")
    arguments = parser.parse_args()
    if arguments.saved and not arguments.json:
        parser.error("--saved needs --json")
    if arguments.jobs < 1:
        parser.error("--jobs must be at least 1")
    for file in (arguments.against, arguments.json if arguments.saved else None):
        if file and not file.is_file():
            parser.error(f"there is no file {file}")
    return arguments


def measure(names, arguments):
    """Runs each part and saves it at once. A part that fails does not stop the others."""
    parts = {}
    for name in names:
        try:
            with Bench(arguments.data.resolve(), arguments.form, arguments.jobs) as bench:
                rows = list(PARTS[name](bench))
        except Exception:
            print(f"{name} failed:\n{traceback.format_exc()}", file=sys.stderr, flush=True)
            continue
        parts[name] = card.Part(arguments.form, bench.cpu_seconds, rows)
        print(f"{name}: {bench.cpu_seconds:.0f} s of CPU", file=sys.stderr, flush=True)
        if arguments.json:
            card.save(arguments.json, name, parts[name])
    return parts


def main():
    arguments = parse_arguments()
    baseline = card.load(arguments.against) if arguments.against else None
    if arguments.saved:
        saved = card.load(arguments.json)
        names = arguments.parts or [name for name in PARTS if name in saved]
        parts = {name: saved[name] for name in names if name in saved}
    else:
        names = arguments.parts or (QUICK_PARTS if arguments.form == "quick" else list(PARTS))
        parts = measure(names, arguments)
    print(markdown.report(parts, baseline))
    if missing := [name for name in names if name not in parts]:
        sys.exit(f"There are no figures of {', '.join(missing)}.")
    if arguments.write:
        if any(part.form == "quick" for part in parts.values()):
            sys.exit("The quick form has too few seeds to be written to the docs.")
        page = markdown.with_tables(RESULTS.read_text(encoding="utf-8"), parts)
        RESULTS.write_text(page, encoding="utf-8")


if __name__ == "__main__":
    main()
