"""The table of faults, and when each of its rows is tried on a copy of the leader.

The likelihoods then decide, so nothing here says which fault it is.
"""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum
from typing import NamedTuple

from circular_localization.maths.chi_square import LIKELY
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.view import View
from circular_localization.models.wiring import MIRRORED_MAP
from circular_localization.tracking import fix_errors
from circular_localization.tracking.bank import STANDING
from circular_localization.tracking.faults import of_the_corrections as corrections
from circular_localization.tracking.faults import of_the_fixes as fixes
from circular_localization.tracking.faults import of_the_map as landmarks
from circular_localization.tracking.faults import of_the_motion as motion
from circular_localization.tracking.faults import of_the_ranges as ranges
from circular_localization.tracking.faults import of_the_wiring as wiring
from circular_localization.tracking.faults.trouble import RARELY, SLIP, Jump, Trouble
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import KIDNAP, Block, Cause, Hypothesis
from circular_localization.tracking.monitor import Monitor

_AS_GOOD = 1.5  # log-odds by which a living rival may trail a newborn one and still stand for it


class When(Enum):
    """When a row is tried."""

    SURPRISED = "with each measurement that surprises the leader"
    IN_TURN = "with the first surprise, and then by turns with the others, so no scan takes long"
    DUE = "a few times a second"
    ALWAYS = "whenever any row is, since it has a trigger of its own"


class FaultModel(NamedTuple):
    """A row of the table."""

    jumps: Callable[[Trouble], Iterator[Jump]]
    block: Block
    odds: float  # log, that it has happened by the next measurement
    when: When = When.SURPRISED
    is_local: bool = True  # it frees the pose to fit what is nearest, which may be a look-alike
    is_gross: bool = False  # so one calm measurement refutes it
    # Says whether it could be growing unnoticed, so that its rival must stay likely.
    stands_by: Callable[[Monitor, DeadReckoning], bool] | None = None

    @property
    def name(self) -> str:
        return self.jumps.__name__


TABLE = (
    FaultModel(landmarks.moved, Block.MAP, -9.0, When.ALWAYS),
    FaultModel(landmarks.moved_together, Block.MAP, -9.0),
    FaultModel(landmarks.out_of_date, Block.MAP, 0.0, When.ALWAYS),
    FaultModel(landmarks.put_back, Block.MAP, -3.0, When.ALWAYS),
    FaultModel(landmarks.exchanged, Block.MAP, -11.0),
    FaultModel(motion.slipped, Block.POSE, SLIP),
    FaultModel(motion.slipping, Block.POSE, SLIP),
    FaultModel(motion.gripping, Block.MOTION, -2.0),
    FaultModel(motion.pushed, Block.POSE, KIDNAP, When.IN_TURN),
    FaultModel(corrections.delayed, Block.DELAY, -10.0, When.IN_TURN),
    FaultModel(fixes.astray, Block.FIXES, STANDING, When.ALWAYS, stands_by=Monitor.has_both_kinds),
    FaultModel(corrections.noisier, Block.NOISE, -3.0, When.IN_TURN, is_local=False),
    FaultModel(corrections.recalibrated, Block.CORRECTIONS, -10.0, When.IN_TURN),
    FaultModel(corrections.miscalibrated, Block.CORRECTIONS, -4.0, When.DUE),
    FaultModel(
        corrections.inherited,
        Block.CORRECTIONS,
        -3.0,
        When.ALWAYS,
        is_local=False,
        stands_by=lambda monitor, _: not monitor.is_proven,
    ),
    FaultModel(corrections.overfitted, Block.CORRECTIONS, -6.0, When.DUE),
    FaultModel(
        corrections.turned, Block.CORRECTIONS, -5.0, When.DUE, stands_by=Monitor.has_just_lapsed
    ),
    FaultModel(
        wiring.odometry_miswired, Block.WIRING, -11.0, When.IN_TURN, is_local=False, is_gross=True
    ),
    FaultModel(
        wiring.sensor_miswired, Block.WIRING, -11.0, When.IN_TURN, is_local=False, is_gross=True
    ),
    FaultModel(wiring.mirrored_map, Block.WIRING, MIRRORED_MAP.odds, When.ALWAYS, is_local=False),
    FaultModel(wiring.strafing_reversed, Block.WIRING, -9.0, When.ALWAYS),
    FaultModel(corrections.out_of_step, Block.DELAY, -10.0, When.IN_TURN),
    FaultModel(corrections.stepped, Block.DELAY, -5.0, When.DUE, stands_by=Monitor.has_just_lapsed),
    FaultModel(motion.skidding, Block.MOTION, -3.0, When.DUE),
    FaultModel(motion.spun, Block.POSE, -11.0),
    FaultModel(landmarks.never_moved, Block.MAP, -4.0, When.DUE),
    FaultModel(wiring.driving_reversed, Block.WIRING, -11.0, When.DUE, is_local=False),
    FaultModel(
        corrections.shifted, Block.CORRECTIONS, -5.0, When.DUE, stands_by=Monitor.has_just_lapsed
    ),
    FaultModel(wiring.turning_reversed, Block.WIRING, -3.0, When.DUE, is_local=False),
    FaultModel(motion.drifted, Block.POSE, -4.0, When.DUE),
    FaultModel(corrections.sagging, Block.CORRECTIONS, -6.0, When.DUE),
    FaultModel(landmarks.roughly_measured, Block.MAP, landmarks.ROUGH, When.ALWAYS),
    FaultModel(corrections.belated, Block.DELAY, -5.0, When.DUE),
    FaultModel(fixes.misplaced, Block.FIXES, 0.0, When.ALWAYS),
    FaultModel(fixes.recovered, Block.FIXES, STANDING, When.DUE),
    FaultModel(ranges.uncalibrated, Block.RANGES, 0.0, When.ALWAYS),
    FaultModel(ranges.obstructed, Block.RANGES, -6.0),
    FaultModel(ranges.resized, Block.RANGES, -4.0, When.ALWAYS),
    FaultModel(ranges.of_a_batch, Block.RANGES, 2.5, When.ALWAYS),
    FaultModel(ranges.drifting, Block.RANGES, -4.0, When.ALWAYS),
    FaultModel(fixes.followed, Block.FIXES, -2.0),
    FaultModel(fixes.further_out, Block.FIXES, -3.0),
    FaultModel(corrections.panning, Block.CORRECTIONS, -6.0, When.ALWAYS),
    FaultModel(corrections.steadied, Block.NOISE, -7.0, When.DUE),  # the mount stays as it is
)
_OF_THE_WHEELS = Block.POSE, Block.MOTION
_GROSS = {fault.name for fault in TABLE if fault.is_gross}


