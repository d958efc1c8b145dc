"""A bench gives a part its data, its size and a pool of processes."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial


class Bench:
    """Each part has a bench of its own, so that no part disturbs the timings of another."""

    def __init__(self, data, form, jobs):
        self.data, self.form = data, form
        self.cpu_seconds = 0.0
        self._pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))

    def __enter__(self):
        self._began = _cpu_seconds()
        return self

    def __exit__(self, *_):
        self._pool.shutdown(cancel_futures=True)
        self.cpu_seconds = _cpu_seconds() - self._began

    def size(self, quick, full, long):
        """Chooses the value for the form that is being run."""
        return {"quick": quick, "full": full, "long": long}[self.form]

    def each(self, function, items, **shared):
        """Runs `function(item, **shared)` as a job for each item, and lists the results."""
        return list(self._pool.map(partial(function, **shared), items))

    def one(self, function, *arguments):
        """Runs a single job, and gives its result."""
        return self._pool.submit(function, *arguments).result()


def _cpu_seconds():
    """Counts this process, and those of its descendants that have ended."""
    return sum(os.times()[:4])
