"""Random sites, robots and faults, and a judge of the maps that are surveyed there."""

import math
from typing import NamedTuple

import numpy as np
from support.sites import Robot, aligned, scattered

from circular_localization.core.errors import InputError
from circular_localization.mapping.survey.procedure import survey

FAULTS = ("duplicate id", "moved tag", "tag on a robot", "carried", "slip", "gap", "dead wheels")
FURTHER_FAULTS = ("tag sizes", "zoom")
_NEED_IDS = ("duplicate id", "tag on a robot", "tag sizes")


class Outcome(NamedTuple):
    words: str  # the verdict, or the refusal
    wrong: float = math.nan  # the share of the map that is both 0.15 m and 4σ off; NaN if refused
    found: float = 0.0  # the share of the true landmarks


def draw(seed, fault=None):
    """A site and a robot. Odd seeds have no ids, unless the fault needs them."""
    rng = np.random.default_rng([seed, 19])
    size, area = complex(rng.uniform(12, 36), rng.uniform(8, 20)), rng.uniform(6, 16)
    site = scattered(
        seed, int((size.real + 4) * (size.imag + 4) / area), size, rng.uniform(0.8, 1.6)
    )
    corners = [0j, size.real + 0j, size, size.imag * 1j]
    inside = [
        complex(*rng.uniform(0, 1, 2) * (size.real, size.imag)) for _ in range(rng.integers(4))
    ]
    route = (*corners, 0j, size.real / 2 + 0j, *inside)
    is_camera, speed = rng.random() < 0.5, rng.uniform(0.5, 1.2)
    traits = {
        "speed_gain": rng.uniform(0.96, 1.04),
        "turn_gain": rng.uniform(0.92, 1.08),
        "drift": rng.uniform(0.003, 0.015),
        "range_scale": rng.uniform(0.95, 1.05) if is_camera else 1.0,
        "range_sigma": rng.uniform(0.02, 0.08) if is_camera else rng.uniform(0.01, 0.03),
        "bearing_sigma": rng.uniform(0.003, 0.012),
        "lasting": rng.choice([0.0, 1.0]),
        "reach": rng.uniform(5.5, 9),
        "half_view": rng.uniform(0.6, 0.9) if is_camera else rng.choice([2.36, math.pi]),
        "clutter": rng.choice([0.0, 0.05]),
        "reports": "range bearing" if seed % 2 and fault not in _NEED_IDS else "id range bearing",
    }
    time = rng.uniform(0.2, 0.8) * np.abs(np.diff(route)).sum() / speed
    first, second = rng.choice(list(site), 2, replace=False).tolist()
    way = np.exp(2j * math.pi * rng.random())
    traits |= {
        None: {},
        "duplicate id": {"misprints": {first: second}},
        "moved tag": {"changes": {first: (time, site[first] + rng.uniform(0.5, 3) * way)}},
        "tag on a robot": {"people": 2, "riders": True},
        "carried": {"slips": {int(10 * time): (rng.uniform(3, 8) * way, rng.uniform(-3, 3))}},
        "slip": {"slips": {int(10 * time): (rng.uniform(0.3, 1) * way, rng.uniform(-0.4, 0.4))}},
        "gap": {"gap": (time, time + rng.uniform(2, 15))},
        "dead wheels": {"dead": (time, time + rng.uniform(2, 15))},
        "tag sizes": {
            "sizes": dict.fromkeys(
                list(site)[:: rng.integers(2, 12)], 2.0 ** rng.uniform(-1.3, 1.3)
            )
        },
        "zoom": {"zooms": {time: rng.uniform(0.8, 1.2)}},
    }[fault]
    return site, Robot(route, speed, **traits)


def surveyed(seed, fault=None):
    return judged(*draw(seed, fault), seed)


def judged(site, robot, seed):
    drive = robot.drive(site, seed)
    try:
        result = survey([drive])
    except InputError as error:
        return Outcome(str(error))
    # A landmark that moved is right in either place, and a misprinted one under either id.
    names = [*(robot.misprints.get(name, name) for name in site), *robot.changes]
    true = np.array([*site.values(), *(place for _, place in robot.changes.values())])
    ours, truth = np.array(result.landmarks.points), drive[0].truth()
    path = result.paths[0][:20]  # its end may lead among what was left out
    positions = path[:, 1:3] @ (1, 1j)
    laid, turn = aligned(
        positions, np.interp(path[:, 0], truth[:, 0], truth[:, 1:3] @ (1, 1j)), True
    )
    ours = (ours - positions[0]) * turn + laid[0]
    barred = "id" in robot.reports and np.array(result.landmarks.ids)[:, None] != np.array(names)
    for _ in range(5):
        nearest = (np.abs(ours[:, None] - true) + 1e3 * barred).argmin(axis=1)
        ours = aligned(ours, true[nearest], True)[0]
    is_wrong = np.abs(ours - true[nearest]) > np.maximum(0.15, 4.0 * result.landmarks.sigmas)
    return Outcome(" ".join(result.verdict), is_wrong.mean(), len(set(nearest)) / len(site))
