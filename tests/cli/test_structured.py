"""Hidden variables, hubs, nodes and graphs of classes, from flags to files."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxframe import Networks, empirical_covariances, load, solve
from regularizers import (
    FunctionalGraphicalLasso,
    GraphFusedLasso,
    HubGraphicalLasso,
    LatentVariables,
    PairwiseFusedLasso,
)
from tests.cli.test_cli import run
from tests.selection.test_structured import X, Y

NODES = ["=a", "=a", "b_x", "b_x", "b_x", "c", "d", "e", "e", "f"]
FRAME = pd.DataFrame(X, columns=[f"{node}_{i}" for i, node in enumerate(NODES)]).assign(kind=Y)
FIT = "fit data.csv --group-column kind --out out"
FIXED = f"{FIT} --lambda1 0.1 --lambda2 0.05 --regularizer"


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)


@pytest.mark.parametrize(
    ("flags", "model", "line"),
    [
        (
            "latent+pairwise --param mu=0.3 --param coupling=laplacian --couple-diagonal",
            LatentVariables(
                PairwiseFusedLasso(0.1, 0.05, couple_diagonal=True), 0.3, coupling="laplacian"
            ),
            "Hidden variables per class",
        ),
        ("hub --param lambda3=0.2", HubGraphicalLasso(0.1, 0.05, 0.2), "the component “hubs”: "),
        ("hub --param lambda3=9", HubGraphicalLasso(0.1, 0.05, 9), "the component “hubs”: none."),
        (
            "functional --node-separator _",
            FunctionalGraphicalLasso(0.1, 0.05, nodes=NODES),
            "Edges between nodes",
        ),
        (
            f"functional --param nodes={','.join(NODES)}",
            FunctionalGraphicalLasso(0.1, 0.05, nodes=NODES),
            "Edges between nodes",
        ),
        (
            "graph --param graph=[[0,2],[2,0]]",
            GraphFusedLasso(0.1, 0.05, graph=[[0, 2], [2, 0]]),
            "",
        ),
    ],
)
def test_fit_writes_what_the_library_finds(flags, model, line):
    output, result = run(f"{FIXED} {flags}"), load("out/result.proxframe")
    expected = solve(empirical_covariances(FRAME, "kind"), model)
    networks = Networks(expected)
    assert line in output
    assert result.regularizer == model
    assert np.allclose(result.precision, expected.precision, atol=1e-4)
    assert len(pd.read_csv("out/edges.csv")) == networks.edge_counts.sum()
    assert Path("out/loadings.csv").exists() == isinstance(model, LatentVariables)
    if hasattr(model, "nodes"):
        edges = pd.read_csv("out/node_edges.csv")
        assert len(edges) == networks.by_node().edge_counts.sum()
        assert "'=a" in set(edges["variable_1"])


def test_fit_tunes_the_hidden_variables():
    assert "Hidden variables per class: 1 and 1." in run(f"{FIT} --regularizer latent+separate")
    loadings = pd.read_csv("out/loadings.csv")
    assert loadings["variable"].tolist() == 2 * ["'=a_0", "'=a_1", *FRAME.columns[2:-1]]
    assert pd.read_csv("out/selection.csv")["mu"].nunique() > 1
    run(f"{FIXED} group --overwrite")
    assert not Path("out/loadings.csv").exists()


def test_compare():
    command = "compare data.csv --group-column kind --out out --folds 2 --param lambda2=0.05"
    output = run(f"{command} --regularizers latent,functional --node-separator _")
    selections = load("out/comparison.proxframe").selections
    assert "Best: " in output
    assert selections["latent"].networks.ranks.any()
    assert selections["functional"].regularizer.nodes == tuple(NODES)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("functional", "--param nodes"),
        ("functional --node-separator /", "No two columns share"),
        ("functional --param nodes=1,1,2", "3 variables, but there are 10"),
        ("group --node-separator _", "needs a regularizer with nodes"),
        ("group+latent", "takes no other inside"),
        ("latent+latent --param mu=1", "decomposition|needs"),
        ("latent --param mu=0", "mu is 0"),
        ("graph --param graph=[[0]]", "1 classes"),
    ],
)
def test_bad_flags(flags, message):
    assert re.search(message, " ".join(run(f"{FIXED} {flags}", 2).split()))
