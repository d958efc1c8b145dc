"""Puts into words why a pose is not trusted."""

from circular_localization.core.outcomes import Reason

SENTENCES = {
    "waiting": "No pose is known yet.",
    "searching": "The robot has not been found yet, since several poses are still possible.",
    "ambiguous": "Several places fit the sightings equally well.",
    "lost": "The sightings contradict the pose, and no better one is known.",
    "doubt": "The last sightings fit too badly to rule out that the robot is somewhere else.",
    "unconfirmed": "The landmarks have not yet borne the pose out against other places.",
    "unexplained": "The sightings keep misfitting, and no known fault explains them.",
    "mirrored": "The map may be a mirror image of the site.",
    "slipping": "The wheels slip, and too few landmarks are in view to check each other.",
    "stalled": "The view stands still while the wheels turn: the robot is stuck, or the sensor is "
    "frozen.",
    "pushed": "The pose has moved while the wheels stood still: the robot was pushed, or its few "
    "landmarks or its fixes have drifted.",
    "fixes": "The fixes have jumped, and no landmark has shown whether the robot has.",
    "rival": "Another explanation of the sightings, such as a slip or a moved landmark, puts the "
    "robot too far from the pose.",
    "delay": "The sightings and the odometry may be out of step, by too much at this speed.",
    "mount": "A sensor is far from its stated mount, or the robot does not turn about its base, "
    "and no drive can tell which.",
    "creep": "The robot may be sliding sideways, or a sensor may be moving on its mount.",
    "moved": "Some landmarks have moved as one, and too few others tell that it was not the rest.",
    "blind": "No landmark has been matched for a while, and the odometry's drift has grown too "
    "large.",
    "imprecise": "The landmarks in view do not pin the position down to within alert_limit.",
    "heading": "The heading is not known to within yaw_alert_limit.",
    "catching_up": "The published pose is still moving to the estimate, at correction_speed.",
    "clock": "An input's stamps are on another clock.",
    "odometry": "The odometry has frozen, or has two publishers that disagree.",
    "second_localizer": "Something else also sends the transform to the odometry's frame.",
    "inactive": "The node is not active.",
}


def reason(key: str) -> Reason:
    return Reason(key, SENTENCES[key])
