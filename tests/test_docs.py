"""All code in the README, the manual and the examples runs, with warnings as errors."""

import inspect
import re
import runpy
import shlex
from functools import cache
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import proxframe
import regularizers
from benchmarks.datasets import text_covariances
from benchmarks.paper import PUBLISHED, density
from proxframe import simulate
from tests.cli.test_cli import run

ROOT = Path(__file__).parents[1]


def pages(root):
    """The worked studies have tests of their own."""
    return [root / "README.md", *sorted({*root.glob("docs/*.md")} - {*root.glob("docs/study-*")})]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


@cache
def programs(root):
    """By name, the Python blocks of each page of a manual. An example is one block."""
    found = {page.name: code for page in pages(root) if (code := blocks(page, "python"))}
    return found | {p.name: [p.read_text("utf-8")] for p in sorted(root.glob("examples/*.py"))}


def commands(root):
    lines = (line for p in pages(root) for b in blocks(p, "sh") for line in b.splitlines())
    return {line.partition(" #")[0].strip() for line in lines if line.startswith("proxframe ")}


def run_python(code):
    """Run blocks as one script, and return its variables."""
    # The whole simulation study takes a minute.
    script = "\n".join(code).replace("replicates=20, n_jobs=-1", "replicates=2")
    Path("page.py").write_text(script, "utf-8")
    try:
        return runpy.run_path("page.py", run_name="__main__")
    finally:
        plt.close("all")


def run_program(root, name, capsys):
    assert "__file__" in run_python(programs(root)[name])
    if name.endswith(".py"):
        assert capsys.readouterr().out


def run_command(command):
    """Write every table that a manual names, and run one of its commands."""
    x, groups = simulate.sample(simulate.scale_free_networks(4, 2), 60)
    frame = pd.DataFrame(x, columns=list("abcd"))
    frame.assign(diagnosis=groups).to_csv("data.csv", index=False)
    frame.assign(date=pd.date_range("2024-01-01", periods=120)).to_csv("returns.csv", index=False)
    answers = frame.round().assign(sex=groups, age=frame["a"] ** 2)
    answers.replace(2, -99).to_csv("survey.csv", index=False)
    named = frame.set_axis([f"s{i}" for i in range(120)])
    named.T.to_csv("genes.csv")
    (20 * 2**named).round().to_csv("taxa.csv")
    pd.DataFrame({"ph": 7 + x[:, 0] ** 2}, named.index).to_csv("samples.csv")
    people = np.arange(120) // 15
    frame.assign(person=[f"p{n}" for n in people], diagnosis=groups).to_csv(
        "scans.csv", index=False
    )
    frame[:60].corr().to_csv("r_ill.csv")
    frame[60:].corr().to_csv("r_well.csv")
    frame[:60].to_excel("healthy.xlsx", index=False)
    frame[60:].to_excel("ill.xlsx", index=False)
    frame.assign(diagnosis=groups).rename(columns={"a": "TP53", "b": "MYC"}).to_csv("named.csv")
    if command.startswith("proxframe plot"):
        run("fit named.csv --group-column diagnosis --lambda1 0.1 --lambda2 0.05 --out results")
    assert run(shlex.split(command)[1:])


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", sorted(programs(ROOT).keys() - {"methods_paper.py"}))
def test_programs(name, capsys):
    run_program(ROOT, name, capsys)


def test_the_example_of_a_methods_paper_is_the_one_that_its_page_runs():
    assert programs(ROOT)["methods_paper.py"] == programs(ROOT)["comparing.md"][:1]


@pytest.mark.parametrize("command", sorted(commands(ROOT)))
def test_commands(command):
    run_command(command)


def test_the_reference_lists_every_public_name():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    for package in (proxframe, regularizers):
        for name in package.__all__:
            assert re.search(rf"\b{name}\b", page)
            assert name in ("Array", "Operator") or inspect.getdoc(getattr(package, name))


def test_the_densities_of_the_papers_first_table():
    for (split, size), densities in PUBLISHED.items():
        stack = text_covariances("web", split, size)
        for lambda1, published in densities.items():
            result = proxframe.solve(
                stack, regularizers.GroupGraphicalLasso(lambda1, lambda1 / 10), tol=1e-7
            )
            assert density(result.precision) == pytest.approx(published, abs=0.004)
