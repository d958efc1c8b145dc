"""Writes the parameter file of a fitted robot, for `survey` and `calibrate`."""

from pathlib import Path

from circular_localization.core.settings import Settings
from circular_localization.formats.parameter_sections import write_section
from circular_localization.mapping import meanings
from circular_localization.mapping.fitted_robot import FLOORS, SURENESS, FittedRobot

_WHY = {SURENESS: "The node starts this sure of each value, as a share of the usual σ."}
_WHY |= dict.fromkeys(FLOORS, "What remains unknown of the corrections moves the pose so far.")


def write(
    draft: Path, path: Path, robot: FittedRobot, header: str, set_aside: bool = False
) -> None:
    """Writes what differs from the defaults to `draft`, which will be the file at `path`."""
    defaults = (
        Settings().updated({"sensor_names": robot.settings.sensor_names}).values()
        | Settings().values()
    )
    values = {
        name: value
        for name, value in robot.settings.values().items()
        if value != defaults.get(name)
    }
    if robot.settings.landmark_map:
        values["landmark_map"] = _from_the_folder(Path(robot.settings.landmark_map), path)
    comments = {
        each.name: meanings.comment(each) for each in meanings.fitted_values(robot, set_aside)
    }
    write_section(draft, values or {"filter": robot.settings.filter}, comments | _WHY, header)


def _from_the_folder(landmarks: Path, file: Path) -> str:
    """Returns a relative path to a map in or beside the file's folder, and else an absolute one."""
    landmarks, folder = landmarks.resolve(), file.resolve().parent
    if landmarks.is_relative_to(folder):
        return f"./{landmarks.relative_to(folder).as_posix()}"
    if landmarks.is_relative_to(folder.parent):
        return f"./../{landmarks.relative_to(folder.parent).as_posix()}"
    return str(landmarks)
