"""The commands, from flags to files."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx
import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from benchmarks.datasets import data_file
from proxframe import (
    Networks,
    StoredRegularizer,
    difference_test,
    empirical_covariances,
    load,
    simulate,
    solve,
)
from proxframe._cli.commands import cli
from regularizers import GroupGraphicalLasso, LaplacianFusedLasso, SeparateLasso
from tests.helpers import FILES

X, GROUPS = simulate.sample(simulate.scale_free_networks(5, 3), 80)
NAMES = ["=SUM(A1)", "<b>", "$x_1", "größe", "名前"]
FRAME = pd.DataFrame(X, columns=NAMES).assign(kind=np.array(["t10", "t2", "@t1"])[GROUPS])
FIT = "fit data.csv --group-column kind --out out"
FIXED = f"{FIT} --lambda1 0.1 --lambda2 0.05"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)


def run(command, code=0, figures=False):
    """Figures take most of a small run's time, so they are drawn only if a test asks for them."""
    defaults = {} if figures else {name: {"figures": "none"} for name in cli.commands}
    outcome = CliRunner().invoke(cli, command, catch_exceptions=False, default_map=defaults)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def test_fit_writes_what_the_library_finds():
    output = run(f"{FIXED} --figures png")
    expected = solve(empirical_covariances(FRAME, "kind"), GroupGraphicalLasso(0.1, 0.05))
    assert np.array_equal(load("out/result.proxframe").precision, expected.precision)
    edges, wanted = (
        pd.read_csv("out/edges.csv", dtype=str),
        Networks(expected).edges(),
    )
    assert np.array_equal(edges.iloc[:, 3:].map(float), wanted.iloc[:, 3:])
    assert list(edges["class"].unique()) == ["'@t1", "t2", "t10"]
    assert set(edges["variable_1"]) | set(edges["variable_2"]) == {"'=SUM(A1)", *NAMES[1:]}
    graph = networkx.read_graphml("out/network.graphml")
    assert list(graph) == NAMES
    assert sum(classes for *_, classes in graph.edges(data="classes")) == len(edges)
    assert len(pd.read_csv("out/differing_edges.csv")) == len(
        Networks(expected).differential_edges()
    )
    assert {path.name for path in Path("out").glob("*.png")} == {
        "networks.png",
        "centralities.png",
        "heatmaps.png",
        "difference.png",
        "intervals.png",
    }
    assert "Certificate: converged" in output
    assert "%|" not in output


def test_fit_chooses_strengths_and_says_how():
    assert "chosen by the joint information criterion" in run(FIT)
    selection = load("out/selection.proxframe")
    assert len(pd.read_csv("out/selection.csv")) == len(selection.path)
    assert "cross-validation" in run(f"{FIT} --regularizer laplacian --lambda2 0.1 --overwrite")
    assert load("out/result.proxframe").regularizer.lambda2 == 0.1


def test_chosen_strengths_do_not_depend_on_units_unless_asked():
    assert "standardised" in run(FIT)
    edges, selection = pd.read_csv("out/edges.csv"), load("out/selection.proxframe")
    assert np.allclose(edges["precision"], selection.networks.edges()["precision"])
    assert len(pd.read_csv("out/differing_edges.csv")) < len(selection.networks.rows)
    FRAME.assign(größe=FRAME["größe"] * 1000).to_csv("data.csv", index=False)
    assert "Warning" not in run(f"{FIT} --overwrite")
    assert np.allclose(pd.read_csv("out/edges.csv").iloc[:, 3:], edges.iloc[:, 3:])
    assert "were standardised" not in run(f"{FIT} --overwrite --no-standardize")
    assert "Give --standardize, or --no-standardize" in run(f"{FIT} --overwrite --lambda2 0.1", 2)


