"""The raw bindings prove themselves, or nothing is certified."""

import os
import subprocess
import sys

import numpy as np
import pytest

from proxframe._linalg import bindings, lapack
from proxframe._runtime.errors import PlatformError
from tests.helpers import symmetric

# Each binding's proof, with the kernel that it rests on.
PROOFS = {
    "_decomposes": "_eigendecompose",
    "_selects": "_select_eigenpairs",
    "_squares": "_gram",
    "_multiplies": "_multiply",
    "_factors": "_cholesky",
    "_inverts": "_cholesky",
    "_multiplies_triangle": "_multiply_triangular",
}


@pytest.mark.parametrize(("proof", "kernel"), PROOFS.items())
def test_a_routine_that_does_nothing_is_refused(proof, kernel, monkeypatch):
    def guarded():
        return vars(lapack)["_proven"](len, vars(lapack)[proof])

    assert guarded()(np.zeros((3, 2, 2))) == 3
    monkeypatch.setattr(bindings, kernel, lambda *_: True)
    # Memory that was just freed may still hold the right answer.
    monkeypatch.setattr(np, "empty", np.zeros)
    monkeypatch.setattr(np, "empty_like", np.zeros_like)
    with pytest.raises(PlatformError, match="LAPACK gives a wrong answer"):
        guarded()(np.zeros((3, 2, 2)))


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
        vars(lapack)["_require_short_integers"].__wrapped__()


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
    largest = vars(bindings)["_LARGEST_DIVIDED"]
    assert 2 * largest**2 + 70 * largest + 4200 < 2**31
    monkeypatch.setattr(bindings, "_LARGEST_DIVIDED", 5)
    stack = symmetric((2, 7, 7))
    values = lapack.eigendecompose(vectors := stack.astype(dtype))
    assert np.allclose(values, np.linalg.eigvalsh(stack), atol=1e-5)
    assert np.allclose(vectors.transpose(0, 2, 1) * values[:, None] @ vectors, stack, atol=1e-5)
