"""A λ1, weights and forced zeros for each class."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import InputError, Tuning, check_regularizer, load, save, select, solve
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import CATALOGUE, DATA, EDGEWISE, Lasso, connected, covariances, make, symmetric
from tests.solve.test_accuracy import assert_matches_cvxpy


def tables(n_classes, size, seed=0):
    weights, noise = np.exp(symmetric((2 * n_classes, size, size), seed) / 2).reshape(
        2, -1, size, size
    )
    return {"weights1": weights, "forced_zeros": (noise > 1.4) & ~np.eye(size, dtype=bool)}


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("given", ["lambda1", "weights1", "forced_zeros", "all"])
def test_against_cvxpy(kind, given):
    options = {name: table for name, table in tables(3, 5).items() if given in (name, "all")}
    lambda1 = [0.02, 0.2, 0.08] if given in ("lambda1", "all") else 0.08
    result = assert_matches_cvxpy(covariances(3, 5), make(kind, lambda1, 0.1, **options))
    assert not (result.precision * options.get("forced_zeros", 0)).any()


@pytest.mark.parametrize("kind", CATALOGUE)
def test_the_contract(kind):
    assert check_regularizer(make(kind, [0.1, 0, 0.5, 0.2], 0.2, **tables(4, 3))) is None


@pytest.mark.parametrize("kind", EDGEWISE)
@given(st.integers(0, 10_000), st.integers(2, 7))
def test_the_prox_passes_the_audit(kind, seed, n_classes):
    regularizer = make(kind, 0.1, 0.1, **tables(n_classes, 5, seed))
    assert solve(covariances(n_classes, 5, seed=seed, spread=0.5), regularizer).converged


@pytest.mark.parametrize("kind", EDGEWISE)
@pytest.mark.parametrize("options", [{}, tables(3, 150)], ids=["lambda1", "tables"])
def test_sweeps_and_newton_agree(kind, options):
    regularizer = make(kind, [0.3, 0.45, 0.35], 0.05, **options)
    swept = solve(connected(), regularizer, method="columns")
    dense = solve(connected(), regularizer, screening=False, tuning=Tuning(sweeps=False))
    assert (swept.converged, swept.admm_iterations) == (True, 0)
    assert swept.objective == pytest.approx(dense.objective, abs=1e-7)


def test_separate_classes_are_solved_as_if_alone(tmp_path):
    stack, strengths = covariances(3, 8), [0.02, 0.3, 0.1]
    result = solve(stack, SeparateLasso(strengths))
    alone = [
        solve(s, SeparateLasso(each)).objective for s, each in zip(stack, strengths, strict=True)
    ]
    assert result.objective == pytest.approx(sum(alone), abs=1e-8)
    save(result, tmp_path / "saved.proxframe")
    assert load(tmp_path / "saved.proxframe").regularizer == result.regularizer


def test_a_search_keeps_the_proportions_and_the_zeros():
    n_classes, size, _ = DATA.shape
    zeros = np.zeros(DATA.shape, bool)
    zeros[0] = ~np.eye(size, dtype=bool)
    shares = np.arange(1.0, n_classes + 1)
    selection = select(DATA, GroupGraphicalLasso(shares, 1, forced_zeros=zeros))
    assert np.ptp(selection.regularizer.lambda1 / shares) < 1e-12
    assert selection.networks.edge_counts[0] == 0 < selection.networks.edge_counts[1]


def test_mistakes():
    with pytest.raises(InputError, match="for 2 classes, but there are 3"):
        solve(covariances(3), GroupGraphicalLasso([0.1, 0.2], 0.1))
    with pytest.raises(InputError, match="numbers of classes differ"):
        GroupGraphicalLasso([0.1, 0.2], 0.1, **tables(3, 4))
    with pytest.raises(InputError, match="all classes share"):
        GroupGraphicalLasso(0.1, 0.1, weights2=np.ones((2, 3, 3)))
    with pytest.raises(InputError, match="lambda1_per_class"):
        Lasso([0.1, 0.2], 0)
