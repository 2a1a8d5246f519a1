"""A right prox is never refused, however ordinary its code or odd its units."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import strangers
from proxframe import check_regularizer, solve
from regularizers import SequentialFusedLasso
from tests.helpers import IterativeFusion, Lasso, NuclearNorm, OnStacks, broken, covariances, soft


def length(x, floor):
    return np.sqrt((x * x).sum(1, keepdims=True) + floor)


def lenient(_, x, lambda1, diagonal):
    return np.where(diagonal | (x <= 1e-14), lambda1 * np.abs(x), np.inf).sum(1)


SOUND = {
    "group": strangers.Group,
    "sorted": strangers.SortedL1,
    "maximum": strangers.Maximum,
    "slope": strangers.Slope,
    "elastic net": strangers.ElasticNet,
    "sign": lambda a, b: strangers.TotallyPositive(a),
    "sign with a tolerance": lambda a, b: broken(strangers.TotallyPositive, edge_value=lenient)(a),
    "sign on stacks": lambda a, b: OnStacks(strangers.TotallyPositive(a)),
    "fusion on stacks": lambda a, b: OnStacks(SequentialFusedLasso(a, b)),
    "nuclear": lambda a, b: NuclearNorm(a),
    "a floor under the root": broken(
        strangers.Group,
        edge_value=lambda _, x, lambda1, lambda2: (
            lambda1 * np.abs(x).sum(1, keepdims=True) + lambda2 * length(x, 1e-300)
        ),
    ),
    "a threshold by a ratio": broken(
        Lasso,
        edge_prox=lambda _, x, t, lambda1, lambda2: (
            x * np.maximum(1 - t * lambda1 / np.maximum(abs(x), 1e-300), 0)
        ),
    ),
    "a threshold by Moreau": broken(
        Lasso, edge_prox=lambda _, x, t, lambda1, lambda2: x - t * np.clip(x / t, -lambda1, lambda1)
    ),
    "a constant in the value": broken(
        Lasso,
        positively_homogeneous=False,
        edge_value=lambda _, x, lambda1, lambda2: (lambda1 * (np.abs(x) + 1)).sum(1),
        edge_prox=lambda _, x, t, lambda1, lambda2: soft(x, t * lambda1),
    ),
}


@pytest.mark.parametrize("name", SOUND)
@given(
    seed=st.integers(0, 10_000),
    n_classes=st.integers(1, 5),
    decades=st.sampled_from([-8, -3, 0, 3, 8]),
    strength=st.floats(0.01, 1),
    tol=st.sampled_from([1e-4, 1e-10, 1e-13]),
)
def test_solves(name, seed, n_classes, decades, strength, tol):
    unit, stack = 10.0**decades, covariances(n_classes, 5, seed=seed, spread=0.3)
    second = strength / 2 * unit ** (1 + (name == "elastic net"))
    assert solve(unit * stack, SOUND[name](strength * unit, second), tol=tol).converged


@pytest.mark.parametrize("strength", [1e-5, 0.3, 1e3])
@pytest.mark.parametrize("name", SOUND)
def test_the_checker(name, strength):
    assert check_regularizer(SOUND[name](strength, strength / 2)) is None


def test_an_iterative_prox_that_is_accurate():
    stack = covariances(3, 6)
    expected = solve(stack, SequentialFusedLasso(0.1, 0.05)).objective
    assert solve(stack, IterativeFusion(0.1, 0.05, 150)).objective == pytest.approx(expected)
