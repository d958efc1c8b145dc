"""Keeps a fair share of a stream of any length."""

import numpy as np

from circular_localization.core.estimate import FloatArray

_GOLDEN_RATIO = (5**0.5 - 1) / 2


class BoundedSample:
    """All rows, in order, until there are `limit`; from then on a share that halves as needed.

    Rows are picked by the golden-ratio sequence. That spreads them evenly and, unlike every
    n-th row, cannot fall in step with landmarks that are seen in turn.
    """

    def __init__(self, columns: int, limit: int):
        self._limit = limit
        self._kept = np.empty((0, columns + 1))  # the last column is the row's key in [0, 1)
        self._share = 1.0
        self._seen = 0

    def extend(self, rows: FloatArray) -> None:
        keys = (np.arange(self._seen, self._seen + len(rows)) * _GOLDEN_RATIO) % 1.0
        self._seen += len(rows)
        self._kept = np.vstack([self._kept, np.column_stack([rows, keys])[keys < self._share]])
        while len(self._kept) > self._limit:
            self._share /= 2
            self._kept = self._kept[self._kept[:, -1] < self._share]

    @property
    def rows(self) -> FloatArray:
        return self._kept[:, :-1]
