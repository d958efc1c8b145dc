"""The part of the report on one recording."""

from collections.abc import Iterator

from circular_localization.core.outcomes import Finding, Level
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.reasons import SENTENCES
from circular_localization.evaluation.chronicle import TRUSTED
from circular_localization.evaluation.replay import ReportedRun, Run
from circular_localization.evaluation.report import markup, plots
from circular_localization.evaluation.report.landmarks import landmarks_section, misplaced, rows_of
from circular_localization.evaluation.report.learned import learned_section
from circular_localization.evaluation.report.markup import Html, picture, tag
from circular_localization.evaluation.summary import percent, trusted

_MOST_MESSAGES = 100
_HONEST = (0.5, 2.0)  # found variance over claimed variance
_BADGES = {Level.OK: ("note", "ok"), Level.WARN: ("warning", "warn"), Level.ERROR: ("error",) * 2}


def drive_section(drive: ReportedRun, illustrated: bool) -> Iterator[Html]:
    run = drive.run
    rows = rows_of(run, drive.judged)
    yield tag("h2", run.name)
    yield tag("p", _overview(run), class_="soft")
    yield _cards(drive)
    yield from _findings([*run.findings, *misplaced(run, rows)])
    yield from _reasons(run)
    if illustrated:
        yield from _timeline(run)
        yield tag("h3", "Track")
        suspects = [row.seen.place for row in rows if row.seen.suspect]
        yield picture(plots.track(drive, suspects), "The track and the landmarks", _ending(run))
        yield from _errors(run)
        yield from _residuals(drive)
    yield from landmarks_section(run, rows, drive.judged, illustrated)
    yield from learned_section(run)
    yield from _setup(run)


def _overview(run: Run) -> str:
    seconds = run.rows / run.settings.rate
    start = "a given start" if run.settings.set_initial_pose else "an unknown start"
    return (
        f"{seconds:,.0f} s localized by the {run.settings.filter} filter from {start}. "
        f"{len(run.residuals.seen):,} of the map's {len(run.landmarks):,} landmarks were seen."
    )


def _ending(run: Run) -> str:
    if run.final is None:
        return "The robot was never found, so there is no track."
    x, y, yaw = run.final[1].pose
    return f"It ends at x {x:.3f} m, y {y:.3f} m, yaw {yaw:.3f} rad, {run.status.value}."


def _cards(drive: ReportedRun) -> Html:
    before = _headline_figures(drive.before) if drive.before else {}
    cards = (
        tag(
            "div",
            tag("dt", name),
            tag("dd", figure, class_="figure"),
            tag("dd", f"before: {before[name]}", class_="soft") if name in before else "",
        )
        for name, figure in _headline_figures(drive.run).items()
    )
    return tag("dl", *cards, class_="cards")


def _headline_figures(run: Run) -> dict[str, str]:
    figures = {"Time trusted": percent(run.chronicle.shares.get(TRUSTED, 0.0))}
    residuals = run.residuals
    if total := residuals.seen.total() + residuals.unmatched + residuals.while_searching:
        counts = {
            "Sightings that matched nothing": residuals.unmatched,
            "Sightings rejected": residuals.rejected.total(),
        }
        if residuals.while_searching > 0.01 * total:
            counts["Sightings while searching"] = residuals.while_searching
        figures |= {name: f"{percent(n / total)} of {total:,}" for name, n in counts.items()}
    if run.score:
        figures["Position RMSE"] = f"{run.score.position_rmse:.3f} m"
        if run.trusted_score:
            figures["Largest error while trusted"] = f"{run.trusted_score.position_max:.3f} m"
        if run.truth and run.truth.has_yaw:
            figures["Heading RMSE"] = f"{run.score.yaw_rmse:.3f} rad"
        figures["ANEES (1 is honest)"] = f"{run.score.anees:,.2f}"
    if len(residuals):
        figures["Median range residual"] = f"{residuals.range_median:.3f} m"
        figures["Median bearing residual"] = f"{residuals.bearing_median:.4f} rad"
    return figures


