"""Live input whose stamps are not on the caller's clock, or that stalls."""

import math
from typing import NamedTuple

import pytest
from support.geometry import miss
from support.scenes import Scene, by_kind, fed, numbers

from circular_localization.core.events import Odometry, Scan
from circular_localization.core.outcomes import Level, Status

SCENE = Scene(velocity=(1.0, 0.0, 0.3), with_pose=True)


class Tick(NamedTuple):
    time: float
    miss: float
    clock_error: float


def live(offset, latency=lambda event: 0.15 * isinstance(event, Scan), end=6.0, parameters=()):
    """Events are stamped `offset(event)` ahead, and read at the first tick after they arrive."""
    localizer, ticks = SCENE.localizer(parameters), []
    waiting = sorted(SCENE.events(0, end), key=lambda event: event.time + latency(event))[::-1]
    for now in (step / 50 for step in range(round(50 * end))):
        while waiting and waiting[-1].time + latency(waiting[-1]) <= now:
            event = waiting.pop()
            localizer.receive(event._replace(time=event.time + offset(event)), now)
        estimate = localizer.estimate_at(now)
        error = miss(estimate, SCENE.truth(now)) if estimate else math.inf
        ticks.append(Tick(now, error, localizer.clock_error))
    return localizer, ticks, by_kind(localizer.findings(end))


def amount(finding):
    return float(finding.message.split(" are ")[1].split()[0])


def test_right_stamps_are_left_alone():
    localizer, ticks, found = live(lambda event: 0.0, lambda e: 0.7 * isinstance(e, Scan))
    assert not found
    assert not any(tick.clock_error for tick in ticks)
    arrived = [e for e in SCENE.events(0, 6) if e.time + 0.7 * isinstance(e, Scan) <= 5.98]
    assert localizer.estimate_at(6.0) == fed(SCENE.localizer(), arrived).estimate_at(6.0)


@pytest.mark.parametrize("since", [0.0, 2.0])
@pytest.mark.parametrize("offset", [0.6, 1.0, 2.5, 4.0])
def test_stamps_that_are_all_ahead_are_moved_back(offset, since):
    _, ticks, found = live(lambda event: offset * (event.time >= since))
    settled = [tick for tick in ticks if tick.time > since + 1.5]
    assert max(tick.miss for tick in settled) < 0.06
    assert not any(tick.clock_error for tick in settled)
    assert found.keys() == {"clock_offset"}
    assert found["clock_offset"].level is Level.WARN
    assert amount(found["clock_offset"]) == pytest.approx(offset, abs=0.02)


def test_a_clock_that_is_put_right_is_followed():
    _, ticks, found = live(lambda event: 2.0 * (event.time < 3.0))
    assert max(tick.miss for tick in ticks if tick.time > 1.5) < 0.06
    assert not found


@pytest.mark.parametrize("inputs", [(Odometry, Scan), (Odometry,), (Scan,)])
@pytest.mark.parametrize("offset", [-4.0, -1.0, 0.45, 1.5, 3.0])
def test_the_pose_is_right_or_doubted_and_the_amount_is_given(offset, inputs):
    _, ticks, found = live(lambda event: offset * isinstance(event, inputs))
    assert all(tick.miss < 0.1 or tick.clock_error for tick in ticks if tick.time > 0.7)
    assert amount(found["clock_offset"]) == pytest.approx(abs(offset), abs=0.2)
    assert ("behind" in found["clock_offset"].message) == (offset < 0)
    assert not {"silent_odometry", "wrong_clock"} & found.keys()


def test_a_slow_detector_is_believed_once_its_latency_is_allowed():
    def run(**parameters):
        return live(lambda e: 0.0, lambda e: 1.5 * isinstance(e, Scan), parameters=parameters)

    (_, doubted, found), (_, believed, nothing) = run(), run(max_latency=2.0)
    assert "raise max_latency" in found["clock_offset"].message
    assert doubted[-1].miss == believed[-1].miss < 0.1
    assert (believed[-1].clock_error, nothing) == (0.0, {})


@pytest.mark.parametrize("wild", [-2.0, 2.0])
def test_one_wild_stamp_is_no_offset(wild):
    _, ticks, found = live(lambda event: wild * (isinstance(event, Scan) and 3 < event.time < 3.1))
    assert not any(tick.clock_error for tick in ticks)
    assert "clock_offset" not in found


@pytest.mark.parametrize("stall", [4.0, 20.0])
def test_odometry_that_stalls_and_then_comes_loses_nothing(stall):
    def latency(event):
        return (
            2 + stall - event.time
            if isinstance(event, Odometry) and 2 < event.time < 2 + stall
            else 0.0
        )

    end = stall + 3.0
    localizer, ticks, _ = live(lambda event: 0.0, latency, end)
    assert not localizer.counts
    assert max(tick.miss + tick.clock_error for tick in ticks if tick.time > stall + 2.01) < 0.06
    on_time = fed(SCENE.localizer(), SCENE.events(0, end))
    assert numbers(localizer.estimate_at(end)) == pytest.approx(numbers(on_time.estimate_at(end)))


def test_odometry_that_comes_too_late_to_use_is_no_jump_of_the_clock():
    def latency(event):
        return 42 - event.time if isinstance(event, Odometry) and 2 < event.time < 42 else 0.0

    localizer, ticks, _ = live(lambda event: 0.0, latency, 45.0)
    assert "clock_went_back" not in localizer.counts
    assert localizer.status is Status.TRACKING
    assert ticks[-1].miss < 0.1


def test_a_clock_that_went_back_is_not_blamed_for_the_new_stamps():
    localizer = fed(SCENE.localizer(), SCENE.events(40, 41))
    localizer.findings(41.0)
    assert "wrong_clock" not in by_kind(fed(localizer, SCENE.events(0, 1)).findings(1.0))
