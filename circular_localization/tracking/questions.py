"""What each sighting of a scan could be, and how probable that is before the belief is asked."""

import math
from collections.abc import Sequence

from circular_localization.core.estimate import Estimate
from circular_localization.core.events import DetailedSighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.maths.angles import TAU
from circular_localization.models.partial import Range
from circular_localization.models.range_bearing import BEARING, RANGE, RangeBearing
from circular_localization.models.sensor import Sighted
from circular_localization.tracking.association import GATE, Option, Question
from circular_localization.tracking.records import Records
from circular_localization.tracking.view import View

# The share of ranges alone that come by a detour: at the least, and until anything is learned.
_BLOCKED, _BLOCKED_AT_FIRST = 0.05, 0.2
_WILD_RANGE = 0.02  # the share that are wrong in any other way
WRONG_CLASS = 0.05  # the odds that a detector gives another class than the map
_USUAL_REACH = 10.0  # m; by chance, a named landmark is seen anywhere within this
_LEAST_CROWDING = 0.01  # things per m²; there is more around a landmark than the map shows
_MOST_CANDIDATES = 5  # for a sighting; with more, the belief is too wide to tell
_WIDEST_HEADING = 0.3  # rad²; beyond it a Gaussian does not describe the belief
_SURE, _SURE_AT_FIRST_SIGHT = 0.85, 0.99  # of a pairing; clutter is seldom seen twice in one place

Doubts = Sequence[Sequence[float]] | None  # the covariance of the corrections of a reading


class Asker:
    def __init__(self, landmarks: LandmarkMap, crowding: Sequence[float]):
        """`crowding` is the number of landmarks per m² around each."""
        self._landmarks = landmarks
        self._crowding = [max(density, _LEAST_CROWDING) for density in crowding]

    def ask(
        self,
        view: View,
        indices: Sequence[int],
        estimate: Estimate,
        doubts: Doubts,
        records: Records,
    ) -> list[Question]:
        """In the order in which they are best answered."""
        questions, untagged, wild = [], [], math.log(records.wild_share)
        for index in indices:
            if (landmark := view.scan.named[index]) is None:
                untagged.append(index)
                continue
            exact = view.measure(index, landmark)
            seen = loosened(view, exact, doubts)
            reach, channels = max(_USUAL_REACH, 2.0 * seen.range), seen.channels
            span = (reach if RANGE in channels else 1.0) * (TAU if BEARING in channels else 1.0)
            stray = wild
            if isinstance(seen, Range) and isinstance(exact, Range):
                is_new = seen.range_variance > 2.0 * exact.range_variance
                share = max(records.wild_share, _BLOCKED_AT_FIRST if is_new else _BLOCKED)
                detour = seen.detour_density(estimate.pose.position, estimate.pose.yaw)
                stray = math.log(_WILD_RANGE + share * detour * span)
            questions.append(Question(index, (Option(landmark, seen, math.log(span)),), stray))
        if untagged:
            taken = {question.options[0].landmark for question in questions}
            questions += self._untagged(view, untagged, estimate, doubts, records, taken)
        return questions

    def _untagged(
        self,
        view: View,
        indices: list[int],
        estimate: Estimate,
        doubts: Doubts,
        records: Records,
        taken: set[int],
    ) -> list[Question]:
        landmarks, (pose, covariance) = self._landmarks, estimate
        if covariance.var_yaw > _WIDEST_HEADING:
            return [Question(index, (), 0.0) for index in indices]
        measured = [loosened(view, view.measure(index, None), doubts) for index in indices]
        seen = [each for each in measured if isinstance(each, RangeBearing)]  # as the checks ensure
        points = [pose.apply(each.point) for each in seen]
        sigma, yaw_sigma = (
            math.sqrt(covariance.var_x + covariance.var_y),
            math.sqrt(covariance.var_yaw),
        )
        radii = [
            math.sqrt(
                GATE
                * (
                    (sigma + yaw_sigma * each.range) ** 2
                    + each.point_variance
                    + landmarks.widest_sigma**2
                )
            )
            for each in seen
        ]
        distances, nearest = landmarks.tree.query(
            [(point.real, point.imag) for point in points],
            k=_MOST_CANDIDATES + 1,
            distance_upper_bound=2.0 * max(radii),
        )
        share, questions = records.matched_share, []
        for index, each, point, radius, row, found in zip(
            indices, seen, points, radii, distances.tolist(), nearest.tolist(), strict=True
        ):
            if row[-1] <= radius:
                questions.append(Question(index, (), 0.0))
                continue
            # Into the heavy tail too, where no landmark lies within the gate.
            near = [
                landmark
                for distance, landmark in zip(row, found, strict=True)
                if distance <= radius
            ]
            near = near or found[: row[0] <= 2.0 * radius]
            options = [
                self._option(view, index, each, landmark, share)
                for landmark in near
                if landmark not in taken
            ]
            again = any(
                records.confirms(view.scan, o.landmark, point, each.point_variance) for o in options
            )
            questions.append(
                Question(
                    index, options, math.log(1.0 - share), _SURE if again else _SURE_AT_FIRST_SIGHT
                )
            )
        return sorted(
            questions, key=lambda q: (len(q.options) or math.inf, view.sightings[q.sighting][1])
        )

    def _option(
        self, view: View, index: int, seen: RangeBearing, landmark: int, share: float
    ) -> Option:
        landmarks, sighting = self._landmarks, view.sightings[index]
        seen = seen.of(landmarks.points[landmark])
        if landmarks.widest_sigma:
            seen = seen.looser(*view.map_variances(landmark, seen))
        prior = math.log(share / (self._crowding[landmark] * seen.range))  # per metre and radian
        if (
            isinstance(sighting, DetailedSighting)
            and sighting.class_name
            and landmarks.classes[landmark]
        ):
            prior += math.log(WRONG_CLASS) * (sighting.class_name != landmarks.classes[landmark])
        return Option(landmark, seen, prior)


def loosened(view: View, seen: Sighted, doubts: Doubts) -> Sighted:
    """With what is not yet known of the reading's corrections counted as noise."""
    if doubts is None:
        return seen
    (a, b, c, _), (_, _, _, d) = view.sensor.by_corrections(seen.range, seen.bearing)
    (aa, ab, ac, _), (_, bb, bc, _), (_, _, cc, _), (_, _, _, dd) = doubts
    along = a * (a * aa + 2.0 * (b * ab + c * ac)) + b * (b * bb + 2.0 * c * bc) + c * c * cc
    return seen.looser(abs(along), d * d * dd)
