"""A part takes a bench, and yields the rows of one table."""

from scoring.parts import (
    calibration,
    costs,
    faults,
    filters,
    hall,
    learning,
    messages,
    real_logs,
    recovery,
    sensors,
)

PARTS = {
    "mrclam": real_logs.mrclam,
    "woods": real_logs.woods,
    "compiegne": real_logs.compiegne,
    "beacons": real_logs.beacons,
    "roh": sensors.roh,
    "unsw": sensors.unsw,
    "turtlebot": sensors.turtlebot,
    "kinds": faults.kinds,
    "trust": faults.trust,
    "grids": faults.grids,
    "kidnaps": faults.kidnaps,
    "clean": faults.clean,
    "messages": messages.messages,
    "learning": learning.learning,
    "hall": hall.hall,
    "tag": sensors.tag,
    "uwb": sensors.uwb,
    "speed": costs.speed,
    "replay": costs.replay,
    "recovery": recovery.recovery,
    "configs": calibration.configs,
    "halves": calibration.halves,
    "planted": calibration.planted,
    "filters": filters.filters,
}
SLOW_PARTS = ("recovery", "configs", "halves", "planted", "filters")
QUICK_PARTS = [name for name in PARTS if name not in SLOW_PARTS]
