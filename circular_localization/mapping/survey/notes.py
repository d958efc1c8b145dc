"""Words what a user should know of a new map."""

import math
from collections.abc import Collection, Iterator
from itertools import groupby, islice

import numpy as np

from circular_localization.core.estimate import ComplexArray
from circular_localization.mapping.excesses import WHEELS, Epoch, Offset, Size
from circular_localization.mapping.factor_graph import FactorGraph
from circular_localization.mapping.solver import BoolArray
from circular_localization.mapping.survey import marginals, parts, scale
from circular_localization.mapping.survey.culling import Cause
from circular_localization.mapping.survey.verdict import Account, Omission
from circular_localization.mapping.survey.wording import at, counted, listed, when

_MOST_TOLD = 8  # faults of one kind
_TRIFLES = Cause.SELDOM, Cause.UNDETERMINED, Cause.MOVED, Cause.MISREAD


def on_the_verdict(
    graph: FactorGraph, account: Account, errors: marginals.Errors, written: BoolArray
) -> Iterator[str]:
    """Yields whether the map passed its checks, and then each fault with what would mend it."""
    faults = [
        *_on_ids(graph, account),
        *_on_sizes(graph, account, errors, written),
        *_on_offsets(errors),
        *_on_epochs(graph, errors),
        *account.remarks,
        *_on_freezes(graph),
        *_on_breaks(graph, account),
        *_on_hidden_slips(graph, errors, written),
        *_on_open_loops(graph, account),
        *_on_blind_links(graph, account, written),
    ]
    closed = sum(loop.is_closed for loop in account.loops)
    failed = account.in_doubt(graph) + len({each.name for each in _of_ids(account)})
    opening = "Verdict: the map passed its checks"
    if failed:
        opening = f"Verdict: {written.sum():,} landmarks passed the checks and {failed:,} did not"
    if closed:
        yield f"{opening}, with {counted(closed, 'loop')} closed."
    else:
        yield f"{opening}. No loop was closed, so nothing has checked the drift."
    yield from faults


def on_the_frame(
    graph: FactorGraph, source: str, names: list[str], errors: ComplexArray, written: BoolArray
) -> Iterator[str]:
    """Yields notes on what set the map's scale, and on `source`, which set its frame."""
    wheels, sensor, best, low, high = scale.weigh(graph)
    says = f"By the wheels the site is {_change(wheels)} than this map"
    says += f", and by the sensor {_change(sensor)}." if sensor else "."
    if not graph.holds_scale:
        measured = "the measured distance" + "s" * (len(graph.distances) > 1)
        if graph.holds_start:
            yield f"The frame comes from {source}, and the scale from {measured}."
        else:
            also = f" and {measured}" if graph.distances else ""
            yield f"The frame and the scale come from {source}{also}."
        yield f"{says} Without what you gave, the map would be {_change(best)}."
        if not low < 1.0 < high:
            yield "That is more than they are usually off, so check what you measured."
        return
    yield f"The frame comes from {source}."
    yield f"No drive can tell its own scale. {says}"
    yield (
        f"The true site is {low:.3f} to {high:.3f} times as large as the map (95%). No sigma "
        "includes that."
    )
    if written.sum() > 1:
        ends = list(marginals.best_to_measure(graph, errors, written))
        first, second = (f"{names[each]!r} at {at(graph.points[each])}" for each in ends)
        yield (
            f"To set it, measure from {first} to {second}, about "
            f"{abs(np.diff(graph.points[ends]).item()):.2f} m, and add "
            f"--distance {names[ends[0]]},{names[ends[1]]},METRES."
        )


def on_the_unused(graph: FactorGraph, account: Account) -> Iterator[str]:
    """Yields a note for each cause for which a thing was never taken for a landmark."""
    told = {*graph.landmarks["id"], *(each.name for each in _of_ids(account))}
    for cause in _TRIFLES:
        if sentence := _left_out(account, cause, told):
            yield sentence
        told |= {each.name for each in account.omissions if each.cause is cause}


def _left_out(account: Account, cause: Cause, told: Collection[str | None]) -> str:
    """Returns a sentence on what was left out for this cause, but for the ids that are `told`."""
    names = [each.name for each in account.omissions if each.cause is cause]
    shown = [repr(name) for name in dict.fromkeys(names) if name and name not in told]
    shown += [f"{names.count(None):,} without an id"] if None in names else []
    return f"Left out, {cause.value}: {listed(shown, quote=False)}." if shown else ""


def _of_ids(account: Account) -> list[Omission]:
    return [
        each for each in account.omissions if each.name and each.cause in (Cause.TWICE, Cause.MOVED)
    ]


def _on_ids(graph: FactorGraph, account: Account) -> Iterator[str]:
    twice = sorted(
        (each for each in _of_ids(account) if each.cause is Cause.TWICE),
        key=lambda each: str(each.name),
    )
    for name, own in groupby(twice, lambda each: each.name):
        places = " and at ".join(at(_place(graph, each)) for each in own)
        yield (
            f"{name!r} is not placed: it was seen at {places}. Two tags have that id, or it was "
            "moved during the drive."
        )
    if moved := list(
        dict.fromkeys(str(each.name) for each in _of_ids(account) if each.cause is Cause.MOVED)
    ):
        yield f"Left out, {Cause.MOVED.value}: {listed(moved)}. Is one on a robot or a cart?"


def _on_epochs(graph: FactorGraph, errors: marginals.Errors) -> Iterator[str]:
    for drive, excess, value, _ in errors.excesses:
        if isinstance(excess, Epoch) and excess.sensor != WHEELS:
            sensor = listed([graph.trajectories[drive].log.sensors[excess.sensor]])
            yield (
                f"The ranges of sensor {sensor} became {math.exp(value):.2f} times as long "
                f"{when(graph, (drive, excess.keyframe))}. The map allows for that. Check whether "
                "its zoom, its focus or its calibration changed."
            )


