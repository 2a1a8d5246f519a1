"""A prox that does not belong to its value is never certified."""

import numpy as np
import pytest

from benchmarks.strangers import Group, Maximum, SortedL1, TotallyPositive
from benchmarks.studies import banded
from proxframe import (
    CompiledProx,
    Covariances,
    RegularizerError,
    Sum,
    Term,
    check_regularizer,
    compare,
    differences,
    empirical_covariances,
    resample,
    select,
    simulate,
    solve,
    solve_path,
)
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso, SequentialFusedLasso
from tests.helpers import (
    IterativeFusion,
    Lasso,
    OnStacks,
    PlainLasso,
    broken,
    connected,
    covariances,
    soft,
)

REFUSAL = "does not belong to its value"


def shrink(x, by):
    return x * np.maximum(1 - by / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300), 0)


def slip(base, prox):
    return broken(base, edge_prox=lambda _, x, t, lambda1, lambda2: prox(x, t, lambda1, lambda2))


def prox_of(kind):
    return kind(0, 0).edge_prox


def fuse_in_turn(x, t, a, b):
    x = x.copy()
    for k in range(x.shape[1] - 1):
        pull = np.clip((x[:, [k]] - x[:, [k + 1]]) / 2, -t * b, t * b)
        x[:, k : k + 2] += pull * [-1, 1]
    return soft(x, t * a)


def unsorted(x, t, a, b):
    ranks = np.argsort(np.argsort(-np.abs(x), axis=1), axis=1)
    return soft(x, t * (a + b * np.linspace(1, 0, x.shape[1])[ranks]))


def wrong_threshold(x, step, parameters, out, work):
    for k in range(len(x)):
        out[k] = np.sign(x[k]) * max(abs(x[k]) - 1.1 * step[k] * parameters[0], 0.0)


group, sequential, pairwise = map(prox_of, (Group, SequentialFusedLasso, PairwiseFusedLasso))
SLIPS = {
    "a doubled threshold": slip(Lasso, lambda x, t, a, b: soft(x, 2 * t * a)),
    "a threshold that empties the graph": slip(Lasso, lambda x, t, a, b: soft(x, 1e3 * t * a)),
    "a halved threshold": slip(Lasso, lambda x, t, a, b: soft(x, t * a / 2)),
    "a threshold off by a thousandth": slip(Lasso, lambda x, t, a, b: soft(x, 1.001 * t * a)),
    "negative entries are lost": slip(
        Lasso, lambda x, t, a, b: np.where(a > 0, np.maximum(x - t * a, 0), x)
    ),
    "a shrunken diagonal": slip(Lasso, lambda x, t, a, b: soft(x, t * np.maximum(a, 0.05))),
    "a forgotten group term": slip(Group, lambda x, t, a, b: soft(x, t * a)),
    "a forgotten sparsity term": slip(Group, lambda x, t, a, b: shrink(x, t * b)),
    "swapped strengths": slip(Group, lambda x, t, a, b: group(x, t, b, a)),
    "proxes in the wrong order": slip(Group, lambda x, t, a, b: soft(shrink(x, t * b), t * a)),
    "a group weighed by its size": slip(Group, lambda x, t, a, b: group(x, t, a, 3**0.5 * b)),
    "a group for a maximum": slip(Maximum, group),
    "a threshold before the fusion": slip(
        SequentialFusedLasso, lambda x, t, a, b: sequential(soft(x, t * a), t, 0 * a, b)
    ),
    "ties that hold too much": slip(
        SequentialFusedLasso, lambda x, t, a, b: sequential(x, t, a, 2 * b)
    ),
    "everything tied": slip(SequentialFusedLasso, lambda x, t, a, b: sequential(x, t, a, 1e3 * b)),
    "neighbours fused in turn": slip(SequentialFusedLasso, fuse_in_turn),
    "all pairs for neighbours": slip(SequentialFusedLasso, pairwise),
    "neighbours for all pairs": slip(PairwiseFusedLasso, sequential),
    "sorting without pooling": slip(SortedL1, unsorted),
    "a forgotten constraint": broken(
        TotallyPositive, edge_prox=lambda _, x, t, lambda1, diagonal: soft(x, t * lambda1)
    ),
    "a compiled prox": broken(Lasso, edge_prox=CompiledProx(wrong_threshold)),
}
# These are no prox of anything, so the methods need not even converge.
NOT_A_PROX = {
    "a threshold before the fusion",
    "neighbours fused in turn",
    "sorting without pooling",
}
# With these the regressions do not settle, so a sweep takes about a thousand calls of the prox.
ENDLESS_SWEEPS = {*NOT_A_PROX, "proxes in the wrong order"}


def made(name, lambda1, lambda2):
    return SLIPS[name](lambda1) if "constraint" in name else SLIPS[name](lambda1, lambda2)


