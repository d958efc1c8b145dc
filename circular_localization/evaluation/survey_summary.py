"""A survey in a few lines of text."""

from collections.abc import Iterator

import numpy as np

from circular_localization.evaluation.summary import printable
from circular_localization.mapping.survey.result import Survey

_MOST_WEAK = 10  # the report has them all


def lines(survey: Survey, is_repair: bool) -> Iterator[str]:
    yield from map(printable, [headline(survey), *survey.notes])
    if is_repair:
        yield "Changes" if survey.changes else "Changes: none"
        yield from (f"  {printable(change)}" for change in survey.changes)
    if survey.weak:
        yield "Weak landmarks"
        weakest = list(survey.weak.items())[:_MOST_WEAK]
        yield from (printable(f"  {name}: {advice}") for name, advice in weakest)
        if len(survey.weak) > _MOST_WEAK:
            yield f"  and {len(survey.weak) - _MOST_WEAK:,} more, which --report lists"


def headline(survey: Survey) -> str:
    metres = sum(np.hypot(*np.diff(path[:, 1:3], axis=0).T).sum() for path in survey.paths)
    text = (
        f"{len(survey.landmarks):,} landmarks, from {sum(survey.sightings):,} sightings "
        f"along {metres:,.0f} m."
    )
    sigmas = survey.landmarks.sigmas[survey.covariances[:, 0, 0] > 0]
    if len(sigmas):
        text += f" Median sigma {np.median(sigmas):.3f} m, largest {sigmas.max():.3f} m."
    return text
