"""A certificate is never false, and a problem without a minimum says so."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.wild import independent_gap, wild_problem
from proxframe import ConvergenceWarning, Status, solve
from regularizers import SeparateLasso
from tests.helpers import (
    CATALOGUE,
    covariances,
    make,
    objective,
)
from tests.solve.test_properties import METHODS, duplicated_columns, seeds


@given(seeds, st.sampled_from(CATALOGUE), st.sampled_from(METHODS))
def test_the_gap_is_never_below_the_error(seed, kind, method):
    stack, weights = covariances(3, 5, 8, seed=seed, spread=0.3), np.array([1, 0.5, 2])
    regularizer, seen = make(kind, 0.1, 0.1), []

    def record(step):
        if np.isfinite(step.gap):
            seen.append((objective(stack, step.precision, regularizer, weights), step.gap))

    best = solve(stack, regularizer, class_weights=weights, tol=1e-12).objective
    solve(
        stack,
        regularizer,
        class_weights=weights,
        tol=1e-8,
        callback=record,
        screening=False,
        **method,
    )
    assert seen
    for value, gap in seen:
        assert (value - best) / (5 * weights.sum()) <= gap + 1e-14


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("excess", [1.2, 3.0])
def test_unbounded_problems_say_so_quickly(kind, method, excess):
    stack = np.array([np.eye(4)] * 2)
    stack[:, 0, 1] = stack[:, 1, 0] = excess
    stack[:, 1, 2] = stack[:, 2, 1] = 0.3
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        result = solve(stack, make(kind, 0.05, 0.05), **method)
    assert result.status is Status.UNBOUNDED
    assert not result.converged
    assert result.admm_iterations + result.newton_steps < 200
    assert np.linalg.eigvalsh(result.precision).min() > 0


@pytest.mark.parametrize("method", METHODS)
def test_a_singular_direction_that_the_weights_leave_free(method):
    weights = np.ones((6, 6))
    weights[0, 4] = weights[4, 0] = 0
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        result = solve(duplicated_columns(), SeparateLasso(0.1, weights1=weights), **method)
    assert result.admm_iterations + result.newton_steps < 2000


@pytest.mark.parametrize("seed", [*range(60), 299, 438, 739])
def test_wild_units_never_give_a_false_certificate(seed):
    stack, regularizer = wild_problem(seed)
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = solve(stack, regularizer)
    assert len(caught) == (not result.converged)
    if result.converged:
        assert independent_gap(stack, result) <= 1.1e-10
    else:
        assert "negligible beside the variances" in str(caught[0].message)
