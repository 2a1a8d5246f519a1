"""Lean kernels are compiled by a pipeline of our own, and compute what Python does."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

from proxframe._runtime.compilation import inner_kernel, lean_kernel


@inner_kernel
def _weighed(row, weight):
    total = 0.0
    for j in range(len(row)):
        total += weight * (j + 1) * row[j]
    return total


@lean_kernel
def _mix(stack, order, out):
    for k in range(len(stack)):
        for i in range(stack.shape[1]):
            row = stack[order[k], i]
            out[k, i, 0] = _weighed(row, 2) + _weighed(stack[k][i][1:], 0.5) + row[-1]
            out[k][i][1] = stack[k, i, len(row) - 1] > 0
            out[k, i, 2] = stack[k].size + _weighed(stack[k, :, 0], 1.0)


LAYOUTS = {
    "rows": np.ascontiguousarray,
    "columns": np.asfortranarray,
    "backwards, with gaps": lambda stack: stack.repeat(2, axis=2)[::-1, :, ::-2],
}


@pytest.mark.parametrize(("layout", "kind"), [*zip(LAYOUTS, ["f8", "f4", "i4"], strict=True)])
@given(shape=array_shapes(min_dims=3, max_dims=3), seed=st.integers(0, 10**6))
def test_indexing_and_parts(layout, kind, shape, seed):
    rng = np.random.default_rng(seed)
    stack = LAYOUTS[layout](rng.integers(-9, 9, shape).astype(kind))
    order = rng.permutation(len(stack)).astype(np.int32)
    compiled, plain = (LAYOUTS[layout](np.zeros((*shape[:2], 3))) for _ in range(2))
    _mix(stack, order, compiled)
    _mix.py_func(stack, order, plain)
    assert np.array_equal(compiled, plain)


@pytest.mark.skipif(os.name == "nt", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_once_why_it_waits(tmp_path):
    script = """
import numpy
from proxframe._linalg.packing import unpack
for kind in ("f4", "f8"):
    unpack(numpy.ones((1, 3)), 2, dtype=kind)
"""

    def said(cache, opened):
        reader, writer = opened()
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        subprocess.run([sys.executable, "-c", script], env=environment, stderr=writer, check=True)
        os.write(writer, b"end")
        text = os.read(reader, 10_000).decode()
        for each in (reader, writer):
            os.close(each)
        return text

    assert said("watched", os.openpty).count("is compiling its kernels") == 1
    assert said("watched", os.openpty) == said("piped", os.pipe) == "end"
