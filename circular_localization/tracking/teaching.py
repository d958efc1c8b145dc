"""Decides when the learner may learn, and keeps what lets it unlearn a fault that shows late."""

from collections.abc import Sequence

from circular_localization.tracking.follower import Follower
from circular_localization.tracking.hypothesis import SLIPPING, Hypothesis
from circular_localization.tracking.learning.stretch import Stretch
from circular_localization.tracking.state import Lessons, State
from circular_localization.tracking.view import Use, View
from circular_localization.tracking.weighing import LONGEST_SLIP

_UNLEARNING_TIME = 1.5  # s; a fault shows within this


def taught(
    follower: Follower,
    state: State,
    leader: Hypothesis,
    view: View,
    uses: Sequence[Use],
    is_sound: bool,
) -> tuple[Hypothesis, Lessons]:
    """A sensor's noise is learned in any case, and the motion's from sound stretches alone."""
    now, learner, track, is_lost = (
        state.reckoning,
        follower.learner,
        state.track,
        state.field.lost > 0.0,
    )
    sound, newer, since, stretch = track.lessons
    if leader.story is SLIPPING or is_lost:
        newer, since = sound, now.seconds
    elif is_sound and now.seconds - since > _UNLEARNING_TIME:
        sound, newer, since = newer, leader.learned, now.seconds
    if is_lost:
        stretch = Stretch(stretch.serial)
    elif not is_sound and track.course.slipped < LONGEST_SLIP:
        stretch = stretch._replace(has_slipped=True)
    is_telling = uses and leader.sway is not None and not track.pace.at_rest
    if is_telling and stretch.wants(view.scan.group, now):
        pose = follower.selected.mode(leader.belief).pose
        stretch = stretch.with_scan(now, pose, view, [use[:2] for use in uses])
        if stretch.is_full:
            learned = stretch.taught(learner, leader.learned)
            sound, newer = (learner.with_noise(each, learned.noise) for each in (sound, newer))
            leader, stretch = leader._replace(learned=learned), Stretch(stretch.serial + 1)
    return leader, Lessons(sound, newer, since, stretch)