def _on_offsets(errors: marginals.Errors) -> Iterator[str]:
    offsets = {
        excess.name: value for _, excess, value, _ in errors.excesses if isinstance(excess, Offset)
    }
    if told := [f"{listed([name])} by {offsets[name]:+.2f} m" for name in sorted(offsets)]:
        yield (
            f"The ranges to some beacons are off: to {listed(told, quote=False)}. The map allows "
            "for that, but calibrate their antenna delays, and check that nothing is in the way."
        )


def _on_sizes(
    graph: FactorGraph, account: Account, errors: marginals.Errors, written: BoolArray
) -> Iterator[str]:
    mapped = set(graph.landmarks["id"][written])
    sizes = {
        excess.name: math.exp(-value)
        for _, excess, value, _ in errors.excesses
        if isinstance(excess, Size) and excess.name in mapped
    }
    if told := [f"{listed([name])} is {sizes[name]:.2f}" for name in sorted(sizes)]:
        yield (
            f"Some tags differ in size: {listed(told, quote=False)} times as large as the detector "
            "thinks. The map allows for that, but tell the detector their sizes."
        )
    if doubted := _left_out(account, Cause.RESIZED, ()):
        yield f"{doubted} To tell which, drive past them again, or tell the detector their sizes."


def _on_freezes(graph: FactorGraph) -> Iterator[str]:
    for log in (each.log for each in graph.trajectories if each.log.frozen):
        yield (
            f"A detector froze for {log.frozen:.0f} s of {log.name}: it repeated one scan while "
            "the robot moved. Those scans were not used."
        )


def _on_breaks(graph: FactorGraph, account: Account) -> Iterator[str]:
    """Words each break, and what became of the parts."""
    labels, keyframes = parts.labels_of(graph)
    lines = []
    for drive, trajectory in enumerate(graph.trajectories):
        is_placed = np.isin(keyframes[drive], labels)
        edges = np.flatnonzero(np.diff(trajectory.is_broken, prepend=False, append=False))
        for ends in edges.reshape(-1, 2):
            cause = trajectory.breaks[int(ends[0])].value
            line = f"The drive breaks {when(graph, (drive, ends[0]))}: {cause}."
            if is_placed[ends].all():
                lines.append(f"{line} Its parts were joined again.")
            elif is_placed[ends].any():
                side = "after" if is_placed[ends[0]] else "before"
                place = at(trajectory.positions[ends[is_placed[ends]][0]])
                lines.append(
                    f"{line} What was seen just {side} that could not be placed. To mend it, drive "
                    f"that stretch again, through {place}, and survey both recordings."
                )
    yield from _capped(lines, "break")
    if lost := _left_out(account, Cause.APART, set(graph.landmarks["id"])):
        yield lost


def _on_hidden_slips(
    graph: FactorGraph, errors: marginals.Errors, written: BoolArray
) -> Iterator[str]:
    if sum(slip.chance for slip in errors.slips) > 0.5:
        drive, interval, _, moves = max(errors.slips, key=lambda slip: slip.chance)
        yield (
            f"The wheels seem to have slipped while little was in view, perhaps "
            f"{when(graph, (drive, interval))}. That may have put landmarks up to "
            f"{np.abs(moves).max():.1f} m off, which their sigmas allow for. To narrow them, "
            "drive the loop again."
        )
    elif metres := marginals.beyond_the_sigmas(graph, errors, written):
        yield (
            "At times one landmark at most was in view, so the drive cannot tell whether the "
            f"wheels slipped then. If they did, landmarks may be {metres:.1f} m off, beyond their "
            "sigmas. To rule that out, drive the route twice."
        )


def _on_blind_links(graph: FactorGraph, account: Account, written: BoolArray) -> Iterator[str]:
    """Says where the map rests on the odometry alone, so that no check could show a carry."""
    untied = _left_out(account, Cause.UNTIED, ())
    mend = "If it may have been, drive back the same way."
    if untied:
        mend = f"{untied} To place them, drive back the same way, or put up landmarks along it."
    links = () if graph.uses_fixes and not untied else parts.sides_of_links(graph)
    splitting = (link for link, sides in links if len(set(sides if untied else sides[written])) > 1)
    if times := [when(graph, link) for link in islice(splitting, _MOST_TOLD)]:
        yield (
            f"Nothing stayed in view {listed(times, quote=False)}, and no loop spans that. So the "
            f"drive cannot tell whether the robot was moved then. {mend}"
        )


def _on_open_loops(graph: FactorGraph, account: Account) -> Iterator[str]:
    lines = []
    for first, again, _ in (loop for loop in account.loops if not loop.is_closed):
        place = graph.trajectories[first.drive].positions[first.keyframe]
        lines.append(
            f"A loop is open: {when(graph, again)} the robot may have seen what it saw "
            f"{when(graph, first)}, but the drive cannot tell. To close it, come back to "
            f"{at(place)} by a shorter way, or put up a tag or an odd landmark there."
        )
    yield from _capped(lines, "open loop")
    if doubted := _left_out(account, Cause.OPEN, ()):
        yield doubted


def _capped(lines: list[str], noun: str) -> Iterator[str]:
    yield from lines[:_MOST_TOLD]
    if len(lines) > _MOST_TOLD:
        yield f"There are {counted(len(lines), noun)} in all."


def _place(graph: FactorGraph, omission: Omission) -> complex:
    return complex(graph.trajectories[omission.drive].seen_at(np.array([omission.row])).item())


def _change(factor: float) -> str:
    return f"{abs(factor - 1.0):.1%} {'larger' if factor > 1.0 else 'smaller'}"
