"""A replay in a few lines of text."""

import math

from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.recording import Recording
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.corrections import with_interval
from circular_localization.diagnostics.reasons import SENTENCES
from circular_localization.evaluation.chronicle import TRUSTED
from circular_localization.evaluation.metrics import Score
from circular_localization.evaluation.replay import Run
from circular_localization.maths.se2 import Pose

_ROUNDING = 1e-9
_LEVELS = {Level.OK: "note", Level.WARN: "warning", Level.ERROR: "error"}


def opening(
    recording: Recording, landmarks: LandmarkMap, settings: Settings, start: Pose | None
) -> list[str]:
    return [
        _line("Recording", f"{printable(recording.name)}, {recording.duration:,.0f} s"),
        _line("Map", f"{len(landmarks):,} landmark(s)"),
        _line("Filter", settings.filter),
        _line("Start", "unknown" if start is None else _pose(start)),
    ]


def results(run: Run) -> list[str]:
    whys = [
        f"  {percent(share):>5} {key}: {SENTENCES[key]}"
        for key, share in run.chronicle.reasons.items()
    ]
    return [_line("Trusted", trusted(run)), *whys, *_errors(run), *_sightings(run), *_ending(run)]


def trusted(run: Run) -> str:
    others = dict(run.chronicle.shares)
    words = [f"{percent(others.pop(TRUSTED, 0.0))} of the time"]
    return "; ".join(words + [f"{state} {percent(share)}" for state, share in others.items()])


def percent(share: float) -> str:
    """Never rounded to all or none."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def learned(run: Run) -> list[str]:
    """What the drive moved from its configured value."""
    moved = [each for each in run.learned if abs(each.value - each.configured) > _ROUNDING]
    width = max((len(each.name) for each in moved), default=0)
    lines = [printable(f"  {each.name:<{width}}  {with_interval(each)}") for each in moved]
    return ["Learned, with 95% intervals", *lines, ""] if lines else []


def findings(run: Run) -> list[str]:
    lines = [f"  {described(found)}" for found in sorted(run.findings, key=lambda f: -f.level)]
    return ["Findings", *lines] if lines else [_line("Findings", "none")]


def described(finding: Finding) -> str:
    return f"{_LEVELS[finding.level]} {finding.kind}: {printable(finding.message)}"


def reader_notes(recording: Recording) -> list[str]:
    """For a command that lists no findings of its own."""
    return [*map(printable, recording.notes), *map(described, recording.findings)]


def printable(text: str) -> str:
    """Users' text on one line, with nothing in it that a terminal would obey."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def _errors(run: Run) -> list[str]:
    if run.score is None:
        uncovered = run.truth is not None and run.rows > 0
        return (
            [_line("Errors", "none: no estimate to score lies within the truth")]
            if uncovered
            else []
        )
    seconds, *_, yaw_rmse, anees = run.score
    heading = "the truth has no yaw" if math.isnan(yaw_rmse) else f"RMSE {yaw_rmse:.4f} rad"
    return [
        _line("Position error", f"{_position(run.score)}, over {seconds:,.1f} s"),
        _line("While trusted", _position(run.trusted_score) if run.trusted_score else "never"),
        _line("Heading error", heading),
        _line("ANEES", f"{anees:.3f} (1 is honest, more is overconfident)"),
    ]


def _position(score: Score) -> str:
    _, mean, rmse, largest, *_ = score
    return f"RMSE {rmse:.4f} m, mean {mean:.4f} m, largest {largest:.4f} m"


def _sightings(run: Run) -> list[str]:
    found = run.residuals
    counts = {
        "accepted": found.seen.total() - found.rejected.total(),
        "rejected": found.rejected.total(),
        "matched no landmark": found.unmatched,
        "while searching": found.while_searching,
    }
    parts = [f"{count:,} {name}" for name, count in counts.items() if count]
    lines = [_line("Sightings", ", ".join(parts) or "none")]
    if len(found):
        medians = f"range {found.range_median:.4f} m, bearing {found.bearing_median:.4f} rad"
        lines.append(_line("Median residuals", f"{medians}, before each update"))
    return lines


def _ending(run: Run) -> list[str]:
    if run.final is None:
        return [_line("Final pose", "none: the robot was never found, so there are no estimates")]
    time, (pose, covariance) = run.final
    position_sigma = math.sqrt(covariance.var_x + covariance.var_y)
    spread = f"σ {position_sigma:.3f} m and {math.sqrt(covariance.var_yaw):.3f} rad"
    return [
        _line("Estimates", f"{run.rows:,}, from {run.track[0, 0]:.3f} s to {time:.3f} s"),
        _line("Final pose", f"{_pose(pose)} ({spread}; {run.status.value})"),
    ]


def _pose(pose: Pose) -> str:
    return f"x {pose.x:.3f} m, y {pose.y:.3f} m, yaw {pose.yaw:.3f} rad"


def _line(label: str, text: str) -> str:
    return f"{label + ':':<18}{text}"
