"""The part of the report on one recording."""

from collections.abc import Iterator, Sequence

from circular_localization.core.outcomes import Level
from circular_localization.core.settings import Settings
from circular_localization.diagnostics.residuals import FEWEST_TO_JUDGE, LandmarkResiduals
from circular_localization.evaluation.replay import ReportedRun, Run
from circular_localization.evaluation.report import markup, plots
from circular_localization.evaluation.report.markup import Html, picture, tag

MOST_LANDMARK_ROWS = 100
_MOST_LANDMARK_BOXES = 40
_MOST_MESSAGES = 100
_LONGEST_ID = 60
_HONEST = (0.5, 2.0)  # found variance over claimed variance
_BADGES = {Level.OK: ("note", "ok"), Level.WARN: ("warning", "warn"), Level.ERROR: ("error",) * 2}


def drive_section(drive: ReportedRun, illustrated: bool) -> Iterator[Html]:
    run = drive.run
    rows = run.residuals.by_landmark()
    yield tag("h2", run.name)
    yield tag("p", _overview(run), class_="soft")
    yield _cards(drive)
    yield from _findings(run)
    if illustrated:
        yield tag("h3", "Track")
        suspects = [row.place for row in rows if row.suspect]
        yield picture(plots.track(drive, suspects), "The track and the landmarks", _ending(run))
        yield from _errors(run)
        yield from _residuals(drive)
    yield from _landmarks(run, rows, illustrated)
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
    figures, residuals = {}, run.residuals
    if run.score:
        figures["Position RMSE"] = f"{run.score.position_rmse:.3f} m"
        if run.truth and run.truth.has_yaw:
            figures["Heading RMSE"] = f"{run.score.yaw_rmse:.3f} rad"
        figures["ANEES (1 is honest)"] = f"{run.score.anees:,.2f}"
    if len(residuals):
        figures["Median range residual"] = f"{residuals.range_median:.3f} m"
        figures["Median bearing residual"] = f"{residuals.bearing_median:.4f} rad"
        figures["Sightings rejected"] = f"{residuals.rejected.total() / residuals.seen.total():.1%}"
    return figures


def _findings(run: Run) -> Iterator[Html]:
    yield tag("h3", "Findings")
    worst_first = sorted(run.findings, key=lambda finding: -finding.level)[:_MOST_MESSAGES]
    items = [
        tag("li", markup.badge(*_BADGES[finding.level]), tag("span", finding.message))
        for finding in worst_first
    ]
    yield tag("ul", *items, class_="findings") if items else tag("p", "None.")


def _errors(run: Run) -> Iterator[Html]:
    errors = run.truth.errors(run.track) if run.truth else None
    if errors is None or len(errors.times) == 0:
        return
    yield tag("h3", "Errors against the truth")
    caption = "An honest estimate stays within its bounds nearly all the time."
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


def _landmarks(run: Run, rows: Sequence[LandmarkResiduals], illustrated: bool) -> Iterator[Html]:
    if not rows:
        return
    worst_first = sorted(rows, key=lambda row: (not row.suspect, -abs(row.offset)))
    suspects = sum(row.suspect for row in rows)
    yield tag("h3", "Landmarks")
    yield tag(
        "p",
        f"{suspects:,} suspect: check that each is where the map says, and carries the right id."
        if suspects
        else "No landmark stands out from the others.",
    )
    if illustrated:
        boxes = plots.landmarks(run, sorted(worst_first[:_MOST_LANDMARK_BOXES]))
        caption = "Each landmark's residuals: median, middle half, 5% to 95%. Suspects are red."
        yield picture(boxes, "Each landmark's residuals", caption)
    headings = ("Id", "Sightings", "Rejected", "Range (m)", "Bearing (rad)", "Seen off by x, y (m)")
    listed = (_landmark_row(run, row) for row in worst_first[:MOST_LANDMARK_ROWS])
    yield markup.table((*headings, "Verdict"), listed, "landmarks")
    remark = "Medians, worst first."
    if len(rows) > MOST_LANDMARK_ROWS:
        remark += f" {len(rows) - MOST_LANDMARK_ROWS:,} more landmarks are not listed."
    yield tag("p", remark, class_="soft")


def _landmark_row(run: Run, row: LandmarkResiduals) -> Html:
    name = run.landmarks.ids[row.place]
    verdict = "fits" if row.sightings >= FEWEST_TO_JUDGE else "seen too seldom"
    cells = (
        tag("bdi", name if len(name) <= _LONGEST_ID else name[:_LONGEST_ID] + "…"),
        f"{row.sightings:,}",
        f"{row.rejected_share:.0%}",
        f"{row.range_median:+.3f}",
        f"{row.bearing_median:+.4f}",
        f"{row.offset.real:+.3f}, {row.offset.imag:+.3f}",
        markup.badge("suspect", "error") if row.suspect else verdict,
    )
    return markup.row(cells, "suspect" if row.suspect else "")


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
