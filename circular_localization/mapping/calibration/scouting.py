"""Finds the robot in the map with the Localizer, which gives the fit its start."""

from collections import Counter
from collections.abc import Iterable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import FloatArray
from circular_localization.core.events import Event, Odometry
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, ScanOutcome, Status
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings, starting_at
from circular_localization.inputs.timeline import ClockWentBack, Timeline
from circular_localization.mapping.stages import Advance
from circular_localization.maths.se2 import Pose
from circular_localization.tracking.localizer import Localizer

_PERIOD = 0.1  # s between the estimates that are kept
_SCATTER = 1.2  # of the ranges' ratios, which is wide since no other error is corrected yet


class Source(NamedTuple):
    """A recording comes with the map that it was made in. Its truth is never read."""

    recording: Recording
    landmarks: LandmarkMap
    start: Pose | None


class Scouted(NamedTuple):
    """This is what the Localizer made of one stretch of a recording on one clock."""

    track: FloatArray  # rows as in the estimates file, while it was tracking
    learned: dict[str, float]
    findings: list[Finding]  # at the end
    summary: list[Finding]  # of the whole stretch
    moved: list[int]  # the landmarks that were mostly seen away from their mapped places
    range_ratios: dict[str, float]  # measured over mapped distances, of each sensor that is far off


def scout(source: Source, settings: Settings, advance: Advance) -> list[Scouted]:
    """Returns a result for each stretch."""
    events = Timeline(settings).follow(source.recording.events())
    # Every filter has the same models, but the paper's do not learn them.
    learning = settings.updated(
        {"filter": "coupled", "learning.enabled": True, "learning.prior_scale": 1.0}
    )
    return [
        _followed(
            Localizer(source.landmarks, starting_at(learning, source.start)), stretch, advance
        )
        for is_break, stretch in groupby(events, lambda event: isinstance(event, ClockWentBack))
        if not is_break
    ]


def _followed(
    localizer: Localizer, events: Iterable[Event | ClockWentBack], advance: Advance
) -> Scouted:
    rows: list[tuple[float, ...]] = []
    suspicion: Counter[int] = Counter()

    def keep(outcome: ScanOutcome) -> None:
        for each in outcome.verdicts:
            if each.landmark is not None:
                suspicion[each.landmark] += 1 if each.suspect else -1
        is_due = not rows or outcome.time > rows[-1][0] + _PERIOD
        if is_due and outcome.status is Status.TRACKING and outcome.estimate:
            rows.append((outcome.time, *outcome.estimate.pose, *outcome.estimate.covariance))

    localizer.on_scan, last = keep, None
    for event in events:
        assert not isinstance(event, ClockWentBack)
        localizer.add(event)
        if isinstance(event, Odometry):
            advance(event.time - (last or event).time)
            last = event
    summary = localizer.summary()  # takes in the last scans
    return Scouted(
        np.reshape(rows, (-1, 10)),
        {each.name: each.value for each in localizer.learned()},
        localizer.findings(last.time) if last else [],
        summary,
        [landmark for landmark, votes in suspicion.items() if votes > 0],
        localizer.health.map_fit.range_scales(_SCATTER),
    )
