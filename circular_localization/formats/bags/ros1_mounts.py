"""Finds the fixed transforms on a ROS 1 bag's /tf, where that ROS's tf package repeats them."""

from types import SimpleNamespace
from typing import Any

from circular_localization.core.settings import Settings
from circular_localization.detectors.frames import MOST_FRAMES, frame_name
from circular_localization.formats.bags.storage import Bag
from circular_localization.formats.bags.topics import decoded


def ros1_mounts(bag: Bag, settings: Settings) -> Any:
    """Those that are repeated and never change, as one TFMessage; none for a ROS 2 bag."""
    topic = bag.topics.get("/tf")
    first: dict[str, Any] = {}
    is_fixed: dict[str, bool] = {}
    world_frames = (frame_name(settings.global_frame_id), frame_name(settings.odom_frame_id))
    for message in decoded(bag, topic) if topic and topic.is_ros1 else ():
        for stamped in getattr(message, "transforms", ()):
            child, parent = stamped.child_frame_id, stamped.header.frame_id
            if earlier := first.get(child):
                is_same = (earlier.header.frame_id, earlier.transform) == (
                    parent,
                    stamped.transform,
                )
                is_fixed[child] = is_same and is_fixed.get(child, True)
            elif frame_name(parent) not in world_frames and len(first) < MOST_FRAMES:
                first[child] = stamped
    fixed = [first[child] for child, never_moved in is_fixed.items() if never_moved]
    if fixed:
        bag.note(f"mounts: the {len(fixed)} transform(s) on /tf that never change")
    return SimpleNamespace(transforms=fixed)
