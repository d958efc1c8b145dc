"""Learns which tag is which where apriltag_ros's `tag.frames` gives them names of their own.

For each image it sends the ids in one message and the transforms in another, in the same order
and with the same header. Either may arrive first.
"""

from typing import Any

_MOST_IMAGES = 64  # that wait for their other message
_MOST_NAMES = 10_000

_Image = tuple[str, int, int]  # its frame and stamp


class TagNames:
    def __init__(self) -> None:
        self.ids: dict[str, str] = {}  # by the name of the tag's frame
        self._frames: dict[str, str] = {}  # by id
        self._waiting_ids: dict[_Image, list[str]] = {}
        self._waiting_frames: dict[_Image, list[str]] = {}

    def take_detections(self, message: Any) -> None:
        ids = [f"{t.family}:{t.id}" if t.family else str(t.id) for t in message.detections]
        self._pair(self._waiting_ids, _image_of(message.header), ids)

    def take_transforms(self, message: Any) -> None:
        images = {_image_of(stamped.header) for stamped in message.transforms}
        if len(images) == 1:
            frames = [stamped.child_frame_id for stamped in message.transforms]
            self._pair(self._waiting_frames, images.pop(), frames)

    def _pair(self, waiting: dict[_Image, list[str]], image: _Image, names: list[str]) -> None:
        # The first to come is the detector's: a frame that another node derives from it is later.
        waiting.setdefault(image, names)
        ids, frames = self._waiting_ids.get(image, []), self._waiting_frames.get(image, [])
        if len(ids) == len(frames) and len(self._frames) < _MOST_NAMES:
            for tag, frame in zip(ids, frames, strict=True):
                if self._frames.setdefault(tag, frame) == frame:
                    self.ids[frame] = tag
        if len(waiting) > _MOST_IMAGES:
            del waiting[next(iter(waiting))]


def _image_of(header: Any) -> _Image:
    return header.frame_id, header.stamp.sec, header.stamp.nanosec
