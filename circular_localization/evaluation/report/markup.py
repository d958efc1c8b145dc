"""Builds HTML in which every plain string is text, whoever wrote it."""

import base64
import html
from collections.abc import Iterable, Sequence

_LONGEST_TEXT = 2000


class Html(str):
    """Markup, as opposed to text that must be escaped."""


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else _escaped(part) for part in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An attribute may end in an underscore, as `class_` must."""
    return Html(f"<{name}{_attributes(attributes)}>{join(children)}</{name}>")


def void(name: str, /, **attributes: str) -> Html:
    return Html(f"<{name}{_attributes(attributes)}>")


def picture(png: bytes, description: str, caption: str) -> Html:
    source = Html("data:image/png;base64," + base64.b64encode(png).decode())
    return tag("figure", void("img", src=source, alt=description), tag("figcaption", caption))


def table(headings: Sequence[str], rows: Iterable[Html], kind: str) -> Html:
    head = tag("thead", tag("tr", *(tag("th", heading, scope="col") for heading in headings)))
    return tag("div", tag("table", head, tag("tbody", *rows), class_=kind), class_="scrolls")


def row(cells: Iterable[str], kind: str = "") -> Html:
    return tag("tr", *(tag("td", cell) for cell in cells), class_=kind)


def badge(text: str, kind: str) -> Html:
    return tag("span", text, class_=f"badge {kind}")


def _attributes(attributes: dict[str, str]) -> str:
    pairs = ((name.rstrip("_").replace("_", "-"), value) for name, value in attributes.items())
    return "".join(f' {name}="{join([value])}"' for name, value in pairs if value)


def _escaped(text: str) -> str:
    if len(text) > _LONGEST_TEXT:
        text = text[:_LONGEST_TEXT] + "…"
    # This also replaces the surrogates by which Python holds a file name that is not UTF-8.
    return html.escape("".join(c if c.isprintable() or c.isspace() else "\ufffd" for c in text))
