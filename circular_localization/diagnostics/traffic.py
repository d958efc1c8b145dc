"""Counts what comes in, and what becomes of it."""

import math
from collections import Counter
from collections.abc import Sequence

from circular_localization.core.outcomes import Verdict


class Traffic:
    """The counts only grow, so a reader gets rates from their differences."""

    def __init__(self) -> None:
        self.messages: Counter[str] = Counter()  # by the input's name
        self.used = self.refused = 0  # sightings that passed the checks
        self.last_match = -math.inf  # the stamp of the last scan of which any was used

    def saw(self, time: float, verdicts: Sequence[Verdict]) -> None:
        used = sum([verdict.accepted for verdict in verdicts])
        self.used += used
        self.refused += len(verdicts) - used
        if used:
            self.last_match = max(self.last_match, time)
