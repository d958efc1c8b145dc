"""Maps from real logs, against the published ones.

    python benchmarks/survey_real.py DATA_FOLDER [PART...]

The exit status is 1 if a target is missed.
"""

import argparse
import sys
import time
from itertools import combinations
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from support.real_sites import on_the_reference, shares_within_a_metre, true_scale, without_ids
from support.sites import aligned, as_map, as_points, rmse
from survey_gtsam import gtsam_map

from circular_localization import Settings, read_map, read_parameter_file
from circular_localization.evaluation.hindsight import smoothed
from circular_localization.evaluation.replay import replay
from circular_localization.formats.recordings import open_recording
from circular_localization.mapping.survey.procedure import survey
from circular_localization.mapping.survey.registration import nearest_pairs, placements

ROBOTS = range(1, 6)
UNSW_POLES = np.array([2.42 - 3.57j, 3.11 - 1.21j, 5.87 - 2.18j, 4.54 + 0.38j, 3.06 + 1.56j])
missed = []


def opened(path, robot=None, config=None):
    settings = Settings().updated(read_parameter_file(config) if config else {})
    recording = open_recording(path, settings, robot=robot)
    return recording, settings.updated(recording.parameters)


def show(what, values, most=np.inf, least=0.0):
    each = ", ".join(f"{value:.3f}" for value in values) + "; mean " if np.ndim(values) else ""
    met = least <= np.mean(values) <= most
    missed.extend([what] * (not met))
    print(f"{what}: {each}{np.mean(values):.4f}{'' if met else '  MISSED'}", flush=True)


def mrclam(data):
    began = time.process_time()
    drives = [opened(data / "MRCLAM_Dataset6", robot) for robot in ROBOTS]
    true = as_points(drives[0][0].landmarks)
    alone = [rmse(survey([drive]).landmarks, true, "scaled") for drive in drives]
    show("Each robot, s of CPU", (time.process_time() - began) / len(drives), 15.0)
    show("Each robot, scaled", alone, 0.025)
    stock = [rmse(gtsam_map(recording, true), true, "scaled") for recording, _ in drives]
    show("gtsam, scaled", stock)
    show("Ours over gtsam's", np.mean(alone) / np.mean(stock), 0.5)
    anchors = as_map({name: true[name] for name in ("9", "19")})
    anchored = [rmse(survey([drive], anchors=anchors).landmarks, true) for drive in drives]
    show("Each robot with anchors, as written", anchored, 0.03)
    show("All five with anchors", rmse(survey(drives, anchors=anchors).landmarks, true), 0.015)


def smooth(data):
    scores = []
    for robot in ROBOTS:
        recording, settings = opened(data / "MRCLAM_Dataset6", robot)
        run = replay(recording, recording.landmarks, settings, None)
        scores.append(smoothed(run, recording, None, -np.inf).score)
    show("Smoothed, RMSE", [score.position_rmse for score in scores], 0.05)
    show("Smoothed, ANEES", [score.anees for score in scores], 2.0, 0.5)


def woods(data):
    recording, settings = opened(data / "woods/dataset2.mat")
    true = np.array(recording.landmarks.points)

    for words, drive in (("with ids", recording), ("without", without_ids(recording))):
        found = survey([(drive, settings)]).landmarks
        points = np.array(found.points)
        ours, theirs = nearest_pairs(placements(points, true)[0](points), true, 0.2)
        show(f"Woods {words}, landmarks and those that are true", [len(points), len(ours)], 17, 17)
        misses = aligned(points[ours], true[theirs], scaled=True)[0] - true[theirs]
        show(f"Woods {words}, scaled", np.sqrt(np.mean(np.abs(misses) ** 2)), 0.012)


def plaza(data):
    drive = opened(data / "plaza1")
    true = as_points(drive[0].landmarks)
    distances = [(a, b, abs(true[a] - true[b])) for a, b in combinations(true, 2)]
    errors = [rmse(survey([drive], distances=[d]).landmarks, true, "rigid") for d in distances]
    show("Plaza 1 with each distance in turn, rigid", errors, 0.15)


