"""Latent variables, hubs and decompositions of one's own, against CVXPY and by their gap."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import (
    Component,
    ConvergenceWarning,
    Decomposition,
    InputError,
    LowRank,
    Networks,
    RegularizerError,
    Status,
    Sum,
    Term,
    check_regularizer,
    differences,
    solve,
)
from regularizers import (
    FunctionalGraphicalLasso,
    GroupGraphicalLasso,
    HubGraphicalLasso,
    LatentVariables,
    SeparateLasso,
)
from tests import cvx
from tests.helpers import (
    CATALOGUE,
    AnyGraph,
    NuclearNorm,
    OnStacks,
    PlainLasso,
    broken,
    confounded,
    make,
    methods_for,
    off_diagonal,
)

GROUP = GroupGraphicalLasso(0.1, 0.05)
LATENT, HUB = LatentVariables(GROUP, 0.25), HubGraphicalLasso(0.1, 0.035, 0.23)


def assert_matches_cvxpy(stack, regularizer, weights=None, methods=({},), like=None):
    value, expected = cvx.decomposed(stack, like or regularizer, weights)
    roots = np.sqrt(np.einsum("kii->ki", stack))
    for method in methods:
        result = solve(stack, regularizer, class_weights=weights, **method)
        assert result.converged
        assert result.objective == pytest.approx(value, abs=5e-7)
        for name, part in result.components.items():
            assert off_diagonal(part).any()
            assert np.abs((part - expected[name]) * roots[:, None] * roots[:, :, None]).max() < 3e-3
    return result


def objective(stack, result):
    theta = result.precision
    losses = np.einsum("kij,kij->k", stack, theta) - np.linalg.slogdet(theta)[1]
    return result.class_weights @ losses + result.regularizer.value_of(result.components)


@pytest.mark.parametrize("kind", [*CATALOGUE, AnyGraph])
def test_latent_variables_around_any_penalty(kind):
    assert_matches_cvxpy(confounded(), LatentVariables(make(kind, 0.1, 0.03), 0.2))


@pytest.mark.parametrize("regularizer", [LATENT, HUB], ids=["latent", "hub"])
@pytest.mark.parametrize(
    "design",
    [{"n_classes": 1}, {"n_samples": 5}, {"spread": 1.0}],
    ids=["one class", "singular", "raw units"],
)
def test_every_method_finds_the_components(regularizer, design):
    assert_matches_cvxpy(confounded(**design), regularizer, methods=methods_for(regularizer))


def test_a_strength_and_a_weight_for_each_class():
    regularizer = LATENT.replace(mu=[0.1, 50, 0.2])
    result = assert_matches_cvxpy(confounded(), regularizer, np.array([0.5, 1.0, 3.0]))
    assert (Networks(result).ranks > 0).tolist() == [True, False, True]


@pytest.mark.parametrize("name", ["sequential", "laplacian", "column", "block", "perturbed-node"])
def test_coupled_low_rank_parts(name):
    kinds = {kind.__name__.lower(): kind for kind in CATALOGUE}
    kind = next(kind for own, kind in kinds.items() if own.startswith(name.replace("-", "")))
    regularizer, stack = LATENT.replace(coupling=name, eta=0.03), confounded(size=5)
    spelled_out = regularizer.replace(coupling=kind(0.0, 1.0, couple_diagonal=True))
    low_rank = assert_matches_cvxpy(stack, regularizer, like=spelled_out).components["low_rank"]
    free = solve(stack, LATENT).components["low_rank"]
    assert np.abs(np.diff(low_rank, axis=0)).sum() < np.abs(np.diff(free, axis=0)).sum()


@pytest.mark.parametrize("own", [PlainLasso(0.1), OnStacks(SeparateLasso(0.1))])
def test_latent_variables_around_a_users_penalty(own):
    like = LatentVariables(SeparateLasso(0.1), 0.2)
    assert_matches_cvxpy(confounded(), LatentVariables(own, 0.2), like=like)


def test_latent_variables_around_nodes():
    nodes = FunctionalGraphicalLasso(0.1, 0.03, nodes=list("aabccc"))
    assert_matches_cvxpy(confounded(), LatentVariables(nodes, 0.15))


def test_three_components_of_ones_own():
    """Sparse, plus a part that all classes nearly share, less hidden variables."""
    stack, off = confounded(), 1 - np.eye(6)
    shared = Sum([SeparateLasso(0.07, penalize_diagonal=True), Term(SeparateLasso(1), differences)])
    parts = [Component("own", SeparateLasso(0.1)), Component("shared", shared)]
    result = solve(stack, Decomposition([*parts, Component("hidden", LowRank(0.2), -1)]))
    own = [cp.Variable((6, 6), symmetric=True) for _ in stack]
    common = [cp.Variable((6, 6), symmetric=True) for _ in stack]
    hidden = [cp.Variable((6, 6), PSD=True) for _ in stack]
    total = sum(cp.sum(cp.abs(cp.multiply(off, common[k] - common[k + 1]))) for k in range(2))
    for s, a, b, c in zip(stack, own, common, hidden, strict=True):
        total += cp.trace(s @ (a + b - c)) - cp.log_det(a + b - c) + 0.2 * cp.trace(c)
        total += 0.1 * cp.sum(cp.abs(cp.multiply(off, a))) + 0.07 * cp.sum(cp.abs(b))
    assert result.converged
    assert result.objective == pytest.approx(cvx.minimise(total), abs=5e-7)
    assert all(off_diagonal(part).any() for part in result.components.values())


@given(
    seed=st.integers(0, 10**6),
    n_classes=st.integers(1, 3),
    size=st.integers(2, 9),
    n_samples=st.sampled_from([4, 30]),
    mu=st.floats(0.1, 3),
    tol=st.sampled_from([1e-2, 1e-4, 1e-7]),
)
def test_the_latent_gap_is_one_between_feasible_points(seed, n_classes, size, n_samples, mu, tol):
    stack = confounded(n_classes, size, n_samples, seed, spread=0.3)
    result = solve(stack, LatentVariables(SeparateLasso(0.1), mu), tol=tol)
    sparse, low_rank, dual = *result.components.values(), result.dual
    assert result.converged
    assert np.array_equal(result.precision, sparse - low_rank)
    assert result.objective == pytest.approx(objective(stack, result), abs=1e-10)
    assert np.abs(off_diagonal(dual)).max() <= 0.1 + 1e-13
    assert np.abs(np.einsum("kii->ki", dual)).max() <= 1e-13
    assert np.linalg.eigvalsh(-dual).max() <= mu + 1e-12
    bound = np.linalg.slogdet(stack + dual)[1].sum() + n_classes * size
    assert -1e-12 <= (result.objective - bound) / (n_classes * size) <= 1.01 * result.gap + 1e-13


@pytest.mark.filterwarnings("ignore::proxframe.ConvergenceWarning")
@pytest.mark.parametrize("regularizer", [HUB, LATENT.replace(coupling="laplacian", eta=0.1)])
def test_the_gap_of_an_early_iterate_is_a_bound(regularizer):
    stack = confounded(size=10)
    optimum = solve(stack, regularizer, tol=1e-12).objective
    results = [solve(stack, regularizer, max_iterations=count) for count in (3, 6, 10, 15, 25)]
    for result in results:
        assert result.objective == pytest.approx(objective(stack, result), abs=1e-10)
        assert result.objective - optimum <= 30 * result.gap + 1e-10
    assert 0 < results[-1].gap < 1e-2


@given(seed=st.integers(0, 100), exponent=st.integers(-9, 9), is_latent=st.booleans())
def test_one_common_unit_changes_nothing(seed, exponent, is_latent):
    def model(c):
        latent = LatentVariables(GroupGraphicalLasso(0.1 * c, 0.05 * c), 0.25 * c)
        return latent if is_latent else HubGraphicalLasso(0.1 * c, 0.035 * c, 0.23 * c)

    stack, unit = confounded(2, seed=seed), 10.0**exponent
    found, expected = solve(unit * stack, model(unit)), solve(stack, model(1.0))
    assert found.converged
    assert np.allclose(unit * found.precision, expected.precision, atol=2e-4)
    assert np.array_equal(Networks(found).ranks, Networks(expected).ranks)


def test_the_rank_is_exact_and_the_loadings_have_names():
    result = solve(confounded(2, 20, 200), LatentVariables(GROUP, 1.0))
    networks, low_rank = Networks(result), result.components["low_rank"]
    assert networks.ranks.tolist() == np.linalg.matrix_rank(low_rank).tolist()
    assert 0 < networks.ranks.min() <= networks.ranks.max() < 5
    assert np.array_equal(networks.precision(), result.components["sparse"])
    assert np.allclose(networks.covariances(), np.linalg.inv(result.precision))
    for (_, table), expected in zip(networks.loadings().groupby("class"), low_rank, strict=True):
        factor = table.pivot(index="variable", columns="factor", values="loading").to_numpy()
        assert np.allclose(factor @ factor.T, expected, atol=1e-12)


def test_the_correlations_of_loadings_are_those_of_the_joint_model():
    networks = Networks(solve(confounded(1, 12, 200), LatentVariables(GROUP, 0.25)))
    table = networks.loadings().pivot(index="variable", columns="factor")
    factor, rank = table["loading"].to_numpy(), networks.ranks[0]
    joint = np.linalg.inv(np.block([[networks.precision()[0], -factor], [-factor.T, np.eye(rank)]]))
    joint /= np.sqrt(np.outer(joint.diagonal(), joint.diagonal()))
    assert rank > 1
    assert np.allclose(joint[:12, 12:], table["correlation"])
    assert np.allclose(joint[12:, 12:], np.eye(rank))


def test_a_large_strength_leaves_the_plain_model():
    stack = confounded()
    for regularizer, name, plain in (
        (LATENT.replace(mu=100), "low_rank", GROUP),
        (HUB.replace(lambda3=100), "hubs", SeparateLasso(0.1)),
    ):
        result = solve(stack, regularizer)
        assert not result.components[name].any()
        assert result.objective == pytest.approx(solve(stack, plain).objective, abs=1e-8)
    assert solve(stack, GROUP).components == {}
    assert Networks(solve(stack, GROUP)).loadings().empty


def test_a_hub_is_found():
    theta = np.eye(15)
    theta[0, 1:] = theta[1:, 0] = 0.22
    theta[3, 4] = theta[4, 3] = 0.3
    x = np.random.default_rng(0).multivariate_normal(np.zeros(15), np.linalg.inv(theta), 2000)
    result = solve(np.corrcoef(x.T), HubGraphicalLasso(0.12, 0.05, 0.3))
    assert np.flatnonzero(result.components["hubs"][0].any(0)).tolist() == [0]
    assert (Networks(result).precision()[0, 0] != 0).all()
    assert result.components["sparse"][0, 3, 4] > 0


@pytest.mark.parametrize("regularizer", [LATENT, HUB], ids=["latent", "hub"])
def test_warm_starts(regularizer):
    stack = confounded(size=10)
    cold = solve(stack, regularizer)
    with pytest.warns(ConvergenceWarning):
        early = solve(stack, regularizer, max_iterations=4)
    assert early.status is Status.ITERATION_LIMIT
    again, alone = (solve(stack, regularizer, method="admm", warm_start=w) for w in (cold, None))
    assert again.admm_iterations < alone.admm_iterations / 3
    for start in (early, solve(stack, GROUP), (cold.precision, cold.dual)):
        warm = solve(stack, regularizer, warm_start=start)
        assert warm.objective == pytest.approx(cold.objective, abs=1e-8)
    assert solve(stack, GROUP, warm_start=cold).converged


@pytest.mark.parametrize(
    "regularizer", [LATENT, HUB, LowRank(0.3), LATENT.replace(mu=[1, 2], coupling="column")]
)
def test_the_checker_passes(regularizer):
    check_regularizer(regularizer)


@pytest.mark.parametrize("place", [0, 1])
def test_a_faulty_component_is_not_certified(place):
    members = [PlainLasso(0.1), NuclearNorm(0.15)]
    kind = type(members[place])
    faulty = broken(kind, prox=lambda s, x, t: kind.prox(s, x, 1.1 * t))
    members[place] = faulty(members[place].strength)
    model = Decomposition([Component("a", members[0]), Component("b", members[1])])
    with pytest.raises((RegularizerError, ConvergenceWarning), match="check_regularizer"):
        solve(confounded(), model)
    with pytest.raises(RegularizerError, match="prox"):
        check_regularizer(model)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: LatentVariables(GROUP, 0), "mu is 0.*positive"),
        (lambda: LatentVariables(GROUP, -1), "mu"),
        (lambda: LatentVariables(GROUP, [1, 2]), "2 entries|2 classes"),
        (lambda: LatentVariables(GROUP), "needs all its strengths"),
        (lambda: LatentVariables(GroupGraphicalLasso, 1), "needs all its strengths"),
        (lambda: LatentVariables(LATENT, 1), "decomposition"),
        (lambda: LatentVariables("group", 1), "prox"),
        (lambda: LatentVariables(GROUP, 1, coupling="l1"), "Choose from sequential"),
        (lambda: LatentVariables(GROUP, 1, eta=2), "coupling"),
        (lambda: HubGraphicalLasso(0.1, 0.1), "lambda3"),
        (lambda: Decomposition([]), "at least one Component"),
        (lambda: Decomposition([Component(GROUP, "a")]), "name first"),
        (lambda: Decomposition([Component("a", GROUP)] * 2), "name"),
        (lambda: Decomposition([Component("a", GROUP, -1)]), "must begin with"),
        (lambda: Component("a", LowRank(1), latent=True), "-1 if it is latent"),
        (lambda: Sum([LATENT, GROUP]), "inside one of its components"),
    ],
)
def test_bad_models(build, message):
    with pytest.raises((InputError, TypeError), match=message):
        solve(confounded(), build())