def _findings(findings: list[Finding]) -> Iterator[Html]:
    yield tag("h3", "Findings")
    worst_first = sorted(findings, key=lambda finding: -finding.level)[:_MOST_MESSAGES]
    items = [
        tag("li", markup.badge(*_BADGES[level]), tag("span", tag("code", kind), ": ", message))
        for level, kind, message in worst_first
    ]
    yield tag("ul", *items, class_="findings") if items else tag("p", "None.")


def _reasons(run: Run) -> Iterator[Html]:
    rows = [
        markup.row((tag("code", key), percent(share), SENTENCES[key]))
        for key, share in run.chronicle.reasons.items()
    ]
    if rows:
        yield tag("h3", "Why the pose was not trusted")
        yield markup.table(("Reason", "Time", "Meaning"), rows, "parameters")


def _timeline(run: Run) -> Iterator[Html]:
    yield tag("h3", "Timeline")
    caption = (
        f"Trusted {trusted(run)}. The pose is trusted while it is tracking and its error bounds "
        "are within alert_limit and yaw_alert_limit. A finding is drawn while the node would "
        "report it, which for some is until 30 s after the fault."
    )
    yield picture(plots.timeline(run), "The error bound, states and findings over time", caption)


def _errors(run: Run) -> Iterator[Html]:
    errors = run.truth.errors(run.track) if run.truth else None
    if errors is None or len(errors.times) == 0:
        return
    yield tag("h3", "Errors against the truth")
    caption = (
        "An honest estimate stays within its bounds nearly all the time. Times at which it is far "
        "less sure than usual may be off the scale; the timeline shows those."
    )
    yield picture(plots.errors(run, errors), "Errors and their 3σ bounds over time", caption)


def _residuals(drive: ReportedRun) -> Iterator[Html]:
    run = drive.run
    yield tag("h3", "Residuals before and after" if drive.before else "Residuals")
    if len(run.residuals) == 0:
        yield tag("p", "No sighting matched a landmark while the robot's pose was known.")
        return
    caption = (
        "Measured − predicted, before each update. They should scatter about zero: waves that "
        "follow the driving point to a wrong gain, delay or mount. Far outliers are off the scale."
    )
    yield picture(plots.residuals(drive), "Range and bearing residuals over time", caption)
    yield tag("h3", "Consistency")
    yield tag("p", _consistency_in_words(run))
    caption = (
        "Left: a curve under the dashed one is overconfident, and one over it is cautious. "
        "Right: the uncertainty that the localizer claims."
    )
    yield picture(plots.consistency(drive), "Sightings within each bound, and position σ", caption)


def _consistency_in_words(run: Run) -> str:
    words = f"Residuals are {run.residuals.consistency**0.5:.2f} times as large as predicted"
    if run.score is None:
        return f"{words}: the noise settings are {_judged(run.residuals.consistency)}."
    return (
        f"{words}, and errors against the truth {run.score.anees**0.5:.2f} times: "
        f"the covariance is {_judged(run.score.anees)}."
    )


def _judged(variance_ratio: float) -> str:
    low, high = _HONEST
    if variance_ratio < low:
        return "cautious"
    return "about right" if variance_ratio <= high else "overconfident"


def _setup(run: Run) -> Iterator[Html]:
    if run.notes:
        notes = tag("ul", *(tag("li", note) for note in run.notes[:_MOST_MESSAGES]))
        yield tag("details", tag("summary", "How the recording was read"), notes)
    defaults = Settings().updated({"sensor_names": run.settings.sensor_names}).values()
    changed = [
        markup.row((tag("code", name), f"{value:.10g}" if type(value) is float else str(value)))
        for name, value in run.settings.values().items()
        if value != defaults[name]
    ]
    if changed:
        table = markup.table(("Parameter", "Value"), changed, "parameters")
        yield tag("details", tag("summary", "Parameters that differ from the defaults"), table)
