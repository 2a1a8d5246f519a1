"""The sparse linear algebra behind the certificate, against dense NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from proxframe import Covariances, InputError
from proxframe._linalg import sparse
from proxframe._linalg.sparse import Factor, SparseStack
from proxframe._penalty.abilities import describe
from proxframe._runtime.threads import Workers
from proxframe._solve.screening.edgewise import screen
from proxframe._solve.screening.terms import Terms
from proxframe._solvers.block import block_of
from proxframe._solvers.certificate.completion import complete
from regularizers import SeparateLasso
from tests.helpers import EDGEWISE, make, symmetric

seeds = st.integers(0, 10_000)


def precision(size, degree, seed, least=0.1):
    noise = symmetric((2, size, size), seed)
    matrix = noise[0] * (noise[1] > np.quantile(noise[1], 1 - min(degree / size, 1)))
    return matrix + (least - np.linalg.eigvalsh(matrix)[0]) * np.eye(size)


@given(seeds, st.integers(1, 150), st.sampled_from([0, 1, 3, 30]))
def test_factor(seed, size, degree):
    matrix, inverse = precision(size, degree, seed), np.empty((size, size + 3))
    with pytest.MonkeyPatch.context() as patch, np.errstate(all="ignore"):
        patch.setattr(sparse, "_SMALL_CORE", 5)
        factor = Factor(csr_array(matrix))
        assert np.isnan(Factor(csr_array(matrix - 0.101 * np.eye(size))).log_det)
    assert factor.log_det == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-9)
    factor.invert_into(inverse)
    assert np.allclose(inverse[:, :size], np.linalg.inv(matrix), atol=1e-10)


@given(seeds)
def test_the_completion_is_the_closest_to_the_inverse(seed):
    theta = precision(12, 3, seed)
    rows, columns = np.nonzero(np.triu(theta))
    stored = SparseStack.of(12, rows, columns, theta[None, rows, columns])
    packing, given = stored.packing, np.linalg.inv(theta) + 1e-3 * symmetric((1, 12, 12), seed)[0]
    z = complete(packing, stored.values[0], given[packing.rows, packing.columns])
    assert np.array_equal(z, z.T)
    assert np.array_equal(z[rows, columns], given[rows, columns])
    # The gradient of tr((TZ − I)²) in the free entries.
    assert np.abs((theta @ z @ theta - theta)[theta == 0]).max() < 1e-6


@given(seeds, st.integers(2, 400), st.sampled_from([1, 3, 12]), st.floats(0.3, 3))
def test_screening_finds_the_components(seed, size, n_classes, strength):
    stack = symmetric((n_classes, size, size), seed) + 9 * np.eye(size)
    edges = block_of(Covariances(stack), np.arange(size)).edges(
        describe(SeparateLasso(strength + 1)), np.ones(n_classes)
    )
    blocks, isolated, fault = screen(Terms(edges, []), Workers(1), 1e-12)
    assert fault is None
    labels = connected_components((np.abs(stack) > strength + 1).any(0))[1]
    counts = np.bincount(labels)
    assert np.array_equal(isolated, np.flatnonzero(counts[labels] == 1))
    for block in blocks:
        members = np.unique(labels[block])
        assert counts[members].sum() == len(block)
        assert len(members) == 1 or len(block) <= 32


@pytest.mark.parametrize("kind", EDGEWISE)
@given(seeds, st.integers(1, 9))
def test_edges_within_the_proven_radius_vanish(kind, seed, n_classes):
    regularizer, stack = make(kind, 0.2, 0.3), np.tile(np.eye(30), (n_classes, 1, 1))
    edges = block_of(Covariances(stack), np.arange(30)).edges(
        describe(regularizer), np.ones(n_classes)
    )
    x = np.clip(symmetric(stack.shape, seed), -edges.proven_radius, edges.proven_radius)
    assert edges.proven_radius > 0.19
    assert not (regularizer.prox(x, 1.0) * (1 - stack)).any()


@given(seeds, st.sampled_from([np.nan, np.inf, -np.inf, 7.0]), st.booleans())
def test_a_bad_entry_is_found_anywhere(seed, value, mirrored):
    i, j = np.random.default_rng(seed).choice(40, 2, replace=False)
    matrix = np.eye(40)
    matrix[i, j] = value
    matrix[j, i] = value if mirrored and value != 7 else 0
    with pytest.raises(InputError, match=rf"variable ({i}|{j}) and variable ({i}|{j})"):
        Covariances(matrix)
