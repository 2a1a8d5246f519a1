"""A value and a prox are enough, and the Jacobian that is derived is the true one."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import strangers
from benchmarks.datasets import stock_covariances
from proxframe import Sum, Term, Tuning, compare, differences, resample, select, solve
from regularizers import GroupGraphicalLasso, SeparateLasso, SequentialFusedLasso
from tests.helpers import (
    DATA,
    EDGEWISE,
    OnStacks,
    PlainLasso,
    broken,
    connected,
    covariances,
    make,
    symmetric,
)
from tests.solve.test_accuracy import assert_matches_cvxpy


def edges_of(thetas):
    rows, columns = np.triu_indices(thetas[0].shape[0], 1)
    return cp.vstack([theta[rows, columns] for theta in thetas])


def by_rank(sizes, count):
    """Weights from 1 down to 0 on sorted sizes are a mean of sums of the largest."""
    return sum(cp.sum_largest(sizes, k) for k in range(1, count)) / (count - 1)


COUPLINGS = {
    strangers.Group: lambda x: cp.sum(cp.norm(x, 2, axis=0)),
    strangers.CompiledGroup: lambda x: cp.sum(cp.norm(x, 2, axis=0)),
    strangers.Maximum: lambda x: cp.sum(cp.max(cp.abs(x), axis=0)),
    strangers.ElasticNet: cp.sum_squares,
    strangers.SortedL1: lambda x: sum(by_rank(cp.abs(x[:, e]), 3) for e in range(10)),
    strangers.Slope: lambda x: sum(by_rank(cp.abs(x[k]), 10) for k in range(3)),
}


@pytest.mark.parametrize("kind", COUPLINGS)
def test_penalties_from_the_literature(kind):
    def formula(_, thetas):
        x = edges_of(thetas)
        return 2 * (0.08 * cp.sum(cp.abs(x)) + 0.1 * COUPLINGS[kind](x)), []

    assert_matches_cvxpy(covariances(3, 5, spread=0.3), kind(0.08, 0.1), None, formula)


@pytest.mark.parametrize("lambda1", [0.0, 0.05])
@pytest.mark.parametrize("n_samples", [4, 30])
def test_a_sign_constraint_holds_at_any_strength(lambda1, n_samples):
    def formula(_, thetas):
        return -2 * lambda1 * cp.sum(edges_of(thetas)), [edges_of(thetas) <= 0]

    stack, regularizer = covariances(2, 6, n_samples), strangers.TotallyPositive(lambda1)
    theta = assert_matches_cvxpy(stack, regularizer, None, formula).precision
    assert np.array_equal(theta > 0, np.tile(np.eye(6, dtype=bool), (2, 1, 1)))


@pytest.mark.filterwarnings("ignore:.*boundary:proxframe.SelectionWarning")
@pytest.mark.parametrize("criterion", [None, "ebic", "cv"])
def test_a_search_keeps_a_sign_constraint(criterion):
    networks = select(
        DATA, strangers.TotallyPositive, criterion=criterion, lambda1=[0, 0.05]
    ).networks
    assert networks.values.min() < 0
    assert networks.values.max() <= 0
    assert select(DATA, SeparateLasso).networks.values.max() > 0


def test_searches_give_what_the_built_in_penalty_gives():
    own, built_in = (select(DATA, kind) for kind in (strangers.Group, GroupGraphicalLasso))
    assert own.criterion == "joint"
    assert np.allclose(own.networks.precision(), built_in.networks.precision(), atol=1e-4)
    own, built_in = (resample(DATA, each.regularizer, n_resamples=4) for each in (own, built_in))
    assert own.edges().equals(built_in.edges())
    both = {"edges": strangers.Group, "stacks": strangers.Slope}
    assert compare(DATA, both, lambda1=0.1, lambda2=0.05, folds=2).selections.keys() == both.keys()


def test_sweeps_need_no_jacobian():
    own, built_in = (
        solve(connected(size=300), kind(0.35, 0.1))
        for kind in (strangers.Group, GroupGraphicalLasso)
    )
    assert own.sweeps > 0
    assert own.objective == pytest.approx(built_in.objective, abs=1e-6)


def test_terms_need_no_jacobian():
    parts = [OnStacks(PlainLasso(0.1)), Term(strangers.Group(0.08, 0), differences)]
    expected = solve(covariances(), SequentialFusedLasso(0.1, 0.08)).objective
    assert solve(covariances(), Sum(parts)).objective == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("kind", EDGEWISE)
@given(st.integers(0, 10_000), st.integers(1, 6), st.sampled_from([1e-6, 1.0, 1e6]))
def test_the_derived_jacobian_is_the_written_one(kind, seed, n_classes, unit):
    written, shape = make(kind, 0.3, 0.2), (n_classes, 4, 4)
    derived = broken(kind, edge_jacobian=None)(**written.get_params())
    x, d = unit * symmetric(shape, seed), symmetric(shape, seed + 1)
    step = unit * np.exp(symmetric(shape, seed + 2) / 2)
    assert np.allclose(derived.jacobian(x, step)(d), written.jacobian(x, step)(d), atol=1e-5)


def cg_iterations(result):
    return sum(step.cg_iterations for step in result.history)


@pytest.mark.parametrize("windows", [3, 11])
def test_newton_is_as_quick_without_a_jacobian_or_steps_for_each_class(windows):
    stack, kinds = stock_covariances(40, windows), (strangers.Group, strangers.GroupWithJacobian)
    built_in, derived, written = (
        solve(stack, kind(5e-5, 2e-5), tuning=Tuning(sweeps=False))
        for kind in (GroupGraphicalLasso, *kinds)
    )
    assert 0 < derived.newton_steps <= written.newton_steps + 1
    assert cg_iterations(derived) <= 2.5 * cg_iterations(built_in)


def test_newton_takes_over_only_where_it_can_be_preconditioned():
    even, uneven = connected(size=30), connected(size=30, spread=0.5)
    assert solve(even, PlainLasso(0.1)).newton_steps > 0
    assert solve(uneven, PlainLasso(0.1)).newton_steps == 0
    assert solve(even, OnStacks(PlainLasso(0.1))).newton_steps == 0


@pytest.mark.parametrize("seed", [0, 2])
def test_newton_gives_way_at_once_where_cg_gets_nowhere(seed):
    result = solve(covariances(3, 40, 60, seed, spread=1.6), PlainLasso(0.1))
    assert result.converged
    assert cg_iterations(result) < result.admm_iterations
