"""The recent readings of a gyro, as the mean turn rate between any two times."""

from bisect import bisect_left, bisect_right

_TIMEOUT = 0.5  # s for which a rate holds without news


class GyroLog:
    def __init__(self) -> None:
        self.times: list[float] = []
        self.rates: list[float] = []

    def add(self, time: float, rate: float) -> None:
        index = bisect_left(self.times, time)
        span = slice(index, index + (self.times[index : index + 1] == [time]))
        self.times[span], self.rates[span] = [time], [rate]

    def forget_before(self, time: float) -> None:
        count = max(bisect_right(self.times, time) - 2, 0)
        del self.times[:count], self.rates[:count]

    def mean_rate(self, start: float, end: float) -> float | None:
        """None where the gyro was silent. Each rate holds until the next."""
        times = self.times
        first = bisect_right(times, start) - 1
        last = max(bisect_left(times, end), first + 1)
        if first < 0 or start - times[first] > _TIMEOUT or end - times[last - 1] > _TIMEOUT:
            return None
        if last == first + 1:
            return self.rates[first]
        edges = [start, *times[first + 1 : last], end]
        spans = zip(self.rates[first:last], edges, edges[1:], strict=False)
        return sum(rate * (stop - begin) for rate, begin, stop in spans) / (end - start)
