"""Warm starts: the part of an earlier answer that concerns one block."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, real_array
from proxframe._core.errors import InputError, InputTypeError
from proxframe._engine.terms import Site
from proxframe._solve.covariances import Covariances
from proxframe._solve.result import Result
from proxframe._solve.start import Guess


@dataclass(frozen=True)
class Trend:
    """The last results along a path, each with its strength, and the strength that comes next."""

    trail: Sequence[tuple[float, Result]]
    strength: float

    def __call__(self, site: Site) -> Guess:
        """Extrapolate by the polynomial through the results, unless that is a long way."""
        known = [guess_from(result, site) for _, result in self.trail]
        past, ahead = [strength for strength, _ in self.trail], self.strength
        if len(known) == 1 or abs(ahead - past[-1]) > 2 * abs(past[-1] - past[-2]):
            return known[-1]
        weights = [np.prod([(ahead - b) / (a - b) for b in past if b != a]) for a in past]

        def mixed(parts: list[Any]) -> Any:
            if any(part is None for part in parts):
                return None
            return sum(weight * part for weight, part in zip(weights, parts, strict=True))

        theta = mixed([guess.theta for guess in known])
        if not (theta[:, : len(site.variables)] > 0).all():
            return known[-1]
        return Guess(theta, mixed([g.dual for g in known]), mixed([g.term_duals for g in known]))


def guesses(warm_start: object, covariances: Covariances) -> Callable[[Site], Guess] | None:
    """Check a warm start, and return the function that cuts it down to a block."""
    if warm_start is None:
        return None
    if isinstance(warm_start, Trend):
        return warm_start
    if isinstance(warm_start, Result):
        _require_shape(warm_start.covariances.shape, covariances)
        return partial(guess_from, warm_start)
    if not (isinstance(warm_start, tuple) and len(warm_start) == 2):
        raise InputTypeError("warm_start must be an earlier Result, or a tuple (precision, dual).")
    theta, dual = (real_array(stack, "warm_start") for stack in warm_start)
    for stack in (theta, dual):
        _require_shape(stack.shape, covariances)
    if not (np.isfinite(theta + dual).all() and (np.einsum("kii->ki", theta) > 0).all()):
        raise InputError("warm_start must be finite, and its precision's diagonal positive.")
    return partial(_guess_from_stacks, theta, dual)


def guess_from(result: Result, site: Site) -> Guess:
    """Return an earlier result on the variables of a block."""
    variables = site.variables
    if site.packing.is_diagonal:
        both = np.empty((2, *result.covariances.shape[:2]))
        for block in result._blocks:
            size = len(block.variables)
            both[:, :, block.variables] = block.theta[:, :size], block.dual[:, :size]
        theta, dual = both.take(variables, axis=2)
        return Guess(theta, dual, dual)
    for block in result._blocks:
        if block.theta.shape[1] > len(variables) and np.array_equal(block.variables, variables):
            return Guess(block.theta, block.dual, block.term_duals)
    theta, dual = map(
        site.packing.entries, (result._precision_of(variables), result._dual_of(variables))
    )
    return Guess(theta, dual)


def _guess_from_stacks(theta: Array, dual: Array, site: Site) -> Guess:
    rows, columns = site.variables[site.packing.rows], site.variables[site.packing.columns]
    theta, dual = (np.ascontiguousarray(stack[:, rows, columns]) for stack in (theta, dual))
    return Guess(theta, dual)


def _require_shape(shape: tuple[int, ...], covariances: Covariances) -> None:
    if shape != covariances.shape:
        raise InputError(
            f"warm_start has shape {shape}, but the covariances have shape {covariances.shape}. "
            "Start from a result for the same classes and variables."
        )
