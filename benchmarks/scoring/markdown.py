"""Each part is shown as one Markdown table, alone or beside a baseline."""

import re

from scoring.card import labels
from scoring.figures import TOLERANCE


def table(rows):
    """Lays out rows of figures or text. A row may leave columns out."""
    titles = list(dict.fromkeys(title for row in rows for title in row))
    cells = [[_text(row.get(title, "")) for title in titles] for row in rows]
    heading, *body = ("| " + " | ".join(line) + " |" for line in (titles, *cells))
    return "\n".join((heading, "|---" * len(titles) + "|", *body))


def report(parts, baseline=None):
    """Shows every part. With a baseline, it ends with a list of what is worse."""
    sections, worse, unmatched = [], [], []
    for name, part in parts.items():
        rows = part.rows
        if baseline is not None:
            bases = {labels(row): row for row in baseline[name].rows} if name in baseline else {}
            pairs = [(row, bases.get(labels(row), {})) for row in rows]
            rows = [_beside(row, base) for row, base in pairs]
            worse += [line for row, base in pairs for line in _worse_lines(name, row, base)]
            unmatched += [name] if not all(base for _, base in pairs) else []
        sections += [f"## {name} ({part.form}, {part.cpu_seconds:.0f} s of CPU)", table(rows)]
    if baseline is not None:
        sections += [
            "## Against the baseline",
            f"The baseline's figure is in brackets where it differs. {len(worse)} are over "
            f"{TOLERANCE:.0%} worse, or have new findings.",
            "\n".join(worse),
        ]
    if unmatched:
        sections.append(f"Not compared: rows of {', '.join(unmatched)} that the baseline lacks.")
    return "\n\n".join(filter(None, sections))


def with_tables(page, parts):
    """Replaces what stands between each part's two markers, and leaves the rest of the page."""
    for name, part in parts.items():
        opening, closing = f"<!-- scorecard: {name} -->", "<!-- end -->"
        found = re.search(f"{re.escape(opening)}(.*?){closing}", page, re.DOTALL)
        if not found or "<!--" in found[1]:
            raise SystemExit(f"The page needs {opening}, and {closing} as the next marker.")
        page = f"{page[: found.start(1)]}\n\n{table(part.rows)}\n\n{page[found.end(1) :]}"
    return page


def _text(cell):
    return cell if isinstance(cell, str) else cell.text


def _beside(row, base):
    return {title: _compared(cell, base.get(title, cell)) for title, cell in row.items()}


def _compared(cell, base):
    if _text(cell) == _text(base):
        return cell
    both = f"{cell.text or 'none'} ({base.text or 'none'})"
    return f"**{both} worse**" if cell.is_worse_than(base) else both


def _worse_lines(name, row, base):
    for title, cell in row.items():
        if title in base and not isinstance(cell, str) and cell.is_worse_than(base[title]):
            what = ", ".join(filter(None, (*labels(row), title)))
            yield f"- {name}: {what}: {cell.text} ({base[title].text or 'none'})"
