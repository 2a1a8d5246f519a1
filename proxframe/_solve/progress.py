"""What a solve shows while it runs: iterates for a callback, and the progress bar."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.progress import Watcher
from proxframe._solvers.certificate.completion import whole_dual
from proxframe._solvers.certificate.edgewise import EdgeCertificate
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.monitor import Certificate, Step


@dataclass(frozen=True, eq=False)
class Iterate(Step):
    """A `Step` as a callback sees it, with the iterate of its block.

    Attributes:
        variables: The indices of the block's variables.
    """

    variables: Indices
    _found: Certificate = field(repr=False)

    @property
    def precision(self) -> Array:
        """The block's current precision, as a stack."""
        estimate = self._found.estimate()
        return self._stack(estimate, estimate.theta)

    @property
    def dual(self) -> Array:
        """The block's current dual, as a stack."""
        estimate = self._found.estimate()
        if estimate.is_sparse and isinstance(self._found, EdgeCertificate):
            return whole_dual(estimate, self._found.edges)
        return self._stack(estimate, estimate.dual)

    def _stack(self, estimate: Estimate, packed: Array) -> Array:
        stack = np.zeros((len(packed), len(self.variables), len(self.variables)))
        estimate.write(packed, self.variables, stack)
        return stack


def listen(
    variables: Indices,
    bar: "Bar",
    callback: Callable[[Iterate], object] | None,
    step: Step,
    found: Certificate | None,
) -> object:
    """Pass a step on to the bar and the callback, and return the latter's wish to stop."""
    bar.show(len(variables), step)
    if callback is None or found is None:
        return False
    return callback(Iterate(**vars(step), variables=variables, _found=found))


class Bar:
    """Counts variables: those of finished blocks, and the current block's by its digits."""

    def __init__(self, size: int, tol: float, watcher: Watcher | None) -> None:
        self._size, self._digits, self._watcher = size, math.log(min(tol, 0.1)), watcher
        self._done, self._detail = 0, ""

    def show(self, size: int, step: Step) -> None:
        if self._watcher:
            guessed = step.phase == "columns" and np.isinf(step.gap) and step.residual >= 0
            gap, label = (step.residual**2, "gap about") if guessed else (step.gap, "gap")
            share = np.clip(np.log(max(gap, 1e-300)) / self._digits, 0, 1)
            self._detail = f"{step.phase}, {label} {gap:.1e}"
            self._watcher((self._done + size * share) / self._size, self._detail)

    def finish(self, size: int) -> None:
        self._done += size
        if self._watcher:
            self._watcher(self._done / self._size, self._detail)
