"""A regularizer from a module that is no package, and concave ones by name."""

import sys
from pathlib import Path

import pandas as pd
import pytest

from proxframe import load, simulate
from regularizers import MCP
from tests.cli.test_cli import run

MODULE = """
import numpy as np
from proxframe import EdgewiseRegularizer

class Mine(EdgewiseRegularizer):
    def edge_value(self, x, lambda1):
        return (lambda1 * np.abs(x)).sum(1)

    def edge_prox(self, x, step, lambda1):
        return np.sign(x) * np.maximum(np.abs(x) - step * lambda1, 0)
"""
DATA = "data.csv --group-column kind --figures none"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    x, kinds = simulate.sample(simulate.scale_free_networks(5, 2), 100)
    pd.DataFrame(x, columns=list("abcde")).assign(kind=kinds).to_csv("data.csv", index=False)
    Path("my_penalties.py").write_text(MODULE, "utf-8")
    Path("broken_penalties.py").write_text("1 / 0", "utf-8")
    yield
    sys.modules.pop("my_penalties", None)


def test_compare_writes_what_fit_does():
    run(f"fit {DATA} --regularizer my_penalties.py:Mine --out fit")
    output = run(f"compare {DATA} --regularizers pairwise,my_penalties:Mine --folds 2 --out both")
    assert "Best: pairwise" in output
    assert Path("both/my_penalties-Mine/edges.csv").read_text() == Path("fit/edges.csv").read_text()


def test_a_concave_penalty_around_it():
    flags = "--regularizer mcp+my_penalties:Mine --param gamma=2 --lambda1 0.1"
    assert "Certificate, for the last convex step alone" in run(f"fit {DATA} {flags} --out out")
    assert load("out/result.proxframe").regularizer == MCP(sys.modules["my_penalties"].Mine(0.1), 2)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("nowhere:Mine", "No module named 'nowhere'"),
        ("my_penalties:Yours", "no attribute 'Yours'"),
        ("my_penalties:np", "no class of regularizer"),
        ("broken_penalties:Mine", "ZeroDivisionError"),
        ("../my_penalties.py:Mine", "is not module:Class"),
        ("mcp+column", "has no such weights"),
    ],
)
def test_bad_names(name, message):
    assert message in " ".join(run(f"fit {DATA} --regularizer {name} --out out", 2).split())
