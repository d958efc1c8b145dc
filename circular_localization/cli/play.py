"""`play`: a recording into a running node."""

import argparse
import sys
from itertools import islice, takewhile
from pathlib import Path
from typing import Any

from circular_localization.cli import options, outputs
from circular_localization.core.errors import InputError
from circular_localization.core.events import Gyro, InitialPose
from circular_localization.formats.map_output import write_map
from circular_localization.maths.se2 import Pose
from circular_localization.ros.common.running import plain_node

HELP = "Publish a recording on the node's topics, with /clock, in place of a robot. Needs ROS 2."
EXAMPLES = ("play my_bag --config robot.yaml",)
_TRUTH_PERIOD = 0.05  # s
_PROBED = 1000  # events


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("recording", type=Path, metavar="RECORDING", help="anything replay reads")
    parser.add_argument(
        "--speed", type=float, default=1.0, metavar="FACTOR", help="times real time (default: 1)"
    )
    parser.add_argument(
        "--duration", type=float, metavar="SECONDS", help="stop after this much of the recording"
    )
    parser.add_argument(
        "--wait",
        type=float,
        default=30.0,
        metavar="SECONDS",
        help="how long to wait for a subscriber to odom before playing anyway (default: 30)",
    )
    parser.add_argument("--namespace", default="/", help="the node's namespace")
    parser.add_argument(
        "--save-map",
        type=Path,
        metavar="FILE.csv",
        help="only write the recording's landmarks, for the node's landmark_map",
    )
    options.add_recording_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from circular_localization.evaluation.summary import reader_notes

    if not 0.01 <= arguments.speed <= 100:
        raise InputError(f"--speed must be from 0.01 to 100, not {arguments.speed:g}")
    if not (arguments.wait >= 0 and (arguments.duration is None or arguments.duration > 0)):
        raise InputError("--wait must be 0 or more, and --duration above 0")
    inputs = options.load_inputs(arguments.recording, arguments)
    if arguments.save_map:
        sources = [arguments.recording, *options.input_paths(inputs.settings, arguments)]
        outputs.check_output(arguments.save_map, (".csv",), sources)
        write_map(arguments.save_map, inputs.landmarks)
        print(f"Wrote {len(inputs.landmarks):,} landmark(s) to {arguments.save_map}")
        return 0
    with plain_node("player", arguments.namespace) as node:
        _play(node, inputs, arguments)
    for note in reader_notes(inputs.recording):
        print(note)
    return 0


def _play(node: Any, inputs: options.Inputs, arguments: argparse.Namespace) -> None:
    import numpy as np

    from circular_localization.evaluation.metrics import Truth
    from circular_localization.inputs.timeline import Timeline
    from circular_localization.ros.simulators.player import Player

    recording, landmarks, settings, start = inputs
    player = Player(node, settings, landmarks)
    print(f"Waiting for a subscriber to {node.resolve_topic_name(settings.odom_topic)}", flush=True)
    if not player.wait_for_node(arguments.wait):
        print("None came. Playing anyway.", file=sys.stderr)
    elif not player.has_clock_subscriber():
        print("Nothing follows /clock: start the node with use_sim_time:=true", file=sys.stderr)

    has_gyro = any(isinstance(event, Gyro) for event in islice(recording.events(), _PROBED))
    if has_gyro and not player.imu_publisher.get_subscription_count():
        topic = player.imu_publisher.topic_name
        print(f"Nothing takes the gyro: start the node with imu_topic:={topic}", file=sys.stderr)

    def begin() -> None:
        if start is not None:
            player.publish(InitialPose(None, start))
        elif arguments.start == "unknown":
            player.ask_for_search()

    truth = Truth.of(recording)
    duration = min(arguments.duration or recording.duration, recording.duration)
    played = truth_due = 0.0
    with outputs.progress("playing", duration, "s") as advance:

        def on_step(now: float, step: float) -> None:
            nonlocal played, truth_due
            advance(step)
            played += step
            if truth and played >= truth_due and truth.times[0] <= now <= truth.times[-1]:
                truth_due = played + _TRUTH_PERIOD
                player.publish_truth(now, Pose(*np.nan_to_num(truth.poses_at(np.array([now]))[0])))

        events = Timeline(settings).follow(recording.events())
        if arguments.duration:
            events = takewhile(lambda _: played < arguments.duration, events)
        player.play(events, arguments.speed, begin, on_step)
    print(f"Played {played:,.1f} s of {recording.name}")
