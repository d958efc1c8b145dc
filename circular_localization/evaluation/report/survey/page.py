"""The map, where to improve it, and each robot's corrections, on one page."""

import math
from collections.abc import Iterator
from pathlib import Path

from circular_localization.core.settings import Settings
from circular_localization.evaluation.report import markup
from circular_localization.evaluation.report.markup import Html, tag
from circular_localization.evaluation.report.page import write_page
from circular_localization.evaluation.report.survey import plots
from circular_localization.evaluation.survey_summary import headline
from circular_localization.mapping.survey.result import Refusal, Sketch, Survey
from circular_localization.mapping.trajectory import OF_A_SENSOR, OF_MOTION

_TITLE = "Survey report"
_MOST_ROWS = 5000


def write_survey_report(path: Path, survey: Survey) -> None:
    write_page(path, _TITLE, _body(survey))


def write_refusal_report(path: Path, refusal: Refusal) -> None:
    verdict = tag(
        "div", tag("p", "Verdict: no map is made."), tag("p", str(refusal)), class_="verdict"
    )
    loops = _loops(refusal.sketch) if refusal.sketch.paths else ()
    write_page(path, _TITLE, [tag("h1", _TITLE), verdict, *loops])


def _loops(sketch: Sketch) -> Iterator[Html]:
    yield tag("h2", "Loops")
    caption = (
        "The path is the odometry's alone, each drive from its own start. A line joins two moments "
        "that saw the same landmarks. It is green if that loop was closed, and red if it is open."
    )
    yield markup.picture(plots.loops(sketch), "The loops over the odometry", caption)


def _body(survey: Survey) -> Iterator[Html]:
    yield tag("h1", _TITLE)
    yield tag(
        "div",
        *(tag("p", text) for text in (*survey.verdict, headline(survey), *survey.notes)),
        class_="verdict",
    )
    png, times = plots.site(survey)
    size = f"drawn {times:g} times as large as they are" if times > 1 else "to scale"
    yield markup.picture(png, "The map and the path", f"The 95% ellipses are {size}.")
    yield from _loops(survey.sketch)
    if survey.changes:
        yield tag("h2", "Changes to the map")
        yield tag("ul", *(tag("li", change) for change in survey.changes))
    yield tag("h2", "Where to drive next")
    weak = [markup.row(each) for each in survey.weak.items()]
    yield (
        markup.table(("Weak landmark", "What would help"), weak, "")
        if weak
        else tag("p", "No landmark is weak.")
    )
    yield tag("h2", "Landmarks")
    headings = ("Id", "x (m)", "y (m)", "σ (m)", "Yaw (rad)", "Sightings", "Class")
    yield markup.table(headings, _landmark_rows(survey), "landmarks")
    for name, settings in zip(survey.names, survey.settings, strict=True):
        yield tag("h2", f"The robot of {name}")
        yield markup.table(("Parameter", "In plain words"), _correction_rows(settings), "")


def _landmark_rows(survey: Survey) -> Iterator[Html]:
    found = survey.landmarks
    seen = [
        place for place, count in enumerate(survey.sightings) if count or len(found) < _MOST_ROWS
    ]
    for place in seen:
        name, (x, y), yaw = found.ids[place], found.xy[place], found.yaws[place]
        cells = (
            name,
            f"{x:.3f}",
            f"{y:.3f}",
            f"{found.sigmas[place]:.3f}" if survey.covariances[place].any() else "as given",
            "" if math.isnan(yaw) else f"{yaw:.2f}",
            f"{survey.sightings[place]:,}",
            found.classes[place] or "",
        )
        yield markup.row(cells, "suspect" if name in survey.weak else "")


def _correction_rows(settings: Settings) -> Iterator[Html]:
    values, declared = settings.values(), settings.declared()
    groups = {"odometry": OF_MOTION} | {f"sensors.{name}": OF_A_SENSOR for name in settings.sensors}
    for group, corrections in groups.items():
        for each in corrections:
            if values[name := f"{group}.{each.name}"] != declared[name].default:
                yield markup.row((tag("code", name), each.words.format(values[name])))
