"""The intervals of edges: their arithmetic, and their coverage."""

import numpy as np
import pytest
from scipy.stats import norm

from benchmarks import flaws
from benchmarks.designs import DESIGNS, coverage_of, student
from benchmarks.studies import banded
from proxframe import Covariances, Networks, empirical_covariances, select, solve
from proxframe._evidence.intervals import _ends, _last_partials
from regularizers import SeparateLasso


def test_a_clear_edge_gets_fishers_interval():
    matrices = empirical_covariances(banded(5, [0.45], [400, 900], 0).tables).matrices
    edges = select(Covariances(matrices, sample_sizes=[400, 900])).networks.edges()
    k, i, j = edges.iloc[:, :3].to_numpy(int).T
    precisions = np.linalg.inv(matrices)
    z = np.arctanh(-precisions[k, i, j] / np.sqrt(precisions[k, i, i] * precisions[k, j, j]))
    reach = norm.ppf(0.975) / np.sqrt(np.array([400, 900])[k] - 6)
    assert len(edges) == 8
    assert np.allclose(edges[["lower", "upper"]].T, np.tanh([z - reach, z + reach]))


def test_the_gradient_of_a_partial_correlation():
    rng = np.random.default_rng(0)
    block, step = np.corrcoef(rng.normal(size=(5, 12)))[None], rng.normal(size=(5, 5))
    (found, gradient), (moved, _) = (_last_partials(block + h * (step + step.T)) for h in (0, 1e-7))
    assert (moved - found) / 1e-7 == pytest.approx(np.sum(gradient * (step + step.T)), rel=1e-4)


@pytest.mark.parametrize("true", [0, 1, 2.5, 4, 7])
def test_an_edge_that_was_chosen_for_its_size_is_still_covered(true):
    seen = np.random.default_rng(0).normal(true, 1, 1_000_000)
    seen = seen[abs(seen) > 3][None, :4000]
    lower, upper = _ends(seen, np.ones(seen.shape), 9.0)
    assert 0.935 < np.mean((lower <= true) & (true <= upper)) < 0.975


@pytest.mark.parametrize(
    "name", ["100 and 100", "Heavy tails", "Ordinal yes/no items", "15% missing", "200 pairs"]
)
def test_the_coverage_of_the_default(name):
    covered, total = np.sum([DESIGNS[name].covered(seed) for seed in range(6)], axis=0)
    assert total > 120
    assert 0.9 < covered / total < 0.995


@pytest.mark.parametrize(
    ("spoil", "options"),
    [
        (lambda x, rng: student(6, x, rng), {"robust": False}),
        (lambda x, rng: flaws.cut(3, x, rng), {"ordinal": True}),
        (lambda x, rng: flaws.at_random(0.3, x, rng), {"missing": "pairwise"}),
        (lambda x, rng: flaws.autoregressive(0.7, x, rng), {"series": True}),
    ],
)
def test_flaws_that_widen_an_interval(spoil, options):
    """Each of 40 classes is a study of its own. Without its rows, normal theory falls short."""
    study, rng = banded(6, [0.45], [700] * 40, 0), np.random.default_rng(0)
    data = empirical_covariances([spoil(x, rng) for x in study.tables], standardize=True, **options)
    bare = Covariances(data.matrices, sample_sizes=[700] * 40)
    truth = Networks(study.truth).partial_correlations()
    ours, naive = (
        np.divide(*coverage_of(Networks(solve(each, SeparateLasso(0.01))), truth))
        for each in (data, bare)
    )
    assert naive < 0.9 < ours < 0.98


def test_units_and_the_order_of_rows_play_no_part():
    tables = banded(6, [0.4], [150, 200], 0).tables
    changed = [tables[0][::-1] * 10.0 ** np.arange(6), tables[1] + 7]
    a, b = (select(empirical_covariances(each)).networks.edges() for each in (tables, changed))
    assert np.allclose(a[["lower", "upper"]], b[["lower", "upper"]])
