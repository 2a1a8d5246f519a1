"""Warm starts: the part of an earlier answer that concerns one block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._linalg.packing import packing_of
from proxframe._linalg.sparse import SparseStack
from proxframe._runtime.arrays import real_array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._solve.result import Result
from proxframe._solvers.block import Block
from proxframe._solvers.estimate import Estimate, nonzeros_of
from proxframe._solvers.interface import Start

# A block with this share of another's variables is about as hard.
_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class WarmStart:
    """The blocks of an earlier answer; and on a path, those of them that sweeps did not finish."""

    estimates: Sequence[Estimate]
    too_hard_for_sweeps: Sequence[Estimate] = ()

    def of(self, block: Block) -> Start:
        """Return the earlier estimate of this very block, or else the precision within it."""
        variables = block.variables
        if block.diagonal:
            both = np.empty((2, len(block.variances), block.n_variables))
            for each in self.estimates:
                size = len(each.variables)
                both[:, :, each.variables] = each.theta[:, :size], each.dual[:, :size]
            theta, dual = both.take(variables, axis=2)
            return Estimate(variables, theta, dual)
        inside = np.zeros(block.n_variables, bool)
        inside[variables] = True
        pieces = [each for each in self.estimates if inside[each.variables].any()]
        is_dense = not (pieces[0].is_sparse or pieces[0].is_diagonal)
        if is_dense and np.array_equal(pieces[0].variables, variables):
            return pieces[0]
        rows, columns, values = nonzeros_of(pieces)
        kept, numbers = inside[rows] & inside[columns], np.cumsum(inside) - 1
        ends = numbers[rows[kept]], numbers[columns[kept]]
        return SparseStack.of(len(variables), *ends, values[:, kept])

    def sweeps_gave_way(self, block: Block) -> bool:
        """Whether sweeps left nearly this block to the dense methods."""
        return any(
            len(each.variables) >= _NEARLY_ALL * len(block.variables)
            and np.isin(each.variables, block.variables).all()
            for each in self.too_hard_for_sweeps
        )


def along_a_path(trail: Sequence[tuple[float, Result]], strength: float) -> WarmStart | None:
    """Return the start at the next strength, from the last results and their strengths."""
    if not trail:
        return None
    last = trail[-1][1]
    hard = [last.estimates[s.block] for s in last.history if s.phase in ("admm", "newton")]
    return WarmStart(
        [_extrapolated(last.estimates[0], trail, strength), *last.estimates[1:]],
        [block for block in dict.fromkeys(hard) if not block.is_diagonal],
    )


def _extrapolated(block: Estimate, trail: Sequence[tuple[float, Result]], ahead: float) -> Estimate:
    """Follow the polynomial through the last estimates of the largest block.

    That pays only for a dense block of one term whose variables have stayed the same.
    """
    past = {
        strength: each
        for strength, result in trail
        if _is_plain(each := result.estimates[0])
        and np.array_equal(each.variables, block.variables)
    }
    if len(past) < 2 or not _is_plain(block) or abs(ahead - trail[-1][0]) > np.ptp(list(past)):
        return block
    shares = [math.prod((ahead - b) / (a - b) for b in past if b != a) for a in past]
    theta = np.tensordot(shares, [each.theta for each in past.values()], 1)
    dual = np.tensordot(shares, [each.dual for each in past.values()], 1)
    is_sound = (theta[:, : len(block.variables)] > 0).all()
    return Estimate(block.variables, theta, dual) if is_sound else block


def _is_plain(block: Estimate) -> bool:
    is_dense = not (block.is_sparse or block.is_diagonal)
    return is_dense and block.term_duals is None and not block.components


def as_warm_start(given: object, covariances: Covariances) -> WarmStart | None:
    """Check the argument `warm_start`."""
    if given is None:
        return None
    if isinstance(given, Result):
        _require_shape(given.covariances.shape, covariances)
        return WarmStart(given.estimates)
    if not (isinstance(given, tuple) and len(given) == 2):
        raise InputTypeError("warm_start must be an earlier Result, or a tuple (precision, dual).")
    theta, dual = (real_array(stack, "warm_start") for stack in given)
    for stack in (theta, dual):
        _require_shape(stack.shape, covariances)
    if not (np.isfinite(theta + dual).all() and (np.einsum("kii->ki", theta) > 0).all()):
        raise InputError("warm_start must be finite, and its precision's diagonal positive.")
    packing = packing_of(size := covariances.shape[1])
    return WarmStart([Estimate(np.arange(size), packing.entries(theta), packing.entries(dual))])


def _require_shape(shape: tuple[int, ...], covariances: Covariances) -> None:
    if shape != covariances.shape:
        raise InputError(
            f"warm_start has shape {shape}, but the covariances have shape {covariances.shape}. "
            "Start from a result for the same classes and variables."
        )
