"""The part of the report on what was learned of the robot."""

import math
from collections.abc import Iterator

from circular_localization.core.outcomes import LearnedValue
from circular_localization.evaluation.replay import Run
from circular_localization.evaluation.report import markup
from circular_localization.evaluation.report.markup import Html, tag


def learned_section(run: Run) -> Iterator[Html]:
    if not run.learned:
        return
    declared = run.settings.declared()
    rows = (_row(each, declared[each.name].unit) for each in run.learned)
    yield tag("h3", "Learned values")
    yield markup.table(("Parameter", "Learned", "95% interval", "Configured"), rows, "learned")
    remark = (
        "At the end of the drive. A value is bold if its interval leaves out the configured one. "
        "A wide interval means that this drive could not tell."
    )
    yield tag("p", remark, class_="soft")


def _row(learned: LearnedValue, unit: str) -> Html:
    name, value, low, high, configured = learned
    # Noise is learned by its logarithm, so its interval may span several powers of ten.
    width = min(high - low, 10 * low if low > 0 else math.inf)
    style = f".{max(0, 1 - math.floor(math.log10(width)))}f" if width > 1e-9 else ".4g"
    text = f"{value:{style}} {unit}".strip()
    cells = (
        tag("code", name),
        text if low <= configured <= high else tag("strong", text),
        f"{low:{style}} to {high:{style}}" if high > low else "held",
        f"{configured:.4g}",
    )
    return markup.row(cells)
