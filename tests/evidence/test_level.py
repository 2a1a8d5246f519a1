"""The default differences against known truths: few false ones, and the true ones found."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks import datasets, flaws
from benchmarks.designs import ANY_MODEL, DESIGNS
from benchmarks.differences import planted_in
from benchmarks.scoreboard import POPULATIONS, dealt
from benchmarks.studies import banded, sampled
from proxframe import Covariances, Networks, SelectionWarning, empirical_covariances, select, solve
from proxframe._evidence import tally
from proxframe._evidence.design import design_of
from proxframe._evidence.evidence import Evidence
from proxframe._evidence.test import run_test
from regularizers import GroupGraphicalLasso, LatentVariables, SeparateLasso


def confirmed(data):
    found = Evidence(data).tested(())
    assert found.n_draws, found.notes
    return set(zip(found.confirmed.rows.tolist(), found.confirmed.columns.tolist(), strict=True))


@pytest.mark.parametrize(
    "name",
    [
        "10 and 200",
        "Heavy tails in the small class only",
        "200 pairs",
        "Ordinal items, near the floor in one class",
        "30% missing in the large class only",
        "Age and 12 batches",
        "Proportions",
        "Series of 500 and 1,000, at 0.8 and 0.3",
    ],
)
def test_equal_networks_of_awkward_data(name):
    """At a rate of 0.05, more than 2 of 8 has a chance of 0.6%."""
    design = replace(DESIGNS[name], size=12)
    assert sum(bool(confirmed(design.study(seed, equal=True)[0])) for seed in range(8)) <= 2


def test_items_with_other_thresholds_differ_only_if_taken_as_numbers():
    x = banded(6, [0.45], [6000, 6000], 0).tables
    items = [np.digitize(x[0], [1.3, 1.8]), np.digitize(x[1], [-0.6, 0.6])]
    assert len(confirmed(empirical_covariances(items))) >= 3
    assert not confirmed(empirical_covariances(items, ordinal=True))


def test_a_series_is_permuted_in_blocks():
    rng = np.random.default_rng(0)
    tables = [flaws.autoregressive(0.9, x, rng) for x in banded(12, [0.3], [600, 600], 0).tables]
    assert len(confirmed(empirical_covariances(tables, series=False))) > 5
    assert not confirmed(empirical_covariances(tables))


@pytest.mark.parametrize("name", ["Benign tumours, 1:2", "100 genes, in halves"])
def test_one_population_in_small_classes(name):
    """Ranks within small classes blur near-copies, which must not pass for a difference."""
    rows = POPULATIONS[name][0]()
    splits = (empirical_covariances(dealt(rows, (1, 1, 2, 2, 3), seed)) for seed in range(8))
    assert sum(bool(confirmed(each)) for each in splits) <= 2


def test_differences_that_were_planted_in_real_rows():
    rows, counts = np.vstack(datasets.bfi_by_gender()), np.zeros(2)
    for tables, true in (planted_in(rows, 0.18, seed) for seed in range(4)):
        found = confirmed(empirical_covariances(tables))
        counts += len(found & true), len(found - true)
    assert counts[0] >= 17
    assert counts[1] <= 3


@pytest.mark.parametrize("size", [8, 400])
def test_a_pair_whose_classes_cancel(size):
    truth = banded(size, [0.2], [1, 1], 0).truth
    truth[:, 1, 6] = truth[:, 6, 1] = 0.45, -0.45
    assert confirmed(empirical_covariances(sampled(truth, [120, 120], 0).tables)) == {(1, 6)}


def test_the_hub_of_a_small_class_is_held_fixed_in_a_second_round():
    data, truth = DESIGNS["300 and 3,000, a hub in the first"].study(0, equal=False)
    rounds = []
    outcome = run_test(design_of(data, (), 0), 39, 0, advance=lambda: rounds.append(1))
    found = outcome.differences.confirmed
    assert len(rounds) == 2 * 39
    assert 4 <= np.count_nonzero(truth[0, found.rows, found.columns]) >= len(found.rows) - 1


def test_with_very_many_variables_only_linked_pairs_are_tested(monkeypatch):
    monkeypatch.setattr(tally, "MOST_VARIABLES", 5)
    truth = banded(8, [0.2], [1, 1], 0).truth
    truth[:, 1, 6] = truth[:, 6, 1] = 0.3, -0.3
    truth[0, 3, 4] = truth[0, 4, 3] = -0.6
    data = empirical_covariances(sampled(truth, [400, 400], 0).tables)
    assert confirmed(data) == {(3, 4)}
    assert "only the pairs that are linked" in Evidence(data).tested(()).notes[0]


def test_matrices_that_are_noisier_than_their_sizes_say():
    matrices = empirical_covariances(banded(20, [0.3], [250, 250], 0).tables).matrices
    honest, overstated = (Covariances(matrices, sample_sizes=[n, n]) for n in (250, 1000))
    assert not confirmed(overstated)
    assert [len(Evidence(each).tested(()).notes) for each in (honest, overstated)] == [1, 2]


def test_other_hidden_variables_are_no_difference_of_the_sparse_networks():
    rng = np.random.default_rng(1)
    tables = banded(30, [0.3], [500, 500], 0).tables
    data = empirical_covariances(
        [x + np.outer(rng.normal(size=500), rng.normal(0, 0.7, 30)) for x in tables]
    )
    model = LatentVariables(GroupGraphicalLasso(0.1, 0.1), 0.1)
    assert len(confirmed(data)) > 3
    assert select(data, model).networks.differential_edges().empty


def test_without_a_test_nothing_is_called_a_difference():
    study = banded(5, [0.4], [200, 200], 0)
    study.tables[0][:, 0] *= -1
    data = empirical_covariances(study.tables)
    for source, cause in (
        (solve(data.matrices, ANY_MODEL), "sample sizes are not known"),
        (solve(data, ANY_MODEL).precision, "do not come with their data"),
    ):
        with pytest.warns(SelectionWarning, match=f'{cause}.*by="value"'):
            assert Networks(source).differential_edges().empty
        assert "lower" not in Networks(source).edges()
        assert len(Networks(source).differential_edges(by="value")) > 0
    assert confirmed(data) == {(0, 1)}


@given(
    seed=st.integers(0, 10**6),
    sizes=st.lists(st.sampled_from([2, 3, 5, 9, 30, 90]), min_size=2, max_size=4),
    size=st.sampled_from([1, 2, 3, 8, 40]),
    flaw=st.sampled_from(["none", "copy", "rare", "em", "pairwise", "ordinal", "parts", "kendall"]),
)
def test_any_small_study_gets_sound_answers(seed, sizes, size, flaw):
    rng, options = np.random.default_rng(seed), {"ridge": 0.01}
    tables = [rng.standard_normal((n, size)) + rng.standard_normal((n, 1)) for n in sizes]
    for rows in tables:
        if flaw == "copy":
            rows[:, -1] = rows[:, 0]
        elif flaw in ("rare", "ordinal"):
            rows[:] = rows > 1.5
            rows[:2] = [[0], [1]]
        elif flaw in ("em", "pairwise"):
            rows[3:][rng.random(rows[3:].shape) < 0.2] = np.nan
        elif flaw == "parts":
            rows[:] = np.exp(rows)
    options |= {
        "em": {"missing": "em"},
        "pairwise": {"missing": "pairwise", "repair": True},
        "ordinal": {"ordinal": True, "repair": True},
        "parts": {"compositional": size > 2},
        "kendall": {"rank": "kendall"},
    }.get(flaw, {})
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        networks = Networks(solve(empirical_covariances(tables, **options), SeparateLasso(0.4)))
        edges, found = networks.edges(), networks.differential_edges()
    assert (found["p_value"] <= found["q_value"]).all()
    assert (found["q_value"] <= 0.05).all()
    if "lower" in edges:
        assert edges.eval("-1 <= lower <= partial_correlation <= upper <= 1").all()
