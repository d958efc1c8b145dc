"""The survey's steps, in order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

import numpy as np

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.mapping import drive_log, noise
from circular_localization.mapping.drive import UNPAIRED, Drive
from circular_localization.mapping.drive_log import lacking
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.site import Site, new_landmarks
from circular_localization.mapping.solver import pulling
from circular_localization.mapping.survey import (
    doubles,
    framing,
    joining,
    notes,
    pairing,
    refusals,
    repair,
    result,
    sureness,
    traits,
    weeding,
)
from circular_localization.mapping.survey.growth import grow
from circular_localization.mapping.survey.result import Survey
from circular_localization.mapping.survey.wording import listed
from circular_localization.maths.angles import unit
from circular_localization.maths.point_sets import Similarity

Advance = Callable[[float], object]
# Opens a step of the work, given its name, its amount and that amount's unit.
Stage = Callable[[str, float, str], AbstractContextManager[Advance]]
_PASSES = 4
_DRAWS = 256  # give each σ to about 4%


@contextmanager
def _silently(name: str, total: float, unit: str) -> Iterator[Advance]:
    yield lambda amount: None


def survey(
    drives: Sequence[tuple[Recording, Settings]],
    *,
    anchors: LandmarkMap | None = None,
    distances: Sequence[tuple[str, str, float]] = (),
    repairing: LandmarkMap | None = None,
    stage: Stage = _silently,
) -> Survey:
    """Makes a map from drives, each with its robot's parameters. Raises InputError if it cannot.

    `anchors` stay where they are. A distance is two ids and the metres between them. `repairing`
    is a map to correct and extend. Without either map or fixes, the frame is the first pose, or
    the configured initial pose is that pose. A recording's own map and truth are not read.
    """
    seconds = sum(recording.duration for recording, _ in drives)
    drive_log.check_length(listed([recording.name for recording, _ in drives]), seconds)
    with stage("reading", seconds, "s") as advance:
        logs = [log for each in drives for log in drive_log.read_drives(*each, advance)]
    refusals.check_size(len({name for log in logs for name in log.sightings["id"]}))
    _check_given(logs, anchors, distances, repairing)
    left_out: list[tuple[str | None, str]] = []
    sites = [_fit_alone(log, stage, left_out) for log in logs]

    with stage("fitting the map", 4, "steps") as advance:
        groups = joining.joined(sites)
        for group in groups:
            refine(group, int(len(group.drives) > 1))
            _weed(group, left_out)
        advance(1)
        sources = [_set_frame(group, groups, anchors, repairing) for group in groups]
        site = joining.united(groups)
        if len(groups) > 1:
            joining.settle(site)
        refusals.check_size(len(site.landmarks))
        advance(1)
        _constrain(site, anchors, distances, repairing)
        advance(1)
        refusals.check_fit(site, converge(site))
        advance(1)
        errors = sureness.errors_of(site, _DRAWS)
    names = result.names_of(site, repairing, anchors)
    said = [*notes.on_frame(site, sources[0], names, errors), *notes.on_left_out(left_out, site)]
    return result.assemble(site, errors, names, repairing, anchors, said)


def _check_given(
    logs: list[drive_log.DriveLog],
    anchors: LandmarkMap | None,
    distances: Sequence[tuple[str, str, float]],
    repairing: LandmarkMap | None,
) -> None:
    """What can be refused before the long work."""
    if anchors and len(anchors) == 1 and not (repairing or any(len(log.fixes) for log in logs)):
        raise InputError(
            f"a lone anchor, {anchors.ids[0]!r}, cannot set the frame: the map could still turn "
            "about it. Give two or more, far apart"
        )
    seen = list(dict.fromkeys(name for log in logs for name in log.sightings["id"]))
    if seen and None not in seen:
        framing.ends_of(seen, distances)


def _fit_alone(
    log: drive_log.DriveLog, stage: Stage, left_out: list[tuple[str | None, str]]
) -> Site:
    drive, seconds = Drive(log), log.times[-1] - log.times[0]
    noise.start_wide(drive)
    drive.reckon(0, len(log.times) - 1)
    refusals.check_moves(drive)
    drive.poses[:] = 0.0
    keys = log.sightings["id"].copy()
    if has_unnamed := None in keys:
        with stage(f"{log.name}: following landmarks", seconds, "s") as advance:
            tracks = pairing.follow(drive, advance)
        unnamed = lacking(keys) & (tracks != UNPAIRED)
        keys[unnamed] = tracks[unnamed].tolist()
    places = {
        key: place for place, key in enumerate(k for k in dict.fromkeys(keys) if k is not None)
    }
    drive.landmarks = np.array([places.get(key, UNPAIRED) for key in keys], int)
    site = Site([drive], new_landmarks([key if isinstance(key, str) else None for key in places]))
    noise.discount_repeats(drive)
    with stage(f"{log.name}: fitting the path", seconds, "s") as advance:
        grow(site, advance)
    refusals.check_some_placed(site)
    refusals.check_moves(drive)
    refine(site, 4)
    refusals.check_fit(site)
    if has_unnamed:
        with stage(f"{log.name}: closing loops", _PASSES, "passes") as advance:
            for done in range(_PASSES):  # a better fit of the noise shows more doubles
                if not doubles.merge_doubles(site) and done:
                    break
                refine(site, 1)
                weeding.pair_again(site, traits.classes_of(site))
                _weed(site, left_out)
                advance(1)
    left_out += [
        (name, weeding.UNDETERMINED) for name in site.landmarks["id"][np.isnan(site.points)]
    ]
    site.keep(np.isfinite(site.points))
    if log.settings.set_initial_pose:
        start = log.settings.initial_pose
        joining.carry(site, Similarity(unit(start.yaw), complex(start.x, start.y)))
    return site


def _weed(site: Site, left_out: list[tuple[str | None, str]]) -> None:
    faults = weeding.faults_of(site)
    left_out += [each for each in zip(site.landmarks["id"], faults, strict=True) if each[1]]
    site.keep(lacking(faults))
    refusals.check_some_placed(site)


def _set_frame(
    site: Site, groups: list[Site], anchors: LandmarkMap | None, repairing: LandmarkMap | None
) -> str:
    """Returns what set it."""
    site.uses_fixes = has_fixes = framing.onto_fixes(site)
    is_near = has_fixes or site.drives[0].log.settings.set_initial_pose
    source, given = ("the map", repairing) if repairing else ("the anchors", anchors)
    if given:
        if given is anchors and site.unnamed.any():
            framing.adopt_names(site, result.names_of(site), given)
        ways = framing.onto_map(site, given, is_near)
        if ways == 1:
            framing.check_scale_against(site, "the map's places" if repairing else source)
            framing.check_fixes(site)
            site.uses_fixes = True
            return source
        if not has_fixes:
            raise refusals.unplaced(site, given, source, ways)
    if not has_fixes and len(groups) > 1:
        raise refusals.unlinked(site, [other for other in groups if other is not site])
    return "the fixes" if has_fixes else "the first pose"


def _constrain(
    site: Site,
    anchors: LandmarkMap | None,
    distances: Sequence[tuple[str, str, float]],
    repairing: LandmarkMap | None,
) -> None:
    if anchors:
        framing.hold_anchors(site, anchors)
    if repairing:
        repair.confirm(site, repairing)
    if distances:
        framing.measure(site, result.names_of(site, repairing, anchors), distances)
    if not (site.holds_start and site.holds_scale):
        site.solve(pulling, 1e-2, 8)
