"""This part replays bags whose messages are spoilt, each kind on many seeds and layouts."""

import tempfile
from pathlib import Path

import numpy as np
from support.message_faults import FAULTS, Robot, outcome_of

from scoring.figures import low
from scoring.parts.faults import naming


def messages(bench):
    seeds = range(bench.size(1, 5, 20))
    by_fault = zip(*bench.each(with_each_fault, seeds), strict=True)
    for (fault, expected), outcomes in zip(FAULTS.items(), by_fault, strict=True):
        errors, misleading, found = zip(*outcomes, strict=True)
        yield {
            "Fault": f"`{fault.__name__}`",
            "Seeds": str(len(seeds)),
            "Median RMSE": low(np.median(errors)),
            "Worst RMSE": low(max(errors)),
            "Worst misleading": low(max(misleading), ".1%"),
            **naming(expected, [set(each) for each in found]),
        }


def with_each_fault(seed):
    """Simulates one minute's drive, and spoils it in each way."""
    robot = Robot(seed, 60.0)
    with tempfile.TemporaryDirectory() as folder:
        return [outcome_of(fault, robot, Path(folder)) for fault in FAULTS]
