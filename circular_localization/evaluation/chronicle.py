"""How a replay went over time: its states, its error bound and its findings."""

import math
from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.outcomes import Level, Status, Trust
from circular_localization.core.sample import BoundedSample
from circular_localization.tracking.localizer import Localizer

TRUSTED, UNTRUSTED = "trusted", "tracking but not trusted"
STATES = (TRUSTED, UNTRUSTED, Status.LOST.value, Status.SEARCHING.value, Status.WAITING.value)
_NUMBERS = {
    status: STATES.index(UNTRUSTED if status is Status.TRACKING else status.value)
    for status in Status
}
FOUND = Level.OK, "pose given or found"  # is listed with the findings
_FINDINGS_PERIOD = 1.0  # s, as in the node
_MOST_ROWS = 50_000
_BATCH = 2048


class Chronicle(NamedTuple):
    """The arrays are an even sample of the ticks, those with no estimate among them."""

    times: FloatArray
    bounds: FloatArray  # m
    states: Mapping[str, FloatArray]  # 1 at each tick in that state, and else 0
    findings: Mapping[tuple[Level, str], FloatArray]  # the same, by level and key
    shares: Mapping[str, float]  # of all the ticks that count, for each state that came
    reasons: Mapping[str, float]  # the same, for each reason for distrust, the commonest first


class Chronicler:
    def __init__(self, localizer: Localizer, since: float):
        """The shares leave out the ticks before `since`."""
        self._localizer, self._since = localizer, since
        self._sample = BoundedSample(4, _MOST_ROWS)
        self._batch: list[tuple[float, float, int, int]] = []
        self._counts: Counter[int] = Counter()
        self._reasons: Counter[str] = Counter()
        self._bits: dict[tuple[Level, str], int] = {}  # a float holds more than there are findings
        self._present, self._asked, self._finds = 0, math.inf, 0

    def tick(self, time: float) -> tuple[Trust, str]:
        """Call it straight after asking for the estimate. It gives the key of any reason too."""
        trust, key = self._localizer.trust_at(time), ""
        if not trust.trusted and (reason := self._localizer.trust_reason_at(time)):
            key = reason.key
            self._reasons[key] += time >= self._since
        if time >= self._asked + _FINDINGS_PERIOD:
            keys = {(each.level, each.kind) for each in self._localizer.findings(time)}
            finds, self._finds = self._finds, self._localizer.finds_at(time)
            keys |= {FOUND} if finds != self._finds else set()
            bits = (self._bits.setdefault(key, 1 << len(self._bits)) for key in sorted(keys))
            self._present, self._asked = sum(bits), time
        elif time < self._asked:  # a new run, in which every input is still to come
            self._present, self._asked, self._finds = 0, time, self._localizer.finds_at(time)
        state = 0 if trust.trusted else _NUMBERS[trust.status]
        self._counts[state] += time >= self._since
        self._batch.append((time, trust.error_bound, state, self._present))
        if len(self._batch) >= _BATCH:
            self._flush()
        return trust, key

    def chronicle(self) -> Chronicle:
        self._flush()
        times, bounds, states, present = self._sample.rows.T
        total = self._counts.total()
        return Chronicle(
            times,
            bounds,
            {name: 1.0 * (states == number) for number, name in enumerate(STATES)},
            {key: present // bit % 2 for key, bit in self._bits.items() if key[1] not in STATES},
            {STATES[number]: n / total for number, n in sorted(self._counts.items()) if n},
            {key: n / total for key, n in self._reasons.most_common() if n},
        )

    def _flush(self) -> None:
        self._sample.extend(np.array(self._batch, dtype=float).reshape(-1, 4))
        self._batch.clear()
