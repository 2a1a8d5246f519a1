"""What a command shows while it runs."""

import io
import re
import time
from pathlib import Path

import pytest

from proxframe._cli import stages
from tests.cli.test_cli import FRAME, run


@pytest.fixture(autouse=True)
def _quickly(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(stages, "_TICK", 0.001)
    monkeypatch.setattr(stages, "_NEW_STAGE", 0)


def wait_for(text, stream):
    deadline = time.monotonic() + 30
    while text not in stream.getvalue():
        assert time.monotonic() < deadline
        time.sleep(0.001)


def test_every_stage_of_a_command_is_entered_in_order(monkeypatch):
    FRAME.to_csv("data.csv", index=False)
    seen, advance = [], stages.Stages.advance

    def record(self, share, detail):
        advance(self, share, detail)
        seen.append((self._names[self._now[0]], detail))

    monkeypatch.setattr(stages.Stages, "advance", record)
    output = run("test data.csv --group-column kind --permutations 19 --resamples 2 --out out")
    assert list(dict(seen)) == [
        stages.ESTIMATING,
        stages.TESTING,
        stages.RESAMPLING,
        stages.REPORTING,
    ]
    assert (stages.TESTING, "19 draws") in seen
    assert re.search(r"^Step \d of 6, ", output, re.M)
    assert "\r" not in output
    assert "Step" not in Path("out/summary.txt").read_text()


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_log_gets_a_line_for_a_stage_and_a_terminal_a_bar(is_terminal, monkeypatch):
    monkeypatch.setattr("sys.stderr", stream := io.StringIO())
    monkeypatch.setattr(stream, "isatty", lambda: is_terminal)
    shown = stages.Stages(["first", "second"])
    wait_for("Step 1 of 2, first", stream)
    shown.begin("second")
    wait_for("Step 2 of 2, second", stream)
    monkeypatch.setattr(stages, "_SAME_STAGE", 0.05)
    shown.advance(0.5, "7 fits")
    wait_for("7 fits", stream)
    shown.close()
    assert ("\r" in stream.getvalue()) == ("75%" in stream.getvalue()) == is_terminal
    assert is_terminal or stream.getvalue().count("first") == 1
