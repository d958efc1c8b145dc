import pytest
from hypothesis import given
from hypothesis import strategies as st

from circular_localization.core.events import Odometry, Scan
from circular_localization.formats.bags.reordering import MOST_HELD, Arrival, Reordering


def arrivals(seconds, start=100.0, recorded=0.0, pace=1.0, late=0.5):
    """Odometry at 8 Hz, and scans that arrive `late`. `pace` is a simulator's speed."""
    for step in range(8 * seconds):
        time, now = start + step / 8, recorded + step / 8 / pace
        yield Arrival("odom", now, Odometry(time, 1, 0))
        yield Arrival("scan", now, Scan(time - late, ()))


def in_order(items):
    return sorted((item.event for item in items), key=lambda e: (e.time, isinstance(e, Scan)))


@pytest.mark.parametrize("pace", [0.05, 1, 20])
def test_late_scans_take_their_place_after_the_odometry_of_their_stamp(pace):
    given = list(arrivals(30, pace=pace))
    assert list(Reordering(5).ordered(given)) == in_order(given)


@pytest.mark.parametrize("place", [0, 3, 200, 480])
@pytest.mark.parametrize("event", [Odometry(2e9, 0, 0), Odometry(0, 0, 0), Scan(2e9, ())])
def test_a_wild_stamp_is_dropped_and_holds_nothing_up(place, event):
    good = list(arrivals(30))
    source = iter([*good[:place], Arrival("wild", place / 16, event), *good[place:]])
    reordering = Reordering(5)
    output = reordering.ordered(source)
    first = next(output)
    assert source.__length_hint__() > 300
    assert [first, *output] == in_order(good)
    assert reordering.wild == {"wild": 1}


def test_a_clock_that_jumps_back_starts_the_order_again():
    first, second = list(arrivals(40)), list(arrivals(40, recorded=40))
    reordering = Reordering(5)
    assert list(reordering.ordered(first + second)) == in_order(first) + in_order(second)
    assert reordering.jumps_back == 1


def test_a_sensor_on_another_clock_is_dropped_and_counted():
    reordering = Reordering(5)
    assert len(list(reordering.ordered(arrivals(10, late=-1e9)))) == 80
    assert reordering.wild == {"scan": 80}


def test_scans_go_on_in_bounded_memory_when_the_odometry_stops():
    scans = [Arrival("scan", 1 + n / 8, Scan(101 + n / 8, ())) for n in range(2 * MOST_HELD)]
    source = iter([*arrivals(1), *scans])
    output = Reordering(5).ordered(source)
    next(output)
    assert source.__length_hint__() >= MOST_HELD
    assert list(output)[-1] == scans[-1].event


@given(st.lists(st.tuples(st.booleans(), st.floats(-30, 30), st.floats(0, 30)), max_size=60))
def test_every_event_is_given_or_counted(rows):
    items = [Arrival("", now, Odometry(t, 0, 0) if odom else Scan(t, ())) for odom, t, now in rows]
    reordering = Reordering(5)
    assert len(list(reordering.ordered(items))) + reordering.wild.total() == len(items)
