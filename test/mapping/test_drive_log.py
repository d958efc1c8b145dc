"""A batch fit takes from a recording what the tracker would."""

import math

import pytest

from circular_localization.core.events import DetailedSighting, Fix, Odometry, Scan, Sighting
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.mapping.drive_log import read_drives
from circular_localization.maths.se2 import Pose

GOOD = Sighting("1", 2.0, 0.5)


def log_of(*events):
    odometry = [Odometry(0.1 * step, 1.0, 0.0) for step in range(20)]
    events = sorted([*odometry, *events], key=lambda event: event.time)
    (log,) = read_drives(Recording("drive", lambda: iter(events), 2.0), Settings())
    return log


@pytest.mark.parametrize(
    "bad",
    [
        Sighting("2", 0.0, 0.0),
        Sighting("2", 1e5, 0.0),
        Sighting("2", math.nan, 0.0),
        Sighting("2", 1.0, math.inf),
        Sighting("2", "far", 0.0),
        DetailedSighting("2", None, None),
    ],
)
def test_an_unusable_sighting_is_left_out(bad):
    assert log_of(Scan(0.5, (bad, GOOD))).sightings["id"].tolist() == ["1"]


def test_a_whole_number_is_an_id():
    assert log_of(Scan(0.5, (Sighting(7, 2.0, 0.5),))).sightings["id"].tolist() == ["7"]


def test_a_scan_from_an_absurd_mount_is_left_out():
    assert not len(log_of(Scan(0.5, (GOOD,), mount=Pose(math.nan))).sightings)


def test_an_unusable_fix_does_not_displace_the_next():
    log = log_of(Fix(0.2, math.nan, 2.0, None, 0.1, 0.1), Fix(0.4, 1.0, 2.0, None, 0.1, 0.0))
    (fix,) = log.fixes
    assert fix["pose"].tolist() == [1.0, 2.0, 0.0]
    assert fix["sigma"] == pytest.approx([0.1, 1e-4, math.inf])
