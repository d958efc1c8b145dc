"""Short simulated recordings, and runs over them."""

from dataclasses import replace

from circular_localization.evaluation.replay import as_table, replay
from circular_localization.maths.se2 import Pose
from circular_localization.simulation.scenarios import SCENARIOS

ORIGIN = Pose()


def short_recording(duration=10.0, seed=0, **changes):
    """Four landmarks, odometry at 50 Hz from time 0, and a sighting every 0.2 s."""
    return replace(SCENARIOS["ordinary"], duration=duration, **changes).recording(seed)


def with_events(recording, events):
    events = list(events)
    return replace(recording, events=lambda: iter(events))


def replayed(recording, start=ORIGIN, parameters=(), **options):
    """The run, and all of its estimates as rows."""
    settings = SCENARIOS["ordinary"].settings().updated(dict(parameters))
    rows = []

    def keep(*stamped):
        rows.append(stamped)

    run = replay(recording, recording.landmarks, settings, start, on_estimate=keep, **options)
    return run, as_table(rows)
