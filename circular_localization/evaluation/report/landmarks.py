"""The part of the report that says which landmarks are where the map has them."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from circular_localization.core.outcomes import Finding, Level
from circular_localization.diagnostics.map_fit import listed
from circular_localization.diagnostics.residuals import FEWEST_TO_JUDGE, LandmarkResiduals
from circular_localization.evaluation.replay import JudgedMap, Judgement, Run
from circular_localization.evaluation.report import markup, plots
from circular_localization.evaluation.report.markup import Html, picture, tag

MOST_LANDMARK_ROWS = 100
FITS_WITHIN = 0.3  # m; a drive that cannot rule out a larger error does not vouch for a landmark
_MOST_BOXES = 40
_LONGEST_ID = 60
_SUSPECT, _FITS, _UNSURE, _SELDOM, _UNJUDGED = (
    "suspect",
    "fits",
    "cannot tell",
    "seen too seldom",
    "not judged",
)
_WORDS = {
    _SUSPECT: "Suspect: {:,}. Check that each is where the map says, and carries the right id.",
    _FITS: f"Within {FITS_WITHIN:g} m of where the others put them: {{:,}}.",
    _UNSURE: "The others do not place them well enough to tell: {:,}. See each with two more.",
    _SELDOM: "Seen too seldom to tell: {:,}.",
}


class Row(NamedTuple):
    seen: LandmarkResiduals
    judgement: Judgement | None
    is_skipped: bool  # others were judged, but not this one

    @property
    def offset(self) -> complex:
        return (self.judgement or self.seen).offset

    @property
    def verdict(self) -> str:
        if self.seen.suspect:
            return _SUSPECT
        if self.judgement and abs(self.offset) + self.judgement.reach <= FITS_WITHIN:
            return _FITS
        if self.seen.sightings < FEWEST_TO_JUDGE or self.is_skipped:
            return _SELDOM
        return _UNSURE if self.judgement else _UNJUDGED


def rows_of(run: Run, judged: JudgedMap | None) -> list[Row]:
    """Worst first. A landmark is suspect if the localizer set it aside, or if it is judged off."""
    rows = []
    for seen in run.residuals.by_landmark():
        judgement = judged.landmarks.get(seen.place) if judged else None
        is_off = judgement is not None and judgement.is_off
        is_skipped = bool(judged and judged.landmarks and not judgement)
        rows.append(Row(seen._replace(suspect=seen.suspect or is_off), judgement, is_skipped))
    return sorted(rows, key=lambda row: (not row.seen.suspect, -abs(row.offset)))


def misplaced(run: Run, rows: Sequence[Row]) -> list[Finding]:
    names = [run.landmarks.ids[seen.place] for seen, judged, _ in rows if judged and judged.is_off]
    message = (
        f"Over the whole drive, the odometry and the other landmarks put {listed(names)} somewhere "
        "else than the map does; see the table of landmarks. Measure again, and correct the map."
    )
    return [Finding(Level.WARN, "misplaced_landmark", message)] if names else []


def landmarks_section(
    run: Run, rows: Sequence[Row], judged: JudgedMap | None, illustrated: bool
) -> Iterator[Html]:
    if not rows:
        return
    counts = Counter(row.verdict for row in rows)
    words = [text.format(counts[verdict]) for verdict, text in _WORDS.items() if counts[verdict]]
    if judged is None or judged.obstacle:
        cause = judged.obstacle if judged else "replay --report does that"
        words.append(f"The landmarks were not judged against each other: {cause}.")
    yield tag("h3", "Landmarks")
    yield tag("ul", *(tag("li", line) for line in words))
    if illustrated:
        boxes = plots.landmarks(run, sorted(row.seen for row in rows[:_MOST_BOXES]))
        caption = "Each landmark's residuals: median, middle half, 5% to 95%. Suspects are red."
        yield picture(boxes, "Each landmark's residuals", caption)
    headings = ("Id", "Sightings", "Rejected", "Range (m)", "Bearing (rad)", "Off by x, y (m)")
    shown = (_row(run, row) for row in rows[:MOST_LANDMARK_ROWS])
    yield markup.table((*headings, "Verdict"), shown, "landmarks")
    remark = (
        "Worst first. Range and bearing are median residuals. An offset with a 95% interval leads "
        "from the mapped place to where the odometry and the other landmarks put it. One without "
        "is from the localizer's track, which a wrong landmark pulls along."
    )
    if len(rows) > MOST_LANDMARK_ROWS:
        remark += f" {len(rows) - MOST_LANDMARK_ROWS:,} more landmarks are not listed."
    yield tag("p", remark, class_="soft")


def _row(run: Run, row: Row) -> Html:
    seen, name = row.seen, run.landmarks.ids[row.seen.place]
    reach = f" ± {row.judgement.reach:.2f}" if row.judgement else ""
    cells = (
        tag("bdi", name if len(name) <= _LONGEST_ID else name[:_LONGEST_ID] + "…"),
        f"{seen.sightings:,}",
        f"{seen.rejected_share:.0%}",
        f"{seen.range_median:+.3f}",
        f"{seen.bearing_median:+.4f}",
        f"{row.offset.real:+.2f}, {row.offset.imag:+.2f}{reach}",
        markup.badge(_SUSPECT, "error") if seen.suspect else row.verdict,
    )
    return markup.row(cells, "suspect" if seen.suspect else "")
