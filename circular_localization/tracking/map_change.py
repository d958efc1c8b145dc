"""Whether the robot's pose still holds when its map is replaced."""

from circular_localization.core.landmarks import LandmarkMap, is_unnamed

_NEIGHBOURS = 10
_SAME_PLACE = 0.25  # m


def agree_around(position: complex, old: LandmarkMap, new: LandmarkMap) -> bool:
    """True after a repair, and not on another floor: most landmarks nearby are where they were."""
    count = min(len(old), _NEIGHBOURS)
    _, nearby = old.tree.query([position.real, position.imag], range(1, count + 1))
    unmoved = 0
    for place in nearby:
        name = old.ids[place]
        match = new.tree.query(old.xy[place])[1] if is_unnamed(name) else new.find(name)
        unmoved += match is not None and abs(new.points[match] - old.points[place]) < _SAME_PLACE
    return 2 * unmoved > count
