"""Replays bags whose messages are spoilt, each kind on many seeds and layouts.

PYTHONPATH=test python benchmarks/message_faults.py [--seeds N] [--first N] [FAULT...]
"""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from support.message_faults import FAULTS, Robot, outcome_of


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", metavar="FAULT")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    robots = [Robot(arguments.first + seed, 60.0) for seed in range(arguments.seeds)]
    print("| Fault | RMSE, median and worst (m) | Worst misleading | Named | Other findings |")
    print("|---|---|---|---|---|")
    for fault, key in FAULTS.items():
        if arguments.faults and fault.__name__ not in arguments.faults:
            continue
        outcomes = []
        for robot in robots:
            with tempfile.TemporaryDirectory() as folder:
                outcomes.append(outcome_of(fault, robot, Path(folder)))
        rmse, misleading, findings = zip(*outcomes, strict=True)
        found = Counter(kind for each in findings for kind in each)
        named = f"`{key}` in {found.pop(key, 0)}" if key else ""
        others = ", ".join(f"`{kind}` in {count}" for kind, count in found.most_common())
        errors = f"{np.median(rmse):.3f}, {max(rmse):.3f} | {max(misleading):.1%}"
        print(f"| `{fault.__name__}` | {errors} | {named} | {others} |", flush=True)


if __name__ == "__main__":
    main()
