"""Warm starts: the part of an earlier answer that concerns one block."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeAlias

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._linalg.packing import unpack
from proxframe._linalg.sparse import Factor, SparseStack
from proxframe._runtime.arrays import Array, Mask, real_array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._solve.result import Result
from proxframe._solvers.block import Job, Part
from proxframe._solvers.estimate import SolvedBlock
from proxframe._solvers.splitting.start import Guess
from proxframe._solvers.sweeps.start import Inverse, Start

# It returns a `Guess` for the dense methods, and a `Start` for sweeps.
WarmStart: TypeAlias = Callable[[Part, Job], Guess | Start | None]


@dataclass(frozen=True)
class PathStart:
    """The last results along a path, each with its strength, and the strength that comes next."""

    trail: Sequence[tuple[float, Result]]
    strength: float

    def __call__(self, part: Part, job: Job) -> Guess | Start | None:
        """Extrapolate by the polynomial through the results, unless that is a long way."""
        for_sweeps = job.may_sweep and not (job.method == "ppdna" and self._gave_way(part))
        past, ahead = [strength for strength, _ in self.trail], self.strength
        if len(past) > 1 and abs(ahead - past[-1]) <= 2 * abs(past[-1] - past[-2]):
            shares = [math.prod((ahead - b) / (a - b) for b in past if b != a) for a in past]
            guess = _combination(self._sources, shares, part, for_sweeps)
            theta = guess.theta if isinstance(guess, Guess) else guess.theta.values
            if (theta[:, : len(part.variables)] > 0).all():
                return guess
        return _combination(self._sources[-1:], [1.0], part, for_sweeps) if past else None

    def _gave_way(self, part: Part) -> bool:
        """Whether sweeps left nearly this block to ADMM before. A weaker penalty is no easier."""
        return any(
            len(block.variables) >= 0.9 * len(part.variables)
            and not (block.inverse or block.pattern or block.is_diagonal)
            and np.isin(block.variables, part.variables).all()
            for _, result in self.trail[-1:]
            for block in result.solution.blocks
        )

    @cached_property
    def _sources(self) -> list["_Earlier"]:
        return [_Earlier(result) for _, result in self.trail]


class _Earlier:
    """An earlier result, with what has been derived from its blocks so far."""

    def __init__(self, result: Result) -> None:
        self.result = result
        self._inverses: dict[SolvedBlock, Inverse] = {}

    def blocks_in(self, inside: Mask) -> list[SolvedBlock]:
        """Return the blocks that hold any of some variables."""
        return [block for block in self.result.solution.blocks if inside[block.variables].any()]

    def inverse(self, block: SolvedBlock) -> Inverse:
        """Return the W of a block that has edges."""
        if block not in self._inverses:
            self._inverses[block] = block.inverse or self._derive_inverse(block)
        return self._inverses[block]

    def _derive_inverse(self, block: SolvedBlock) -> Inverse:
        variables, size = block.variables, len(block.variables)
        if not block.is_sparse:
            matrices = unpack(block.dual / self.result.class_weights[:, None], size)
            matrices += self.result.covariances.tile(variables, variables)
            return Inverse(variables, np.ones(matrices.shape[:2]), matrices)
        deviations = block.theta[:, :size] ** -0.5
        matrices = np.empty((len(deviations), size, size), np.float32)
        for values, out in zip(
            block.theta * block.packing.outer(deviations), matrices, strict=True
        ):
            Factor(block.packing.matrix(values)).invert_into(out)
        return Inverse(variables, deviations, matrices)


def guesses(warm_start: object, covariances: Covariances) -> WarmStart | None:
    """Check a warm start, and return the function that cuts it down to a block."""
    if warm_start is None:
        return None
    if isinstance(warm_start, PathStart):
        return warm_start
    if isinstance(warm_start, Result):
        _require_shape(warm_start.covariances.shape, covariances)
        source = _Earlier(warm_start)
        return lambda part, job: _combination([source], [1.0], part, job.may_sweep)
    if not (isinstance(warm_start, tuple) and len(warm_start) == 2):
        raise InputTypeError("warm_start must be an earlier Result, or a tuple (precision, dual).")
    theta, dual = (real_array(stack, "warm_start") for stack in warm_start)
    for stack in (theta, dual):
        _require_shape(stack.shape, covariances)
    if not (np.isfinite(theta + dual).all() and (np.einsum("kii->ki", theta) > 0).all()):
        raise InputError("warm_start must be finite, and its precision's diagonal positive.")
    return partial(_guess_from_stacks, theta, dual)


def _combination(
    sources: Sequence[_Earlier], shares: Sequence[float], part: Part, for_sweeps: bool
) -> Guess | Start:
    """Return a weighted sum of earlier results on the variables of a block."""
    inside = np.zeros(part.n_variables, bool)
    inside[part.variables] = True
    lacks_dual = any(block.is_sparse for source in sources for block in source.blocks_in(inside))
    if not part.diagonal and (for_sweeps or lacks_dual):
        return _start_from(sources, shares, inside)
    known = [_guess_from(source.result, part) for source in sources]

    def mixed(parts: Sequence[Array]) -> Array:
        return np.asarray(sum(share * each for share, each in zip(shares, parts, strict=True)))

    def mixed_if_all(parts: Sequence[Array | None]) -> Array | None:
        given = [each for each in parts if each is not None]
        is_alike = len(given) == len(parts) and len({each.shape for each in given}) == 1
        return mixed(given) if is_alike else None

    return Guess(
        mixed([guess.theta for guess in known]),
        mixed([guess.dual for guess in known]),
        mixed_if_all([guess.term_duals for guess in known]),
        mixed_if_all([guess.unknowns for guess in known]),
    )


def _start_from(sources: Sequence[_Earlier], shares: Sequence[float], inside: Mask) -> Start:
    entries, pieces = [], []
    diagonal = np.zeros(sources[0].result.covariances.shape[:2])
    for source, share in zip(sources, shares, strict=True):
        for block in source.blocks_in(inside):
            rows, columns, values = block.nonzeros()
            entries.append((rows, columns, share * values))
            if block.is_diagonal:
                diagonal[:, block.variables] += share / block.theta
            else:
                pieces.append((float(share), source.inverse(block)))
    rows, columns, values = map(np.hstack, zip(*entries, strict=True))
    kept, numbers = inside[rows] & inside[columns], np.cumsum(inside) - 1
    ends = numbers[rows[kept]], numbers[columns[kept]]
    theta = SparseStack.of(int(inside.sum()), *ends, values[:, kept])
    return Start(theta, diagonal[:, inside], pieces, is_extrapolated=len(sources) > 1)


def _guess_from(result: Result, part: Part) -> Guess:
    variables = part.variables
    if part.diagonal:
        both = np.empty((2, *result.covariances.shape[:2]))
        for block in result.solution.blocks:
            size = len(block.variables)
            both[:, :, block.variables] = block.theta[:, :size], block.dual[:, :size]
        theta, dual = both.take(variables, axis=2)
        return Guess(theta, dual, dual)
    for block in result.solution.blocks:
        if not block.is_diagonal and np.array_equal(block.variables, variables):
            unknowns = block.unknowns if block.shares else None
            return Guess(block.theta, block.dual, block.term_duals, unknowns)
    stacks = result.solution.precision(variables), result.solution.stored_dual(variables)
    theta, dual = map(part.site.packing.entries, stacks)
    return Guess(theta, dual)


def _guess_from_stacks(theta: Array, dual: Array, part: Part, job: Job) -> Guess | Start:
    packing, variables = part.site.packing, part.variables
    rows, columns = variables[packing.rows], variables[packing.columns]
    theta, dual = (np.ascontiguousarray(stack[:, rows, columns]) for stack in (theta, dual))
    if part.diagonal or not job.may_sweep:
        return Guess(theta, dual)
    kept = theta.any(0)
    sparse = SparseStack.of(packing.size, packing.rows[kept], packing.columns[kept], theta[:, kept])
    matrices = unpack(dual / job.weights[:, None], packing.size) + part.read(variables, variables)
    inverse = Inverse(variables, np.ones_like(part.variances), matrices)
    return Start(sparse, np.zeros_like(part.variances), [(1.0, inverse)])


def _require_shape(shape: tuple[int, ...], covariances: Covariances) -> None:
    if shape != covariances.shape:
        raise InputError(
            f"warm_start has shape {shape}, but the covariances have shape {covariances.shape}. "
            "Start from a result for the same classes and variables."
        )
