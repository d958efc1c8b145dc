"""Lets the hypotheses compete for a pose fix, and starts one where none of them fits it."""

from circular_localization.filters import gaussian
from circular_localization.models.pose_fix import PoseFix
from circular_localization.tracking import weighing
from circular_localization.tracking.association import LIKELY
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.search.finder import Finder
from circular_localization.tracking.state import State
from circular_localization.tracking.weighing import Field

_MOST_EVIDENCE = 2.0  # log-odds from one fix, since a receiver can be wrong for a while
_GATE = 16.3  # χ² with 3 degrees of freedom, at 99.9%


def weighed(follower: Follower, finder: Finder, state: State, fix: PoseFix) -> State:
    time, field, now, track = state
    learns = len(field.hypotheses) == 1 and field.lost < LIKELY and not track.pace.at_rest
    hypotheses, fits = [], []
    for hypothesis in field.hypotheses:
        hypothesis, estimate = follower.before_fix(hypothesis, time, track.pace)
        margin = 0.5 * (_GATE - gaussian.assess(estimate, fix).distance_squared)
        fits.append(margin >= 0.0)
        if fits[-1]:
            hypothesis = follower.absorb_fix(
                hypothesis, fix, estimate.pose, track.pace.lesson(0.0) if learns else None
            )
            hypothesis = hypothesis._replace(foothold=None)
        evidence = max(min(margin, _MOST_EVIDENCE), -_MOST_EVIDENCE)
        hypotheses.append(hypothesis._replace(past=hypothesis.past + evidence))
    if not any(fits) and (found := finder.fixed(fix, track.lessons.sound)):
        hypotheses.append(found._replace(past=field.lost_past, wiring=hypotheses[0].wiring))
    kept = weighing.ranked(follower, Field(tuple(hypotheses), field.lost_past), len(fits))
    course = track.course
    if kept[0]:
        course = course._replace(finds=course.finds + 1, first_yaw=None)
    if fits[kept[0]]:
        course = course._replace(checked=now, unmatched=0)
    field = weighing.rebased([hypotheses[index] for index in kept], field.lost_past)
    return State(time, field, now, track._replace(course=course))
