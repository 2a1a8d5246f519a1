"""Each model brings its count, refit, tables and summary, and so can a stranger's."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from proxframe import (
    Component,
    DecomposedRegularizer,
    Decomposition,
    LowRank,
    Networks,
    RegularizerError,
    report,
    resample,
    select,
    solve,
)
from proxframe._cli.output import write_result
from proxframe._models.choose import model_of
from regularizers import (
    FunctionalGraphicalLasso,
    HubGraphicalLasso,
    LatentVariables,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.helpers import DATA, covariances

GRID = {"lambda1": [0.6, 0.15, 0.01], "lambda2": 0.1}


@dataclass(frozen=True)
class Counted(DecomposedRegularizer):
    lambda1: float
    lambda2: float

    def components(self):
        shared = SequentialFusedLasso(self.lambda2, 100.0, penalize_diagonal=True)
        return [Component("own", SeparateLasso(self.lambda1)), Component("shared", shared)]

    def count_parameters(self, theta, components):
        own, shared = np.triu(components["own"]), np.triu(components["shared"][0], 1)
        return np.count_nonzero(own) + np.count_nonzero(shared)


class Complete(Counted):
    def model_refit(self, result):
        """The best multiple of each precision."""
        theta, s = result.precision, result.covariances.matrices
        return theta * (theta.shape[1] / np.einsum("kij,kij->k", theta, s))[:, None, None]

    def model_tables(self, result):
        return {"shared": {"note": ["=1+1"], "count": [self.shared(result)]}}

    def model_summary(self, result):
        return f"All classes share {self.shared(result)} <edges>."

    def shared(self, result):
        return np.count_nonzero(np.triu(result.components["shared"][0], 1))


def deviance(theta):
    losses = np.einsum("kij,kij->k", theta, DATA.matrices) - np.linalg.slogdet(theta)[1]
    return DATA.sample_sizes @ losses


@pytest.mark.filterwarnings("ignore:.*boundary")
@pytest.mark.parametrize("kind", [Counted, Complete])
def test_a_strangers_count_and_refit_are_scored_and_reported(kind):
    found = select(DATA, kind, search_tol=1e-10, **GRID)
    fit, result, member = found.path[found.best], found.result, found.regularizer
    assert (found.criterion, found.refitted) == ("bic", kind is Complete)
    assert fit.degrees_of_freedom == member.count_parameters(None, result.components)
    expected = member.model_refit(result) if kind is Complete else result.precision
    assert np.allclose(found.networks.precision(), expected)
    assert fit.deviance == pytest.approx(deviance(expected), abs=0.01)
    assert deviance(expected) <= deviance(result.precision)
    assert len(resample(found, n_resamples=2).networks) == 2


def test_a_strangers_tables_and_summary_reach_the_folder_and_the_report(tmp_path):
    result = solve(DATA, member := Complete(0.15, 0.1))
    assert member.shared(result) > 0
    write_result(tmp_path, result, Networks(result), keep_rows=False)
    table = pd.read_csv(tmp_path / "model_shared.csv")
    assert table["count"].tolist() == [member.shared(result)]
    assert not table["note"][0].startswith("=")
    assert f"All classes share {member.shared(result)} &lt;edges&gt;." in report(result).html


@pytest.mark.parametrize(
    ("method", "returned", "message"),
    [
        ("model_refit", np.eye(3), "finite stack of shape"),
        ("model_refit", -DATA.matrices, "positive definite"),
        ("count_parameters", -1, "Return at least 0"),
    ],
)
def test_wrong_answers_end_a_search(method, returned, message):
    kind = type("Wrong", (Complete,), {method: lambda *_: returned})
    with pytest.raises(RegularizerError, match=message):
        select(DATA, kind, **GRID)


def test_a_table_cannot_name_another_folder():
    kind = type("Wrong", (Complete,), {"model_tables": lambda *_: {"../x": {}}})
    result = solve(DATA, kind(0.6, 0.1))
    with pytest.raises(RegularizerError, match="letters, digits and underscores"):
        model_of(result).tables(Networks(result))


def test_a_refit_needs_a_count():
    kind = type("Wrong", (SeparateLasso,), {"model_refit": lambda *_: None})
    with pytest.raises(RegularizerError, match="count_parameters"):
        solve(DATA, kind(0.1))


NODES = FunctionalGraphicalLasso(0.1, nodes=[0, 0, 1, 1, 2, 2])
HIDDEN = Component("hidden", LowRank(0.3), -1, latent=True)
HUBS = HubGraphicalLasso(0.2, 0.05, 0.1)


@pytest.mark.parametrize(
    ("regularizer", "tables", "beginnings"),
    [
        (SeparateLasso(0.1), set(), []),
        (LatentVariables(NODES, 0.3), {"loadings", "node_edges"}, ["Hidden", "Edges"]),
        (Decomposition([*HUBS.components(), HIDDEN]), {"loadings"}, ["Hidden", "Variables"]),
    ],
)
def test_models_combine(regularizer, tables, beginnings):
    result = solve(covariances(), regularizer, tol=1e-7)
    model, networks = model_of(result), Networks(result)
    assert model.tables(networks).keys() == tables
    assert [sentence.split()[0] for sentence in model.summary(networks)] == beginnings
