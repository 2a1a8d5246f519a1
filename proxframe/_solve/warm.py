"""Warm starts: the part of an earlier answer that concerns one block."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask, real_array
from proxframe._core.errors import InputError, InputTypeError
from proxframe._engine.sparse import SparseStack
from proxframe._solve.covariances import Covariances
from proxframe._solve.job import Part
from proxframe._solve.result import Result
from proxframe._solve.start import Guess, is_dense

# Its second argument says whether sweeps come first. They need only the non-zero entries of Θ.
WarmStart: TypeAlias = Callable[[Part, bool], Guess | SparseStack]


@dataclass(frozen=True)
class Trend:
    """The last results along a path, each with its strength, and the strength that comes next."""

    trail: Sequence[tuple[float, Result]]
    strength: float

    def __call__(self, part: Part, for_sweeps: bool) -> Guess | SparseStack:
        """Extrapolate by the polynomial through the results, unless that is a long way."""
        past, ahead = [strength for strength, _ in self.trail], self.strength
        results = [result for _, result in self.trail]
        if len(past) > 1 and abs(ahead - past[-1]) <= 2 * abs(past[-1] - past[-2]):
            shares = [math.prod((ahead - b) / (a - b) for b in past if b != a) for a in past]
            guess = _combination(results, shares, part, for_sweeps)
            theta = guess.theta if isinstance(guess, Guess) else guess.values
            if (theta[:, : len(part.variables)] > 0).all():
                return guess
        return _combination(results[-1:], [1.0], part, for_sweeps)


def guesses(warm_start: object, covariances: Covariances) -> WarmStart | None:
    """Check a warm start, and return the function that cuts it down to a block."""
    if warm_start is None:
        return None
    if isinstance(warm_start, Trend):
        return warm_start
    if isinstance(warm_start, Result):
        _require_shape(warm_start.covariances.shape, covariances)
        return partial(_combination, [warm_start], [1.0])
    if not (isinstance(warm_start, tuple) and len(warm_start) == 2):
        raise InputTypeError("warm_start must be an earlier Result, or a tuple (precision, dual).")
    theta, dual = (real_array(stack, "warm_start") for stack in warm_start)
    for stack in (theta, dual):
        _require_shape(stack.shape, covariances)
    if not (np.isfinite(theta + dual).all() and (np.einsum("kii->ki", theta) > 0).all()):
        raise InputError("warm_start must be finite, and its precision's diagonal positive.")
    return partial(_guess_from_stacks, theta, dual)


def _combination(
    results: Sequence[Result], shares: Sequence[float], part: Part, for_sweeps: bool
) -> Guess | SparseStack:
    """Return a weighted sum of earlier results on the variables of a block."""
    size, inside = len(part.variables), np.zeros(part.n_variables, bool)
    inside[part.variables] = True
    lacks_dual = any(b.is_sparse and inside[b.variables].any() for r in results for b in r._blocks)
    if not part.diagonal and (lacks_dual or (for_sweeps and not is_dense(size, 0))):
        rows, columns, values = zip(*(_nonzeros(result, inside) for result in results), strict=True)
        if lacks_dual or not is_dense(size, len(rows[-1]) - size):
            scaled = np.hstack([share * each for share, each in zip(shares, values, strict=True)])
            return SparseStack.of(size, np.hstack(rows), np.hstack(columns), scaled)
    known = [_guess_from(result, part) for result in results]

    def mixed(parts: Sequence[Array]) -> Array:
        return np.asarray(sum(share * each for share, each in zip(shares, parts, strict=True)))

    splits = [guess.term_duals for guess in known if guess.term_duals is not None]
    theta, dual = mixed([guess.theta for guess in known]), mixed([guess.dual for guess in known])
    return Guess(theta, dual, mixed(splits) if len(splits) == len(known) else None)


def _nonzeros(result: Result, inside: Mask) -> tuple[Indices, Indices, Array]:
    """Return the non-zero entries among some variables, which are numbered from 0."""
    blocks = [block.nonzeros() for block in result._blocks if inside[block.variables].any()]
    rows, columns, values = map(np.hstack, zip(*blocks, strict=True))
    kept, numbers = inside[rows] & inside[columns], np.cumsum(inside) - 1
    return numbers[rows[kept]], numbers[columns[kept]], values[:, kept]


def _guess_from(result: Result, part: Part) -> Guess:
    variables = part.variables
    if part.diagonal:
        both = np.empty((2, *result.covariances.shape[:2]))
        for block in result._blocks:
            size = len(block.variables)
            both[:, :, block.variables] = block.theta[:, :size], block.dual[:, :size]
        theta, dual = both.take(variables, axis=2)
        return Guess(theta, dual, dual)
    for block in result._blocks:
        if not block.is_diagonal and np.array_equal(block.variables, variables):
            return Guess(block.theta, block.dual, block.term_duals)
    stacks = result._precision_of(variables), result._dual_of(variables)
    theta, dual = map(part.site.packing.entries, stacks)
    return Guess(theta, dual)


def _guess_from_stacks(theta: Array, dual: Array, part: Part, for_sweeps: bool) -> Guess:
    packing = part.site.packing
    rows, columns = part.variables[packing.rows], part.variables[packing.columns]
    theta, dual = (np.ascontiguousarray(stack[:, rows, columns]) for stack in (theta, dual))
    return Guess(theta, dual)


def _require_shape(shape: tuple[int, ...], covariances: Covariances) -> None:
    if shape != covariances.shape:
        raise InputError(
            f"warm_start has shape {shape}, but the covariances have shape {covariances.shape}. "
            "Start from a result for the same classes and variables."
        )
