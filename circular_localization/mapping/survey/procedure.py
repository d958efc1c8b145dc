"""Runs the survey's steps in order."""

from collections.abc import Sequence
from typing import NamedTuple

from circular_localization.core.errors import InputError
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.mapping import drive_log, plausibility
from circular_localization.mapping.drive_log import DriveLog, lacking
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.refining import converge, refine
from circular_localization.mapping.solver import pseudo_huber
from circular_localization.mapping.stages import Stage, silently
from circular_localization.mapping.survey import (
    culling,
    fitting,
    fix_checks,
    framing,
    gauge,
    hidden_excesses,
    hidden_slips,
    marginals,
    notes,
    own_body,
    parts,
    refusals,
    repair,
    result,
    scale,
    verdict,
)
from circular_localization.mapping.survey.culling import Cause
from circular_localization.mapping.survey.loop_closure import (
    close_loops,
    gather_sightings,
)
from circular_localization.mapping.survey.result import Refusal, Survey
from circular_localization.mapping.survey.verdict import Account
from circular_localization.mapping.survey.wording import listed
from circular_localization.maths.point_sets import Similarity

_PASSES = 4
_MENDS = (
    hidden_excesses.wake_evident,
    hidden_excesses.wake_doubtful,
    hidden_slips.break_unproven,
    hidden_slips.admit_slips,
)


class _Given(NamedTuple):
    """This is what the user knows of the site."""

    anchors: LandmarkMap | None
    distances: Sequence[tuple[str, str, float]]
    repairing: LandmarkMap | None


def survey(
    drives: Sequence[tuple[Recording, Settings]],
    *,
    anchors: LandmarkMap | None = None,
    distances: Sequence[tuple[str, str, float]] = (),
    repairing: LandmarkMap | None = None,
    stage: Stage = silently,
) -> Survey:
    """Makes a map from drives, each with its robot's parameters. Raises InputError if it cannot.

    `anchors` stay where they are. A distance is two ids and the metres between them. `repairing`
    is a map to correct and extend. Without either map or fixes, the frame is the first pose, or
    the configured initial pose is that pose. A recording's own map and truth are not read.
    """
    seconds = sum(recording.duration for recording, _ in drives)
    given, account, logs = _Given(anchors, distances, repairing), Account(), []
    try:
        drive_log.check_length(listed([recording.name for recording, _ in drives]), seconds)
        with stage("reading", seconds, "s") as advance:
            logs = [drive_log.chained(drive_log.read_drives(*each, advance)) for each in drives]
        refusals.check_size(len({name for log in logs for name in log.sightings["id"]}))
        _check_given(logs, given)
        for log in logs:
            plausibility.check_moves([log])
            plausibility.check_ranges(log)
        logs = [own_body.without_the_robot(log, account) for log in logs]
        with refusals.naming_the_wiring(logs):
            graphs = [_fit_alone(log, number, account, stage) for number, log in enumerate(logs)]
            with stage("fitting the map", 1, "step"):
                graph = parts.united(graphs)
                frame = _settle(graph, given, account)
                return _judged(graph, given, account, frame, _hold(graph, given))
    except InputError as error:
        raise Refusal(str(error), result.sketch(logs, account.loops)) from None


def _check_given(logs: list[DriveLog], given: _Given) -> None:
    """Raises InputError for anchors or distances that can be refused before the long work."""
    anchors, distances, repairing = given
    if anchors and len(anchors) == 1 and not (repairing or any(len(log.fixes) for log in logs)):
        raise InputError(
            f"a lone anchor, {anchors.ids[0]!r}, cannot set the frame: the map could still turn "
            "about it. Give two or more, far apart"
        )
    seen = list(dict.fromkeys(name for log in logs for name in log.sightings["id"]))
    if seen and None not in seen:
        gauge.ends_of(seen, distances)


