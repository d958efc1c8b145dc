"""TagSLAM's poses.yaml and tagslam.yaml.

Tags are placed on bodies, and bodies in the map. A rotation is an axis times an angle, and a
tag's z axis leaves its face.
"""

from typing import Any

from circular_localization.formats.documents import Document
from circular_localization.formats.maps.draft import Draft, Landmark
from circular_localization.formats.maps.facing import facing


def fits(document: dict[str, Document]) -> bool:
    bodies = document.get("bodies")
    first = bodies[0] if isinstance(bodies, list) and bodies else None
    return isinstance(first, dict) and any(
        isinstance(body, dict) and "is_static" in body for body in first.values()
    )


def read(draft: Draft, document: dict[str, Document]) -> None:
    for _, entry in draft.records("bodies", document["bodies"]):
        for name, body in entry.items():
            place = f"body {name[:100]!r}"
            if not isinstance(body, dict):
                raise draft.refusal(place, "expected its settings, indented under its name")
            _read_body(draft, place, body)


def _read_body(draft: Draft, place: str, body: dict[str, Document]) -> None:
    tags = draft.records(f"{place}, tags", body.get("tags"))
    if str(body.get("is_static")).lower() != "true":
        if tags:
            draft.leave_out(place, "it moves")
    elif not tags:
        if "board" in str(body.get("type")):
            draft.leave_out(place, "a board's tags are not listed one by one")
    elif not body.get("pose"):
        draft.leave_out(place, "it has no pose; use the poses.yaml that TagSLAM writes")
    else:
        origin, turn, body_sigma = _pose(draft, place, body["pose"])
        for at, tag in tags:
            if not tag.get("pose"):
                draft.leave_out(at, "it has no pose; use the poses.yaml that TagSLAM writes")
                continue
            position, own_turn, sigma = _pose(draft, at, tag["pose"])
            x, y, z = (turn.apply(position) + origin).tolist()
            yaw = facing(*(turn * own_turn).apply([0.0, 0.0, 1.0]))
            sigma = (sigma**2 + body_sigma**2) ** 0.5
            draft.add(Landmark(at, draft.id_in(at, tag), (x, y, z), yaw=yaw, sigma=sigma))


def _pose(draft: Draft, place: str, pose: Document) -> tuple[list[float], Any, float]:
    """The position, the rotation and the position's largest standard deviation."""
    from scipy.spatial.transform import Rotation  # slow to import, and no other map needs it

    def vector(*names: str) -> list[float]:
        for name in names:
            if isinstance(pose, dict) and isinstance(axes := pose.get(name), dict):
                return [draft.number(f"{place}, {name}.{axis}", axes.get(axis)) for axis in "xyz"]
        raise draft.refusal(place, f"its pose needs a {names[0]} with x, y and z")

    position, rotation = vector("position", "center"), vector("rotation", "rotvec")
    sigma = max(vector("position_noise")) if "position_noise" in pose else 0.0
    return position, Rotation.from_rotvec(rotation), sigma
