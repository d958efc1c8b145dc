"""Faults of the map: landmarks that are not where it says."""

import math
from collections.abc import Iterator

from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.view import View
from circular_localization.tracking import landmark_states, map_errors
from circular_localization.tracking.faults.trouble import (
    Jump,
    Trouble,
)
from circular_localization.tracking.hypothesis import Place

_STALE = 4.0  # log-odds by which a landmark has rather moved out of view than in it
_AGAIN = 5.0  # log-odds by which one that has moved is likelier to move than another
_USUAL_MOVE = 0.3  # m, of a landmark; a longer one is less likely
_RIGID = 0.15  # m by which the shifts of landmarks that move together may differ
ROUGH, _BY_TAPE = -1.0, 0.04  # the log-odds of a rough map, and its σ in m
_MOST_ALONE = 2  # suspects of a scan that are tried one by one


def moved(trouble: Trouble) -> Iterator[Jump]:
    """Places each suspect where it was seen.

    It has moved just now, or had when it came into view and its errors have hidden that.
    """
    leader, landmarks, monitor = trouble.leader, trouble.landmarks, trouble.monitor
    for landmark, seen_at, hidden in trouble.suspects[:_MOST_ALONE]:
        # Errors that have grown while the pose is being pulled say more of the wheels.
        is_pulled = hidden and monitor.trend.is_significant
        if is_pulled or monitor.jury.majority([landmark], leader.moved) < 0:
            continue
        place, _ = landmark_states.place_of(leader, landmarks, landmark)
        length = max(abs(seen_at - place), _USUAL_MOVE)
        rival = landmark_states.moved_to(leader, landmarks, landmark, seen_at, length**2)
        is_new = all(key.landmark != landmark for key in leader.in_view)
        earlier = _STALE + 0.5 * hidden if is_new or hidden else 0.0
        earlier = max(earlier, _AGAIN) if landmark in leader.moved else earlier
        yield landmark, rival, earlier - math.log(length / _USUAL_MOVE)


def moved_together(trouble: Trouble) -> Iterator[Jump]:
    """Shifts all the suspects by one vector, as on a rack, if other landmarks hold the pose."""
    leader, landmarks = trouble.leader, trouble.landmarks
    places = {
        each.landmark: landmark_states.place_of(leader, landmarks, each.landmark)[0]
        for each in trouble.suspects
    }
    if not 1 < len(places) < len(trouble.fit.queries):
        return
    offsets = [each.seen_at - places[each.landmark] for each in trouble.suspects]
    shift, rival = sum(offsets) / len(offsets), leader
    if all(abs(offset - shift) < 0.5 * abs(shift) for offset in offsets):
        for landmark, place in places.items():
            rival = landmark_states.moved_to(rival, landmarks, landmark, place + shift, _RIGID**2)
        yield frozenset(places), rival, -2.0 * math.log(max(abs(shift), _USUAL_MOVE) / _RIGID)


def out_of_date(trouble: Trouble) -> Iterator[Jump]:
    """Some landmarks had moved before they came into view, by too little to surprise."""
    leader, view = trouble.leader, trouble.fit.subject
    if trouble.has_hindsight and isinstance(view, View):
        is_range_alone = view.sightings[0].bearing is None
        yield from map_errors.likely_shifts(
            leader, trouble.landmarks, trouble.now.seconds, is_range_alone, bool(trouble.surprises)
        )


def roughly_measured(trouble: Trouble) -> Iterator[Jump]:
    """Every landmark is a little off, and the map does not say so."""
    leader, is_scan = trouble.leader, isinstance(trouble.fit.subject, View)
    if trouble.has_hindsight and trouble.calibrator.is_on and is_scan and not leader.roughness:
        rival, evidence = map_errors.roughened(leader, trouble.landmarks, _BY_TAPE)
        if evidence > (LIKELY - ROUGH if trouble.surprises else 0.0):
            yield None, rival, evidence


def put_back(trouble: Trouble) -> Iterator[Jump]:
    """A landmark that had moved is where the map says again."""
    leader = trouble.leader
    for landmark in leader.moved.keys() & {each.landmark for each in trouble.suspects}:
        yield landmark, landmark_states.put_back(leader, trouble.landmarks, landmark), 0.0


def never_moved(trouble: Trouble) -> Iterator[Jump]:
    """A glitch, or a move of its neighbours, only made a landmark seem to move."""
    leader, landmarks = trouble.leader, trouble.landmarks
    for landmark in leader.moved.keys() if leader.is_settled and leader.paper is None else ():
        if Place(landmark) in leader.joint.layout:
            rival, odds = map_errors.at_home(leader, landmarks, landmark)
            if odds > 0.0:
                yield landmark, rival, odds


def exchanged(trouble: Trouble) -> Iterator[Jump]:
    suspects, landmarks = [each.landmark for each in trouble.suspects], trouble.landmarks
    is_named = all(query.is_named for query in trouble.fit.queries)
    if (
        len(set(suspects)) == 2
        and is_named
        and trouble.monitor.jury.majority(suspects, trouble.leader.moved) > 0
    ):
        rival = trouble.leader
        for landmark, other in zip(suspects, reversed(suspects), strict=True):
            place, variance = landmarks.points[other], landmarks.sigmas.item(other) ** 2
            rival = landmark_states.moved_to(rival, landmarks, landmark, place, variance)
        yield frozenset(suspects), rival, 0.0
