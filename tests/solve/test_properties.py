"""What must hold for every problem, and the awkward corners."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import ConvergenceWarning, Covariances, Status, solve
from regularizers import GroupGraphicalLasso, LaplacianFusedLasso, PairwiseFusedLasso, SeparateLasso
from tests.helpers import (
    CATALOGUE,
    DIAGONAL,
    EDGEWISE,
    PlainLasso,
    assert_certified,
    covariances,
    in_numpy,
    make,
    off_diagonal,
)

seeds = st.integers(0, 10_000)
METHODS = [{}, {"method": "admm"}, {"admm_iterations": 0}]


@pytest.mark.parametrize("kind", [*CATALOGUE, PlainLasso])
@pytest.mark.parametrize("factor", [1e-12, 1e-5, 3.0, 1e12])
def test_units_do_not_matter(kind, factor):
    def build(c):
        power = 2 if kind is LaplacianFusedLasso else 1
        return kind(0.1 * c) if kind is PlainLasso else make(kind, 0.1 * c, 0.05 * c**power)

    stack = covariances(spread=0.5)
    plain, scaled = solve(stack, build(1)), solve(factor * stack, build(factor))
    assert_certified(scaled, factor * stack)
    assert np.allclose(scaled.precision * factor, plain.precision, rtol=1e-4, atol=1e-4)
    assert np.array_equal(scaled.precision == 0, plain.precision == 0)


@given(seeds, st.floats(-12, 12))
def test_any_factor(seed, exponent):
    stack, c = covariances(seed=seed, spread=1), 10.0**exponent
    plain = solve(stack, GroupGraphicalLasso(0.1, 0.05), tol=1e-16).precision
    scaled = solve(c * stack, GroupGraphicalLasso(0.1 * c, 0.05 * c), tol=1e-16).precision
    assert np.abs(c * scaled - plain).max() <= 1e-6 * np.abs(plain).max()


@given(seeds, st.sampled_from(EDGEWISE))
def test_permutations(seed, kind):
    rng, stack = np.random.default_rng(seed), covariances(4, 7, seed=seed)
    order, weights = rng.permutation(7), rng.uniform(0.5, 2, 4)
    ordered = kind not in (GroupGraphicalLasso, PairwiseFusedLasso, SeparateLasso)
    classes = np.arange(4)[::-1] if ordered else rng.permutation(4)
    index, regularizer = np.ix_(classes, order, order), make(kind, 0.1, 0.05)
    a = solve(stack, regularizer, class_weights=weights, tol=1e-16)
    b = solve(stack[index], regularizer, class_weights=weights[classes], tol=1e-16)
    assert np.allclose(a.precision[index], b.precision, rtol=1e-6, atol=1e-6)


@given(
    seeds,
    st.sampled_from(EDGEWISE),
    st.integers(1, 5),
    st.integers(1, 12),
    st.sampled_from([2, 5, 50]),
    st.sampled_from([1e-3, 0.1, 1.0]),
    st.sampled_from([0, 1e-3, 0.1, 10]),
    st.sampled_from([{}, DIAGONAL, {"couple_diagonal": True}]),
)
def test_random_problems_are_certified(seed, kind, n_classes, size, n, lambda1, lambda2, options):
    stack = covariances(n_classes, size, n, seed, spread=1)
    assert_certified(solve(stack, make(kind, lambda1, lambda2, **options)), stack)


def duplicated_columns():
    index = [0, 1, 2, 3, 0, 0]
    return covariances()[np.ix_(range(3), index, index)]


def slightly_indefinite():
    return covariances(n_samples=4) - 0.005 * np.eye(6)


CORNERS = {
    "one variable": (covariances(size=1), 0.1, 0.1),
    "one class": (covariances(1), 0.1, 0.1),
    "one of each": (covariances(1, 1), 0.1, 0.1),
    "two samples": (covariances(n_samples=2), 0.05, 0.05),
    "duplicated columns": (duplicated_columns(), 0.02, 0.02),
    "indefinite": (slightly_indefinite(), 0.1, 0.1),
    "no sparsity": (covariances(), 0, 0.1),
    "no coupling": (covariances(), 0.1, 0),
    "identical classes": (covariances(1)[[0, 0, 0]], 0.1, 0.1),
    "huge coupling": (covariances(), 0.1, 1e6),
}


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("method", METHODS)
def test_corners(kind, corner, method):
    stack, lambda1, lambda2 = CORNERS[corner]
    assert_certified(solve(stack, make(kind, lambda1, lambda2), **method), stack)


@pytest.mark.parametrize("kind", CATALOGUE)
@pytest.mark.parametrize("screening", [True, False])
@pytest.mark.usefixtures("_always_screened")
def test_a_large_strength_empties_the_graph(kind, screening):
    stack = covariances()
    result = solve(stack, make(kind, 1e6, 0.1), screening=screening)
    assert not off_diagonal(result.precision).any()
    bound = np.sqrt(2 * 18 * 1e-10)  # the relative error that the gap allows
    assert np.allclose(
        np.einsum("kii->ki", result.precision), 1 / np.einsum("kii->ki", stack), rtol=bound
    )


@pytest.mark.parametrize("kind", CATALOGUE)
def test_no_penalty_gives_the_inverse(kind):
    stack = covariances(spread=3)
    assert np.allclose(solve(stack, make(kind, 0, 0)).precision @ stack, np.eye(6), atol=1e-6)


@pytest.mark.parametrize("options", [{"penalize_diagonal": True}, {"couple_diagonal": True}])
@pytest.mark.parametrize("kind", [GroupGraphicalLasso, PairwiseFusedLasso])
def test_zero_variance_is_solved_when_the_diagonal_is_held(kind, options):
    stack = covariances()
    stack[1, 2] = stack[1, :, 2] = 0
    assert_certified(solve(stack, kind(0.1, 0.1, **options)), stack)


@pytest.mark.parametrize("kind", EDGEWISE)
@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("form", [lambda regularizer: regularizer, in_numpy])
def test_corners_by_sweeps(kind, corner, form):
    stack, lambda1, lambda2 = CORNERS[corner]
    assert_certified(solve(stack, form(make(kind, lambda1, lambda2)), method="columns"), stack)


@pytest.mark.parametrize("method", [*METHODS, {"method": "columns"}])
@pytest.mark.parametrize("strength", [1e-11, 1e-13, 1e-30])
def test_a_strength_that_rounding_swallows_is_named(method, strength):
    stack = covariances(2, 8, 30)
    stack[1, :4, :4] = covariances(1, 4, 3)[0] * np.outer([1, 100, 1, 10], [1, 100, 1, 10])
    stack[1, :4, 4:] = stack[1, 4:, :4] = 0
    named = Covariances(stack, variable_names=list("abcdefgh"), class_labels=["well", "ill"])
    message = "class 'ill', the strength is negligible beside the variances of .* 'b', 'd'"
    with pytest.warns(ConvergenceWarning, match=message):
        result = solve(named, GroupGraphicalLasso(strength, strength), **method)
    assert result.status is Status.STALLED
    assert result.sweeps + result.admm_iterations + result.newton_steps < 1500


@pytest.mark.parametrize("kind", EDGEWISE)
@given(seeds, st.integers(2, 8), st.floats(-6, 2), st.sampled_from([0, 1]))
def test_proxes_keep_their_digits_when_classes_differ_in_scale(
    kind, seed, n_classes, power, sparse
):
    """The certificate rests on the prox's subgradient, in the scale of each class."""
    rng, ones = np.random.default_rng(seed), np.ones((200, 1))
    scale = 10 ** rng.uniform(-4, 4, (200, n_classes))
    regularizer, strengths = make(kind, 0, 0), (sparse * 10**power * ones, 10**power * ones)
    x = scale * rng.standard_normal(scale.shape)
    theta = regularizer.edge_prox(x, scale**2, *strengths)
    value = regularizer.edge_value(theta, *strengths)
    for sign in (1, -1):
        for k in range(n_classes):
            # One class moves, together with those that are tied to it.
            tied = theta == theta[:, [k]]
            shift = sign * 1e-3 * tied * np.where(tied, scale, np.inf).min(1, keepdims=True)
            rise = regularizer.edge_value(theta + shift, *strengths) - value
            assert np.all(rise - np.sum((x - theta) / scale**2 * shift, 1) > -1e-13 * (1 + value))
