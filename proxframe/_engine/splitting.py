"""A regularizer written as Σ_j Q_j(Z_j) with Z = AΘ, where A mixes classes and AᵀA = I.

With one term, A is the identity and costs nothing. With several, each term's matrix is scaled
down and a block without penalty completes A to an isometry. The prox of f(Θ) + δ(Z = AΘ) is then
A prox_f(AᵀZ), so ADMM and Newton run on the taller array Z as they do on Θ.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask
from proxframe._core.compilation import kernel
from proxframe._core.composite import CompositeRegularizer, active_terms
from proxframe._engine.terms import PackedTerm, Prox, Site, Steps, ZeroTerm, packed_term


@dataclass(frozen=True)
class Block:
    """The rows of Z that hold gain · matrix · Θ, and the penalty weight · term on them."""

    term: PackedTerm
    rows: slice
    matrix: Array
    gain: float = 1.0
    weight: float = 1.0

    @cached_property
    def proxes(self) -> list[tuple[slice, Prox]]:
        """The pieces of the term's prox."""
        return self.term.proxes(len(self.matrix))


class Splitting:
    """The blocks of a regularizer, and the map A."""

    def __init__(self, regularizer: Any, site: Site, n_classes: int) -> None:
        self._map: Array | None = None
        if isinstance(regularizer, CompositeRegularizer):
            parts = [
                (packed_term(term.regularizer, site), matrix, term.weight)
                for term, matrix in active_terms(regularizer, n_classes)
            ]
        else:
            parts = [(packed_term(regularizer, site), np.eye(n_classes), 1.0)]
        term, matrix, weight = parts[0] if parts else (ZeroTerm(), np.eye(n_classes), 1.0)
        if len(parts) <= 1 and term.copies == 1 and _is_identity(matrix):
            self.blocks = [Block(term, slice(0, n_classes), matrix, weight=weight)]
            self.steps = term.steps
        else:
            self.blocks = _isometric_blocks(parts, n_classes)
            self._map = np.concatenate([block.gain * block.matrix for block in self.blocks])
            # Classes that a map mixes must share their scale.
            self.steps = min(Steps.PER_EDGE, *(block.term.steps for block in self.blocks))

    @property
    def is_simple(self) -> bool:
        """Whether A is the identity."""
        return self._map is None

    def lift(self, theta: Array) -> Array:
        """Return AΘ."""
        return theta if self._map is None else self._map @ theta

    def adjoint(self, z: Array) -> Array:
        """Return AᵀZ."""
        return z if self._map is None else self._map.T @ z

    def estimate(self, arguments: list[Array]) -> Array:
        """Return a Θ that has the exact zeros and ties of the blocks' proxes."""
        if self._map is None:
            return arguments[0]
        pairs = list(zip(self.blocks, arguments, strict=True))
        theta = next((x.copy() for block, x in pairs if _is_identity(block.matrix)), None)
        if theta is None:
            theta = self.adjoint(np.concatenate([block.gain * x for block, x in pairs]))
        links, vanishing = [], []
        for block, x in pairs:
            if not isinstance(block.term, ZeroTerm):
                for row, zeros in zip(block.matrix, x == 0, strict=True):
                    classes = np.flatnonzero(row)
                    if len(classes) == 1 or (len(classes) == 2 and row.sum() == 0):
                        # A zero is a tie with one more class, which stands for the value 0.
                        links.append([*classes, len(row)][:2])
                        vanishing.append(zeros)
        if links:
            _merge_ties(theta, np.array(links), np.array(vanishing))
        return theta


def _is_identity(matrix: Array) -> bool:
    return np.array_equal(matrix, np.eye(matrix.shape[1]))


def _isometric_blocks(parts: list[tuple[PackedTerm, Array, float]], n_classes: int) -> list[Block]:
    matrices = [np.tile(matrix, (term.copies, 1)) for term, matrix, _ in parts]
    # Terms that mix classes are the slower ones to settle, so they get the larger share.
    gains = [(1.0 if _is_identity(m) else 1.5) / float(np.linalg.norm(m, 2)) for m in matrices]
    covered = sum(g**2 * m.T @ m for g, m in zip(gains, matrices, strict=True))
    levels, directions = np.linalg.eigh(covered)
    blocks, start = [], 0
    for (term, _, weight), matrix, gain in zip(parts, matrices, gains, strict=True):
        rows = slice(start, start + len(matrix))
        blocks.append(Block(term, rows, matrix, gain / np.sqrt(levels[-1]), weight))
        start = rows.stop
    missing = 1 - levels / levels[-1]
    slack = (np.sqrt(missing) * directions).T[missing > 1e-14]
    if len(slack):
        blocks.append(Block(ZeroTerm(), slice(start, start + len(slack)), slack))
    return blocks


@kernel
def _merge_ties(theta: Array, links: Indices, vanishing: Mask) -> None:
    """Give the classes that are linked on an edge their mean, or 0 if linked to class K."""
    n_classes = len(theta)
    leader = np.empty(n_classes + 1, np.intp)
    total, count = np.empty(n_classes + 1), np.empty(n_classes + 1)
    for edge in range(theta.shape[1]):
        for k in range(n_classes + 1):
            leader[k], total[k], count[k] = k, 0.0, 0.0
        for link in range(len(links)):
            if vanishing[link, edge]:
                a, b = links[link, 0], links[link, 1]
                while leader[a] != a:
                    a = leader[a]
                while leader[b] != b:
                    b = leader[b]
                leader[min(a, b)] = max(a, b)
        for k in range(n_classes - 1, -1, -1):
            leader[k] = leader[leader[k]]
            total[leader[k]] += theta[k, edge]
            count[leader[k]] += 1
        total[n_classes] = 0.0
        for k in range(n_classes):
            theta[k, edge] = total[leader[k]] / count[leader[k]]
