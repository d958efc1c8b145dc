"""An rclpy client on a private domain, which starts the package's nodes as child processes."""

import os
import sys
import time
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from support.processes import PATIENCE, Process, wait_until

from circular_localization.ros.common.isolation import private_domain, ros_arguments


@contextmanager
def live_client(testing=True):
    """Child processes, whoever starts them, inherit the domain through the environment.

    While `testing`, they check the types of message fields as Humble does, and their output is
    printed at the end.
    """
    with private_domain() as variables, ExitStack() as cleanup:
        variables["ROS_PYTHON_CHECK_FIELDS"] = "1" if testing else "0"
        cleanup.enter_context(patch.dict(os.environ, variables))
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        cleanup.callback(rclpy.try_shutdown)
        yield Client(cleanup, testing)


class Client:
    def __init__(self, cleanup, echo):
        self.cleanup, self._echo = cleanup, echo
        self.node = rclpy.create_node("test_client", start_parameter_services=False)
        self.executor = SingleThreadedExecutor()
        self.executor.add_node(self.node)
        cleanup.callback(self.node.destroy_node)
        cleanup.callback(self.executor.shutdown)

    def run(self, *command, **options):
        return self.cleanup.enter_context(Process(command, echo=self._echo, **options))

    def start(self, executable, parameters=None, *arguments, **options):
        """Starts `localization_node` or `simulator_node`; `arguments` are more ROS arguments."""
        module = f"circular_localization.ros.{executable}"
        return self.run(
            sys.executable, "-m", module, *ros_arguments(parameters or {}), *arguments, **options
        )

    def command(self, *arguments, **options):
        return self.run(sys.executable, "-m", "circular_localization", *arguments, **options)

    def until(self, condition, what, timeout=PATIENCE):
        """Spins until `condition()` is true, and returns it."""
        return wait_until(condition, what, timeout, lambda: self.executor.spin_once(0.02))

    def pause(self, seconds):
        """Spins. Only for showing that something does not happen, or for pacing an input."""
        end = time.monotonic() + seconds
        self.executor.spin_once(0.0)
        while (left := end - time.monotonic()) > 0:
            self.executor.spin_once(left)

    def record(self, message_type, topic, qos=1000):
        """A list that grows with the topic's messages while the client spins."""
        messages = []
        self.node.create_subscription(message_type, topic, lambda m: messages.append(m), qos)
        return messages

    def more(self, messages, count=1):
        """The next `count` messages of a recorded list."""
        first = len(messages)
        self.until(lambda: len(messages) >= first + count, f"{count} more messages")
        return messages[first : first + count]

    def publisher(self, message_type, topic, qos=100):
        """Returns once someone subscribes."""
        publisher = self.node.create_publisher(message_type, topic, qos)
        self.until(publisher.get_subscription_count, f"a subscriber to {topic}")
        return publisher

    def call(self, service_type, name, **fields):
        client = self.node.create_client(service_type, name)
        self.until(client.service_is_ready, f"the service {name}")
        answer = client.call_async(service_type.Request(**fields))
        self.until(answer.done, f"an answer from {name}")
        self.node.destroy_client(client)
        return answer.result()
