"""Measures of surveyed maps that have no ids, or no truth."""

import dataclasses
import re

import numpy as np
from support.sites import aligned, as_points

from circular_localization import Scan

# The published map of this log has two tags exchanged.
EXCHANGED = {"mbot": {"5": "6", "6": "5"}}


def without_ids(recording):
    def unnamed():
        for event in recording.events():
            if isinstance(event, Scan):
                sightings = tuple(each._replace(id=None) for each in event.sightings)
                event = event._replace(sightings=sightings)
            yield event

    return dataclasses.replace(recording, events=unnamed)


def registered(ours, theirs, scaled=False):
    """Our points after iterated closest points, and the nearest of theirs to each."""
    ours, theirs = np.array(ours), np.array(theirs)
    for _ in range(20):
        nearest = theirs[abs(ours[:, None] - theirs).argmin(axis=1)]
        ours = aligned(ours, nearest, scaled=scaled)[0]
    return ours, nearest


def shares_within_a_metre(first, second):
    """The share of each map that is near the other, after a rigid fit."""
    apart = abs(registered(second.points, first.points)[0][:, None] - np.array(first.points))
    return [np.mean(apart.min(axis=axis) < 1.0) for axis in (0, 1)]


def on_the_reference(result, recording):
    """As `registered` with the recording's map, starting where the path fits its truth."""
    path, truth = result.paths[0], recording.truth()
    along = np.interp(path[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j))
    laid, turn = aligned(path[:, 1:3] @ (1, 1j), along, scaled=True)
    ours = laid[0] + turn * np.array(result.landmarks.points)
    return registered(ours, recording.landmarks.points, scaled=True)


def true_scale(result, recording):
    """The low end of the printed interval, the true scale, and the high end."""
    true, exchanged = as_points(recording.landmarks), EXCHANGED.get(recording.name, {})
    theirs = [true[exchanged.get(each, each)] for each in result.landmarks.ids]
    low, high = map(float, re.search(r"is ([\d.]+) to ([\d.]+) times", result.notes[2]).groups())
    return low, abs(aligned(result.landmarks.points, theirs, scaled=True)[1]), high
