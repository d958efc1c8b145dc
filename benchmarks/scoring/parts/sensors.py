"""These parts try bearings alone, a raw laser, tags and blocked radios, with only the map."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

from circular_localization import (
    DetailedSighting,
    LandmarkMap,
    Localizer,
    Odometry,
    Scan,
    Settings,
    Status,
    read_map,
)
from circular_localization.evaluation.replay import estimates
from circular_localization.formats.recordings import open_recording
from circular_localization.simulation.warehouse import WAREHOUSES
from scoring.command import command
from scoring.figures import findings, high, low
from scoring.parts.real_logs import once_found

UNSW_POLES = [(2.42, -3.57), (3.11, -1.21), (5.87, -2.18), (4.54, 0.38), (3.06, 1.56)]
UNSW_BIAS = -0.017  # rad/s, as the gyro reads while the platform stands


def roh(bench):
    """Gives each scan of four bearings to a new localizer."""
    landmarks, errors = read_map(bench.data / "roh/landmarks.csv"), []
    scans = np.loadtxt(bench.data / "roh/bearings.csv", delimiter=",", skiprows=1)
    for x, y, *bearings in scans[:: bench.size(10, 1, 1)]:
        localizer = Localizer(landmarks)
        seen = zip(landmarks.ids, bearings, strict=True)
        localizer.add(Odometry(0.0, 0.0, 0.0))
        localizer.add(Scan(0.0, tuple(DetailedSighting(name, None, each) for name, each in seen)))
        estimate = localizer.estimate_at(0.0)
        errors.append(abs(estimate.pose.position - complex(x, y)) if estimate else math.inf)
    yield {
        "Log": "Roh",
        "Scans": f"{len(errors):,}",
        "Median error of one scan (m)": low(np.median(errors)),
        "Scans that give no pose": low(np.isinf(errors).mean(), ".1%"),
    }


def unsw(bench):
    """Follows a raw laser and a gyro among five poles, with no start."""
    recording = open_recording(bench.data / "unsw/bag", Settings())
    localizer, outcomes = Localizer(LandmarkMap(None, UNSW_POLES)), []
    localizer.on_scan = outcomes.append
    for _ in estimates(localizer, recording.events(), 5.0):
        pass
    is_tracked = np.array([each.status is Status.TRACKING for each in outcomes])
    first = is_tracked.argmax()
    found = outcomes[first].time - outcomes[0].time if is_tracked.any() else math.inf
    residuals = [v.range_residual for each in outcomes for v in each.verdicts if v.accepted]
    (bias,) = (each.value for each in localizer.learned() if each.name == "odometry.gyro_bias")
    yield {
        "Log": "UNSW",
        "Found after (s)": low(found, ".2f"),
        "Later scans tracked": high(is_tracked[first:].mean()),
        "Median range residual (m)": low(np.median(np.abs(residuals)), ".4f"),
        "Error of the gyro's bias (rad/s)": low(abs(bias - UNSW_BIAS), ".4f"),
        "Findings": findings(finding.kind for finding in localizer.summary()),
    }


def turtlebot(bench):
    """Replays a bag of AprilTags, which has no truth and no start."""
    folder = bench.data / "turtlebot3"
    outcome = command("replay", folder / "bag", "--map", folder / "landmarks.yaml")
    yield {
        "Log": "TurtleBot3",
        "Trusted": high(outcome.after("Trusted:") / 100),
        "Median range residual (m)": low(outcome.after("Median residuals: range"), ".4f"),
        "Median bearing residual (rad)": low(outcome.after("Median residuals:.* bearing"), ".4f"),
        "Findings": findings(outcome.kinds),
    }


def uwb(bench):
    """Makes a fifth of the simulated ranges too long."""
    seeds = range(bench.size(1, 3, 10))
    clean, blocked = (np.mean(bench.each(uwb_rmse, seeds, blocked=share)) for share in (0.0, 0.2))
    yield {
        "Drives": str(len(seeds)),
        "RMSE, clean": low(clean),
        "RMSE, a fifth blocked": low(blocked),
        "Blocked over clean": low(blocked / clean, ".2f"),
    }


def uwb_rmse(seed, blocked):
    site = WAREHOUSES["warehouse-uwb"]
    site = replace(site, sensing=replace(site.sensing, blocked=blocked))
    return once_found(site.recording(seed), known=True)["RMSE"].value


def tag(bench):
    """Stands and drives before one tag. The rendered images need OpenCV."""
    return bench.each(lone_tag, bench.size([False], [True, False], [True, False]))


def lone_tag(is_rendered):
    from support.tag_drives import TAG, before_the_tag, followed, planted

    if is_rendered:
        from support.tag_camera import TagCamera

        name, detector = "OpenCV's, on rendered images", cache(TagCamera(TAG).scan)
    else:
        name, detector = "Simulated, with 30% of the facings mirrored", planted(0.3)
    scenes = [before_the_tag(far, slant) for far in (1.0, 2.0, 3.5) for slant in (0.1, -0.5)]
    scenes += [before_the_tag(4.0, slant, 0.0, (0.3, 0, 0)) for slant in (0.0, 0.2, -0.5, 0.8)]
    scenes += [before_the_tag(4.0, slant, 0.4, (0.3, 0, -0.08)) for slant in (-0.4, 0.1, 0.7)]
    runs = [
        followed(scene, detector, 11.0 if any(scene.velocity) else 3.0, known=known)
        for scene in scenes
        for known in (False, True)
    ]
    trusted, _, turns = np.concatenate(runs).T
    worst = np.degrees(turns[trusted > 0].max()) if trusted.any() else math.nan
    return {
        "Detector": name,
        "Runs": str(len(runs)),
        "Trusted": high(trusted.mean()),
        "Worst trusted heading (°)": low(worst, ".1f"),
    }
