"""A timer for the node's own chores."""

from collections.abc import Callable
from typing import Any

from rclpy.clock import Clock, ClockType


def steady_timer(node: Any, period: float, callback: Callable[[], None]) -> Any:
    """It runs even while simulated time stands still, or has not begun."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))