def test_the_summary_says_how_to_repeat_a_search_and_what_it_set_aside():
    FRAME.assign(total=X.sum(1))[30:].to_csv("data.csv", index=False)
    output = run(FIT)
    assert "give --keep-dependent" in output
    assert "determine them: 'total'" in Path("out/summary.txt").read_text("utf-8")
    assert "Class weights: 1.07, 1.07, 0.845" in output
    assert "total" not in Path("out/edges.csv").read_text("utf-8")
    chosen = load("out/result.proxframe")
    strengths = f"--lambda1 {chosen.regularizer.lambda1} --lambda2 {chosen.regularizer.lambda2}"
    strengths += f" --regularizer {next(iter(load('out/selection.proxframe').families))}"
    run(f"{FIT} --overwrite {strengths} --standardize --class-weights root_sample_size")
    assert np.array_equal(load("out/result.proxframe").precision, chosen.precision)


def test_the_difference_test_and_subjects():
    subjects = [f"p{row % 80}" for row in range(240)]
    FRAME.assign(who=subjects).to_csv("data.csv", index=False)
    flags = "data.csv --group-column kind --subject-column who --out out --overwrite"
    output = run(f"test {flags} --lambda1 0.1 --lambda2 0.05 --permutations 19 --tol 1e-8")
    expected = difference_test(
        empirical_covariances(FRAME, "kind", subjects=subjects),
        GroupGraphicalLasso(0.1, 0.05),
        n_permutations=19,
        tol=1e-8,
    )
    assert f"p = {expected.p_value:.3g}, from 19 permutations" in output
    assert load("out/test.proxframe").edges().equals(expected.edges())
    assert list(pd.read_csv("out/test.csv", dtype=str)["p_value"].map(float)) == list(
        expected.edges()["p_value"]
    )
    run(f"compare {flags} --regularizers separate --nested --folds 3")
    assert load("out/comparison.proxframe").settings == {"folds": 3, "nested": True, "seed": 0}
    assert not Path("out/test.csv").exists()


def test_compare():
    output = run("compare data.csv --group-column kind --out out --folds 2")
    table = pd.read_csv("out/comparison.csv")
    best, *others = table["regularizer"]
    assert {best, *others} == {"separate", "group", "pairwise", "sequential"}
    assert f"Best: {best}" in output
    assert load("out/comparison.proxframe").best == best
    assert all(Path("out", name, "edges.csv").exists() for name in ["", *others])


def test_results_are_not_overwritten_unless_asked():
    run(f"{FIT} --regularizer separate")
    Path("out/notes.txt").write_text("mine")
    before = Path("out/edges.csv").read_bytes()
    assert "--overwrite" in run(FIXED, 2)
    run(f"{FIXED} --overwrite --drop nothing", 2)
    assert Path("out/edges.csv").read_bytes() == before
    run(f"{FIXED} --overwrite")
    assert Path("out/edges.csv").read_bytes() != before
    assert not Path("out/selection.csv").exists()
    assert Path("out/notes.txt").read_text() == "mine"


def test_no_convergence_exits_with_a_reason_and_keeps_the_iterate():
    output = run(f"{FIXED} --max-iterations 1", 3)
    assert "NOT CONVERGED: reached the iteration limit" in output
    assert "Raise --max-iterations" in output
    assert not load("out/result.proxframe").converged


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("fit absent.csv --out out", "does not exist"),
        ("fit data.csv --group-column kinds --out out", "no column 'kinds'. It has 'kind'"),
        ("fit data.csv --out out", "column 'kind'"),
        (f"{FIT} --regularizer fused", "Choose from adaptive, block"),
        (f"{FIT} --lambda1 -1", "lambda1"),
        (f"{FIT} --lambda1 nan --lambda2 1", "lambda1 is nan"),
        (f"{FIT} --regularizer separate --lambda2 1", "no --lambda2"),
        (f"{FIT} --regularizer column --criterion bic", "--criterion cv"),
        (f"{FIT} --subject-column who", "no column 'who'"),
        (f"{FIT} --windows 3", "one way"),
        (f"{FIT} --class-order t2,t10", "--class-order"),
        (
            f"{FIT} --missing-codes größe=999,kind=-1",
            "'größe=999,kind' in --missing-codes, which is no",
        ),
        (f"{FIT} --encoding klingon", "no encoding"),
        ("fit data.csv --group-column kind --out data.csv/x", "Not a directory"),
    ],
)
def test_mistakes_get_a_message_and_leave_nothing(command, message):
    assert message in run(command, 2)
    assert os.listdir() == ["data.csv"]


