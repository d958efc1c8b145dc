"""Puts the report together."""

import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from circular_localization.evaluation.replay import ReportedRun
from circular_localization.evaluation.report import markup
from circular_localization.evaluation.report.drive import drive_section
from circular_localization.evaluation.report.markup import Html, tag, void
from circular_localization.evaluation.report.style import STYLE
from circular_localization.formats.atomic import atomic_output
from circular_localization.mapping.meanings import FittedValue

MOST_ILLUSTRATED_DRIVES = 10  # further ones get their numbers only
_NOTHING_FROM_OUTSIDE = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def write_report(
    path: Path,
    title: str,
    drives: Sequence[ReportedRun],
    fitted: Sequence[FittedValue] = (),
    verdict: Sequence[str] = (),
) -> None:
    """`verdict` is paragraphs of plain text, which lead the page."""
    write_page(path, title, _body(title, drives, fitted, verdict))


def write_page(path: Path, title: str, body: Iterable[Html]) -> None:
    head = tag(
        "head",
        void("meta", charset="utf-8"),
        void("meta", name="viewport", content="width=device-width, initial-scale=1"),
        void("meta", http_equiv="Content-Security-Policy", content=_NOTHING_FROM_OUTSIDE),
        void("link", rel="icon", href="data:,"),
        tag("title", title),
        tag("style", Html(STYLE)),
    )
    page = tag("html", head, tag("body", *body), lang="en")
    with atomic_output(path, "wb") as file:
        file.write(f"<!DOCTYPE html>\n{page}\n".encode())


def _body(
    title: str, drives: Sequence[ReportedRun], fitted: Sequence[FittedValue], verdict: Sequence[str]
) -> Iterator[Html]:
    anchors = [f"drive-{number}" for number in range(1, len(drives) + 1)]
    yield tag("h1", title)
    links = [tag("a", "Fitted values", href="#fitted")] if fitted else []
    links += [tag("a", d.run.name, href=f"#{a}") for d, a in zip(drives, anchors, strict=True)]
    if len(links) > 1:
        yield tag("nav", *links)
    if verdict:
        yield tag("div", *(tag("p", paragraph) for paragraph in verdict), class_="verdict")
    if fitted:
        yield tag("section", tag("h2", "Fitted values"), _fitted_table(fitted), id="fitted")
    for place, (drive, anchor) in enumerate(zip(drives, anchors, strict=True)):
        yield tag("section", *drive_section(drive, place < MOST_ILLUSTRATED_DRIVES), id=anchor)


def _fitted_table(fitted: Sequence[FittedValue]) -> Html:
    rows = map(_fitted_row, sorted(fitted, key=lambda value: not value.determined))
    return markup.table(("Parameter", "Value", "95% interval", "In plain words"), rows, "fitted")


def _fitted_row(fitted: FittedValue) -> Html:
    width = fitted.high - fitted.low
    if fitted.determined and 0 < width < math.inf:
        style = f".{max(0, 1 - math.floor(math.log10(width)))}f"  # two digits of the width
        interval = f"{fitted.low:{style}} to {fitted.high:{style}}"
    else:
        style = ".4g"
        interval = "" if fitted.determined else markup.badge("not determined", "warn")
    value = f"{fitted.value:{style}} {fitted.unit}".strip()
    cells = (tag("code", fitted.name), value, interval, fitted.words)
    return markup.row(cells, "" if fitted.determined else "undetermined")
