"""Refits against CVXPY and their optimality conditions, and pruning against the exact score."""

from itertools import product
from math import comb, log

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from benchmarks.studies import banded, random_graphs
from proxframe import Covariances, Networks, Sum, empirical_covariances, select, solve
from proxframe._models.hubs import hub_charge
from proxframe._penalty.abilities import describe
from proxframe._refit.charges import charge
from proxframe._refit.evidence import Regressions
from proxframe._refit.lifted import lifted_of
from proxframe._refit.likelihood import refit
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._refit.prune import pruned
from proxframe._selection.probes import fusible
from regularizers import (
    GroupGraphicalLasso,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests import cvx
from tests.helpers import PlainLasso

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")


def random_pattern(rng, n_classes, size, density, n_values):
    """Few possible values make many ties, on the diagonal too."""
    rows, columns = np.triu_indices(size, 1)
    kept = rng.random(len(rows)) < density
    rows, columns = (np.append(np.arange(size), each[kept]) for each in (rows, columns))
    values = rng.integers(0, n_values + 1, (n_classes, len(rows))) + (rows == columns)
    pattern = Pattern.of(rows, columns, values, np.full(len(rows), n_values < 100))
    return pattern.with_leaders(pattern.leaders)


def dense(pattern, values):
    stack = np.zeros((len(values), pattern.size, pattern.size))
    stack[:, pattern.rows, pattern.columns] = stack[:, pattern.columns, pattern.rows] = values
    return stack


def assert_optimal(lifted, pattern, found):
    """The inverse agrees with S on every value, on average over the classes that share it."""
    theta, s = dense(pattern, found.values), lifted.block(np.arange(pattern.size))
    assert np.linalg.eigvalsh(theta * np.einsum("kii,kjj->kij", s, s) ** 0.5).min() > 0
    assert np.array_equal(found.values, pattern.shared(found.values))
    residuals = (np.linalg.inv(theta) - s)[:, pattern.rows, pattern.columns]
    scales = np.sqrt(s[:, pattern.rows, pattern.rows] * s[:, pattern.columns, pattern.columns])
    for e, leaders in enumerate(pattern.leaders.T):
        for leader in set(leaders) - {ZERO}:
            weights = lifted.sizes * (leaders == leader)
            assert abs(weights @ residuals[:, e]) < 1e-4 * weights @ scales[:, e]
    losses = np.einsum("kij,kij->k", s, theta) - np.linalg.slogdet(theta)[1]
    assert found.losses == pytest.approx(losses, abs=1e-6)


@given(
    seed=st.integers(0, 10**6),
    sizes=st.lists(st.sampled_from([3, 8, 40, 2000]), min_size=1, max_size=4),
    size=st.integers(1, 40),
    density=st.sampled_from([0.03, 0.2, 1.0]),
    n_values=st.sampled_from([1, 3, 1000]),
)
def test_every_pattern_has_a_refit_in_any_units(seed, sizes, size, density, n_values):
    rng = np.random.default_rng(seed)
    mixing = (np.eye(size) + rng.standard_normal((size, 1))) * 10 ** rng.uniform(-4, 4, size)
    data = empirical_covariances([rng.standard_normal((n, size)) @ mixing for n in sizes])
    lifted = lifted_of(data)
    pattern = random_pattern(rng, len(sizes), size, density, n_values)
    assert_optimal(lifted, pattern, refit(lifted, pattern, 1e-13))


@pytest.mark.parametrize("n_values", [2, 1000])
def test_large_refits_do_not_depend_on_threads(n_values):
    data = empirical_covariances(banded(650, [0.3], [50, 700], 0).tables)
    lifted = lifted_of(data)
    pattern = random_pattern(np.random.default_rng(0), 2, 650, 0.01, n_values)
    alone, shared = (refit(lifted, pattern, 1e-13, n_jobs) for n_jobs in (1, 2))
    assert np.array_equal(alone.values, shared.values)
    assert_optimal(lifted, pattern, alone)


@pytest.mark.parametrize("density", [0.003, 0.008, 0.02])
def test_edges_on_no_cycle_have_a_closed_form(density):
    tables = banded(200, [0.4], [20, 700], 0).tables
    lifted = lifted_of(
        empirical_covariances([rows * np.geomspace(0.01, 100, 200) for rows in tables])
    )
    pattern = random_pattern(np.random.default_rng(0), 2, 200, density, 1000)
    is_missing = np.random.default_rng(1).random(pattern.leaders.shape) < 0.2
    is_missing[:, :200] = False
    pattern = pattern.with_leaders(np.where(is_missing, ZERO, pattern.leaders))
    assert pattern.tree_edges().any()
    assert_optimal(lifted, pattern, refit(lifted, pattern, 1e-13))


@given(arrays(float, array_shapes(min_dims=2, max_dims=2), elements=st.integers(-2, 2)), st.data())
def test_equal_values_are_led_by_their_last_class(values, data):
    can_tie = data.draw(arrays(bool, values.shape[1]))
    entries = np.arange(values.shape[1])
    leaders = Pattern.of(entries, entries, values, can_tie).leaders
    for (k, e), value in np.ndenumerate(values):
        last = np.flatnonzero(values[:, e] == value)[-1] if can_tie[e] else k
        assert leaders[k, e] == (last if value else ZERO)


@pytest.mark.parametrize("n_values", [2, 1000])
def test_pruning_does_not_depend_on_threads(n_values):
    lifted = lifted_of(empirical_covariances(banded(300, [0.3, 0.2], [80, 200], 0).tables))
    pattern = random_pattern(np.random.default_rng(0), 2, 300, 0.2, n_values)
    can_tie = np.full(len(pattern.rows), n_values < 9)
    alone, shared = (pruned(lifted, pattern, can_tie, n_jobs) for n_jobs in (1, 2))
    assert len(alone.rows) > 350
    assert alone.key == shared.key


@pytest.mark.parametrize("seed", range(3))
def test_a_refit_with_ties_matches_cvxpy(seed):
    data = empirical_covariances(banded(5, [0.4], [30, 50, 200], seed).tables)
    pattern = random_pattern(np.random.default_rng(seed), 3, 5, 0.7, 2)
    labels = dense(pattern, pattern.leaders + 1)

    def constraints(_, thetas):
        zeros = [cp.multiply(labels[k] == 0, thetas[k]) == 0 for k in range(3)]
        pairs = ((0, 1), (0, 2), (1, 2))
        ties = [cp.multiply(labels[a] == labels[b], thetas[a] - thetas[b]) == 0 for a, b in pairs]
        return 0, zeros + ties

    found = refit(lifted_of(data), pattern, 1e-13)
    expected = cvx.solve(data.matrices, None, data.sample_sizes, constraints)[0]
    assert data.sample_sizes @ found.losses == pytest.approx(expected, rel=1e-6)


def test_only_singular_classes_gain_a_pseudo_observation():
    data = empirical_covariances(banded(10, [0.3], [6, 200], 0).tables)
    for same in (data, Covariances(data.matrices, sample_sizes=[6, 200])):
        lifts = lifted_of(same).lifts
        assert lifts == pytest.approx(data.variances * [[1 / 6], [0]])


def test_the_evidence_for_an_edge_is_that_of_two_regressions():
    (x,) = banded(5, [0.3], [80], 0).tables
    data = empirical_covariances(x)
    pattern = random_pattern(np.random.default_rng(1), 1, 5, 1.0, 10**6)
    kept = np.where(pattern.columns - pattern.rows <= 1, pattern.leaders, ZERO)
    evidence = Regressions(lifted_of(data), pattern)
    evidence.update(kept, np.ones((1, 5), bool))

    def squares(j, others):
        return np.linalg.lstsq(np.c_[np.ones(80), x[:, others]], x[:, j], rcond=None)[1][0]

    for places, ends in zip(evidence.ends, np.c_[pattern.rows, pattern.columns][5:], strict=True):
        for place, (j, i) in zip(places, (ends, ends[::-1]), strict=True):
            others = [each for each in (j - 1, j + 1) if 0 <= each < 5 and each != i]
            ratio = (80 - 2.5 - len(others)) * log(squares(j, others) / squares(j, [*others, i]))
            found = evidence.weights[0, place] * evidence.values[0, place] ** 2
            assert found == pytest.approx(ratio, rel=2e-4)


def test_the_joint_criterion_follows_its_formula():
    sizes = np.array([150, 300, 600])
    data = empirical_covariances(random_graphs(9, 6, 2, sizes, 0).tables)
    selection = select(data, PairwiseFusedLasso, lambda1=0.04, lambda2=0.04)
    theta, (k, p, pairs) = selection.networks.precision(), (3, 9, 36)
    edges = theta[:, *np.triu_indices(p, 1)].T
    counts, values = (edges != 0).sum(1), np.array([len(set(edge) - {0}) for edge in edges])
    u, f, e = (counts > 0).sum(), (counts == k).sum(), counts.sum()
    m, t = (counts > 1).sum(), ((counts > 1) & (values == 1)).sum()
    assert 0 < t <= m < u

    def choices(n, count):
        return log((n + 1) * comb(n, count))

    structure = 2 * log(comb(pairs, u)) + 4 * log(u + 1) + 2 * choices(m, t)
    structure += choices(u, f) + choices(k * (u - f), e - k * f)
    entries = theta[:, *np.triu_indices(p)].T
    samples = np.array([sizes[each == v].sum() for each in entries for v in set(each) - {0}])
    losses = np.einsum("kij,kij->k", data.matrices, theta) - np.linalg.slogdet(theta)[1]
    bartlett = 2.5 * (p + np.log(data.variances).sum(1) - losses).sum()
    offered = sum(
        len(set(each) - {0}) for each in selection.result.precision[:, *np.triu_indices(p)].T
    )
    expected = sizes @ losses + bartlett + np.log(5 + samples**2 / (samples + 600)).sum()
    expected += structure + (offered - len(samples)) / 3
    assert selection.scores["joint"][0] == pytest.approx(expected, abs=0.01)
    assert selection.scores["degrees_of_freedom"][0] == len(samples)


def test_naming_a_hub_pays_only_if_it_has_the_edges():
    lifted = lifted_of(Covariances(np.eye(12)[None], sample_sizes=[100]))
    rows, columns = np.r_[0:12, [0] * 9, 10], np.r_[0:12, 1:10, 11]
    star = Pattern.of(rows, columns, np.ones((1, 22)), np.zeros(22, bool))
    hub, leaf, none = (hub_charge(star, lifted, np.arange(12) == j) for j in (0, 1, -1))
    named = (12 * 2**2) * (12 * comb(11, 9)) * (55 * 2**2)
    assert hub == pytest.approx(2 * log(named / (comb(66, 10) * 11**2)))
    assert hub < none == 0 < leaf


@pytest.mark.parametrize("seed", range(3))
def test_pruning_finds_the_best_of_all_subgraphs(seed):
    data = empirical_covariances(random_graphs(4, 2, 0, [400], seed).tables)
    lifted = lifted_of(data)
    whole = random_pattern(np.random.default_rng(1), 1, 4, 1.0, 10**6)

    def score(pattern):
        return 397.5 * refit(lifted, pattern, 1e-9).losses[0] + charge(pattern, lifted)

    subgraphs = [np.array([[0] * 4 + list(each)]) for each in product([0, ZERO], repeat=6)]
    best = min(score(whole.with_leaders(leaders)) for leaders in subgraphs)
    assert score(pruned(lifted, whole, np.zeros(10, bool))) == pytest.approx(best)


@given(seed=st.integers(0, 10**6), n_values=st.sampled_from([2, 1000]), n=st.integers(4, 300))
def test_pruning_adds_no_edge_and_parts_no_tie(seed, n_values, n):
    data = empirical_covariances(banded(12, [0.4], [n, 2 * n, 30], seed).tables)
    pattern = random_pattern(np.random.default_rng(seed), 3, 12, 0.6, n_values)
    kept = pruned(lifted_of(data), pattern, np.full(len(pattern.rows), n_values < 9))
    before, after = (dense(each, each.leaders + 1) for each in (pattern, kept))
    assert not after[before == 0].any()
    assert np.array_equal(kept.leaders[:, :12], pattern.leaders[:, :12])
    for a, b in ((0, 1), (0, 2), (1, 2)):
        assert (after[a] == after[b])[before[a] == before[b]].all()
    assert kept.has_ties <= pattern.has_ties or n_values < 9


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e9])
@pytest.mark.parametrize(
    ("kind", "options", "edges", "diagonal"),
    [
        (GroupGraphicalLasso, {"couple_diagonal": True}, False, False),
        (PairwiseFusedLasso, {}, True, False),
        (SequentialFusedLasso, {"couple_diagonal": True}, True, True),
    ],
)
def test_which_entries_can_tie(kind, options, edges, diagonal, unit):
    stack = empirical_covariances(banded(6, [0.4], [90] * 3, 0).tables).matrices * unit
    regularizer = kind(0.1 * unit, 1e-4 * unit, **options)
    found = fusible(
        describe(regularizer), Networks(solve(stack, regularizer)), np.einsum("kii->ki", stack)
    )
    assert (set(found[:6]), set(found[6:])) == ({diagonal}, {edges})


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_a_penalty_that_is_scaled_as_a_whole_keeps_its_ties(unit):
    data = empirical_covariances([unit * x for x in banded(5, [0.4], [900] * 3, 0).tables])
    assert select(data, Sum([PairwiseFusedLasso(1, 1)])).networks.change_scores().tolist() == [0, 0]


@pytest.mark.parametrize("regularizer", [SeparateLasso(1), PlainLasso(1)])
def test_equal_variances_are_no_ties(regularizer):
    data = empirical_covariances(banded(6, [0.4], [90] * 3, 0).tables, standardize=True)
    scores = select(data, regularizer, lambda1=5.0, criterion="ebic").scores
    assert scores["degrees_of_freedom"][0] == 18
