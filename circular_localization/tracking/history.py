"""Puts inputs in order, and goes back when one comes late."""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass

from circular_localization.core.estimate import Estimate
from circular_localization.core.outcomes import CheckedScan, Verdict
from circular_localization.inputs.odometry import OdometryLog
from circular_localization.tracking.state import State
from circular_localization.tracking.tracker import LONGEST_WAIT, Input, Tracker

# Time, kind, sensor and serial number: the order does not depend on the order of arrival.
_Key = tuple[float, int, str, int]
_BEFORE_ALL, _POSE, _SCAN, _LAST, _AFTER_ALL = range(5)
_LONGEST_LAG = 2.0  # s by which a learned delay can look back
_FADING = 0.9  # of the lateness, with each odometry message


@dataclass(slots=True)
class _Entry:
    item: Input
    reported: bool = False


class History:
    """The state is a function of the data alone: steps are cut only at the data's stamps."""

    def __init__(
        self,
        tracker: Tracker,
        odometry: OdometryLog,
        start: State,
        report: Callable[[CheckedScan, tuple[Verdict, ...], State], None],
    ):
        self._tracker, self._odometry, self._report = tracker, odometry, report
        self._keys: list[_Key] = []
        self._entries: list[_Entry] = []
        # Each checkpoint has taken in every entry whose key is at most its own.
        self._checkpoint_keys: list[_Key] = [(-math.inf, _BEFORE_ALL, "", 0)]
        self._checkpoints = [start]
        self._serial = 0
        self._lateness = 0.0  # s by which the odometry has lately come after the other inputs
        self._replaced = -math.inf  # when the belief last was; that never waits

    def __len__(self) -> int:
        return len(self._entries)

    @property
    def newest(self) -> State:
        return self._checkpoints[-1]

    def insert(self, time: float, item: Input, last: bool = False) -> None:
        """Of one stamp, scans come after poses and fixes, unless the item is to be `last`."""
        self._serial += 1
        if isinstance(item, CheckedScan):
            key = (time, _SCAN, item.sensor, self._serial)
        else:
            key = (time, _LAST if last else _POSE, "", self._serial)
        if key < self._checkpoint_keys[0]:
            key = (*self._checkpoint_keys[0][:3], self._serial)
        index = bisect_right(self._keys, key)
        self._keys.insert(index, key)
        self._entries.insert(index, _Entry(item))
        if key < self._checkpoint_keys[-1]:
            self._rewind(key)

    def replace_belief(self, time: float, start: Estimate | None, last: bool = False) -> None:
        """The start that arrives last wins, so any that is stamped after it is withdrawn."""
        index = bisect_right(self._keys, (time, _LAST if last else _POSE, "", self._serial))
        for later in reversed(range(index, len(self._keys))):
            if isinstance(self._entries[later].item, Estimate | None):
                del self._keys[later], self._entries[later]
        self.insert(time, start, last)
        self._replaced = time

    def motion_changed(self, time: float, lateness: float) -> None:
        faded = _FADING * self._lateness
        self._lateness = lateness if lateness > faded else faded
        if self._checkpoint_keys[-1][0] > time:
            self._rewind((time, _AFTER_ALL, "", 0))

    def state_at(self, time: float) -> State | None:
        """None if that is further back than is kept."""
        bound = (time, _AFTER_ALL, "", 0)
        if bound < self._checkpoint_keys[-1]:
            index = bisect_right(self._checkpoint_keys, bound)
            return self._tracker.move(self._checkpoints[index - 1], time) if index else None
        ready = time
        if self._lateness:
            # Each message of late odometry would redo every scan after it, so those wait for it.
            ready = min(
                time, max(self._odometry.next_due, time - 2.0 * self._lateness, self._replaced)
            )
        return self._tracker.move(self._catch_up(ready), time)

    def forget_before(self, time: float) -> None:
        if time > self._checkpoint_keys[-1][0]:
            self._catch_up(time)
        count = max(bisect_right(self._checkpoint_keys, (time, _BEFORE_ALL, "", 0)) - 1, 0)
        del self._checkpoint_keys[:count], self._checkpoints[:count]
        count = bisect_right(self._keys, self._checkpoint_keys[0])
        del self._keys[:count], self._entries[:count]
        self._odometry.forget_before(self._checkpoints[0].time - LONGEST_WAIT - _LONGEST_LAG)

    def _catch_up(self, time: float) -> State:
        state, keys = self._checkpoints[-1], self._keys
        index = bisect_right(keys, self._checkpoint_keys[-1])
        while index < len(keys) and keys[index][0] <= time:
            entry = self._entries[index]
            state, verdicts = self._tracker.apply(
                self._tracker.move(state, keys[index][0]), entry.item
            )
            self._checkpoint_keys.append(keys[index])
            self._checkpoints.append(state)
            if not entry.reported and isinstance(entry.item, CheckedScan):
                entry.reported = True
                self._report(entry.item, verdicts, state)
            index += 1
        stamp = self._odometry.last_stamp(time)
        if stamp > state.time:
            state = self._tracker.move(state, stamp, to_a_stamp=True)
            self._checkpoint_keys.append((stamp, _BEFORE_ALL, "", 0))
            self._checkpoints.append(state)
        return state

    def _rewind(self, key: _Key) -> None:
        count = max(bisect_right(self._checkpoint_keys, key), 1)
        del self._checkpoint_keys[count:], self._checkpoints[count:]
