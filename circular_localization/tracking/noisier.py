"""The story that a sensor is far noisier than was thought.

A range alone, or a bearing alone, has nothing in its scan to check it. So slipping wheels would
explain its noise, and the noise would never be learned.
"""

from collections.abc import Iterator

from circular_localization.core.outcomes import CheckedScan
from circular_localization.tracking.hypothesis import CHANGED, Hypothesis
from circular_localization.tracking.learning.learner import Learner
from circular_localization.tracking.weighing import KIDNAP, Field

_TIMES = 3.0  # as large a σ
_ODDS = -3.0  # log, before what is known of that σ is counted


def noisier_born(
    learner: Learner, field: Field, scan: CheckedScan
) -> Iterator[tuple[Hypothesis, float]]:
    """With the log-odds of its having sprung from the leader just now."""
    (leader, *rivals), (_, distance, bearing, *_) = field.hypotheses, scan.sightings[0]
    if not (learner.is_on and scan.group and None in (distance, bearing)):
        return
    name = f"sensors.{scan.group}.{'range' if bearing is None else 'bearing'}_sigma"
    noise, odds = learner.noise.scaled(leader.learned.noise, name, _TIMES)
    odds += _ODDS
    if odds > KIDNAP and not any(
        r.story is CHANGED and r.odds - leader.odds > odds for r in rivals
    ):
        learned = learner.with_noise(leader.learned, noise)
        yield leader._replace(story=CHANGED, learned=learned), odds
