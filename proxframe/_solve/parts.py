"""Cutting the covariances down to a block."""

from dataclasses import replace
from functools import partial

import numpy as np

from proxframe._data.covariances import Covariances, take_tile
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.block import Part


def part_of(covariances: Covariances, variables: Indices, *, diagonal: bool = False) -> Part:
    """Return a view of some sorted variables."""
    variances = covariances.variances.take(variables, axis=1)
    return Part(variables, diagonal, covariances.shape[1], variances, covariances.tile)


def detached(part: Part) -> Part:
    """Return a copy that holds nothing of the other blocks, so that it is cheap to send."""
    variables = part.variables[: 0 if part.diagonal else None]
    return replace(part, read=partial(_read_copy, variables, part.read(variables, variables)))


def _read_copy(variables: Indices, stack: Array, rows: Indices, columns: Indices) -> Array:
    return take_tile(stack, np.searchsorted(variables, rows), np.searchsorted(variables, columns))
