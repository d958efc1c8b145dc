import numpy as np
import pytest
from matplotlib.image import imread
from support.command import run_command

from circular_localization.evaluation.benchmark.comparison import compare
from circular_localization.evaluation.benchmark.trial import Contender
from circular_localization.simulation.scenarios import SCENARIOS


def test_it_prints_and_saves_a_table_and_draws_a_figure(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    words = ["--trials=3", "--seed=4", "--filters=coupled,ekf", "--bare", "--particles=200"]
    outcome = run_command(capsys, "benchmark", "unknown-start", *words, "--output=table.md")
    text = (tmp_path / "table.md").read_text(encoding="utf-8")
    assert outcome.status == 0
    assert text in outcome.out
    headings, _, *rows = ([c.strip() for c in line.split("|")] for line in text.splitlines()[2:])
    table = {row[1]: dict(zip(headings, row, strict=True)) for row in rows}
    assert list(table) == ["coupled", "ekf", "bare_coupled", "bare_ekf", "200 particles"]

    comparison = compare(SCENARIOS["unknown-start"], [Contender("coupled")], 3, seed=4, jobs=1)
    errors = comparison.standings["coupled"].positions
    mean, error = map(float, table["coupled"]["Position (m)"].split("±"))
    assert (mean, error) == pytest.approx((errors.mean(), errors.std(ddof=1) / 3**0.5), abs=1e-4)
    assert float(table["coupled"]["Median"]) == pytest.approx(np.median(errors), rel=0.01)
    assert imread(tmp_path / "benchmark.png").std() > 0.02


@pytest.mark.parametrize(
    ("word", "named"),
    [
        ("dense", "sparse"),
        ("--filters=ukf", "lie_ekf"),
        ("--trials=0", "from 1"),
        ("--particles=many", "--particles"),
        ("--plot=figure.doc", ".png"),
    ],
)
def test_bad_arguments_are_refused_before_any_trial(capsys, word, named):
    outcome = run_command(capsys, "benchmark", "paper", word)
    assert outcome.refused(named)
    assert outcome.out == ""