def rivals(trouble: Trouble, living: Sequence[Hypothesis]) -> Iterator[Hypothesis]:
    """Yields a rival for each jump, unless one that had the same jump is doing about as well."""
    is_blamed, leader = False, trouble.leader
    # Once too much has been laid on the map, more of it would fit anything.
    is_map_spent = len(leader.moved) > 2 and trouble.monitor.objection(leader) == "unexplained"
    for row, fault in enumerate(TABLE):
        # A slip that is too slow to surprise would otherwise be laid on the map or a sensor.
        if not (_is_tried(fault, row, trouble) or (is_blamed and fault.block in _OF_THE_WHEELS)):
            continue
        if fault.is_local and trouble.is_adrift:
            continue
        if trouble.is_stalled and fault.block not in _OF_THE_WHEELS:
            continue
        for subject, rival, odds in fault.jumps(trouble):
            if is_map_spent and not rival.moved.keys() <= leader.moved.keys():
                continue
            cause, odds = Cause(fault.name, subject, fault.block), fault.odds + odds
            if not any(each.cause == cause and each.odds > odds - _AS_GOOD for each in living):
                is_blamed |= fault.block in (Block.MAP, Block.CORRECTIONS) and odds > LIKELY
                yield rival._replace(cause=cause, odds=odds, birth_odds=odds)


def standing(monitor: Monitor, now: DeadReckoning) -> list[str]:
    """Returns the rows whose rivals stand by just now, so that the error bound covers them."""
    return [fault.name for fault in TABLE if fault.stands_by and fault.stands_by(monitor, now)]


def is_refuted(rival: Hypothesis, calm: Fit) -> bool:
    """Says whether it blames the wiring of something that the leader has just fitted well.

    A wrong wiring is gross. On a straight way it could only win by hiding the wheels' jitter.
    Nor is a bias of the fixes wanted in place of the lever arm or latency that the leader has.
    """
    if rival.cause.name == fixes.astray.__name__:
        return fix_errors.flaws(rival.joint) != fix_errors.flaws(calm.hypothesis.joint)
    sensor = calm.subject.scan.sensor if isinstance(calm.subject, View) else ""
    # Only a turn tells a mirrored sensor from a mirrored map.
    are_twins = rival.wiring.bearing == calm.hypothesis.wiring.bearing == -1.0
    # And only driving tells a turned sensor from a turned robot.
    is_open = bool(rival.wiring.bearing_shift) and rival.odds > LIKELY
    blames_it = rival.cause.name in _GROSS and rival.wiring.sensor in ("", sensor)
    return blames_it and not (are_twins or is_open)


def _is_tried(fault: FaultModel, row: int, trouble: Trouble) -> bool:
    if fault.when is When.DUE:
        return trouble.is_due
    if fault.when is When.IN_TURN and trouble.surprises > 1:
        return (trouble.surprises + row) % RARELY == 0
    return fault.when is When.ALWAYS or trouble.surprises > 0
