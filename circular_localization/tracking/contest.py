"""Lets the hypotheses compete for one scan."""

from typing import NamedTuple

from circular_localization.models.wiring import AS_CONFIGURED, OF_A_SENSOR, OF_THE_ODOMETRY
from circular_localization.tracking import weighing
from circular_localization.tracking.course import Course
from circular_localization.tracking.follower import Follower
from circular_localization.tracking.hypothesis import SLIPPING, STEADY, Hypothesis
from circular_localization.tracking.judge import Account, Judge
from circular_localization.tracking.noisier import noisier_born
from circular_localization.tracking.records import News
from circular_localization.tracking.state import State
from circular_localization.tracking.weighing import Trouble

_PROOF = 1.5  # m or rad
_LASTING_TROUBLE = 30  # scans
_WIRING_PERIOD = 4  # scans in trouble, from one trial of other wirings to the next


class Result(NamedTuple):
    """Of the hypotheses that go on, the leader first."""

    hypotheses: list[Hypothesis]  # with their new odds
    accounts: list[Account]
    course: Course
    news: list[News]


def contest(follower: Follower, judge: Judge, state: State, sensor: str) -> Result:
    field, course = state.field, state.track.course
    leader = field.hypotheses[0]
    if leader.odds < field.lost_past and not any(course.proof):
        # The search reads the inputs as the leader does, so a mere guess would keep it lost.
        leader = leader._replace(wiring=AS_CONFIGURED)
    own = judge.accounts(leader)
    news, is_troubled = judge.news(own[0]), judge.is_surprising(own[0])
    is_troubled = is_troubled or leader.story is SLIPPING or follower.is_strained(leader)
    novelty = sum([each[0] for each in news]) / (len(news) or 1)
    past = leader.past + novelty * leader.last
    if course.surprises or is_troubled:
        course = course._replace(surprises=course.surprises + 1 if is_troubled else 0)
    if not is_troubled and len(own) == len(field.hypotheses) == 1:
        return Result(
            [tuple.__new__(Hypothesis, (*leader[:-2], past, own[0].score))], own, course, news
        )

    entries = [(account, past) for account in own]
    for rival in field.hypotheses[1:]:
        entries += [
            (account, rival.past + novelty * rival.last) for account in judge.accounts(rival)
        ]
    veterans = len(entries)
    if is_troubled:
        scan = own[0].outlook.view.scan
        has_bearings = any(each.bearing is not None for each in scan.sightings)
        trouble = _trouble(state, course, sensor if has_bearings else None)
        noisier = noisier_born(follower.learner, field, scan)
        for rival, prior in (*weighing.rivals_born(follower, field, trouble), *noisier):
            entries += [(account, past + prior) for account in judge.accounts(rival)]
    hypotheses = []
    for account, before in entries:
        # A rival must earn its odds by what it pairs. To be too vague to tell is to be lost.
        pairs = any(option for option, _ in account.explanation.answers)
        score = account.score if pairs else min(account.score, own[0].score)
        hypotheses.append(account.outlook.hypothesis._replace(past=before, last=score))
    kept = weighing.ranked(follower, field._replace(hypotheses=tuple(hypotheses)), veterans)
    winner = hypotheses[kept[0]]
    if kept[0] and winner.story is not SLIPPING and weighing.is_elsewhere(follower, winner, leader):
        is_sound = leader.is_settled and leader.story is STEADY and winner.wiring == leader.wiring
        jump = abs(follower.pose(winner).position - follower.pose(leader).position) * is_sound
        course = course._replace(
            finds=course.finds + 1, first_yaw=None, jump=max(course.jump, jump)
        )
    elif kept[0] and winner.story is leader.story is STEADY:
        course = course._replace(lapses=course.lapses + 1.0)
    if winner.wiring != leader.wiring:
        course = course._replace(proof=(0.0, 0.0))
    return Result([hypotheses[i] for i in kept], [entries[i][0] for i in kept], course, news)


def _trouble(state: State, course: Course, sensor: str | None) -> Trouble:
    """A wiring is doubted until a sound drive has borne it out, and again if trouble lasts."""
    metres, radians = (0.0, 0.0) if course.surprises > _LASTING_TROUBLE else course.proof
    is_driven, is_turned = metres > _PROOF, radians > _PROOF
    doubted = [
        each
        for each in OF_THE_ODOMETRY
        if not ((each.speed != 1.0 and is_driven) or (each.turn != 1.0 and is_turned))
    ]
    if sensor is not None and not is_driven:
        doubted += [each._replace(sensor=sensor) for each in OF_A_SENSOR]
    wirings = doubted if course.surprises % _WIRING_PERIOD == 1 else []
    unchecked, sound = (course.checked, state.reckoning), state.track.lessons.sound
    return Trouble(unchecked, sound, course.slipped, wirings, course.checked != course.began)
