"""Makes one site of several, each of which was fitted in a frame of its own."""

from dataclasses import replace

import numpy as np

from circular_localization.mapping.site import Site
from circular_localization.mapping.solver import pulling
from circular_localization.mapping.survey import doubles
from circular_localization.mapping.survey.constellations import placements
from circular_localization.mapping.survey.weeding import FEWEST_WITH_ID
from circular_localization.maths.point_sets import Similarity


def joined(sites: list[Site]) -> list[Site]:
    """Those that share landmarks become one, in the frame of the earliest."""
    groups, rest = [], list(sites)
    while rest:
        group = rest.pop(0)
        while link := next(((n, way) for n, s in enumerate(rest) if (way := _way(s, group))), None):
            other = rest.pop(link[0])
            carry(other, link[1])
            group = united([group, other])
            settle(group)
        groups.append(group)
    return groups


def carry(site: Site, way: Similarity) -> None:
    """Into another frame, and to its scale."""
    site.landmarks["point"] = way(site.points)
    for drive in site.drives:
        positions = way(drive.positions)
        drive.poses[:, 0], drive.poses[:, 1] = positions.real, positions.imag
        drive.poses[:, 2] += np.angle(way.turn)
        lengths = [*drive.range_scales, drive.speed_gain]
        drive.corrections[lengths] *= abs(way.turn) ** drive.is_free[lengths]


def united(sites: list[Site]) -> Site:
    """Of sites in one frame. Landmarks with the same id become one."""
    landmarks, start = np.concatenate([site.landmarks for site in sites]), 0
    firsts: dict[object, int] = {}
    owners = np.array([firsts.setdefault(name or n, n) for n, name in enumerate(landmarks["id"])])
    for site in sites:
        site.relabel(owners[start : start + len(site.landmarks)])
        start += len(site.landmarks)
    drives = [drive for site in sites for drive in site.drives]
    whole = replace(sites[0], drives=drives, landmarks=landmarks)
    whole.keep(owners == np.arange(len(owners)))
    return whole


def settle(site: Site) -> None:
    """After sites were united."""
    site.solve(pulling, 1e-1, 4)
    if site.unnamed.any():
        doubles.merge_doubles(site)


def shared_ids(first: Site, second: Site) -> list[str]:
    """Of landmarks that both saw more often than a misread id would be."""
    ours, theirs = (
        s.landmarks["id"][(s.counts() >= FEWEST_WITH_ID) & ~s.unnamed] for s in (first, second)
    )
    return sorted(set(ours) & set(theirs))


def _way(site: Site, target: Site) -> Similarity | None:
    shared = shared_ids(site, target)
    if len(shared) > 1:
        points = [dict(zip(s.landmarks["id"], s.points, strict=True)) for s in (site, target)]
        return Similarity.of_most(*(np.array([each[name] for name in shared]) for each in points))
    ways = placements(*(s.points[s.unnamed] for s in (site, target)))
    return ways[0] if len(ways) == 1 else None
