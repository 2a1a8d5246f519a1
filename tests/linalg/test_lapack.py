"""The raw bindings give known answers, and pass a self-test or nothing is certified."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

from proxframe._linalg import lapack
from proxframe._runtime.errors import PlatformError
from tests.helpers import symmetric

SELF_TEST = vars(lapack)["_self_test"].__wrapped__
ROUTINES = {
    "eigendecompose": lambda a: lapack.eigendecompose(a),
    "eigenpairs_above": lambda a: lapack.eigenpairs_above(a[0], 0.0),
    "largest_eigenpairs": lambda a: lapack.largest_eigenpairs(a[0], 1),
    "gram": lambda a: lapack.gram(a),
    "multiply": lambda a: lapack.multiply(a, a),
    "cholesky": lambda a: lapack.cholesky(a),
    "invert_factored": lambda a: lapack.invert_factored(a),
    "multiply_triangular": lambda a: lapack.multiply_triangular(a, a),
}


@pytest.mark.parametrize("routine", ROUTINES)
def test_a_lapack_that_does_nothing_is_refused(routine, monkeypatch):
    monkeypatch.setattr(lapack, "_self_test", SELF_TEST)
    monkeypatch.setattr(lapack, "_cholesky", lambda *_: True)
    with pytest.raises(PlatformError, match="LAPACK gives a wrong answer"):
        ROUTINES[routine](np.ones((1, 2, 2)))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_products_and_eigenvectors(dtype):
    a, b = np.random.default_rng(0).random((2, 2, 3, 3)).astype(dtype)
    close = partial(np.allclose, rtol=0, atol=100 * np.finfo(dtype).eps)
    assert close(np.triu(lapack.gram(a)), np.triu(a.swapaxes(1, 2) @ a))
    assert close(lapack.multiply(a, b, transpose_a=True), a.swapaxes(1, 2) @ b)
    assert close(lapack.multiply(a, b, transpose_b=True), a @ b.swapaxes(1, 2))
    values = lapack.eigendecompose(vectors := np.array([[[5, 4], [4, 5]]] * 2, dtype))
    assert close(values, [1, 9])
    assert close(vectors.prod(2), [-0.5, 0.5])


def test_factors_and_some_eigenpairs():
    close = partial(np.allclose, rtol=1e-14, atol=0)
    matrix, factor = np.array([[5.0, 4], [4, 5]]), np.array([[5, 4], [0, 3]]) / np.sqrt(5)
    above = lapack.eigenpairs_above(matrix.copy(), 2.0)
    for values, vectors in (above, lapack.largest_eigenpairs(matrix.copy(), 1)):
        assert close([*values, *vectors.prod(1)], [9, 0.5])
    assert not lapack.cholesky(np.array([[[1.0, 2], [2, 1]]]))
    stack = np.array([matrix, matrix])
    assert lapack.cholesky(stack)
    assert close(np.triu(stack), factor)
    lapack.multiply_triangular(stack, product := np.array([matrix, matrix]))
    assert close(product, matrix @ factor.T)
    assert lapack.invert_factored(stack)
    assert close(9 * np.triu(stack), [[5, -4], [0, 5]])


@pytest.mark.parametrize("wide", ["lapack", "blas"])
def test_64_bit_integers_are_refused_before_they_can_do_harm(wide, monkeypatch):
    real = vars(lapack)["_call"]

    def call(library, name, *arrays):
        if library != wide:
            real(library, name, *arrays)
        elif name == "ilaver":
            for each in arrays:
                each.view(np.int64)[0] = 3
        else:
            arrays[2][: max(arrays[0].view(np.int64)[0], 0)] *= arrays[1][0]

    monkeypatch.setattr(lapack, "_call", call)
    with pytest.raises(PlatformError, match="64-bit integers"):
        SELF_TEST()


def test_without_the_compiler_everything_is_refused_by_name():
    script = """
import numpy as np, pytest
from proxframe import LowRank, empirical_covariances, select, solve
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso
data = empirical_covariances(np.random.default_rng(0).standard_normal((2, 30, 3)))
for call in (
    lambda: solve(data, GroupGraphicalLasso(0.1, 0.1)),
    lambda: select(data, GroupGraphicalLasso),
    lambda: LowRank(0.1).prox(data.matrices, 1.0),
    lambda: PairwiseFusedLasso(0.1, 0.1).prox(data.matrices, 1.0),
):
    with pytest.raises(RuntimeError, match="NUMBA_DISABLE_JIT"):
        call()
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_sizes_whose_workspace_overflows(dtype, monkeypatch):
    assert lapack.eigendecompose(np.empty((0, 40_000, 40_000), dtype)).shape == (0, 40_000)
    largest = vars(lapack)["_LARGEST_DIVIDED"]
    assert 2 * largest**2 + 70 * largest + 4200 < 2**31
    monkeypatch.setattr(lapack, "_LARGEST_DIVIDED", 5)
    stack = symmetric((2, 7, 7))
    values = lapack.eigendecompose(vectors := stack.astype(dtype))
    assert np.allclose(values, np.linalg.eigvalsh(stack), atol=1e-5)
    assert np.allclose(vectors.transpose(0, 2, 1) * values[:, None] @ vectors, stack, atol=1e-5)
