"""Screening, tiles and memory."""

import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from proxframe import Covariances, empirical_covariances, solve
from proxframe._runtime import memory
from proxframe._solvers import budget
from regularizers import GroupGraphicalLasso, SequentialFusedLasso
from tests.helpers import DIAGONAL, EDGEWISE, assert_certified, connected, covariances, make


def clustered(size, n_samples, width, n_classes=3):
    """Clusters of correlated variables, shuffled, and a fifth that stands alone."""
    rng = np.random.default_rng(0)
    cluster, linked = rng.permutation(size) // width, rng.random(size) < 0.8
    return [
        rng.standard_normal((n_samples, size))
        + linked * rng.standard_normal((n_samples, size))[:, cluster]
        for _ in range(n_classes)
    ]


@pytest.mark.parametrize("kind", EDGEWISE)
@pytest.mark.parametrize("options", [{}, DIAGONAL])
@pytest.mark.usefixtures("_always_screened")
def test_screening_changes_nothing(kind, options):
    data = empirical_covariances(clustered(150, 200, 30), standardize=True)
    regularizer, weights = make(kind, 0.3, 0.05, **options), [1, 0.8, 1.1]
    split = solve(data, regularizer, class_weights=weights, tol=1e-15)
    whole = solve(data, regularizer, class_weights=weights, tol=1e-15, screening=False)
    assert len({step.block for step in split.history}) > 4
    assert_certified(split, data.matrices, 1e-15)
    assert np.abs(split.precision - whole.precision).max() < 1e-6
    assert np.array_equal(split.precision != 0, whole.precision != 0)
    assert split.objective == pytest.approx(whole.objective, abs=1e-9)
    assert np.allclose(
        regularizer.prox(split.precision + split.dual, 1.0), split.precision, atol=1e-12
    )
    assert np.array_equal(
        [matrix.toarray() for matrix in split.sparse_precision()], split.precision
    )


def test_weights_follow_their_variables_into_blocks():
    data, rng = (
        empirical_covariances(clustered(520, 200, 20), standardize=True),
        np.random.default_rng(1),
    )
    weights = rng.uniform(0.4, 0.8, (520, 520))
    regularizer = GroupGraphicalLasso(0.3, 0.05, weights1=weights + weights.T)
    result = solve(data, regularizer)
    assert_certified(result, data.matrices)
    assert np.allclose(
        regularizer.prox(result.precision + result.dual, 1.0), result.precision, atol=1e-12
    )


@pytest.mark.parametrize(
    "regularizer", [GroupGraphicalLasso(0.3, 0.1), SequentialFusedLasso(0.3, 0.1)]
)
def test_tiles_from_samples_match_the_matrices(regularizer):
    data = empirical_covariances(clustered(1100, 150, 25), standardize=True)
    tiled, dense = solve(data, regularizer), solve(data.matrices, regularizer, n_jobs=1)
    assert tiled.objective == pytest.approx(dense.objective, abs=1e-6)
    survivors = regularizer.prox(-data.matrices, 1.0).any(0)
    assert connected_components(tiled.precision.any(0))[0] == connected_components(survivors)[0]


def test_no_square_array_is_ever_held():
    tables, size = clustered(6000, 100, 20, n_classes=2), 6000
    solve(empirical_covariances([t[:, :1100] for t in tables]), GroupGraphicalLasso(1.0, 0.1))
    tracemalloc.start()
    result = solve(empirical_covariances(tables, standardize=True), GroupGraphicalLasso(0.48, 0.05))
    matrices, residual = result.sparse_precision(), result.kkt_residual
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.converged
    assert residual < 1e-4
    assert matrices[0].nnz > 2 * size
    assert peak < 8 * size**2 / 3


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces RLIMIT_AS.")
def test_a_problem_that_cannot_fit_is_refused():
    script = """
import resource, numpy as np, psutil, proxframe, regularizers
x = np.random.default_rng(0).standard_normal((2, 20, 3000))
group = regularizers.GroupGraphicalLasso(0.1, 0.1)
proxframe.solve(proxframe.empirical_covariances(x[:, :, :20]), group)
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
data = proxframe.empirical_covariances(x, standardize=True)
assert proxframe.solve(data, group.replace(lambda1=0.7), n_jobs=1).converged
larger = proxframe.empirical_covariances(np.tile(x, 3))
for covariances, method in ((data, "admm"), (larger, "ppdna")):
  try:
    proxframe.solve(covariances, group, method=method, callback=print)
  except proxframe.ProblemTooLargeError as error:
    print(error)
"""
    output = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    dense, sweeps = output.stdout.splitlines()
    assert dense.startswith("Solving a block of 3000 linked variables needs about 3.")
    assert sweeps.startswith("Solving a block of 9000 linked variables needs about 1.")
    assert "Raise lambda1" in sweeps


def test_sweeps_stay_within_their_memory_estimate():
    stack, regularizer = Covariances(connected(size=1500)), GroupGraphicalLasso(0.4, 0.1)
    solve(connected(size=700), regularizer, screening=False)
    tracemalloc.start()
    result = solve(stack, regularizer, screening=False)
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert result.converged
    assert 0.6 < peak / budget.of_sweeps(3, 1500, single=True, n_tables=0) <= 1
    assert kept < 0.05 * stack.matrices.nbytes


def test_sweeps_in_double_precision_are_budgeted_as_such(monkeypatch):
    asked = []
    monkeypatch.setattr(memory, "require_memory", lambda n_bytes, *_: asked.append(n_bytes))
    for tol, single in ((1e-10, True), (1e-13, False)):
        asked.clear()
        solve(covariances(2, 8), GroupGraphicalLasso(0.01, 0.01), tol=tol, method="columns")
        assert asked[0] == budget.of_sweeps(2, 8, single=single, n_tables=0)
