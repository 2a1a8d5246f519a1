"""The permutation test: its arithmetic, its designs, its level and its power."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.permutations import DESIGNS
from benchmarks.studies import banded, sampled
from proxframe import (
    InputError,
    Networks,
    SelectionWarning,
    difference_test,
    empirical_covariances,
    load,
    save,
    select,
    solve,
)
from proxframe._data.samples import samples_of
from proxframe._inference.permutations import Permutations
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

TRUTH = banded(5, [0.4], [1] * 3, 0).truth
TRUTH[2, 1, 2] = TRUTH[2, 2, 1] = 0.3
TABLES = sampled(TRUTH, [60, 90, 120], 0).tables
DATA = empirical_covariances(TABLES, variable_names=list("abcde"))
GROUP = GroupGraphicalLasso(0.1, 0.05)


def test_p_values_by_hand():
    pooled, sizes = np.concatenate([x - x.mean(0) for x in TABLES]), np.array([60, 90, 120])
    orders, rng = Permutations(samples_of(DATA), None, False), np.random.default_rng(7)
    statistics = []
    for each in [orders.observed, *(orders.draw(rng) for _ in range(30))]:
        result = solve(empirical_covariances([pooled[rows] for rows in each.train]), GROUP)
        z = np.arctanh(Networks(result).partial_correlations()[:, *np.triu_indices(5, 1)])
        statistics.append((sizes - 3) @ (z - np.average(z, 0, sizes - 3)) ** 2)
    statistics = np.array(statistics)
    test = difference_test(DATA, GROUP, n_permutations=30, seed=7)
    edges = test.edges().sort_values(["variable_1", "variable_2"])
    assert edges["statistic"].to_numpy() == pytest.approx(statistics[0], abs=0.02)
    assert list(edges["p_value"]) == list((statistics >= statistics[0]).mean(0))
    assert list(edges["adjusted_p_value"]) == list(
        (statistics.max(1)[:, None] >= statistics[0]).mean(0)
    )
    assert test.p_value == 1 / 31
    assert test.edges().iloc[0, :4].tolist() == ["b", "c", 1 / 31, 1 / 31]
    assert len(test.edges(all_pairs=False)) == len(test.networks.rows) < 10


@pytest.mark.parametrize(
    "recipe", [{}, {"center": "none"}, {"standardize": True}, {"rank": "spearman"}]
)
def test_what_is_no_difference_of_networks_plays_no_part(recipe):
    changed = [TABLES[0] + 9, TABLES[1], TABLES[2] - 4]
    if "standardize" in recipe:
        changed[1] = changed[1] * [1, 2, 3, 4, 5]
    if "rank" in recipe:
        changed[1] = np.exp(changed[1])
    a, b = (
        difference_test(empirical_covariances(each, **recipe), GROUP, n_permutations=12).edges()
        for each in (TABLES, changed)
    )
    assert np.allclose(a, b, atol=1e-3)


@given(seed=st.integers(0, 10**6), n_subjects=st.integers(5, 200))
def test_subjects_move_as_their_design_allows(seed, n_subjects):
    rng = np.random.default_rng(seed)
    subjects, classes = rng.integers(n_subjects, size=270), np.repeat([0, 1, 2], [60, 90, 120])
    moved = np.full(270, -1)
    for k, rows in enumerate(Permutations(samples_of(DATA), subjects, False).draw(rng).train):
        moved[rows] = k
    assert moved.min() >= 0
    single = []
    for subject in set(subjects):
        moves = set(zip(classes[subjects == subject], moved[subjects == subject], strict=True))
        before, after = map(sorted, zip(*moves, strict=True))
        assert len(set(before)) == len(moves)
        assert before == after or len(moves) == 1
        single += moves if len(moves) == 1 else []
    assert sorted(a for a, _ in single) == sorted(b for _, b in single)


def test_paired_rows_are_subjects():
    data = empirical_covariances([TABLES[0], TABLES[2][:60]])
    a = difference_test(data, GROUP, n_permutations=9, paired=True)
    b = difference_test(data, GROUP, n_permutations=9, subjects=[*range(60)] * 2)
    assert a.edges().equals(b.edges())


@pytest.mark.parametrize("name", ["10 and 200", "60 pairs"])
def test_the_level(name):
    """With 19 permutations the test rejects one time in 20. Over 6 in 40 has a chance of 0.3%."""
    design = replace(DESIGNS[name], size=5)
    rejections = np.sum([design.outcome(seed, 19) for seed in range(40)], axis=0)
    assert rejections.max() <= 6


def test_the_power():
    design = replace(DESIGNS["300 and 300, one edge missing"], size=6)
    whole, _, edge = np.sum([design.outcome(seed, 39) for seed in range(6)], axis=0)
    assert min(whole, edge) >= 4


def test_processes_checkpoints_and_files(tmp_path):
    solves = []
    options = {
        "checkpoint": tmp_path / "points",
        "callback": lambda s: solves.append(s.phase == "start" and not s.block),
    }
    difference_test(DATA, GROUP, n_permutations=5, **options)
    solves.clear()
    resumed = difference_test(DATA, GROUP, n_permutations=8, **options)
    assert sum(solves) == 3
    save(resumed, tmp_path / "test.proxframe")
    for other in (
        difference_test(DATA, GROUP, n_permutations=8, n_jobs=2),
        load(tmp_path / "test.proxframe"),
    ):
        assert (other.p_value, other.regularizer) == (resumed.p_value, GROUP)
        assert other.edges().equals(resumed.edges())


def test_a_selection_brings_its_strengths_and_weights():
    selection = select(DATA, GroupGraphicalLasso, lambda1=0.1, lambda2=0.05)
    given = difference_test(DATA, GROUP, n_permutations=5, class_weights="root_sample_size")
    assert difference_test(selection, n_permutations=5).edges().equals(given.edges())


def test_failed_permutations_count_against_a_difference():
    starts = []

    def fail_one(step):
        starts.append(step.phase == "start" and not step.block)
        if sum(starts) == 3:
            raise RuntimeError("lost")

    with pytest.warns(SelectionWarning, match="1 of 10 solves failed"):
        assert difference_test(DATA, GROUP, n_permutations=9, callback=fail_one).p_value == 0.2


def test_a_test_that_cannot_reject_says_so():
    with pytest.warns(SelectionWarning, match="blind"):
        assert difference_test(DATA, PairwiseFusedLasso(0.1, 99), n_permutations=5).p_value == 1
    with pytest.raises(InputError, match="too few ways"):
        difference_test(DATA, GROUP, subjects=np.repeat([0, 1, 2], [60, 90, 120]))


@pytest.mark.parametrize(
    ("data", "regularizer", "options", "message"),
    [
        (DATA.matrices, GROUP, {}, "needs the samples"),
        (DATA, GroupGraphicalLasso, {}, "needs strengths"),
        (empirical_covariances(TABLES[0]), GROUP, {}, "one class"),
        (empirical_covariances([TABLES[0], TABLES[1][:2]]), GROUP, {}, "2 samples"),
        (DATA, GROUP, {"paired": True}, "one size"),
        (DATA, GROUP, {"subjects": [1, 2]}, "2 entries for 270 rows"),
        (DATA, GROUP, {"n_permutations": 0}, "at least 1"),
        (DATA, GROUP, {"max_iterations": 0}, "iteration limit"),
    ],
)
def test_mistakes(data, regularizer, options, message):
    with pytest.raises(InputError, match=message):
        difference_test(data, regularizer, **options)
