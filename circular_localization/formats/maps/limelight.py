"""Limelight's .fmap: each tag has a 4 by 4 transform, row by row, whose x axis leaves its face."""

from circular_localization.formats.documents import Document
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.facing import facing
from circular_localization.formats.maps.keys import family_in, has_position


def fits(document: dict[str, Document]) -> bool:
    tags = document.get("fiducials")
    first = tags[0] if isinstance(tags, list) and tags else None
    return isinstance(first, dict) and "transform" in first and not has_position(first)


def read(draft: Draft, document: dict[str, Document]) -> None:
    tags = draft.records("fiducials", document["fiducials"])
    for place, tag in tags:
        matrix = draft.numbers(f"{place}.transform", tag.get("transform"), 16)
        if any(matrix[12:15]):
            raise draft.refusal(place, "the transform must end in 0, 0, 0, 1: write it row by row")
        point = (matrix[3], matrix[7], matrix[11])
        draft.add(Landmark(place, draft.id_in(place, tag), point, yaw=facing(*matrix[0:12:4])))
    draft.tell_apart([family_in(tag.get("family")) for _, tag in tags])
