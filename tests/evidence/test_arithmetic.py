"""The regressions, statistics and p-values of the test, against slow references."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, norm

from benchmarks.studies import banded, random_graphs
from proxframe import Covariances, difference_test, empirical_covariances
from proxframe._data.ranks import normal_scores
from proxframe._evidence import partials, tally
from proxframe._evidence.design import design_of
from proxframe._evidence.draws import NormalDraws, Permutations
from proxframe._evidence.hidden import given_hidden
from proxframe._evidence.items import attenuated, hermite_coefficients
from proxframe._evidence.neighbours import neighbours_in, table_of
from proxframe._evidence.test import run_test
from regularizers import SeparateLasso

MODEL = SeparateLasso(0.2)


def residual(table, variable, others):
    others = table[[each for each in others if each >= 0]].T
    return table[variable] - others @ np.linalg.lstsq(others, table[variable], rcond=None)[0]


def centred(rows):
    return (rows - rows.mean(0)).T.copy()


@given(seed=st.integers(0, 10**6), n_rows=st.integers(12, 200))
def test_forward_selection(seed, n_rows):
    table = centred(random_graphs(12, 9, 0, [n_rows], seed).tables[0])
    neighbours, left = neighbours_in(table, n_rows, 3)
    for j, own in enumerate(neighbours):
        chosen, before = [], table[j] @ table[j]
        while len(chosen) < 3:
            others = [i for i in range(12) if i not in (j, *chosen)]
            after, best = min((np.sum(residual(table, j, [*chosen, i]) ** 2), i) for i in others)
            if np.arctanh(np.sqrt(1 - after / before)) ** 2 * (n_rows - 3) < 2 * np.log(12):
                break
            chosen, before = [*chosen, best], after
        assert own[own >= 0].tolist() == chosen
        assert left[j] == pytest.approx(before / (table[j] @ table[j]))


@pytest.mark.parametrize("gain", [0, 1000])
def test_pairs_given_their_neighbours(gain, monkeypatch):
    monkeypatch.setattr(partials, "_BLAS_GAIN", gain)
    monkeypatch.setattr(partials, "_ENTRIES_AT_ONCE", 1)
    tables = list(map(centred, random_graphs(90, 50, 5, [50, 70, 90], 0).tables))
    pooled, sizes = np.hstack(tables), np.array([50.0, 70, 90])
    regressions, neighbours = (
        partials.Partials.of_pooled(pooled, sizes),
        neighbours_in(pooled, 210, 16)[0],
    )
    found = regressions.of(tables, sizes)
    assert len(regressions.rows) > 30
    for n, (i, j) in enumerate(zip(regressions.rows, regressions.columns, strict=True)):
        held = {*neighbours[i], *neighbours[j]} - {i, j, -1}
        own = [np.corrcoef(residual(t, i, held), residual(t, j, held))[0, 1] for t in tables]
        assert np.allclose(np.tanh(found.z[:, n]), own)
        assert np.array_equal(found.weights[:, n], sizes - len(held) - 3)
    own = [np.corrcoef([residual(t, j, neighbours[j]) for j in range(90)]) for t in tables]
    z = np.arctanh(np.array(own)[:, *np.triu_indices(90, 1)])
    expected, is_weak = (sizes - 3) @ (z - np.average(z, 0, sizes - 3)) ** 2, abs(z).max(0) < 0.5
    assert np.allclose(partials.scatter_of_all(found)[0][is_weak], expected[is_weak], 0.01, 1e-3)


def test_with_ample_rows_all_other_variables_are_held():
    study = banded(6, [0.4], [300, 500], 0)
    study.tables[0][:, 5] += 0.4 * study.tables[0][:, 0]
    data = empirical_covariances(study.tables)
    precisions = np.linalg.inv(data.matrices)
    expected = -precisions[:, 0, 5] / np.sqrt(precisions[:, 0, 0] * precisions[:, 5, 5])
    found = difference_test(data, MODEL, n_permutations=39).networks.differential_edges().iloc[0]
    assert found.iloc[:2].tolist() == [0, 5]
    assert found[["observed_0", "observed_1"]].tolist() == pytest.approx(expected)


def test_p_values_by_hand(monkeypatch):
    study = random_graphs(8, 5, 2, [400, 600], 3)
    design, seen = design_of(empirical_covariances(study.tables), (), 0), []
    original = tally.Tallier.tally

    def keeping(self, found, scales):
        counted = original(self, found, scales)
        statistics, is_linked = found.others.astype(float), np.isin(np.arange(28), self.places)
        statistics[is_linked] = found.linked
        seen.append((statistics, is_linked, scales.head_start))
        return counted

    monkeypatch.setattr(tally.Tallier, "tally", keeping)
    p_value, adjusted, q_value, _ = run_test(design, 199, 0).pairs.of(*np.triu_indices(8, 1))
    (observed, is_linked, head_start), drawn = seen[0], np.array([each[0] for each in seen[1:]])
    assert head_start > 1
    assert drawn.mean() == pytest.approx(1, abs=0.1)
    expected = [
        np.mean(drawn[:, is_linked == kind] >= x)
        for x, kind in zip(observed, is_linked, strict=True)
    ]
    assert p_value == pytest.approx(expected, abs=0.01, rel=0.02)
    observed, drawn = (each * np.where(is_linked, head_start, 1) for each in (observed, drawn))
    assert adjusted == pytest.approx(
        (1 + np.sum(drawn.max(1)[:, None] >= observed, 0)) / 200, abs=0.02
    )
    rates = np.array([(1 + np.sum(drawn >= x)) / 200 / np.sum(observed >= x) for x in observed])
    expected = np.clip([rates[observed <= x].min() for x in observed], p_value, 1)
    assert q_value == pytest.approx(expected, rel=0.04, abs=0.004)
    assert q_value.min() < 0.05 < np.median(q_value)


def test_matrices_get_the_p_values_of_normal_theory():
    sizes, data = (
        np.array([200, 300, 900]),
        empirical_covariances(banded(7, [0.3], [200, 300, 900], 1).tables),
    )
    test = difference_test(Covariances(data.matrices, sample_sizes=sizes), MODEL)
    precisions, (i, j) = np.linalg.inv(data.matrices), np.triu_indices(7, 1)
    z = np.arctanh(-precisions[:, i, j] / np.sqrt(precisions[:, i, i] * precisions[:, j, j]))
    statistics = (sizes - 8) @ (z - np.average(z, 0, sizes - 8)) ** 2
    found = test.edges().sort_values(["variable_1", "variable_2"])
    assert found["p_value"].to_numpy() == pytest.approx(chi2.sf(statistics, 2), abs=0.04)
    assert "normal theory" in repr(test)
    assert "999 normal draws" in repr(test)


@pytest.mark.parametrize("n_rows", [3, 40])
def test_normal_draws_are_wishart(n_rows):
    matrix, rng = np.linalg.inv(banded(4, [0.4], [1], 0).truth[0]), np.random.default_rng(0)
    draws = NormalDraws([table_of(matrix / n_rows)], np.array([1.0 * n_rows]))
    found = np.array([t @ t.T for _ in range(3000) for t in draws.draw(rng).tables])
    variances = (n_rows - 1) * (matrix**2 + np.outer(matrix.diagonal(), matrix.diagonal()))
    assert np.all(abs(found.mean(0) - (n_rows - 1) * matrix) < 4 * np.sqrt(variances / 3000))
    assert np.allclose(found.var(0), variances, rtol=0.2)


@given(seed=st.integers(0, 10**6), n_subjects=st.integers(5, 200))
def test_subjects_move_as_their_design_allows(seed, n_subjects):
    rng = np.random.default_rng(seed)
    subjects, classes = rng.integers(n_subjects, size=270), np.repeat([0, 1, 2], [60, 90, 120])
    draws = Permutations(np.arange(270.0)[None], classes, subjects, np.ones(270))
    moved, single = np.full(270, -1), []
    for k, table in enumerate(draws.draw(rng).tables):
        moved[table[0].astype(int)] = k
    assert moved.min() >= 0
    for subject in set(subjects):
        moves = set(zip(classes[subjects == subject], moved[subjects == subject], strict=True))
        before, after = map(sorted, zip(*moves, strict=True))
        assert len(set(before)) == len(moves)
        assert before == after or len(moves) == 1
        single += moves if len(moves) == 1 else []
    assert sorted(a for a, _ in single) == sorted(b for _, b in single)


def test_very_many_rows_are_permuted_as_factors():
    tables = banded(3, [0.4], [3000, 9000], 0).tables
    draws = design_of(empirical_covariances(tables), (), 0).draws
    assert draws.pooled.shape == (3, 2400)
    for table, size, rows in zip(*draws.observed, tables, strict=True):
        assert np.allclose(table @ table.T / size, np.corrcoef(rows.T))


def test_the_attenuation_of_items():
    latent = np.array([[1, 0.6], [0.6, 1]])
    x = np.random.default_rng(0).multivariate_normal([0, 0], latent, 200_000)
    items = np.c_[np.digitize(x[:, 0], [0.8]), np.digitize(x[:, 1], norm.ppf([0.3, 0.5, 0.9]))]
    coefficients = hermite_coefficients(empirical_covariances(items, ordinal=True), 0)
    (found, slopes), (moved, _) = (attenuated(latent + step, coefficients) for step in (0, 1e-6))
    assert found[0, 1] == pytest.approx(np.corrcoef(normal_scores(items, items).T)[0, 1], abs=0.004)
    assert slopes[0, 1] == pytest.approx((moved - found)[0, 1] / 1e-6, rel=1e-4)


def test_holding_hidden_variables_fixed():
    sparse = banded(6, [0.3], [1], 0).truth[0]
    factor = np.random.default_rng(0).normal(0, 0.15, (6, 2))
    covariance = np.linalg.inv(sparse - factor @ factor.T)
    mapping = given_hidden(covariance, factor)
    assert np.allclose(mapping @ covariance @ mapping.T, np.linalg.inv(sparse))
