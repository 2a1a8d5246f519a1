"""A regularizer written as Σ_j Q_j(Z_j) with Z = AΘ, where A mixes classes and AᵀA = I.

With one term, A is the identity and costs nothing. With several, each term's matrix is scaled
down and a block without penalty completes A to an isometry. The prox of f(Θ) + δ(Z = AΘ) is then
A prox_f(AᵀZ), so ADMM and Newton run on the taller array Z as they do on Θ.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxframe._core.arrays import Array, Indices, Mask, Operator, inner
from proxframe._core.compilation import kernel
from proxframe._core.penalty import Penalty
from proxframe._engine.habits import Habits, habits_of
from proxframe._engine.pair import Pair
from proxframe._engine.terms import PackedTerm, Prox, Site, Steps, ZeroTerm, packed_term

# Terms that mix classes are the slower ones to settle, so they get the larger share of A.
_MIXING_GAIN = 1.5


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

    def units(self, unit: Array, entry_scale: Array) -> tuple[Array, Array]:
        """Return the unit of the term's argument and the multiplier of its step."""
        if self.gain != 1:
            unit, entry_scale = unit / self.gain, entry_scale / self.gain
        return unit, self.weight / self.term.copies * entry_scale**2


class Splitting(ABC):
    """The blocks of a regularizer, and the map A."""

    blocks: list[Block]
    steps: Steps
    habits: Habits

    @abstractmethod
    def lift(self, theta: Array) -> Array:
        """Return AΘ."""

    @abstractmethod
    def adjoint(self, z: Array) -> Array:
        """Return AᵀZ."""

    @abstractmethod
    def lift_operator(self, apply: Operator, damping: float) -> Operator:
        """Return ABAᵀ + damping."""

    @abstractmethod
    def arguments(self, theta: Array) -> list[Array]:
        """Return what each block's term sees of Θ."""

    @abstractmethod
    def estimate(self, arguments: list[Array]) -> Array:
        """Return a Θ that has the exact zeros and ties of the blocks' proxes."""

    @abstractmethod
    def rescaled(self, theta: Array, unit: Array, pair: Pair) -> Array:
        """Return a pair's estimate in the engine's units."""

    @abstractmethod
    def remainder(self, theta: Array, rescaled: Array, pair: Pair) -> float:
        """Return what the gap gains because the estimate is not the pair's own Z."""

    def penalty(self, theta: Array) -> float:
        """Return P at packed entries in the user's units."""
        return self.block_penalty(self.arguments(theta))

    def block_penalty(self, arguments: list[Array]) -> float:
        """Return Σ Q_j(Z_j)."""
        blocks = zip(self.blocks, arguments, strict=True)
        return sum(block.weight * block.term.value(x) for block, x in blocks)


def splitting_of(penalty: Penalty, site: Site, n_classes: int) -> Splitting:
    """Return the form that suits a penalty."""
    parts = [
        (packed_term(term.penalty, site), matrix, term.weight)
        for term, matrix in penalty.active_terms(n_classes)
    ]
    term, matrix, weight = parts[0] if parts else (ZeroTerm(), np.eye(n_classes), 1.0)
    is_split = len(parts) > 1 or term.copies > 1 or not _is_identity(matrix)
    habits = habits_of(penalty, n_classes, is_split=is_split)
    if is_split:
        return _SeveralTerms(_isometric_blocks(parts, n_classes), habits)
    return _OneTerm(Block(term, slice(0, n_classes), matrix, weight=weight), habits)


class _OneTerm(Splitting):
    """A is the identity."""

    def __init__(self, block: Block, habits: Habits) -> None:
        self.blocks, self.steps, self.habits = [block], block.term.steps, habits

    def lift(self, theta: Array) -> Array:
        return theta

    def adjoint(self, z: Array) -> Array:
        return z

    def lift_operator(self, apply: Operator, damping: float) -> Operator:
        return apply

    def arguments(self, theta: Array) -> list[Array]:
        return [theta]

    def estimate(self, arguments: list[Array]) -> Array:
        return arguments[0]

    def rescaled(self, theta: Array, unit: Array, pair: Pair) -> Array:
        return pair.primal

    def remainder(self, theta: Array, rescaled: Array, pair: Pair) -> float:
        return 0.0


class _SeveralTerms(Splitting):
    """A stacks the matrices of the blocks."""

    def __init__(self, blocks: list[Block], habits: Habits) -> None:
        self.blocks, self.habits = blocks, habits
        self._map = np.concatenate([block.gain * block.matrix for block in blocks])
        # Classes that a map mixes must share their scale.
        self.steps = min(Steps.PER_EDGE, *(block.term.steps for block in blocks))

    def lift(self, theta: Array) -> Array:
        return self._map @ theta

    def adjoint(self, z: Array) -> Array:
        return self._map.T @ z

    def lift_operator(self, apply: Operator, damping: float) -> Operator:
        return lambda d: self.lift(apply(self.adjoint(d))) + damping * d

    def arguments(self, theta: Array) -> list[Array]:
        return [block.matrix @ theta for block in self.blocks]

    def rescaled(self, theta: Array, unit: Array, pair: Pair) -> Array:
        return theta / unit

    def remainder(self, theta: Array, rescaled: Array, pair: Pair) -> float:
        # Y is a subgradient at Z, which AΘ only approaches. This is the Fenchel-Young remainder.
        mismatch = inner(pair.dual, self.lift(rescaled) - pair.primal)
        return max(0.0, self.penalty(theta) - self.block_penalty(pair.arguments) - mismatch)

    def estimate(self, arguments: list[Array]) -> Array:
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
    gains = [
        (1.0 if _is_identity(m) else _MIXING_GAIN) / float(np.linalg.norm(m, 2)) for m in matrices
    ]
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
