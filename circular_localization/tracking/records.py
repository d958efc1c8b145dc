"""What is remembered of each landmark: when it was last used, and whether it has moved."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import CheckedScan
from circular_localization.tracking.association import GATE, LIKELY, surprisal

MOVED = -4.6  # log-odds that a landmark is not where the map says, before it is seen
_SURELY_MOVED = 3.0
_MOVED_FITS = 2.5  # the surprisal that sightings of a moved landmark would have, at its new place
_MAP_ERROR = (0.04, 0.01)  # m, and m for each metre of range; less is not a move
_SAME_PLACE = 0.5  # m
_VOUCHING_TIME = 2.0  # s for which a landmark that fitted speaks for the pose
_LONELY_TIME = 30.0  # s with nothing else, after which even a moved landmark is used
_AVERAGED = 50  # sightings, in an offset
_THINGS = 15  # in the share of things that are on the map
_MOST_STRAYS = 24
_SHARES = (0.3, 0.99)
_WILD = (0.02, 0.3)  # the least share of wild sightings that is reckoned with, and the most
_MOST_RECORDS = 256

Key = tuple[str, int]  # a sensor and a landmark


class Record(NamedTuple):
    used: float = -math.inf  # when it last changed the belief
    seen: float = -math.inf
    offset: complex = 0j  # from its mapped place to where it was last seen
    moved: float = MOVED  # log-odds
    mean_offset: complex = 0j  # since those odds began to rise
    averaged: int = 0  # of the sightings in that mean


UNSEEN = Record()


class Sight(NamedTuple):
    """What the leading hypothesis made of a sighting that has a landmark in question."""

    landmark: int
    offset: complex  # the least move of the landmark that would make it fit
    distance: float  # m
    distance_squared: float
    weight: float  # how much of an independent sighting it is
    is_paired: bool
    is_used: bool


class News(NamedTuple):
    """What a sighting adds to those before it."""

    novelty: float  # 1 for a new thing, and 0 for a repeat
    is_paired: bool | None  # None if it has an id, or the belief is too wide to tell
    stray: complex | None  # where it lies, if it is not paired


class Records(NamedTuple):
    landmarks: Mapping[Key, Record] = {}
    points: Sequence[complex] = ()  # the map's
    witnesses: tuple[tuple[int, float], ...] = ()  # the last three landmarks that fitted, and when
    matched_share: float = 0.9  # of the things seen without ids, while all is well
    wild_share: float = _WILD[0]  # of the sightings with ids that are nowhere near their landmark
    moved: frozenset[int | None] = frozenset()  # the landmarks that some sensor holds to have moved
    strays: tuple[tuple[complex, float], ...] = ()  # where and when unmapped things were seen
    usual_surprisal: float = 1.0  # of a sighting that is not set aside; 1 if the noise is right

    def of(self, scan: CheckedScan, landmark: int) -> Record:
        return self.landmarks.get((scan.sensor, landmark), UNSEEN)

    def is_set_aside(self, scan: CheckedScan, landmark: int | None) -> bool:
        if landmark is None or self.of(scan, landmark).moved <= 0.0:
            return False
        return _vouch(self.witnesses, landmark, scan.time - _LONELY_TIME)

    def stray_seen(self, point: complex, variance: float) -> float:
        """When something unmapped was last seen here."""
        reach = math.sqrt(2.0 * GATE * variance)
        return next(
            (time for where, time in reversed(self.strays) if abs(where - point) < reach), -math.inf
        )

    def confirms(self, scan: CheckedScan, landmark: int, point: complex, variance: float) -> bool:
        """Whether something was seen at this point, near this landmark, a moment ago."""
        record = self.of(scan, landmark)
        gap = abs(self.points[landmark] + record.offset - point)
        return scan.time - record.seen < _VOUCHING_TIME and gap * gap < GATE * variance

    def after(
        self,
        scan: CheckedScan,
        sights: Sequence[Sight],
        news: Sequence[News],
        lost: float,
    ) -> "Records":
        """`lost` is the log-odds of that. Only a sound pose judges landmarks and clutter."""
        time, records = scan.time, dict(self.landmarks)
        _, points, witnesses, share, wild, all_moved, strays, usual = self
        for sight in sights:
            if sight.is_used and sight.distance_squared <= GATE:
                others = [witness for witness in witnesses if witness[0] != sight.landmark]
                witnesses = (*others[-2:], (sight.landmark, time))
        gives_places = None not in scan.sightings[0][1:3]  # a range or a bearing alone does not
        is_borne_out = lost < LIKELY and bool(witnesses) and witnesses[-1][1] == time
        for landmark, offset, distance, squared, weight, is_paired, is_used in sights:
            key = scan.sensor, landmark
            used, _, before, moved, mean, count = records.get(key, UNSEEN)
            if is_paired:
                misfit = surprisal(squared)
                if moved <= 0.0:
                    if gives_places and abs(offset - before) > _SAME_PLACE:
                        moved, count = MOVED, 0  # wrong ids scatter, and a moved landmark stays
                    if is_borne_out and scan.named[0] is not None:
                        wild = min(max(wild + (1 - is_used - wild) / _AVERAGED, _WILD[0]), _WILD[1])
                    usual += (min(misfit, 0.5 * GATE) - usual) / (4 * _AVERAGED)
                # Where the noise is set too low, every landmark fits badly, and none has moved.
                misfit /= max(usual, 1.0)
                if offset:
                    misfit = min(misfit, _as_map_error(offset, distance))
                evidence = min(misfit - _MOVED_FITS, -MOVED)
                if evidence < 0.0 and moved > MOVED:
                    moved = max(moved + evidence * max(weight, 0.2 * (misfit < 1.5)), MOVED)
                elif (
                    evidence > 0.0
                    and lost < LIKELY
                    and _vouch(
                        witnesses,
                        landmark,
                        max(time - _VOUCHING_TIME, -math.inf if is_used else used),
                    )
                ):
                    moved = min(moved + evidence * weight, _SURELY_MOVED)
                count = min(count + 1, _AVERAGED) if moved > MOVED else 0
                mean += (offset - mean) / (count or 1)
                if (moved > 0.0) != (landmark in all_moved):
                    all_moved ^= {landmark}
            records[key] = tuple.__new__(
                Record, (time if is_used else used, time, offset, moved, mean, count)
            )
        if None in scan.named:
            told = [(novelty, is_paired) for novelty, is_paired, _ in news if is_paired is not None]
            weight = _THINGS * max(
                sum(novelty for novelty, _ in told), 1.0
            )  # a scan is one thing at most
            for novelty, is_paired in told if lost < 0.0 else ():
                share = min(
                    max(share + novelty * (is_paired - share) / weight, _SHARES[0]), _SHARES[1]
                )
            fresh = [(point, time) for _, _, point in news if point is not None]
            strays = (*strays, *fresh)[-_MOST_STRAYS:]
        if len(records) > _MOST_RECORDS:
            ranked = sorted(records.items(), key=lambda item: (item[1].moved > 0.0, item[1].seen))
            records = dict(ranked[-_MOST_RECORDS // 2 :])
        return tuple.__new__(
            Records, (records, points, witnesses, share, wild, all_moved, strays, usual)
        )


def beyond_map_error(offset: complex, distance: float) -> bool:
    return _as_map_error(offset, distance) > _MOVED_FITS


def _as_map_error(offset: complex, distance: float) -> float:
    """The surprisal of an offset, seen from this far, since any map is a little off."""
    return 0.5 * abs(offset / (_MAP_ERROR[0] + _MAP_ERROR[1] * distance)) ** 2


def _vouch(witnesses: Sequence[tuple[int, float]], landmark: int, since: float) -> bool:
    """Whether two other landmarks have fitted since then."""
    return sum([other != landmark and when > since for other, when in witnesses]) >= 2