def _fit_alone(log: DriveLog, number: int, account: Account, stage: Stage) -> FactorGraph:
    with stage(
        f"{log.name}: following the landmarks", log.times[-1] - log.times[0], "s"
    ) as advance:
        graph = fitting.open_fit(log, advance)
    refusals.check_some_placed(graph)
    account.leave_out(graph, culling.blamed(graph.counts() == 0, Cause.UNDETERMINED), number)
    strains = verdict.strains(graph)
    with stage(f"{log.name}: closing loops", _PASSES, "passes") as advance:
        for _ in range(_PASSES):  # a better fit of the noise closes more loops
            count = len(graph.landmarks)
            _close(graph)
            account.leave_out(graph, culling.wanderers(graph), number)
            refusals.check_some_placed(graph)
            refine(graph, 2)
            advance(1)
            if len(graph.landmarks) >= count:
                break
        for mend in _MENDS:
            if mend(graph):
                _close(graph)
                refine(graph, 2)
            # A slip that is admitted would hide a tear.
            refusals.check_fit(graph)
            refusals.check_no_tear(graph, verdict.strains(graph) - strains)
    return graph


def _close(graph: FactorGraph) -> None:
    close_loops(graph)
    if graph.unnamed.any():
        gather_sightings(graph)


def _settle(graph: FactorGraph, given: _Given, account: Account) -> str:
    """Joins the drives, leaves out what is no landmark, and returns what set the frame."""
    anchors, _, repairing = given
    if len(graph.trajectories) > 1:
        _close(graph)
        refine(graph, 1)
    account.loops = verdict.closed_loops(graph)
    refusals.check_one_site(graph)
    account.remarks += fix_checks.distrust_contradicted(graph)
    frame = framing.set_frame(graph, anchors, repairing, account)
    refusals.check_no_echo(graph, verdict.echo(graph), account)
    refusals.check_no_overlap(graph, verdict.overlap(graph), account)
    account.leave_out(graph, culling.faults_of(graph))
    refusals.check_some_placed(graph)
    refusals.check_size(len(graph.landmarks))

    return frame


def _hold(graph: FactorGraph, given: _Given) -> list[str]:
    """Makes the last fit with what the user measured, and returns how well that fits."""
    anchors, distances, repairing = given
    misfits = [gauge.hold_anchors(graph, anchors)] if anchors else []
    if repairing:
        repair.confirm(graph, repairing)
    if distances:
        misfits += [
            gauge.add_distances(graph, result.names_of(graph, anchors, repairing), distances)
        ]
    if not (graph.holds_start and graph.holds_scale):
        graph.solve(pseudo_huber, 1e-2, 8)
    refusals.check_fit(graph, converge(graph))
    if graph.holds_scale:
        factor, centre = scale.weigh(graph).best, framing.centre_of(graph)
        parts.move(graph, parts.whole(graph), Similarity(factor, centre * (1.0 - factor)))

    return [sentence for sentence in misfits if sentence]


def _judged(
    graph: FactorGraph, given: _Given, account: Account, frame: str, misfits: list[str]
) -> Survey:
    """Returns the map of the landmarks that are proven, with the verdict."""
    anchors, _, repairing = given
    errors, names = marginals.errors_of(graph), result.names_of(graph, anchors, repairing)
    causes = account.note_open_loops(graph)
    causes[verdict.untied(graph) & lacking(causes)] = Cause.UNTIED
    causes[verdict.of_unproven_sizes(graph, errors.excesses) & lacking(causes)] = Cause.RESIZED
    if repairing:
        causes[repair.unproven(graph, repairing, errors.landmarks)] = Cause.OPEN
    account.note(graph, causes)
    written = lacking(causes)
    judgement = list(notes.on_the_verdict(graph, account, errors, written))
    refusals.check_enough(account.in_doubt(graph), written, judgement, is_repair=bool(repairing))
    said = [
        *notes.on_the_frame(graph, frame, names, errors.landmarks, written),
        *misfits,
        *notes.on_the_unused(graph, account),
    ]
    wording = result.Wording(tuple(judgement), tuple(said))
    return result.assemble(
        graph, errors, names, written, repairing, anchors, wording, account.loops
    )