def victoria(data):
    folder = data / "victoria_park"
    recording, settings = opened(folder, config=folder / "config.yaml")
    gps, mount = (
        np.loadtxt(folder / "gps.csv", delimiter=",", skiprows=1),
        settings.sensors["main"].mount,
    )

    def from_gps(path):
        """The antenna is by the laser, not over the rear axle."""
        rows = gps[(gps[:, 0] >= path[0, 0]) & (gps[:, 0] <= path[-1, 0])]
        laser = path[:, 1:3] @ (1, 1j) + complex(mount.x, mount.y) * np.exp(1j * path[:, 3])
        ours, theirs = np.interp(rows[:, 0], path[:, 0], laser), rows[:, 1:] @ (1, 1j)
        return np.median(np.abs(aligned(ours, theirs)[0] - theirs))

    result = survey([(recording, settings)])
    show(
        f"Victoria Park, {len(result.landmarks)} trees, from the GPS",
        from_gps(result.paths[0]),
        0.9,
    )
    path = result.paths[0]
    for words, used in (
        ("the mount alone", settings),
        ("the fitted parameters", result.settings[0]),
    ):
        run = replay(recording, result.landmarks, used, None)
        surveyed = np.interp(run.track[:, 0], path[:, 0], path[:, 1:3] @ (1, 1j))
        apart = np.abs(run.track[:, 1:3] @ (1, 1j) - surveyed)
        show(f"  replayed with {words}, from the GPS", from_gps(run.track))
        show(
            "    share of the drive with a pose",
            run.rows / used.rate / recording.duration,
            least=0.98,
        )
        show("    share within 2 m of the surveyed path", np.mean(apart < 2.0), least=0.98)


def formula(data):
    began = time.process_time()
    laps = [survey([opened(data / "formula_student" / n)]).landmarks for n in ("lap1", "lap7")]
    show("Formula Student, s of CPU for a lap", (time.process_time() - began) / 2, 15.0)
    show("Formula Student, big cones", [lap.classes.count("big_orange") for lap in laps], 4, 4)
    show("Formula Student, share within 1 m", shares_within_a_metre(*laps), least=0.9)


def dlr(data):
    recording, settings = opened(data / "dlr")
    found = survey([(recording, settings)]).landmarks
    error = rmse(found, as_points(recording.landmarks), "scaled")
    show(f"DLR with ids, {len(found)} discs, scaled", error, 0.25)
    ours, nearest = on_the_reference(survey([(without_ids(recording), settings)]), recording)
    show(f"DLR without, {len(ours)} discs, scaled", np.sqrt(np.mean(abs(ours - nearest) ** 2)), 0.5)


def tags(data):
    drive = opened(data / "mrclam4_robot1")
    found = survey([drive]).landmarks
    error = rmse(found, as_points(drive[0].landmarks), "scaled")
    show(f"MRCLAM set 4, {len(found)} landmarks, scaled", error, 0.025)
    for name in ("canterbury", "mbot"):
        drive = opened(data / name)
        low, true, high = true_scale(survey([drive]), drive[0])
        show(f"{name}, the true scale against {low} to {high}", true, high, low)


def bags(data):
    points = np.array(survey([opened(data / "unsw/bag")]).landmarks.points)
    show("UNSW, poles", len(points), 5, 5)
    show("UNSW, from an earlier estimate", np.abs(points - UNSW_POLES[:, None]).min(axis=1))
    found = survey([opened(data / "turtlebot3/bag")]).landmarks
    true = as_points(read_map(data / "turtlebot3/landmarks.yaml"))
    published = [true[name] for name in found.ids]
    apart = np.abs(aligned(found.points, published)[0] - published)
    show(f"TurtleBot3, tags {', '.join(found.ids)}, from the published map", apart)


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (mrclam, smooth, woods, plaza, victoria, formula, dlr, tags, bags)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(parts)} (default: all)")
    arguments = parser.parse_args()
    for name in arguments.parts or parts:
        parts[name](arguments.data)
    sys.exit(bool(missed))
