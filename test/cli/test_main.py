import os
import signal
import time

import pytest
from support.command import run_command, start_command

from circular_localization.cli.main import VERBS, _parser, main


@pytest.mark.parametrize("verb", VERBS)
def test_each_verb_is_listed_and_has_help(capsys, verb):
    for words in (["--help"], [verb, "--help"]):
        with pytest.raises(SystemExit) as stop:
            main(words)
        assert stop.value.code == 0
        assert verb in capsys.readouterr().out


@pytest.mark.parametrize("verb", VERBS)
def test_the_examples_in_a_verbs_help_are_valid(capsys, verb):
    with pytest.raises(SystemExit):
        main([verb, "--help"])
    examples = capsys.readouterr().out.partition("examples:\n")[2].splitlines()
    assert examples
    for words in (example.split()[1:] for example in examples):
        assert _parser(words).parse_args(words).run.__module__.endswith(verb.replace("-", "_"))


@pytest.mark.parametrize(
    ("words", "named"),
    [
        ([], "COMMAND"),
        (["reply"], "'reply'"),
        (["replay"], "RECORDING"),
        (["replay", "a", "-x"], "-x"),
    ],
)
def test_a_bad_command_line_gets_one_message(capsys, words, named):
    assert run_command(capsys, *words).refused(named, "--help")


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_replay_leaves_the_old_output_and_no_traceback(capsys, tmp_path, stop):
    run_command(capsys, "simulate", "paper-long", "--output", tmp_path / "drive")
    output = tmp_path / "out" / "estimates.csv"
    output.parent.mkdir()
    output.write_text("old")
    with start_command(
        "replay", tmp_path / "drive", "--set=rate=1000", "--output", output
    ) as child:
        while child.poll() is None and not any(
            p.stat().st_size > 3 for p in output.parent.iterdir()
        ):
            time.sleep(0.02)
        child.send_signal(stop)
        _, errors = child.communicate(timeout=60)
    assert child.returncode == 128 + stop
    assert "Traceback" not in errors
    assert [path.read_text() for path in output.parent.iterdir()] == ["old"]


def test_ctrl_c_ends_a_benchmark_and_its_workers_quietly(tmp_path):
    options = ["--trials=8", "--jobs=2", "--filters=coupled", "--plot", tmp_path / "figure.png"]
    with start_command("benchmark", "unknown-start", "paper-long", *options) as child:
        assert "unknown-start" in child.stdout.readline()
        time.sleep(0.5)
        os.killpg(child.pid, signal.SIGINT)
        _, errors = child.communicate(timeout=60)  # returns once no worker holds the pipes
    assert child.returncode == 130
    assert "Traceback" not in errors
    assert list(tmp_path.iterdir()) == []
