"""Warm starts: the part of an earlier answer that concerns one block."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._linalg.packing import packed_index, packing_of, unpack
from proxframe._linalg.sparse import SparseStack
from proxframe._runtime.arrays import Mask, real_array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._solve.result import Result
from proxframe._solvers.block import Block
from proxframe._solvers.estimate import Estimate, nonzeros_of
from proxframe._solvers.extrapolated import Extrapolated, Inverse
from proxframe._solvers.interface import Start

# A block with this share of another's variables is about as hard.
_NEARLY_ALL = 0.9

# For each earlier result its coefficient, and its estimates that meet a block.
_Terms: TypeAlias = Sequence[tuple[float, Sequence[Estimate]]]


@dataclass(frozen=True)
class WarmStart:
    """The blocks of an earlier answer.

    On a path it also knows which of them sweeps did not finish, and may have a `combination` of the
    last results, each with its coefficient, that comes nearer.
    """

    estimates: Sequence[Estimate]
    is_on_a_path: bool = False
    too_hard_for_sweeps: Sequence[Estimate] = ()
    combination: Sequence[tuple[float, Result]] = ()

    def of(self, block: Block) -> Start:
        """Return an estimate of this very block, or else the earlier precision within it."""
        variables = block.variables
        if not self.estimates:
            return None
        if block.diagonal:
            both = np.empty((2, len(block.variances), block.n_variables))
            for each in self.estimates:
                size = len(each.variables)
                both[:, :, each.variables] = each.theta[:, :size], each.dual[:, :size]
            theta, dual = both.take(variables, axis=2)
            return Estimate(variables, theta, dual)
        inside = np.zeros(block.n_variables, bool)
        inside[variables] = True
        if self.combination:
            terms = [
                (share, [each for each in result.estimates if inside[each.variables].any()])
                for share, result in self.combination
            ]
            last = self.combination[-1][1]
            if any(each.is_sparse for _, pieces in terms for each in pieces):
                sparse = _sparse_combination(terms, last, inside)
                if (sparse.values[:, : len(variables)] > 0).all():
                    return sparse
            else:
                dense = _dense_combination(terms, last, block, inside)
                if (dense.theta[:, : len(variables)] > 0).all():
                    return dense
        pieces = [each for each in self.estimates if inside[each.variables].any()]
        is_dense = not (pieces[0].is_sparse or pieces[0].is_diagonal)
        if is_dense and np.array_equal(pieces[0].variables, variables):
            return pieces[0]
        return _precision([(1.0, pieces)], inside)

    def sweeps_gave_way(self, block: Block) -> bool:
        """Whether sweeps left nearly this block to the dense methods."""
        return any(
            len(each.variables) >= _NEARLY_ALL * len(block.variables)
            and np.isin(each.variables, block.variables).all()
            for each in self.too_hard_for_sweeps
        )


def along_a_path(trail: Sequence[tuple[float, Result]], ahead: float) -> WarmStart:
    """Return the start at the strength `ahead`, from the last results and their strengths."""
    if not trail:
        return WarmStart((), is_on_a_path=True)
    last, past, combination = trail[-1][1], [strength for strength, _ in trail], []
    hard = [last.estimates[s.block] for s in last.history if s.phase in ("admm", "newton")]
    # Sums of terms get slower by extrapolation.
    is_plain = not any(
        (each.is_sparse and not each.inverse) or each.components or each.term_duals is not None
        for _, result in trail
        for each in result.estimates
    )
    if is_plain and len(past) > 1 and abs(ahead - past[-1]) <= 2 * abs(past[-1] - past[-2]):
        # The polynomial through the results, by Lagrange's formula.
        combination = [
            (math.prod((ahead - b) / (a - b) for b in past if b != a), result)
            for a, result in trail
        ]
    too_hard = [each for each in dict.fromkeys(hard) if not each.is_diagonal]
    return WarmStart(last.estimates, True, too_hard, combination)


def _precision(terms: _Terms, inside: Mask) -> SparseStack:
    """Return the combination of the precisions, on some variables."""
    entries = [(*nonzeros_of(pieces), share) for share, pieces in terms]
    rows, columns, values = map(
        np.hstack, zip(*((i, j, s * x) for i, j, x, s in entries), strict=True)
    )
    kept, numbers = inside[rows] & inside[columns], np.cumsum(inside) - 1
    ends = numbers[rows[kept]], numbers[columns[kept]]
    return SparseStack.of(int(inside.sum()), *ends, values[:, kept])


def _sparse_combination(terms: _Terms, last: Result, inside: Mask) -> Extrapolated:
    data, inverses = last.covariances, []
    diagonal = np.zeros(data.shape[:2])
    for share, each in ((share, each) for share, pieces in terms for each in pieces):
        if each.is_diagonal:
            diagonal[:, each.variables] += share / each.theta
        elif each.inverse:
            inverses.append((share, each.inverse))
        else:
            w = unpack(each.dual / last.class_weights[:, None], len(each.variables))
            w += data.tile(each.variables, each.variables)
            inverses.append((share, Inverse(each.variables, np.ones(w.shape[:2]), w)))
    theta = _precision(terms, inside)
    return Extrapolated(theta.packing, theta.values, diagonal, inverses)


def _dense_combination(terms: _Terms, last: Result, block: Block, inside: Mask) -> Estimate:
    size, numbers = len(block.variables), np.cumsum(inside) - 1
    between = -last.class_weights[:, None] * block.packed()  # the dual where W is 0
    theta, dual = np.zeros((2, *between.shape))
    for share, pieces in terms:
        packings = [(each.variables, each.packing) for each in pieces]
        rows = np.concatenate([variables[packing.rows] for variables, packing in packings])
        columns = np.concatenate([variables[packing.columns] for variables, packing in packings])
        kept, source = np.flatnonzero(inside[rows] & inside[columns]), np.full(len(theta[0]), -1)
        source[packed_index(size, numbers[rows[kept]], numbers[columns[kept]])] = kept
        thetas, duals = np.hstack([p.theta for p in pieces]), np.hstack([p.dual for p in pieces])
        theta += share * np.where(source < 0, 0.0, thetas.take(source, axis=1))
        dual += share * np.where(source < 0, between, duals.take(source, axis=1))
    return Estimate(block.variables, theta, dual)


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
