"""What a fault has to go by, and the jumps of the pose that many faults share."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from circular_localization.core.estimate import Velocity
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.filters.joint import POSE
from circular_localization.filters.protocol import Filter
from circular_localization.maths.angles import wrap
from circular_localization.models.preintegration import DeadReckoning
from circular_localization.models.view import View
from circular_localization.tracking.calibration import ODOMETRY, Calibrator
from circular_localization.tracking.fitting import Fit
from circular_localization.tracking.hypothesis import Hypothesis
from circular_localization.tracking.monitor import Monitor
from circular_localization.tracking.surprise import Suspect

SLIP = -7.0  # log-odds that the wheels slip
SLIPS = (0.25, 1.0)  # how badly they do
PUSH = (0.7**2, 0.05**2)  # m² and rad², of a pose that was pushed
UNPROVEN = 4.0  # log-odds by which a correction is rather wrong from the start than changed
RARELY = 4  # surprising scans from one trial of the rare faults to the next
_ONSET = 0.3  # s for which a slip may go on before it surprises


class Trouble(NamedTuple):
    """What a fault has to go by."""

    leader: Hypothesis  # as the measurement finds it
    fit: Fit  # of the leader
    suspects: Sequence[Suspect]
    surprises: int  # measurements in a row, with this one
    monitor: Monitor
    now: DeadReckoning
    velocity: Velocity
    is_at_rest: bool
    has_turned: bool  # by its odometry, ever
    strafed: float  # m that the odometry has reported sideways
    top_speed: float  # m/s
    landmarks: LandmarkMap
    calibrator: Calibrator
    selected: Filter[object]
    is_adrift: bool  # lost, and with no id in the scan
    is_stalled: bool  # the view stands still, which says nothing of anything but the pose
    is_due: bool  # for the rows that are tried a few times a second

    @property
    def has_hindsight(self) -> bool:
        """While the leader keeps being surprised its model is wrong, and so is its hindsight."""
        is_due = self.surprises == 1 or (self.is_due and not self.surprises)
        return is_due and self.leader.is_settled and self.leader.paper is None


# What jumped, the hypothesis after the jump, and the log-odds of that among the row's jumps.
Jump = tuple[object, Hypothesis, float]


def loosened(trouble: Trouble, slip: float = 1.0) -> Hypothesis:
    """Adds to the pose what slipping wheels would have, since it was last borne out."""
    leader, now, then = (
        trouble.leader,
        trouble.now,
        trouble.monitor.verified or trouble.monitor.began,
    )
    if leader.slip:
        return leader
    model = trouble.calibrator.motion(leader.joint, leader.noise).slipping(slip)
    seconds = now.seconds - then.seconds + _ONSET
    metres = now.distance - then.distance + _ONSET * abs(trouble.velocity.forward)
    radians = now.turning - then.turning + _ONSET * abs(trouble.velocity.turn)
    position = model.forward_noise**2 * seconds + model.forward_noise_per_metre**2 * metres
    yaw = model.turn_noise**2 * seconds + model.turn_noise_per_metre**2 * metres
    yaw += model.turn_noise_per_radian**2 * radians
    return nudged(trouble, leader, 0.0, 0.5 * position, yaw)


def nudged(
    trouble: Trouble, hypothesis: Hypothesis, turn: float, position: float, yaw: float
) -> Hypothesis:
    """Turns the pose, and adds these variances to its x and y and to its yaw."""
    joint, paper = hypothesis.joint.jump(POSE, (position, position, yaw)), hypothesis.paper
    if turn:
        joint = joint._replace(mean=joint.mean.copy())
        joint.mean[2] = wrap(float(joint.mean[2]) + turn)
    paper = paper and trouble.selected.predict(paper, (0j, turn, position, position, yaw, 0.0))
    return hypothesis._replace(joint=joint, paper=paper)


def rests_on(trouble: Trouble, sensor: str) -> bool:
    """Says whether the pose comes from this sensor, and not from another or from the user."""
    is_alone = all(key.sensor == sensor for key in trouble.leader.in_view)
    return is_alone and trouble.monitor.verified is not None


def relearning(trouble: Trouble, hypothesis: Hypothesis) -> Hypothesis:
    """Starts the odometry's corrections anew, since a fault has bent them."""
    calibrator, own = trouble.calibrator, slice(ODOMETRY.stop - POSE.stop)
    values, covariance = calibrator.configured[own], np.diag(hypothesis.priors[own])
    return hypothesis._replace(joint=hypothesis.joint.reset(ODOMETRY, values, covariance))


def afresh(trouble: Trouble, hypothesis: Hypothesis) -> Hypothesis:
    """Forgets the corrections. The sensor keeps its pose, and the robot moves under it."""
    fresh, view = trouble.calibrator.afresh(hypothesis), trouble.fit.subject
    if not (isinstance(view, View) and view.scan.group):
        return fresh
    now = trouble.calibrator.sensor(fresh.joint, fresh.noise, view.scan.group)
    pose, stated = fresh.joint.pose, view.scan.mount
    place = pose.compose(view.sensor.mounted(stated)).compose(now.mounted(stated).inverse())
    fresh = nudged(trouble, fresh, wrap(place.yaw - pose.yaw), 0.0, 0.0)
    fresh.joint.mean[:2] = place.x, place.y
    return fresh
