"""The report as a real browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support.replays import replayed, short_recording, with_events

from circular_localization.core.events import Scan, Sighting
from circular_localization.core.landmarks import LandmarkMap
from circular_localization.core.outcomes import Finding, Level
from circular_localization.evaluation import plots
from circular_localization.evaluation.metrics import Errors
from circular_localization.evaluation.replay import ReportedRun
from circular_localization.evaluation.report.landmarks import MOST_LANDMARK_ROWS
from circular_localization.evaluation.report.page import write_report
from circular_localization.mapping.meanings import FittedValue

ODD_IDS = ("<b>dock</b>", r"$\frac{$ 門", '"><script>1</script>', "A&amp;B")
ODD_NAME = "<img src=missing.png> & 'drive' \udcff.db3"
FITTED = (
    FittedValue("odometry.delay", 0.0, -1.0, 1.0, "s", False, "Start and stop <often>."),
    FittedValue("odometry.speed_gain", 1.03217, 1.0251, 1.0392, "", True, "It drives 3% further."),
)
# The report allows no script, so a page beside it holds it in a frame and looks inside.
INSPECTOR = """<!DOCTYPE html><pre></pre><iframe src="report.html" style="width: 420px"></iframe>
<script>onload = () => {
  const page = frames[0].document, all = query => [...page.querySelectorAll(query)];
  const texts = query => all(query).map(element => element.innerText);
  document.querySelector("pre").textContent = JSON.stringify({
    text: page.body.innerText, headings: texts("h2"), ids: texts(".landmarks td:first-child"),
    suspects: texts("tr.suspect td:first-child"), fitted: texts(".fitted tbody tr"),
    pictures: all("img").map(image => [image.naturalWidth, image.alt]),
    addresses: all("[src], [href]").map(e => (e.getAttribute("src") ?? e.getAttribute("href"))
      .slice(0, 5)),
    injected: all("script, b").length, styled: frames[0].getComputedStyle(all("dl")[0]).display,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  });
}</script>"""


def odd_recording():
    """Its ids and name look like markup, and the third landmark is not where the map says."""
    recording = short_recording(40.0)

    def renamed(scan):
        (sighting,) = scan.sightings
        return scan._replace(sightings=(sighting._replace(id=ODD_IDS[int(sighting.id) - 1]),))

    points = recording.landmarks.xy + np.array([[0, 0], [0, 0], [0.6, -0.4], [0, 0]])
    events = (renamed(event) if isinstance(event, Scan) else event for event in recording.events())
    landmarks = LandmarkMap(ODD_IDS, points)
    return replace(with_events(recording, events), name=ODD_NAME, landmarks=landmarks)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    browser = next(filter(None, map(shutil.which, names)), None)
    if browser is None:
        pytest.skip("needs a browser: install chromium")
    folder, recording = tmp_path_factory.mktemp("report"), odd_recording()
    before, _ = replayed(recording, parameters={"odometry.turn_gain": 1.1})
    after, _ = replayed(recording)
    after = replace(after, findings=(*after.findings, Finding(Level.ERROR, "odd", "<b>Lost</b>")))
    blind, _ = replayed(replace(short_recording(), truth=lambda: None), start=None)
    drives = [ReportedRun(after, before), ReportedRun(blind)]
    write_report(folder / "report.html", "</title><b>Fit", drives, FITTED, ["It <helped>."])
    (folder / "inspector.html").write_text(INSPECTOR, encoding="utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--allow-file-access-from-files",
        f"--user-data-dir={folder / 'profile'}",
        *(["--no-sandbox"] if os.geteuid() == 0 else []),
    ]
    command = [browser, *flags, "--dump-dom", (folder / "inspector.html").as_uri()]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout, re.DOTALL)[1]))


def test_every_picture_loads_from_the_file_itself(seen):
    assert len(seen["pictures"]) == 6 + 5  # without the truth there are no errors to draw
    assert all(width > 500 and description for width, description in seen["pictures"])
    assert all(address.startswith(("data:", "#")) for address in seen["addresses"])


def test_it_is_styled_and_fits_a_phone(seen):
    assert (seen["styled"], seen["overflow"]) == ("grid", 0)


def test_ids_and_names_stay_text(seen):
    assert seen["injected"] == 0
    assert set(seen["ids"][:4]) == set(ODD_IDS)
    assert seen["headings"][1] == ODD_NAME.replace("\udcff", "\ufffd")
    for text in ("</title><b>Fit", "It <helped>.", "<b>Lost</b>"):
        assert text in seen["text"]


def test_the_moved_landmark_alone_is_marked(seen):
    assert seen["suspects"] == [ODD_IDS[2]]


def test_fitted_values_come_with_an_interval_or_with_advice(seen):
    assert [row.split("\t") for row in seen["fitted"]] == [
        ["odometry.speed_gain", "1.032", "1.025 to 1.039", "It drives 3% further."],
        ["odometry.delay", "0 s", "not determined", "Start and stop <often>."],
    ]
    assert "Residuals before and after" in seen["text"]


def test_it_leads_with_trust_and_counts_what_matched_nothing(tmp_path):
    recording = short_recording(20.0)
    clutter = Sighting(None, 40.0, 1.0)
    events = (
        each._replace(sightings=(*each.sightings, clutter._replace(bearing=each.time % 3)))
        if isinstance(each, Scan)
        else each
        for each in recording.events()
    )
    parameters = {"alert_limit": 0.001, "learning.enabled": True}
    run, _ = replayed(with_events(recording, events), parameters=parameters)
    write_report(tmp_path / "report.html", "Clutter", [ReportedRun(run)])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert re.findall(r"<dt>(.*?)</dt><dd[^>]*>(.*?)<", page)[:2] == [
        ("Time trusted", "0.0%"),
        ("Sightings that matched nothing", "50.0% of 200"),
    ]
    cells = re.search(r"range_scale</code></td><td>(.*?)</td><td>(.*?) to (.*?)<", page).groups()
    value, low, high = map(float, cells)
    assert low < min(value, 1.0) <= max(value, 1.0) < high
    assert "<td>fits<" not in page  # nothing has judged them


def test_the_wide_bounds_of_a_long_search_do_not_flatten_the_error_plots():
    offsets, spreads = np.full((100, 3), 0.05), np.full((100, 3), 0.1)
    offsets[:60], spreads[:60] = 900.0, 3000.0
    panels = list(plots.new_figure(4, 4).subplots(3, 1))
    plots.draw_errors(panels, Errors(np.arange(100.0), offsets, spreads, np.ones(100)), 0.0)
    assert all(0.3 <= axes.get_ylim()[1] < 0.5 for axes in panels)
    estimates = np.zeros((100, 10))
    estimates[:, [4, 7, 9]] = spreads**2
    plots.draw_uncertainty(panels[0], estimates, 0.0)
    assert 0.15 < panels[0].get_ylim()[1] < 0.3


def test_a_huge_map_gives_a_report_of_ordinary_size(tmp_path):
    points = np.random.default_rng(0).uniform(-30, 30, (50_000, 2))
    recording = short_recording(20.0, points=tuple(map(tuple, points)), sighting_period=0.02)
    run, _ = replayed(recording)
    write_report(tmp_path / "report.html", "Large", [ReportedRun(run)])
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count("<bdi>") == MOST_LANDMARK_ROWS < len(run.residuals.seen)
    assert "more landmarks are not listed" in page
    assert len(page) < 2_000_000