@pytest.mark.parametrize("options", [{}, {"method": "admm"}, {"method": "columns"}])
@pytest.mark.parametrize("unit", [1e-6, 1.0])
@pytest.mark.parametrize("name", SLIPS)
def test_small_problems(name, unit, options):
    is_endless = name in ENDLESS_SWEEPS and "columns" in options.values()
    with pytest.raises(RegularizerError, match=REFUSAL):
        solve(
            unit * covariances(3, 8, seed=1),
            made(name, 0.1 * unit, 0.06 * unit),
            max_iterations=5 if is_endless else 40,
            **options,
        )


@pytest.mark.parametrize("name", sorted(SLIPS.keys() - NOT_A_PROX - {"a forgotten constraint"}))
def test_sparse_answers(name):
    with pytest.raises(RegularizerError, match=REFUSAL):
        solve(connected(), made(name, 0.3, 0.05), method="columns", max_iterations=30)


@pytest.mark.parametrize("name", SLIPS)
def test_on_whole_stacks(name):
    with pytest.raises(RegularizerError, match=REFUSAL):
        solve(covariances(3, 8, seed=1), OnStacks(made(name, 0.1, 0.06)), max_iterations=200)


@pytest.mark.parametrize("name", SLIPS)
def test_the_checker_finds_them_too(name):
    with pytest.raises(RegularizerError, match="breaks its contract"):
        check_regularizer(made(name, 0.1, 0.06))


@pytest.mark.parametrize("screening", [True, False])
@pytest.mark.parametrize("size", [5, 300])
@pytest.mark.usefixtures("_always_screened")
def test_the_one_missing_edge_is_named(size, screening):
    stack = np.tile(np.eye(size), (2, 1, 1))
    stack[:, 1, 3] = stack[:, 3, 1] = 0.15
    data = Covariances(stack, variable_names=[f"gene {i}" for i in range(size)])
    with pytest.raises(RegularizerError, match="edge between 'gene 1' and 'gene 3'"):
        solve(data, SLIPS["a doubled threshold"](0.1, 0), screening=screening)


def test_the_edge_that_breaks_a_constraint_is_named():
    stack = np.eye(5)
    stack[0, 1] = stack[1, 0] = 0.4
    stack[2, 4] = stack[4, 2] = -0.4
    forgetful = SLIPS["a forgotten constraint"](0.1)
    for regularizer in (forgetful, OnStacks(forgetful)):
        with pytest.raises(RegularizerError, match=r"between 2 and 4.*not finite"):
            solve(stack, regularizer)


@pytest.mark.parametrize("linear_map", [None, differences])
def test_a_term_of_a_sum(linear_map):
    wrong = Term(SLIPS["a doubled threshold"](0.05, 0), linear_map)
    with pytest.raises(RegularizerError, match=f"Broken {REFUSAL}"):
        solve(covariances(), Sum([PlainLasso(0.05), wrong]))


def test_inner_iterations_are_refused_unless_they_are_enough():
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(8, 5), 60))
    best, refused = solve(data, SequentialFusedLasso(0.05, 0.05), tol=1e-14).objective, []
    for count in (10, 20, 30, 45, 300):
        try:
            result = solve(data, IterativeFusion(0.05, 0.05, count), method="admm")
        except RegularizerError:
            refused.append(count)
        else:
            assert (result.objective - best) / 40 <= 2e-10
    assert refused[:3] == [10, 20, 30]
    assert 300 not in refused


@pytest.mark.parametrize("name", sorted(SLIPS.keys() - ENDLESS_SWEEPS))
def test_no_slip_survives_the_light_audit_of_a_search(name):
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(8, 3), 100))
    for given in [{}] if "constraint" in name else [{}, {"lambda2": 0.03}]:
        with pytest.raises(RegularizerError, match=REFUSAL):
            select(data, made(name, 0.1, 0.06), **given)


@pytest.mark.parametrize("n_jobs", [None, 2])
@pytest.mark.parametrize(
    "search",
    [
        select,
        solve_path,
        lambda data, wrong, **options: select(data, wrong, criterion="cv", **options),
        lambda data, wrong, **options: compare(data, [GroupGraphicalLasso, wrong], **options),
        lambda data, wrong, **options: resample(data, wrong, n_resamples=3, **options),
    ],
)
def test_a_search_ends(search, n_jobs):
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(5, 2), 60))
    with pytest.raises(RegularizerError, match=REFUSAL):
        search(data, SLIPS["a doubled threshold"](0.05, 0), n_jobs=n_jobs)


def test_rounding_over_many_classes_is_no_reason_to_try_every_class(monkeypatch):
    calls, value = [], PairwiseFusedLasso.edge_value

    def counted(self, x, lambda1, lambda2):
        calls.append(len(x))
        return value(self, x, lambda1, lambda2)

    monkeypatch.setattr(PairwiseFusedLasso, "edge_value", counted)
    data = empirical_covariances(banded(10, [0.35], [30] * 600, 0).tables, standardize=True)
    assert solve(data, PairwiseFusedLasso(0.22, 4e-4)).converged
    assert 0 < len(calls) < 600  # it would be several for each class
