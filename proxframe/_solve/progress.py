"""What a solve shows while it runs: iterates for a callback, and the progress bar."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices
from proxframe._core.packing import unpack
from proxframe._engine.monitor import Step
from proxframe._engine.problem import Certificate
from proxframe._engine.terms import Site
from proxframe._solve.block import solved_block


@dataclass(frozen=True, eq=False)
class Iterate(Step):
    """A `Step` as a callback sees it, with the iterate of its block.

    Attributes:
        variables: The indices of the block's variables.
    """

    variables: Indices
    _found: Certificate
    _site: Site

    @property
    def precision(self) -> Array:
        """The block's current precision, as a stack."""
        return self._stack(self._found.theta)

    @property
    def dual(self) -> Array:
        """The block's current dual, as a stack."""
        return self._stack(solved_block(self._found, self._site).dual)

    def _stack(self, packed: Array) -> Array:
        if self._site.packing.is_diagonal:
            return packed[:, :, None] * np.eye(len(self.variables))
        return unpack(packed, len(self.variables))


def listen(
    site: Site,
    bar: "Bar",
    callback: Callable[[Iterate], object] | None,
    step: Step,
    found: Certificate,
) -> object:
    """Pass a step on to the bar and the callback, and return the latter's wish to stop."""
    bar.show(len(site.variables), step)
    if callback is None:
        return False
    return callback(Iterate(**vars(step), variables=site.variables, _found=found, _site=site))


class Bar:
    """Counts variables: those of finished blocks, and the current block's by its digits."""

    def __init__(self, size: int, tol: float, shown: bool) -> None:
        self._done, self._digits = 0, np.log(min(tol, 0.1))
        self._bar: Any = None
        if shown:
            from tqdm.auto import tqdm

            self._bar = tqdm(
                total=size, desc="solve", bar_format="{l_bar}{bar}| {elapsed}{postfix}"
            )

    def show(self, size: int, step: Step) -> None:
        if self._bar is not None:
            share = np.clip(np.log(max(step.gap, 1e-300)) / self._digits, 0, 1)
            self._bar.set_postfix_str(f"{step.phase}, gap {step.gap:.1e}", refresh=False)
            self._bar.update(max(0, self._done + int(size * share) - self._bar.n))

    def finish(self, size: int) -> None:
        self._done += size
        if self._bar is not None:
            self._bar.update(self._done - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
