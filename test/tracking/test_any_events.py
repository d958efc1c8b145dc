"""No sequence of events makes the Localizer raise, or give an unsound estimate.

Set CIRCULAR_LOCALIZATION_EXAMPLES for a longer run.
"""

import math
import os

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.geometry import assert_sound
from support.scenes import ROOM, Scene

from circular_localization.core.estimate import Covariance
from circular_localization.core.events import Fix, InitialPose, Odometry, Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.settings import FILTER_NAMES, Settings
from circular_localization.maths.se2 import Pose

EXAMPLES = int(os.environ.get("CIRCULAR_LOCALIZATION_EXAMPLES", "80"))
MAPS = [
    ROOM,
    LandmarkMap("1", [(1, -2)]),
    LandmarkMap("123", [(2, 3), (2, 3), (0, 0)]),
    LandmarkMap("1234", [(1e9, -1e9), (-1e9, 1e9), (0, 0), (1e-9, 0)]),
]
# Most lie just within one of the limits, since what is beyond them is only dropped.
EDGES = [
    0.0,
    5e-324,
    1e-160,
    2e-6,
    math.pi,
    14.9,
    29.9,
    999.0,
    9.9e4,
    9.9e8,
    1e154,
    1e308,
    math.inf,
]
SIZES = st.floats(0, 8) | st.sampled_from(EDGES)
NUMBERS = st.one_of(SIZES, SIZES.map(lambda size: -size), st.floats(-4, 4), st.floats())
POSES = st.builds(Pose, NUMBERS, NUMBERS, NUMBERS)
IDS = st.sampled_from([*"1234", None, None, None, "", "tag:01", "=\0\ud800"])
SIGHTINGS = st.lists(st.builds(Sighting, IDS, SIZES | NUMBERS, NUMBERS), max_size=6).map(tuple)
COVARIANCES = st.builds(Covariance, SIZES, *[st.just(0.0)] * 2, SIZES, st.just(0.0), SIZES)
COVARIANCES |= st.builds(Covariance, *[NUMBERS] * 6) | SIZES.map(lambda v: Covariance(*[v] * 6))
# An event's time counts from the run's own clock.
OFFSETS = st.floats(-0.5, 0.5) | st.just(0.0) | NUMBERS
EVENTS = st.one_of(
    st.builds(Odometry, OFFSETS, NUMBERS, NUMBERS, NUMBERS, st.none() | POSES),
    st.builds(Scan, OFFSETS, SIGHTINGS, st.sampled_from(["main", "other"]), st.none() | POSES),
    st.builds(Fix, OFFSETS, *[st.none() | NUMBERS] * 3, *[SIZES | NUMBERS] * 3),
    st.builds(InitialPose, st.none() | OFFSETS, POSES, st.none() | COVARIANCES),
)
STRAYS = st.builds(Sighting, st.none(), st.floats(0.5, 8), st.floats(-3, 3))
UNTAGGED = st.builds(
    Scan,
    st.just(0.0),
    st.lists(STRAYS, min_size=1, max_size=6).map(tuple),
    st.just("main"),
    st.none(),
)
PAUSES = st.sampled_from([[0.1], [0.1] * 5, [0.1, 0.0, 0.0, 0.0]])  # before each copy of an event
ACTIONS = st.one_of(
    st.tuples(st.just("add"), EVENTS, PAUSES),
    st.tuples(st.just("add"), UNTAGGED, PAUSES),
    st.tuples(st.just("drive"), st.booleans(), st.sampled_from([0.0, 2.0])),
    st.tuples(st.just("leap"), st.sampled_from([-40.0, 2.5, 3600.0, 1.7e9, 9e10]), st.none()),
    st.tuples(st.just("ask"), OFFSETS, st.none()),
    st.tuples(st.just("search"), st.none(), st.none()),
)
NUMERIC = [
    declared
    for declared in Settings().declared().values()
    if declared.bounds
    and declared.name.startswith(("odom", "motion", "sensors", "grid", "hist", "init"))
]
EXTREMES = st.sampled_from([(p.name, bound) for p in NUMERIC for bound in p.bounds])
CHOICES = st.sampled_from([("grid.lattice", "hexagonal"), ("odometry.use", "pose")])


def check(localizer, time):
    if estimate := localizer.estimate_at(time):
        assert_sound(estimate)
    assert np.isfinite([phase[2:] for phase in localizer.grid_phases_at(time)]).all()
    assert np.isfinite(
        [*localizer.velocity_at(time), *(localizer.odometry_pose_at(time) or ())]
    ).all()


def check_outcome(outcome):
    assert np.isfinite([verdict[3:6] for verdict in outcome.verdicts]).all()
    if outcome.estimate:
        assert_sound(outcome.estimate)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", FILTER_NAMES)
@settings(max_examples=EXAMPLES, phases=[Phase.generate])  # shrinking takes minutes
@given(
    landmarks=st.sampled_from(MAPS),
    known=st.booleans(),
    parameters=st.lists(EXTREMES | CHOICES, max_size=3),
    actions=st.lists(ACTIONS, min_size=4, max_size=20),
)
def test_no_events_break_the_localizer(name, landmarks, known, parameters, actions):
    localizer, clock = Scene(landmarks).localizer([("filter", name), *parameters], known), 0.0
    localizer.on_scan = check_outcome
    for action, what, how in actions:
        if action == "add":
            for pause in how:
                clock += pause
                localizer.add(what if what.time is None else what._replace(time=clock + what.time))
        elif action == "drive":
            for event in Scene(landmarks, Pose(1.0, how - 2.0, how), tagged=what).events(0, 0.4):
                localizer.add(event._replace(time=clock + event.time))
            clock += 0.4
        elif action == "leap":
            clock += what
        elif action == "ask":
            check(localizer, clock + what)
        else:
            localizer.search_again()
        check(localizer, clock)
    for finding in localizer.findings(clock) + localizer.summary():
        assert " nan " not in finding.message
