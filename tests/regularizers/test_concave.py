"""Concave penalties, and values that are not convex."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize

from proxframe import (
    Covariances,
    EdgewiseRegularizer,
    InputError,
    Networks,
    RegularizerError,
    Sum,
    check_regularizer,
    compare,
    empirical_covariances,
    load,
    report,
    resample,
    save,
    select,
    simulate,
    solve,
    solve_path,
)
from regularizers import (
    MCP,
    SCAD,
    Adaptive,
    ColumnFusedLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.helpers import TRUTH, Lasso

DATA = empirical_covariances(*simulate.sample(TRUTH, 150), standardize=True)
OFF = ~np.eye(8, dtype=bool)
GROUP = GroupGraphicalLasso(0.08, 0.1)


def mcp(t, strength, gamma=3):
    t = np.minimum(t, gamma * strength)
    return strength * t - t**2 / (2 * gamma)


def scad(t, strength, gamma=3.7):
    return strength * np.minimum(t, strength) + mcp(
        np.maximum(t - strength, 0), strength, gamma - 1
    )


def objective(theta, concave):
    """The published penalties, with the floor on their slopes to within its 1%."""
    edges = theta[:, OFF]
    penalty = concave(abs(edges), 0.08).sum() + concave(np.linalg.norm(edges, axis=0), 0.1).sum()
    return np.vdot(DATA.matrices, theta) - np.linalg.slogdet(theta)[1].sum() + penalty


@pytest.mark.parametrize(("kind", "concave"), [(MCP, mcp), (SCAD, scad)])
def test_steps_descend_to_a_local_minimum_of_the_published_penalty(kind, concave):
    thetas = [solve(DATA, r).precision for r in (GROUP, kind(GROUP), kind(GROUP, steps=40))]
    values = [objective(theta, concave) for theta in thetas]
    assert values[0] > values[1] > values[2]
    support = np.triu(thetas[2]) != 0

    def on_support(x):
        upper = np.zeros(support.shape)
        upper[support] = x
        return objective(upper + np.triu(upper, 1).transpose(0, 2, 1), concave)

    polished = minimize(on_support, thetas[2][support], method="L-BFGS-B")
    assert values[2] - polished.fun < 1e-3 * (values[0] - values[2])


def test_adaptive_weights_by_hand():
    pilot = abs(solve(DATA, SeparateLasso(0.1)).precision)
    weights = np.divide(0.1, pilot, out=np.full_like(pilot, np.inf), where=pilot > 0)
    expected = solve(DATA, SeparateLasso(0.1, weights1=weights)).precision
    assert solve(DATA, Adaptive(SeparateLasso(0.1))).precision == pytest.approx(expected, abs=1e-4)


@given(st.floats(-4, 4), st.sampled_from([MCP, SCAD, Adaptive]))
def test_the_answer_follows_the_units(exponent, kind):
    c = 10**exponent
    for plain, scaled in [
        (PairwiseFusedLasso(0.1, 0.05), PairwiseFusedLasso(0.1 * c, 0.05 * c)),
        (LaplacianFusedLasso(0.1, 0.5), LaplacianFusedLasso(0.1 * c, 0.5 * c**2)),
    ]:
        found = solve(c * DATA.matrices, kind(scaled), tol=1e-13).precision
        assert c * found == pytest.approx(solve(DATA, kind(plain), tol=1e-13).precision, abs=1e-3)


@pytest.mark.parametrize(
    "inner",
    [
        Lasso(0.1, 0.0),
        SequentialFusedLasso([0.1, 0.2, 0.1], 0.05, penalize_diagonal=True),
        GroupGraphicalLasso(0.0, 0.2, forced_zeros=np.eye(8, dtype=bool)[::-1]),
        GroupGraphicalLasso(0.1, 0.1, weights1=np.where(np.eye(8)[::-1], np.inf, 2)),
    ],
    ids=lambda each: type(each).__name__,
)
def test_only_the_last_step_is_claimed(inner):
    result = solve(DATA, MCP(inner))
    again = solve(DATA, result.last_step)
    assert (result.regularizer, again.last_step) == (MCP(inner), None)
    assert result.converged
    assert result.objective == pytest.approx(again.objective, abs=1e-7)
    assert "last convex step alone" in repr(result)
    assert abs(result.precision).sum() > abs(solve(DATA, inner).precision).sum()
    assert not isinstance(inner, GroupGraphicalLasso) or not result.precision[:, 0, 7].any()


def test_a_step_that_fails_ends_the_solve():
    with pytest.warns(match="iteration limit"):
        result = solve(DATA, MCP(GROUP), max_iterations=1)
    assert (result.converged, result.last_step) == (False, GROUP)


def test_more_variables_than_rows_and_unmeasured_ones():
    wide = empirical_covariances(*simulate.sample(TRUTH, 5), standardize=True)
    assert solve(wide, MCP(SeparateLasso(0.05))).converged
    measured = np.arange(8) != np.c_[[8, 8, 0]]
    penalty = MCP(PairwiseFusedLasso(0.05, 0.2), steps=1)
    result = solve(Covariances(DATA.matrices, measured=measured), penalty)
    assert (result.last_step.weights2[0] == 1).all()  # a gap is no difference
    assert result.precision[:2, 0, 1:].any()


def test_searches_and_files(tmp_path):
    kinds = {"convex": GroupGraphicalLasso, "concave": MCP(GroupGraphicalLasso)}
    found = compare(DATA, kinds, criterion="cv", folds=3, truth=TRUTH, refinements=0)
    assert found.rows["concave"]["f1"] > found.rows["convex"]["f1"]
    selection = select(DATA, kinds["concave"], lambda2=0.05, strengths={"gamma": 2})
    assert (selection.regularizer.gamma, selection.regularizer.regularizer.lambda2) == (2, 0.05)
    assert selection.networks.recovery(TRUTH)["f1"] > 0.8
    save(selection, tmp_path / "saved")
    loaded = load(tmp_path / "saved")
    assert loaded.regularizer == selection.regularizer
    assert loaded.result.last_step == selection.result.last_step
    page = report(loaded).html
    assert "may have a better solution" in page
    assert "The last convex problem was solved" in page
    assert len(resample(selection, n_resamples=2).networks) == 2


def test_a_checkpoint_tells_the_shapes_apart(tmp_path):
    for each in (GROUP, MCP(GROUP), MCP(GROUP, 9), SCAD(GROUP)):
        (fit,) = solve_path(DATA, each, lambda1=0.08, checkpoint=tmp_path)
        assert fit.networks.values == pytest.approx(Networks(solve(DATA, each)).values, abs=1e-4)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MCP(ColumnFusedLasso(1, 1)), "ColumnFusedLasso has no such weights"),
        (lambda: MCP(MCP(GROUP)), "MCP has no such weights"),
        (lambda: MCP(GROUP, steps=0), "steps"),
        (lambda: SCAD(GROUP, 1), "above 1"),
        (lambda: solve(DATA, MCP(SeparateLasso)), "is a class"),
        (lambda: select(DATA, MCP), "Pass an instance"),
        (lambda: Sum([MCP(GROUP)]), "not convex"),
        (lambda: solve(DATA, LatentVariables(MCP(GROUP), 1)), "not convex"),
        (lambda: check_regularizer(MCP(GROUP)), "Use the regularizer inside"),
    ],
)
def test_bad_uses(call, message):
    with pytest.raises(InputError, match=message):
        call()


VALUES = {
    "mcp": lambda x, strength: mcp(abs(x), strength).sum(1),
    "group scad": lambda x, strength: scad(np.linalg.norm(x, axis=1, keepdims=True), strength),
    "capped": lambda x, strength: (strength * np.minimum(abs(x), 5)).sum(1),
    "l1 less l2": lambda x, s: s[:, 0] * (abs(x).sum(1) - 0.5 * np.linalg.norm(x, axis=1)),
    "bridge": lambda x, strength: (strength * abs(x) ** 0.9).sum(1),
}


@pytest.mark.parametrize("units", [1e-4, 1, 1e4])
@pytest.mark.parametrize("name", VALUES)
def test_a_value_that_is_not_convex_is_named(name, units):
    class Own(EdgewiseRegularizer):
        def edge_value(self, x, lambda1):
            return VALUES[name](x * units, lambda1)

        def edge_prox(self, x, step, lambda1):
            return x

    for call in (solve, select):
        with pytest.raises(RegularizerError, match=r"Own is not convex.*MCP, SCAD or Adaptive"):
            call(
                empirical_covariances(*simulate.sample(TRUTH / units, 30), standardize=False),
                Own(0.1),
            )


def test_so_is_one_on_whole_stacks():
    class Own:
        def value(self, theta):
            return mcp(abs(theta), 0.1).sum()

        def prox(self, x, step):
            return x

    with pytest.raises(RegularizerError, match="not convex"):
        solve(DATA, Own())


@pytest.mark.parametrize("units", [1e-6, 1, 1e6])
def test_a_convex_value_that_cancels_is_not_refused(units):
    class Smooth(EdgewiseRegularizer):
        positively_homogeneous = False

        def edge_value(self, x, lambda1):
            return (lambda1 * ((1 + x * units) ** 2 - 1 - 2 * x * units) / 2).sum(1)

        def edge_prox(self, x, step, lambda1):
            return x / (1 + step * lambda1 * units**2)

    assert solve(DATA.matrices * units, Smooth(0.1), tol=1e-8).converged
