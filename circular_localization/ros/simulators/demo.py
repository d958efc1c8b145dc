"""Runs the localization node on the simulator, and listens to both."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from circular_localization.core.errors import InputError
from circular_localization.core.estimate import FloatArray
from circular_localization.detectors.messages import covariance_of, planar_pose, stamp_of
from circular_localization.formats.map_output import write_map
from circular_localization.ros.common.inbox import Inbox
from circular_localization.ros.common.isolation import private_domain, ros_arguments
from circular_localization.ros.common.running import plain_node
from circular_localization.simulation.scenarios import Scenario

_PATIENCE = 30.0  # s without a pose


def drive(
    scenario: Scenario,
    filter_name: str,
    seed: int,
    duration: float,
    advance: Callable[[float], object],
) -> tuple[FloatArray, FloatArray]:
    """Rows of the estimates and of the truth, as in their files."""
    with ExitStack() as stack:
        os.environ.update(stack.enter_context(private_domain()))
        landmark_map = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "landmarks.csv"
        write_map(landmark_map, scenario.landmarks)
        executables: dict[str, dict[str, object]] = {
            "localization_node": {
                **scenario.parameters(),
                "filter": filter_name,
                "landmark_map": landmark_map,
            },
            "simulator_node": {"simulator.scenario": scenario.name, "simulator.seed": seed},
        }
        children = {name: stack.enter_context(_child(name, p)) for name, p in executables.items()}
        node = stack.enter_context(plain_node("demo"))
        return _listen(node, children, duration, advance)


def _listen(
    node: Any,
    children: Mapping[str, "subprocess.Popen[bytes]"],
    duration: float,
    advance: Callable[[float], object],
) -> tuple[FloatArray, FloatArray]:
    estimates: list[tuple[float, ...]] = []
    truth: list[tuple[float, ...]] = []

    def row(message: Any) -> tuple[float, ...]:
        return (stamp_of(message.header), *planar_pose(message.pose.pose))

    inbox = Inbox(node)
    inbox.subscribe(Odometry, "ground_truth", lambda message: truth.append(row(message)))
    inbox.subscribe(
        PoseWithCovarianceStamped,
        "pose",
        lambda message: estimates.append(row(message) + covariance_of(message.pose.covariance)),
    )
    heard, done = time.monotonic(), 0.0
    while done < duration:
        time.sleep(0.1)
        inbox.read()
        if not truth:  # discovery can bring one topic seconds before the other
            estimates.clear()
        if estimates and (span := estimates[-1][0] - estimates[0][0]) > done:
            advance(span - done)
            heard, done = time.monotonic(), span
        for name, child in children.items():
            if child.poll() is not None:
                raise InputError(f"{name} ended with status {child.returncode}; see its output")
        if time.monotonic() - heard > _PATIENCE:
            raise InputError(
                f"no pose came for {_PATIENCE:g} s; check that no firewall blocks DDS on loopback"
            )
    return np.array(estimates), np.array(truth).reshape(-1, 4)


@contextmanager
def _child(
    executable: str, parameters: Mapping[str, object]
) -> Iterator["subprocess.Popen[bytes]"]:
    command = [
        sys.executable,
        "-m",
        f"circular_localization.ros.{executable}",
        *ros_arguments(parameters),
    ]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL) as child:
        try:
            yield child
        finally:
            child.terminate()
            try:
                child.wait(10)
            except subprocess.TimeoutExpired:
                child.kill()
