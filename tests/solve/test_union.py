"""Classes that have measured different variables."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import cvxpy as cp
import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import (
    Covariances,
    InputError,
    Networks,
    RegularizerError,
    Sum,
    Tuning,
    difference_test,
    empirical_covariances,
    load,
    plot,
    save,
    select,
    simulate,
    solve,
)
from regularizers import (
    ColumnFusedLasso,
    GraphFusedLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.cvx import minimise
from tests.helpers import Lasso

NAMES = np.array(list("abcde"))
MEASURED = np.array([[1, 1, 1, 1, 0], [1, 1, 0, 1, 1], [1, 1, 1, 0, 0], [1, 1, 1, 1, 0]], bool)
X, GROUPS = simulate.sample([np.eye(5) + 0.3 * (1 - np.eye(5))] * 4, 60)
TABLES = [pd.DataFrame(X[k == GROUPS], columns=NAMES).loc[:, own] for k, own in enumerate(MEASURED)]
DATA = empirical_covariances(TABLES, variables="union")
CHAIN, TIMES = np.eye(4, k=1) + np.eye(4, k=-1), [0, 1, 3, 4]

# Each has its coupling, for the values and the numbers of the classes that measured an edge.
MODELS = {
    SeparateLasso(0.05): lambda x, own: 0,
    Lasso(0.05): lambda x, own: 0,
    GroupGraphicalLasso((0.02, 0.05, 0.02, 0.1), 0.1): lambda x, own: (
        (len(x) / 4) ** 0.5 * cp.norm(cp.hstack(x))
    ),
    PairwiseFusedLasso(0.03, 0.02, couple_diagonal=True): lambda x, own: sum(
        cp.abs(a - b) for a, b in combinations(x, 2)
    ),
    SequentialFusedLasso(0.03, 0.05): lambda x, own: sum(cp.abs(a - b) for a, b in pairwise(x)),
    GraphFusedLasso(0.03, 0.05, graph=CHAIN): lambda x, own: sum(
        cp.abs(a - b) for a, b in pairwise(x)
    ),
    GraphFusedLasso(0.03, 0.02, graph=np.ones((4, 4))): lambda x, own: sum(
        cp.abs(a - b) for a, b in combinations(x, 2)
    ),
    LaplacianFusedLasso(0.03, 0.5, times=TIMES): lambda x, own: sum(
        (a - b) ** 2 / gap
        for (a, b), gap in zip(pairwise(x), np.diff(np.take(TIMES, own)), strict=True)
    ),
}


def by_cvxpy(model, coupling, mu=None):
    """Each class has a matrix of its own size."""
    sparse = [cp.Variable((own.sum(),) * 2, symmetric=True) for own in MEASURED]
    total, first = 0, np.broadcast_to(model.lambda1, 4)
    for table, theta in zip(TABLES, sparse, strict=True):
        if mu:
            hidden = cp.Variable(theta.shape, PSD=True)
            total, theta = total + mu * cp.trace(hidden), theta - hidden
        total += cp.trace(table.cov(ddof=0).to_numpy() @ theta) - cp.log_det(theta)
    places = MEASURED.cumsum(1) - 1
    for i, j in zip(*np.triu_indices(5, 1 - model.couple_diagonal), strict=True):
        if own := np.flatnonzero(MEASURED[:, i] & MEASURED[:, j]).tolist():
            x = [sparse[k][places[k, i], places[k, j]] for k in own]
            total += (1 + (i < j)) * model.lambda2 * coupling(x, own)
            total += 2 * (i < j) * sum(first[k] * cp.abs(v) for k, v in zip(own, x, strict=True))
    return minimise(total), [theta.value for theta in sparse]


@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_against_cvxpy(model):
    objective, precisions = by_cvxpy(model, MODELS[model])
    for options in ({}, {"method": "admm"}, {"tuning": Tuning(sweeps=False), "admm_iterations": 0}):
        result = solve(DATA, model, **options)
        assert result.objective == pytest.approx(objective, abs=1e-7)
        assert result.regularizer is model
        for found, expected, own in zip(result.precision, precisions, MEASURED, strict=True):
            assert np.allclose(found[own][:, own], expected, atol=2e-4)
            assert np.count_nonzero(found[~own]) == np.sum(~own)


def test_hidden_variables_and_sums():
    group, coupling = list(MODELS.items())[2]
    result = solve(DATA, LatentVariables(group, 0.08))
    assert result.objective == pytest.approx(by_cvxpy(group, coupling, 0.08)[0], abs=1e-7)
    assert Networks(result).ranks.any()
    assert "e" not in set(Networks(result).loadings().query("`class` != 1")["variable"])
    summed = Sum([SeparateLasso(group.lambda1), GroupGraphicalLasso(0, 0.1)])
    assert solve(DATA, summed).objective == pytest.approx(solve(DATA, group).objective, abs=1e-7)


@given(st.sampled_from(list(MODELS)[2:]), st.integers(0, 999), st.integers(-8, 8))
def test_sweeps_agree_with_newton_for_any_mask_and_unit(model, seed, power):
    rng, unit = np.random.default_rng(seed), 10.0**power
    measured = rng.random((4, 12)) < 0.7
    measured[np.arange(12) % 4, np.arange(12)] = True
    stack = empirical_covariances(
        rng.standard_normal((4, 9, 12)) + rng.standard_normal((4, 9, 1))
    ).matrices
    data = Covariances(np.where(measured[:, None], unit * stack, np.nan), measured=measured)
    second = model.lambda2 * unit ** (1 if model.positively_homogeneous else 2)
    model = model.replace(lambda1=0.2 * unit, lambda2=second)
    first, second = solve(data, model, method="columns"), solve(data, model, admm_iterations=5)
    assert first.objective == pytest.approx(second.objective, abs=1e-7)


def test_blocks_in_other_processes():
    stack = np.array([np.kron(np.eye(2), matrix) for matrix in DATA.matrices])
    data, model = (
        Covariances(stack, measured=np.tile(MEASURED, 2)),
        SequentialFusedLasso(0.03, 0.05),
    )
    with joblib.parallel_config("loky"):
        assert solve(data, model, n_jobs=2).objective == pytest.approx(
            2 * solve(DATA, model).objective
        )


def test_forms_of_the_data():
    assert DATA.variable_names == tuple(NAMES)
    assert np.array_equal(DATA.measured, MEASURED)
    stacked = empirical_covariances(pd.concat(TABLES), GROUPS, variables="union")
    assert np.array_equal(stacked.matrices, DATA.matrices)
    common = empirical_covariances(TABLES, variables="intersection")
    assert np.allclose(common.matrices, DATA.matrices[:, :2, :2])
    assert "'c', 'd', 'e'" in common.notes[0]


def test_outputs_tell_not_measured_from_no_edge(tmp_path):
    save(
        select(DATA, PairwiseFusedLasso, lambda1=0.01, lambda2=5.0, criterion="bic"), tmp_path / "s"
    )
    loaded = load(tmp_path / "s")
    assert loaded.result.covariances.notes == DATA.notes
    assert solve(loaded.result.covariances, loaded.regularizer).objective == pytest.approx(
        loaded.result.objective
    )
    for networks in (loaded.networks, loaded.path[0].networks, Networks(loaded.result)):
        known = MEASURED[:, :, None] & MEASURED[:, None]
        assert np.array_equal(np.isnan(networks.partial_correlations()), ~known)
        assert networks.differential_edges(by="value").empty
        assert not networks.change_scores().any()
        shared = networks.shared_edges().set_index(["variable_1", "variable_2"])
        assert len(shared) == 6
        assert shared.loc["a", "c"].filter(like="precision").isna().tolist() == [0, 1, 0, 0]
        assert list(networks.to_networkx()[2]) == list("abc")
    assert plot.heatmaps(loaded)[0].images[0].get_array().mask[4].all()
    assert "not measured" in plot.networks(loaded)[0].get_title()


def test_only_common_variables_are_tested():
    with pytest.warns(UserWarning, match="leaves out the 3 variables"):
        edges = difference_test(DATA, SeparateLasso(0.01), n_permutations=19).edges()
    assert edges.dropna().iloc[:, :2].to_numpy().tolist() == [["a", "b"]]


@dataclass(frozen=True)
class ForFour(Lasso):
    n_classes: int = 4


def test_refusals():
    with pytest.raises(RegularizerError, match=r"same variables.*intersection"):
        solve(DATA, ColumnFusedLasso(0.1, 0.1))
    with pytest.raises(RegularizerError, match="on_classes"):
        solve(DATA, ForFour(0.1, 0.0))
    with pytest.raises(InputError, match="made for 3 classes"):
        solve(DATA, SeparateLasso((0.1, 0.1, 0.1)))
    with pytest.raises(InputError, match=r'lacks.*variables="union"'):
        empirical_covariances(TABLES)
    with pytest.raises(InputError, match="in no class"):
        Covariances(DATA.matrices, measured=MEASURED & (NAMES != "a"))
