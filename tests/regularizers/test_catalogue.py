"""Each regularizer on its own: formula, prox, Jacobian, options, and life as a value."""

import copy
import dataclasses
import pickle
from importlib.metadata import entry_points

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import isotonic_regression
from sklearn.base import clone

import regularizers
from proxframe import InputError, PositivelyHomogeneousRegularizer, check_regularizer, solve
from regularizers import (
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    PairwiseFusedLasso,
    PerturbedNodeLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests import cvx
from tests.helpers import CATALOGUE, DIAGONAL, EDGEWISE, covariances, make, symmetric


def prox_of_edge(kind, x, steps, lambda1, lambda2):
    one = np.ones((1, 1))
    return make(kind, 0, 0).edge_prox(x[None], steps[None], lambda1 * one, lambda2 * one)[0]


def test_every_class_is_offered_by_name():
    offered = {entry.load() for entry in entry_points(group="proxframe.regularizers")}
    assert offered >= {getattr(regularizers, name) for name in regularizers.__all__}


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize(
    ("lambda1", "lambda2", "options"), [(0.3, 0.2, {}), (0, 1e-7, {}), (1e-4, 1e3, DIAGONAL)]
)
def test_contract(kind, lambda1, lambda2, options):
    assert check_regularizer(make(kind, lambda1, lambda2, **options)) is None


@pytest.mark.parametrize("kind", EDGEWISE)
def test_contract_with_weights_and_forced_zeros(kind):
    weights, forced = np.abs(symmetric((2, 4, 4))), np.eye(4, k=2) + np.eye(4, k=-2)
    regularizer = make(
        kind, 0.3, 0.2, weights1=weights[0], weights2=weights[1], forced_zeros=forced
    )
    assert isinstance(regularizer, PositivelyHomogeneousRegularizer)
    check_regularizer(regularizer, shape=(3, 4))
    check_regularizer(make(kind, 0.3, 0), shape=(1, 3))


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("options", [{}, DIAGONAL])
@pytest.mark.parametrize("density", [1, 0.3])
def test_value_matches_the_formula(kind, options, density):
    theta = symmetric((3, 7, 7)) * (np.abs(symmetric((3, 7, 7), 1)) > 2 - 2 * density)
    regularizer = make(kind, 0.3, 0.7, **options)
    expected = cvx.minimise(*cvx.penalty(regularizer, [cp.Constant(matrix) for matrix in theta]))
    assert regularizer.value(theta) == pytest.approx(expected, rel=1e-8)


def test_perturbed_node_value_of_a_star():
    theta = np.zeros((2, 4, 4))
    theta[1, 0, 1:] = theta[1, 1:, 0] = [1, 2, 2]
    assert PerturbedNodeLasso(0, 1).value(theta) == pytest.approx(3, rel=1e-13)


@pytest.mark.parametrize("kind", EDGEWISE)
@pytest.mark.parametrize("n_classes", [1, 2, 7, 200])
@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize("spread", [0, 1])
def test_prox_matches_cvxpy(kind, n_classes, ties, spread):
    rng = np.random.default_rng(n_classes)
    x, steps = 2 * rng.standard_normal(n_classes), np.exp(spread * rng.standard_normal(n_classes))
    x = np.round(x) if ties else x
    lambda2 = 1.5 / n_classes if kind is PairwiseFusedLasso else 0.5
    expected = cvx.edge_prox(kind.__name__, x, steps, 0.25, lambda2)
    assert np.abs(prox_of_edge(kind, x, steps, 0.25, lambda2) - expected).max() < 5e-5


edges = st.lists(st.floats(-5, 5).map(lambda v: round(v, 1)), min_size=1, max_size=40).map(np.array)
strengths = st.sampled_from([0, 0.01, 0.1, 0.5, 3, 1e9])


@given(edges, strengths, strengths)
def test_pairwise_is_sorting_and_isotonic_regression(x, lambda1, lambda2):
    lambda2 = min(lambda2, 3)
    order, fused = np.argsort(x), np.empty(len(x))
    fused[order] = isotonic_regression(x[order] - lambda2 * (2 * np.arange(len(x)) + 1 - len(x))).x
    expected = np.sign(fused) * np.maximum(np.abs(fused) - lambda1, 0)
    found = prox_of_edge(PairwiseFusedLasso, x, np.ones(len(x)), lambda1, lambda2)
    assert np.abs(found - expected).max() < 1e-12


@given(edges, strengths, st.integers(0, 1000))
def test_total_variation_meets_its_optimality_conditions(x, lambda2, seed):
    steps = np.exp(2 * np.random.default_rng(seed).standard_normal(len(x)))
    theta = prox_of_edge(SequentialFusedLasso, x, steps, 0, lambda2)
    flow, slack = np.cumsum((theta - x) / steps), 1e-11 * np.sum(1 / steps)
    jumps = np.sign(np.diff(theta))
    assert abs(flow[-1]) <= slack
    assert np.all(np.abs(flow[:-1]) <= lambda2 + slack)
    assert np.all(np.abs(flow[:-1] - lambda2 * jumps)[jumps != 0] <= slack)


@given(edges, strengths, strengths, st.integers(0, 1000))
def test_laplacian_prox_meets_its_optimality_conditions(x, lambda1, lambda2, seed):
    steps = np.exp(2 * np.random.default_rng(seed).standard_normal(len(x)))
    theta = prox_of_edge(LaplacianFusedLasso, x, steps, lambda1, lambda2)
    force = (x - theta) / steps + 2 * lambda2 * np.diff(np.diff(theta), prepend=0, append=0)
    slack = 1e-12 * (np.sum(1 / steps) + lambda2)
    assert np.all(np.abs(force) <= lambda1 + slack)
    assert np.all(np.abs(force - lambda1 * np.sign(theta))[theta != 0] <= slack)


@given(st.integers(0, 1000), strengths, strengths)
def test_pairwise_equals_sequential_for_two_classes(seed, lambda1, lambda2):
    x, d = symmetric((2, 5, 5), seed), symmetric((2, 5, 5), seed + 1)
    a, b = PairwiseFusedLasso(lambda1, lambda2), SequentialFusedLasso(lambda1, lambda2)
    assert a.value(x) == pytest.approx(b.value(x))
    assert np.allclose(a.prox(x, 0.7), b.prox(x, 0.7), rtol=0, atol=1e-13)
    assert np.allclose(a.jacobian(x, 0.7)(d), b.jacobian(x, 0.7)(d), rtol=0, atol=1e-13)


@pytest.mark.parametrize("kind", [PairwiseFusedLasso, SequentialFusedLasso])
def test_fused_values_are_exactly_equal(kind):
    theta = solve(covariances(4, 10, spread=0.3), kind(0.05, 0.1)).precision
    changes = np.abs(np.diff(theta, axis=0))
    assert np.sum((changes == 0) & (theta[1:] != 0)) > 20
    assert changes[changes > 0].min() > 1e-6


def test_sparsity_and_similarity():
    regularizer = GroupGraphicalLasso.from_sparsity(0.5, 0.2, penalize_diagonal=True)
    assert regularizer.lambda1 + regularizer.lambda2 / np.sqrt(2) == pytest.approx(0.5)
    assert regularizer.lambda2 / np.sqrt(2) / 0.5 == pytest.approx(0.2)
    assert regularizer.penalize_diagonal
    with pytest.raises(InputError, match="between 0 and 1"):
        GroupGraphicalLasso.from_sparsity(0.5, 1.2)


@pytest.mark.parametrize("kind", CATALOGUE)
def test_regularizers_are_immutable_values(kind):
    weights = np.ones((3, 3))
    regularizer = make(kind, 0.1, 0.2, weights1=weights)
    weights[:] = 2
    twins = [
        pickle.loads(pickle.dumps(regularizer)),
        clone(regularizer),
        copy.deepcopy(regularizer),
    ]
    assert len({regularizer, *twins, make(kind, 0.1, 0.2, weights1=np.ones((3, 3)))}) == 1
    assert regularizer != regularizer.replace(lambda1=0.3) != regularizer.replace(weights1=weights)
    assert eval(repr(make(kind, 0.1, 0.2)), {kind.__name__: kind}) == make(kind, 0.1, 0.2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        regularizer.lambda1 = 1
    with pytest.raises(InputError, match="no parameter 'alpha'"):
        regularizer.replace(alpha=1)


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("strength", [-0.1, np.nan, np.inf, "0.1", None, [], [[0.1]], [0.1, -0.2]])
def test_bad_strengths(kind, strength):
    with pytest.raises((ValueError, TypeError), match="lambda1"):
        make(kind, strength, 0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights1": -np.ones((2, 2))}, "non-negative"),
        ({"weights1": [[0, 1], [2, 0]]}, "symmetric"),
        ({"weights2": np.full((2, 2), np.inf)}, "finite"),
        ({"weights2": np.ones(3)}, "square"),
        ({"forced_zeros": np.eye(2)}, "diagonal"),
        ({"forced_zeros": [[0, 2], [2, 0]]}, "True or False"),
        ({"couple_diagonal": "no"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        GroupGraphicalLasso(0.1, 0.1, **options)


def test_sizes_that_do_not_fit():
    with pytest.raises(InputError, match="there are 6 variables"):
        solve(covariances(), SeparateLasso(0.1, weights1=np.ones((3, 3))))
    with pytest.raises(InputError, match="one per class"):
        solve(covariances(), LaplacianFusedLasso(0.1, 0.1, times=[0, 1]))
    with pytest.raises(InputError, match="increasing"):
        LaplacianFusedLasso(0.1, 0.1, times=[0, 1, 1])