def test_a_method_and_further_fields():
    run(f"{FIXED} --regularizer laplacian --method admm --param times=0,1,5")
    result = load("out/result.proxframe")
    assert result.regularizer == LaplacianFusedLasso(0.1, 0.05, times=[0, 1, 5])
    assert result.admm_iterations > 0 == result.sweeps + result.newton_steps
    run(f"{FIT}-2 --param lambda1=0.1,0.2,0.3 --lambda2 0.05")
    assert load("out-2/result.proxframe").regularizer.lambda1 == pytest.approx((0.1, 0.2, 0.3))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--param times", "Give NAME=VALUE"),
        ("--param times=0,1,2", "no field of 'group'"),
        ("--regularizer laplacian --param times=0,1", "times"),
        ("--regularizer laplacian --param times=soon", "times"),
        ("--regularizer column --method columns", "--method columns needs an edgewise"),
    ],
)
def test_bad_methods_and_fields(flags, message):
    assert message in run(f"{FIXED} {flags}", code=2)


def test_a_strangers_package(tmp_path):
    source = FILES / "plugin"
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", ".", source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")

    def proxframe(command):
        environment = os.environ | {"PYTHONPATH": "site", "PYTHONUTF8": "1"}
        arguments = [sys.executable, "-m", "proxframe", *command.split()]
        return subprocess.run(
            arguments, env=environment, check=True, capture_output=True, text=True
        ).stdout

    listing = dict(line.split(maxsplit=1) for line in proxframe("regularizers").splitlines())
    assert listing["doubled"] == "A stranger's lasso of twice the strength."
    assert "cannot be loaded" in listing["broken"]
    assert "share which edges" in listing["group"]
    proxframe(f"{FIT} --regularizer doubled --lambda1 0.05 --figures none")
    result = load("out/result.proxframe")
    assert isinstance(result.regularizer, StoredRegularizer)
    assert result.objective == pytest.approx(
        solve(result.covariances, SeparateLasso(0.1)).objective
    )
    proxframe(f"{FIT}-2 --regularizer net --param ridge=0.3 --figures none")
    assert set(pd.read_csv("out-2/selection.csv")["ridge"]) == {0.3}


def test_the_example_data_of_jgl():
    file = data_file("jgl-example.csv.gz")
    run(
        [
            "fit",
            str(file),
            "--group-column",
            "group",
            "--lambda1",
            "0.25",
            "--lambda2",
            "0.1",
            "--out",
            "out",
        ]
    )
    expected = solve(
        empirical_covariances(pd.read_csv(file), "group"), GroupGraphicalLasso(0.25, 0.1)
    )
    assert load("out/result.proxframe").objective == pytest.approx(expected.objective)


@pytest.mark.parametrize("words", ["--help", "fit --help", "--version"])
def test_the_help_imports_nothing_heavy(words):
    command = [sys.executable, "-X", "importtime", "-m", "proxframe", *words.split()]
    ended = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split()[-1] for line in ended.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "numba", "pandas", "matplotlib", "networkx"}


@pytest.mark.skipif(os.name == "nt", reason="needs an exit by a signal")
def test_ctrl_c_ends_the_command_by_its_signal():
    script = """
import signal
from proxframe._cli import actions, main
signal.signal(signal.SIGINT, signal.default_int_handler)
actions.solve = lambda *_, **options: signal.raise_signal(signal.SIGINT)
main()
"""
    ended = subprocess.run([sys.executable, "-c", script, *FIXED.split()], capture_output=True)
    assert (ended.returncode, ended.stderr.split()[-1]) == (-2, b"Aborted!")
    assert not Path("out").exists()
