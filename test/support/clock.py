"""Simulated time, on which a schedule is exact however busy the machine is.

The rate that the node reaches on a real clock is measured by benchmarks/node.py.
"""

import math

from rosgraph_msgs.msg import Clock

from circular_localization.detectors.messages import stamp_of

_STEP = 10  # ms


class SimulatedClock:
    """Runs at about real time, except in `check_schedule`. The node needs `use_sim_time`."""

    def __init__(self, client):
        self._client = client
        self._publisher = client.node.create_publisher(Clock, "/clock", 10)
        self.milliseconds, self._is_running = 1_000_000, True
        client.node.create_timer(_STEP / 1000, lambda: self._advance(_STEP * self._is_running))

    def now(self):
        return self.milliseconds / 1000

    def check_schedule(self, *topics, rate=50, count=50, lead=0.0):
        """Each recorded list gets one message, stamped `lead` ahead, in each of `count` periods."""
        period = 1000 // rate

        def stamps(messages):
            return [round(1000 * (stamp_of(message.header) - lead)) for message in messages]

        def wait_for_one_after(time):
            self._client.until(
                lambda: all(each and stamps(each[-1:])[0] > time for each in topics),
                f"a message in the period after {time} ms",
            )

        wait_for_one_after(self.milliseconds)
        self._is_running, start = False, self.milliseconds + period
        self._advance(period)
        wait_for_one_after(start - period)
        for step in range(count):
            for _ in range(2):  # the half step gives a faster timer its chance
                self._advance(period // 2)
                self._client.pause(0.004)
            wait_for_one_after(start + step * period)
        for messages in topics:
            periods = [math.ceil((t - start) / period) for t in stamps(messages) if t > start]
            assert periods == list(range(1, count + 1))
        self._is_running = True

    def _advance(self, milliseconds):
        self.milliseconds += milliseconds
        message = Clock()
        message.clock.sec, rest = divmod(self.milliseconds, 1000)
        message.clock.nanosec = rest * 1_000_000
        self._publisher.publish(message)
