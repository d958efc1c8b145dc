"""Puts the tracker's faults into words, and remembers them."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

from circular_localization.core.outcomes import Fault, Finding, Level
from circular_localization.diagnostics.map_fit import MOST_LISTED, listed

_MOST_REMEMBERED = 256
_BRIEF = 5.0  # s
_FIRST_SIGNS = 10.0  # s
_LONGEST_PAUSE = 1.0  # s between two reports of a fault that goes on
_LASTING = {
    "moved_landmark": 1.0,
    "moved_sensor": 1.0,
    "bad_fixes": 1.0,
    "wrong_tag_size": 1.0,
    "beacon_offset": 1.0,
    "missing_heights": 1.0,
    "frozen_beacon": 1.0,
    "unexplained": 1.0,
    "wiring": 1.0,
    "sideslip": 1.0,
    "panning": 4.0,
}  # s; less is not worth naming
# The latest amount of each of these is the best, and of the rest the largest is told.
_ESTIMATED = "moved_landmark", "moved_sensor", "wrong_tag_size", "beacon_offset", "missing_heights"
_UNCORRECTED = "bias", "leap"  # the other flaws of the fixes are estimated too
_PASSING = ("blind", "frozen_sensor", "wiring")  # these are told only while they last
_PATCHES = (
    *("wheel_slip", "sideslip", "lapses", "poor_fit"),
    *("moved_landmark", "moved_sensor", "panning"),
)
# The faults that each one can pass for. A wrong wiring looks like anything until it is found.
_HIDES = {
    "wiring": ("unexplained", *_PATCHES),
    "unexplained": _PATCHES,
    "panning": ("sideslip", "moved_sensor", "wheel_slip", "lapses"),
    "sideslip": ("moved_sensor", "wheel_slip", "lapses"),
    "frozen_sensor": ("blind",),
    "wheel_slip": ("lapses", "poor_fit"),
    "poor_fit": ("moved_landmark",),
}

_MOUNT = "Correct the sensor's frame in TF, or turn sensors.{0}.mount.yaw by {1}."
_TURN = "The odometry turns the wrong way: a left turn must be positive. "
_SPEED = "The odometry drives backwards when the robot drives forwards. "
_REVERSED = {
    "turn_reversed": _TURN
    + "Exchange the left and right wheels in the base's driver; or, if a gyro gives the turn, "
    "correct its frame in TF.",
    "speed_reversed": _SPEED
    + "Reverse the speed in the base's driver; or, if the sensor really faces backwards, correct "
    "its mount.",
    "both_reversed": _SPEED
    + "Its turns are reversed too. Reverse both wheels' encoders in the base's driver.",
    "strafe_reversed": "The odometry moves to the right when the robot moves to the left: vy must "
    "be positive to the left. Reverse it in the base's driver.",
}
_OF_FIXES = {
    "bias": "The fixes lay up to {0:.1f} m from where the landmarks put the robot, so they were "
    "not followed. Check their source, and that it is in the map's frame.",
    "datum": "The fixes are all off by x = {1:.2f} m and y = {2:.2f} m in the map frame. It is "
    "corrected for, but check their datum, and the map's origin.",
    "turn": "The fixes' frame is turned by {1:.1f}° against the map. It is corrected for, but "
    "check the yaw of their datum, or the frame of the map that they are made in.",
    "heading": "The fixes' headings are all off by {1:.2f} rad. It is corrected for, but have "
    "their source count them from the map's x axis, and check how its compass is mounted.",
    "leap": "The fixes jumped by {0:.1f} m while no landmark was in view. Either they are false, "
    "or the robot was moved. The pose follows them, and its bound covers both places. Check their "
    "source, or drive to a landmark.",
    "lever": "The fixes are of a point at x = {1:.2f} m and y = {2:.2f} m in the base frame, as of "
    "an antenna. It is corrected for, but have their source send the base's pose.",
    "latency": "The fixes are stamped {1:.2f} s after they were made. It is corrected for, but "
    "have their source stamp them with the time of the measurement.",
}
_TURNED = {
    "faces_left": ("left", "1.571"),
    "faces_right": ("right", "-1.571"),
    "faces_back": ("back", "3.142"),
}


@dataclass(slots=True)
class _Memory:
    fault: Fault  # the latest, or the largest
    first: float
    last: float
    seconds: float = 0.0

    @property
    def has_lasted(self) -> bool:
        return self.seconds >= _LASTING.get(self.fault.kind, 0.0)


class Faults:
    def __init__(self) -> None:
        self._memories: dict[tuple[str, str, str], _Memory] = {}

    def take(self, time: float, faults: Sequence[Fault]) -> None:
        if any(fault.kind in ("lost", "unexplained") for fault in faults):
            # What had only just seemed to move was the first sign of this.
            self._memories = {
                key: memory
                for key, memory in self._memories.items()
                if not (key[0].startswith("moved") and time - memory.first < _FIRST_SIGNS)
            }
        for fault in faults:
            if fault.kind == "wiring":
                self._drop_what_it_passed_for(fault, time)
            key = fault.kind, fault.subject, fault.name if fault.kind == "wiring" else ""
            if key not in self._memories and len(self._memories) >= _MOST_REMEMBERED:
                del self._memories[min(self._memories, key=lambda old: self._memories[old].last)]
            memory = self._memories.setdefault(key, _Memory(fault, time, time))
            if (pause := max(time - memory.last, 0.0)) < _FIRST_SIGNS:  # or else it has come anew
                memory.seconds += min(pause, _LONGEST_PAUSE)
            is_corrected = fault.kind == "bad_fixes" and fault.subject not in _UNCORRECTED
            if fault.kind in _ESTIMATED or is_corrected or fault.amounts >= memory.fault.amounts:
                memory.fault = fault
            memory.last = time

    def retract(self, time: float, landmarks: Callable[[], Collection[str]]) -> None:
        """Forgets that landmarks had seemed to move or to differ in size, once they fit as mapped.

        A long move is still told, since it was real and has been undone. A size cannot be undone.
        """
        brief = [
            key
            for key, memory in self._memories.items()
            if (key[0] == "moved_landmark" and memory.seconds < _BRIEF)
            or (key[0] == "wrong_tag_size" and time - memory.last > _FIRST_SIGNS)
        ]
        at_home = landmarks() if brief else ()
        for key in brief:
            if key[1] in at_home:
                del self._memories[key]

    def _drop_what_it_passed_for(self, wiring: Fault, time: float) -> None:
        """One wrong wiring can pass for another until the robot has turned and driven."""
        for key, memory in list(self._memories.items()):
            is_other = memory.fault.kind == "wiring" and memory.fault != wiring
            if is_other and time - memory.last < _FIRST_SIGNS:
                del self._memories[key]

    def findings(self, present: Sequence[Fault], since: float) -> list[Finding]:
        """Of the moment; or, if `since` is −∞, of the whole run."""
        if since == -math.inf:
            faults = [
                m.fault
                for m in self._memories.values()
                if m.has_lasted or (m.fault in present and m.fault.kind in _PASSING)
            ]
        else:
            faults = [fault for fault in present if fault.kind in _PASSING]
            faults += [
                m.fault
                for m in self._memories.values()
                if m.last >= since and m.fault.kind not in _PASSING and m.has_lasted
            ]
        kinds = {fault.kind for fault in faults}
        hidden = {"ambiguous", "doubt", "lost"}.union(*(_HIDES.get(kind, ()) for kind in kinds))
        resized = {fault.subject for fault in faults if fault.kind == "wrong_tag_size"}
        faults = [f for f in faults if f.kind != "moved_landmark" or f.subject not in resized]
        moved = [fault for fault in faults if fault.kind == "moved_landmark"][MOST_LISTED:]
        return [
            _finding(fault) for fault in faults if fault.kind not in hidden and fault not in moved
        ]


def _finding(fault: Fault) -> Finding:
    kind, subject, amounts, name = fault
    if kind == "wiring":
        finding = miswired(name, subject)
        meanwhile = "the pose is not trusted" if name == "mirrored_map" else "it is corrected here"
        return finding._replace(message=f"{finding.message} Until then {meanwhile}.")
    if kind == "frozen_sensor":
        message = (
            f"Sensor {listed([subject])} has given the very same result for {amounts[0]:.0f} s "
            "while the robot moved, so it is not used. Restart the detector, and check that its "
            "camera or lidar still delivers."
        )
        return Finding(Level.ERROR, "frozen_sensor", message)
    if kind == "no_turn_rate":
        message = (
            "The robot turns, but the odometry's turn rate is always zero. Have the base's driver "
            "fill it in, or set imu_topic to take the turn from a gyro."
        )
        return Finding(Level.ERROR, "no_turn_rate", message)
    if kind == "wheel_slip":
        message = (
            f"The landmarks showed the robot {amounts[0]:.1f} m and {amounts[1]:.1f} rad from "
            "where its odometry had it go, and the pose followed the landmarks. The wheels "
            "slipped, or the robot was stuck or pushed. If not, check that the odometry is live, "
            "and in m/s and rad/s."
        )
        if name:
            message += " The view stood still meanwhile, as it would also with a frozen image."
        return Finding(Level.WARN, "wheel_slip", message)
    if kind == "sideslip":
        message = (
            f"The robot moves sideways by about {amounts[0]:.2f} m in a second, and its odometry "
            "does not say so: it strafes, skids, or slides down a slope. The pose allows for that, "
            "and is less precise. If the base can strafe, have its driver report vy."
        )
        return Finding(Level.WARN, "wheel_slip", message)
    if kind == "moved_sensor":
        message = (
            f"Sensor {listed([subject])} has turned by {amounts[1]:.2f} rad and moved by "
            f"{amounts[0]:.2f} m on the robot, as after a knock or on a loose mount. It is "
            "corrected for, but put it back and fasten it, or correct its frame in TF. If it sits "
            "as before, the robot has begun to travel askew by that angle, as on a slope."
        )
        return Finding(Level.WARN, "moved_sensor", message)
    if kind == "panning":
        message = (
            f"Sensor {listed([subject])} keeps turning on the robot, by up to {amounts[0]:.2f} "
            "rad/s. The pose allows for that, and its heading is less precise. Fasten the mount, "
            "or hold the joint still that it sits on."
        )
        return Finding(Level.WARN, "moved_sensor", message)
    if kind == "bad_fixes":
        return Finding(Level.WARN, "bad_fixes", _OF_FIXES[subject].format(*amounts))
    if kind == "wrong_tag_size":
        message = (
            f"Tag {listed([subject])} is always seen {math.exp(amounts[0]):.2f} times as far away "
            f"as it is, so its size is {math.exp(-amounts[0]):.2f} times what the detector thinks. "
            "It is corrected for, but tell the detector its size, or print it again."
        )
        return Finding(Level.WARN, "wrong_tag_size", message)
    if kind == "beacon_offset":
        message = (
            f"The ranges to beacon {listed([subject])} are off by {amounts[0]:+.2f} m. It is "
            "corrected for. Its antenna delay is wrong, something is in the way, or it is not "
            "where the map has it. The ranges cannot yet tell which."
        )
        return Finding(Level.WARN, "beacon_offset", message)
    if kind == "frozen_beacon":
        message = (
            f"The range to beacon {listed([subject])} has stayed the very same while the robot "
            "moved, so it is not used. Check that the beacon has power, and still answers."
        )
        return Finding(Level.WARN, "frozen_beacon", message)
    if kind == "missing_heights":
        message = (
            f"The beacons seem to hang about {amounts[0]:.1f} m above sensor {listed([subject])}, "
            "and the map has no heights. It is corrected for, but give each beacon its z."
        )
        return Finding(Level.WARN, "missing_heights", message)
    if kind == "unexplained":
        message = (
            "The sightings kept misfitting, and the cause is unknown: no single fault of the map, "
            "the sensor or the odometry explains them. The pose is not trusted meanwhile. Record "
            "a drive, and look at the residuals in the report of `replay`."
        )
        return Finding(Level.WARN, "unexplained", message)
    if kind == "lapses":
        message = (
            "Again and again the pose had to be pulled back to the landmarks. The wheels slip, or "
            "the robot is stuck or pushed. If not, check the odometry's stamps and units."
        )
        return Finding(Level.WARN, "wheel_slip", message)
    if kind == "poor_fit":
        message = (
            "Again and again the pose strays by more than the noise settings allow, and is pulled "
            "back to the landmarks. Run `calibrate`, and check that learning.enabled is true."
        )
        return Finding(Level.WARN, "poor_fit", message)
    if kind == "blind":
        seconds, unmatched = amounts
        cause = "Put up landmarks along this stretch, or check that the sensor can see them."
        if unmatched > seconds:
            cause = (
                f"None of the {unmatched:,.0f} things seen meanwhile is on the map. Check that the "
                "map covers this place, and what the detector reports."
            )
        message = (
            f"No landmark was matched for {seconds:.0f} s, so the pose rests on the odometry "
            f"alone. {cause}"
        )
        return Finding(Level.WARN, "blind", message)
    distance, x, y = amounts
    message = (
        f"Landmark {listed([subject])} seems to have moved by {distance:.2f} m, to ({x:.2f}, "
        f"{y:.2f}), where it is used from now on. Measure it again and correct the map."
    )
    return Finding(Level.WARN, "moved_landmark", message)


def miswired(name: str, sensor: str) -> Finding:
    """Words the wiring that has this name, and how to mend it."""
    who = listed([sensor])
    if name in _REVERSED:
        return Finding(Level.ERROR, "reversed_odometry", _REVERSED[name])
    if name == "mirrored":
        message = (
            f"The bearings of sensor {who} run clockwise, as from a lidar that hangs upside down. "
            f"Give its frame a roll of π in TF, or set sensors.{sensor}.mount.roll to 3.142; in a "
            "table, negate the bearings."
        )
        return Finding(Level.ERROR, "mirrored_sensor", message)
    if name == "mirrored_map":
        message = (
            "The map is a mirror image of the site, as when its x and y are exchanged, or one of "
            "them is negated. Correct the map. If it is right, the sensor's bearings and the "
            "odometry's turns both run clockwise."
        )
        return Finding(Level.ERROR, "mirrored_map", message)
    if name == "speed_in_km_h":
        message = (
            "The odometry's speed is about 3.5 times too large, as in km/h or ft/s. Convert to m/s "
            "at the source, or correct the wheels' radius."
        )
        return Finding(Level.ERROR, "wrong_unit", message)
    if name.endswith("degrees"):
        what = f"The bearings of sensor {who} are" if sensor else "The odometry's turn rate is"
        return Finding(
            Level.ERROR, "wrong_unit", f"{what} in degrees. Convert to radians at the source."
        )
    flaw = "its x negated" if name == "x_negated" else "its x and y exchanged"
    message = f"Sensor {who} has {flaw}. Correct the detector, or the frame that it names."
    if name in _TURNED:
        side, angle = _TURNED[name]
        message = f"Sensor {who} faces {side} of where its mount says. " + _MOUNT.format(
            sensor, angle
        )
    return Finding(Level.ERROR, "wrong_axes", message)
