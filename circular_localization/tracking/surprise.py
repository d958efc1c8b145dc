"""Tests of the leader's innovation, which say when it is worth trying the table of faults."""

import math
from typing import NamedTuple

from circular_localization.core.estimate import Estimate
from circular_localization.maths.angles import wrap
from circular_localization.maths.chi_square import GATE, quantile
from circular_localization.models.partial import Range
from circular_localization.models.range_bearing import RangeBearing
from circular_localization.models.view import View
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import Errors
from circular_localization.tracking.landmark_states import least_move, place_of

_RISK = 0.01  # the share of sound scans that count as surprising
_SUSPECT = quantile(2, 0.05)  # the χ² from which a landmark may have moved
_MOST_SUSPECTS = 4  # in one scan
_FARTHEST_UNNAMED_MOVE = 1.0  # m
_TREND_TIME = 1.0  # s


class Suspect(NamedTuple):
    """A landmark that may have moved, and where it was seen."""

    landmark: int
    seen_at: complex
    hidden: float  # the χ² of its lasting errors, if they have taken up a misfit


class Trend(NamedTuple):
    """A test of the updates' mean. A slow fault pulls the pose one way, with no one surprise."""

    position: complex = 0j  # the recent updates, added up
    yaw: float = 0.0
    position_variance: float = 0.0  # of that sum, if all is well
    yaw_variance: float = 0.0

    def after(self, prior: Estimate, posterior: Estimate, seconds: float) -> "Trend":
        (then, wide), (now, narrow), kept = prior, posterior, math.exp(-seconds / _TREND_TIME)
        told = wide.var_x + wide.var_y - narrow.var_x - narrow.var_y
        return Trend(
            kept * self.position + now.position - then.position,
            kept * self.yaw + wrap(now.yaw - then.yaw),
            kept * kept * self.position_variance + abs(told),
            kept * kept * self.yaw_variance + abs(wide.var_yaw - narrow.var_yaw),
        )

    @property
    def is_significant(self) -> bool:
        return (
            abs(self.position) ** 2 > 0.5 * GATE * self.position_variance + 1e-12
            or self.yaw**2 > quantile(1, 1e-3) * self.yaw_variance + 1e-12
        )


def is_surprising(fit: Fit, clutter: float) -> bool:
    """Says whether too few things are paired, or those fit too badly."""
    total, paired, strays = 0.0, 0, 0
    for query, answer in zip(fit.queries, fit.answers, strict=True):
        if answer.row >= 0:
            total, paired = total + answer.distance_squared, paired + 1
        elif query.is_named:
            return True
        elif not query.is_undecidable:
            strays += 1
    if strays and (paired < 0.5 * (1.0 - clutter) * (paired + strays) or _has_lost_one(fit)):
        return True
    size = 2 if isinstance(fit.subject, View) else len(fit.innovation.residuals)
    return bool(paired) and total > quantile(size * paired, _RISK)


def suspects_of(fit: Fit) -> list[Suspect]:
    """Returns the landmarks that are seen furthest from their places, if too far."""
    hypothesis, view = fit.hypothesis, fit.subject
    if not isinstance(view, View):
        return []
    misfits = []
    for query, answer in zip(fit.queries, fit.answers, strict=True):
        landmark = query.candidates[0].landmark if query.is_named else answer.landmark
        entries = hypothesis.joint.layout.get(Errors(view.scan.sensor, landmark or 0))
        # Under one of the paper's filters, they also take up how far its pose trails.
        is_telling = entries and answer.row >= 0 and hypothesis.paper is None
        hidden = math.hypot(*hypothesis.joint.mean[entries].tolist()) ** 2 if is_telling else 0.0
        if query.candidates and max(hidden, answer.distance_squared) > _SUSPECT:
            misfits.append((answer.distance_squared + hidden, query.sighting, landmark, hidden))
    suspects = []
    for _, index, landmark, hidden in sorted(misfits, key=lambda misfit: -misfit[0]):
        if suspect := _suspect(fit, view, index, landmark, hidden * (hidden > _SUSPECT)):
            suspects.append(suspect)
        if len(suspects) == _MOST_SUSPECTS:
            break
    return suspects


def _suspect(
    fit: Fit, view: View, index: int, landmark: int | None, hidden: float
) -> Suspect | None:
    """A stray without an id may be a landmark nearby that nothing else claims."""
    seen, pose = view.measure(index, landmark), fit.hypothesis.joint.pose
    if isinstance(seen, RangeBearing):
        seen_at = pose.apply(seen.point)
    else:
        seen_at = seen.landmark + pose.position - seen.fitting(pose.position, pose.yaw)
    if landmark is None:
        gap, nearest = view.landmarks.tree.query((seen_at.real, seen_at.imag))
        landmark = int(nearest)
        if gap > _FARTHEST_UNNAMED_MOVE or any(each.landmark == landmark for each in fit.answers):
            return None
    place, _ = place_of(fit.hypothesis, view.landmarks, landmark)
    is_far = abs(seen_at - place) > least_move(seen.range, isinstance(seen, Range))
    return Suspect(landmark, complex(seen_at), hidden) if is_far else None


def _has_lost_one(fit: Fit) -> bool:
    """Says whether a stray lies just outside the gate of a landmark that has vanished."""
    gone = fit.hypothesis.witnesses.keys() - {answer.landmark for answer in fit.answers}
    return any(
        answer.row < 0 and any(each.landmark in gone for each in query.candidates)
        for query, answer in zip(fit.queries, fit.answers, strict=True)
    )
