"""The main loop that every node shares: one message for bad input, and clean exits."""

import re
import signal
import socket
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from circular_localization.core.errors import InputError

BAD_INPUT = 2
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def require_ros() -> None:
    if find_spec("rclpy") is None:
        raise InputError(
            "this needs rclpy: source a ROS 2 installation, "
            "or run `pip install '.[ros]'` in the project's folder"
        )


def run(module: str, node_class: str) -> int:
    """Spins a node until SIGINT or SIGTERM, destroys it, and returns the exit status.

    Its module, under `ros`, is imported late, so that a missing rclpy or an early Ctrl-C gives no
    traceback. An InputError, from the constructor or a callback, gives one message and status 2.
    """
    stop = threading.Event()
    # rclpy's own handlers shut the context down under a running callback, which then raises.
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: stop.set())
    try:
        with _ros_context(None):
            _spin(getattr(import_module(f"circular_localization.ros.{module}"), node_class)(), stop)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    finally:
        # Under `ros2 launch`, Ctrl-C arrives twice: from the terminal and from launch.
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
    return 0


@contextmanager
def _ros_context(arguments: list[str] | None) -> Iterator[None]:
    """Initializes rclpy with `arguments`, or the command line, and leaves signals to Python."""
    require_ros()
    import rclpy
    from rclpy.signals import SignalHandlerOptions

    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = re.sub(r",? at \S+:\d+", "", str(error)).strip()  # a place in rcl's source
        raise InputError(f"ROS 2 could not start: {cause}") from None
    try:
        yield
    finally:
        rclpy.try_shutdown()


@contextmanager
def plain_node(name: str, namespace: str = "/") -> Iterator[Any]:
    """A node for a command, whose own command line is not ROS 2's."""
    with _ros_context([]):
        import rclpy
        from rclpy.exceptions import NameValidationException

        try:
            node = rclpy.create_node(name, namespace=namespace, start_parameter_services=False)
        except NameValidationException:
            raise InputError(f"{namespace[:200]!r} is not a ROS 2 namespace") from None
        try:
            yield node
        finally:
            node.destroy_node()


def _spin(node: Any, stop: threading.Event) -> None:
    from rclpy.executors import SingleThreadedExecutor

    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        # A task makes spin_once return; a timeout would cost a new timer at each turn.
        with _on_any_signal(lambda: executor.create_task(lambda: None)):
            while not stop.is_set():
                try:
                    executor.spin_once()
                except InputError:
                    raise
                except Exception:  # rclpy raises for some messages, such as a negative /clock
                    node.get_logger().error(traceback.format_exc(), throttle_duration_sec=10.0)
    finally:
        node.destroy_node()
        executor.shutdown()


@contextmanager
def _on_any_signal(call: Callable[[], object]) -> Iterator[None]:
    """Python runs signal handlers only between bytecodes, so a blocked wait must be woken."""
    reader, writer = socket.socketpair()
    writer.setblocking(False)

    def watch() -> None:
        while reader.recv(1):
            call()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    previous = signal.set_wakeup_fd(writer.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        writer.close()
        watcher.join()
        reader.close()
