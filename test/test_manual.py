"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import runpy
from decimal import Decimal
from importlib.metadata import version
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFRESH = runpy.run_path(str(ROOT / "docs/refresh.py"))
DECIMAL = re.compile(r"-?\d+\.\d+")


def as_shown(printed, shown):
    """Returns `printed` with the manual's figure wherever the two differ only in rounding.

    A decimal may be off by one in its last digit, as another NumPy or processor can tip it over.
    Words, whole numbers and the count of digits must be the same.
    """
    figures = iter(DECIMAL.findall(shown))

    def rounded(match):
        figure = next(figures, match[0])
        ours, theirs = Decimal(match[0]), Decimal(figure)
        last_digit = Decimal(1).scaleb(theirs.as_tuple().exponent)
        is_close = ours.same_quantum(theirs) and abs(ours - theirs) <= last_digit
        return figure if is_close else match[0]

    return DECIMAL.sub(rounded, printed)


@pytest.mark.parametrize(
    ("printed", "agrees"),
    [
        ("24 within 0.030 m, -0.000 rad", True),
        ("24 within 0.029 m, 0.000 rad", True),
        ("24 within 0.032 m, -0.000 rad", False),
        ("24 within -0.030 m, -0.000 rad", False),
        ("24 within 0.03 m, -0.000 rad", False),
        ("25 within 0.030 m, -0.000 rad", False),
        ("24 beyond 0.030 m, -0.000 rad", False),
        ("24 within 0.030 m", False),
        ("24 within 0.030 m, -0.000 rad\n1.0 more", False),
    ],
)
def test_only_rounding_is_forgiven(printed, agrees):
    shown = "24 within 0.030 m, -0.000 rad"
    assert (as_shown(printed, shown) == shown) == agrees


@pytest.mark.parametrize("page", REFRESH["PAGES"])
def test_the_examples_print_what_is_shown(page, tmp_path, monkeypatch, request):
    if page == "docs/python.md" and version("numpy").startswith("1."):
        reason = "rounding moves its RMSE by 0.2 mm"
        request.applymarker(pytest.mark.xfail(reason=reason, raises=AssertionError, strict=False))
    text = (ROOT / page).read_text("utf-8")
    if "drive/bag" in text:
        pytest.importorskip("rosbags")
    monkeypatch.chdir(tmp_path)
    examples = list(REFRESH["EXAMPLE"].finditer(text))
    assert sum(bool(example["shown"]) for example in examples) == text.count("```text") > 0
    for example in examples:
        printed = REFRESH["run"](example)
        if shown := example["shown"]:
            assert as_shown(printed, shown) == shown, f"run: python docs/refresh.py {page}"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8")):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []
