"""One sensor's silence or fault must not spoil another's work."""

import math

import pytest
from support import robots

from circular_localization.core.events import Scan

BOTH = {"sensor_names": ["a", "b"]}


def shared(drive, first=lambda scan: scan, second=lambda scan: scan):
    """Deals each scan's sightings out to two sensors, whose scans go through a function each."""
    events = []
    for event in drive.events:
        if isinstance(event, Scan):
            one = first(event._replace(sensor="a", sightings=event.sightings[::2]))
            other = second(event._replace(sensor="b", sightings=event.sightings[1::2]))
            events += [scan for scan in (one, other) if scan]
        else:
            events.append(event)
    return drive._replace(events=events)


@pytest.fixture(scope="module")
def drive():
    return robots.in_a_room(0, duration=30.0, reach=6.0).drive(0)


def test_the_noise_is_still_learned_when_the_other_sensor_goes_quiet(drive):
    run = shared(drive, first=lambda scan: scan if scan.time < 1.0 else None).run(BOTH)
    sigma = run.learned["sensors.b.range_sigma"]
    assert sigma.value < 0.5 * sigma.configured


@pytest.mark.parametrize("turn", [math.pi / 2, math.pi])
def test_a_second_sensor_that_faces_the_wrong_way_is_named(drive, turn):
    def turned(scan):
        wrong = (
            s._replace(bearing=math.remainder(s.bearing - turn, math.tau)) for s in scan.sightings
        )
        return scan._replace(sightings=tuple(wrong))

    run = shared(drive, second=turned).run(BOTH)
    assert run.kinds == {"wrong_axes"}
    assert run.rmse < 0.05


def test_the_papers_filter_takes_a_second_sensor_with_the_same_stamps(drive):
    def variance(**edits):
        localizer = shared(drive, **edits).run(BOTH | {"filter": "mixture"}).localizer
        return localizer.estimate_at(30.0).covariance.var_x

    assert variance() < 0.9 * variance(second=lambda _: None)
