"""The manual's examples run and print what it shows, and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
REFRESH = runpy.run_path(str(ROOT / "docs/refresh.py"))


def openings(text):
    """How each line begins. The figures differ a little with the libraries' versions."""
    return {re.sub(r"[\d.,]+", "#", line.split()[0]) for line in text.splitlines() if line.strip()}


@pytest.mark.parametrize("page", REFRESH["PAGES"])
def test_the_examples_run_in_an_empty_folder(page, tmp_path, monkeypatch):
    text = (ROOT / page).read_text("utf-8")
    if "drive/bag" in text:
        pytest.importorskip("rosbags")
    monkeypatch.chdir(tmp_path)
    examples = list(REFRESH["EXAMPLE"].finditer(text))
    assert any(example["shown"] for example in examples)
    for example in examples:
        printed = REFRESH["run"](example["commands"])
        assert openings(example["shown"] or "") <= openings(printed), "run docs/refresh.py"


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
