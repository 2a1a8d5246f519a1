"""The blocks of a result, and the whole matrices and residuals that follow from them."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._networks.hidden import factor_of
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import blas_limit
from proxframe._solve.kkt import block_squares
from proxframe._solve.parts import part_of
from proxframe._solvers.certificate.kkt import kkt_residual
from proxframe._solvers.estimate import SolvedBlock


@dataclass(frozen=True, eq=False)
class Solution:
    """What a `Result` holds behind its public attributes."""

    blocks: tuple[SolvedBlock, ...]
    covariances: Covariances
    penalty: Penalty
    weights: Array
    # From a file: the KKT residual, or else the squares that all but the sparse blocks add to it.
    saved_kkt: float | Array | None = None
    saved_nodes: tuple[Hashable, ...] | None = None  # a file's regularizer may not be installed

    @property
    def nodes(self) -> tuple[Hashable, ...] | None:
        """The node of each variable, if the penalty is nodewise."""
        return self.saved_nodes or self.penalty.nodes

    def entries(self) -> tuple[Indices, Indices, Array]:
        """Return the rows, columns and (K, n) values of the non-zero entries with i ≤ j."""
        return _entries(self.blocks)

    def network_entries(self) -> tuple[Indices, Indices, Array]:
        """Return the same without latent components."""
        return _entries([block.network for block in self.blocks])

    def factors(self) -> tuple[Array, ...]:
        """Return each class's factor of the latent components, if there are any."""
        n_classes, size, _ = self.covariances.shape
        stacks = [each.stack(n_classes, size) for each in self.blocks[0].shares if each.is_latent]
        with blas_limit.hold():
            matrices = np.sum(stacks, axis=0) if stacks else ()
            return tuple(map(factor_of, matrices))

    def precision(self, variables: Indices) -> Array:
        """Return the precision on sorted variables."""
        stack = np.zeros((len(self.weights), len(variables), len(variables)))
        for block in self.blocks:
            block.write(block.theta, variables, stack)
        return stack

    def stored_dual(self, variables: Indices) -> Array:
        """Return the dual on sorted variables, except for what sparse blocks do not store."""
        # Between blocks the inverse of Θ is zero.
        tile = self.covariances.tile(variables, variables)
        stack = -self.weights[:, None, None] * tile
        for block in self.blocks:
            block.write(block.dual, variables, stack)
        return np.ascontiguousarray(stack)

    def whole_dual(self) -> Array:
        """Return all of the dual."""
        stack = self.stored_dual(np.arange(self.covariances.shape[1]))
        for block in self.blocks:
            if block.is_sparse:
                edges = part_of(self.covariances, block.variables).edges(*self._model)
                whole = block.whole_dual(edges)
                stack[:, block.variables[:, None], block.variables] = whole
        return stack

    def kkt_residual(self) -> float:
        """Return η_P."""
        if isinstance(self.saved_kkt, float):
            return self.saved_kkt
        return kkt_residual(self.dense_kkt_squares + self._kkt_squares(sparse=True))

    @cached_property
    def dense_kkt_squares(self) -> Array:
        """What all but the sparse blocks add to η_P."""
        saved = self.saved_kkt
        return saved if isinstance(saved, np.ndarray) else self._kkt_squares(sparse=False)

    @property
    def _model(self) -> tuple[Penalty, Array]:
        return self.penalty, self.weights

    def _kkt_squares(self, *, sparse: bool) -> Array:
        chosen = [block for block in self.blocks if block.is_sparse == sparse]
        squares = (block_squares(block, self.covariances, *self._model) for block in chosen)
        return sum(squares, np.zeros(3))


def _entries(blocks: Sequence[SolvedBlock]) -> tuple[Indices, Indices, Array]:
    rows, columns, values = zip(*(block.nonzeros() for block in blocks), strict=True)
    return np.concatenate(rows), np.concatenate(columns), np.concatenate(values, axis=1)
