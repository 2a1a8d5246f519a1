"""A regularizer written as Σ_j Q_j(Z_j) with Z = AX, where A mixes classes and AᵀA = I.

The unknown X is Θ, or else the components of a decomposition. With one term, A is the identity and
costs nothing. With several, each term's matrix is scaled down and a summand without penalty
completes A to an isometry. The prox of f(Θ) + δ(Z = AΘ) is then A prox_f(AᵀZ), so ADMM and Newton
run on the taller array Z as they do on Θ.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from proxframe._penalty.penalty import Penalty, is_identity, mapped
from proxframe._runtime.arrays import Array, Operator, inner
from proxframe._solvers.splitting.pair import Pair
from proxframe._solvers.splitting.structure import Structure
from proxframe._solvers.splitting.summands import Summand
from proxframe._solvers.splitting.terms import PackedTerm, Site, StepFreedom, ZeroTerm, packed_term

# Terms that mix classes are the slower ones to settle, so they get the larger share of A.
_MIXING_GAIN = 1.5
# How often rows whose sign the estimate has turned are added to those that it holds at zero.
_MOST_TURNS = 8
# The shares by which an estimate is drawn towards zero, to get it inside a bound.
_RETREATS = np.geomspace(1e-15, 0.1, 32)


class Splitting(ABC):
    """The summands of a regularizer, and the maps between Θ, X and Z."""

    summands: list[Summand]
    steps: StepFreedom
    is_split = True  # Z is not simply Θ
    mixing: Array  # Θ = mixing · X

    @abstractmethod
    def lift(self, theta: Array) -> Array:
        """Return the shortest Z that stands for Θ."""

    @abstractmethod
    def adjoint(self, z: Array) -> Array:
        """Return the Θ that Z stands for. It is the transpose of `lift`."""

    @abstractmethod
    def estimate(self, arguments: list[Array]) -> Array:
        """Return an X that has the exact zeros and ties of the summands' proxes."""

    def embed(self, unknowns: Array) -> Array:
        """Return AX."""
        return self.lift(unknowns)

    def free(self, z: Array) -> Array | None:
        """Return the part of Z that changes X but not Θ, if there can be one."""
        return None

    def precision(self, unknowns: Array) -> Array:
        """Return Θ."""
        return unknowns

    def unknowns_for(self, theta: Array) -> Array:
        """Return some X with this Θ."""
        return theta

    def lift_operator(self, apply: Operator, damping: float, sigma: float) -> Operator:
        """Return an operator on Θ as one on Z, plus damping, plus σ on the free part."""
        return lambda d: self.lift(apply(self.adjoint(d))) + damping * d

    def arguments(self, unknowns: Array) -> list[Array]:
        """Return what each summand's term sees of X."""
        return [mapped(summand.matrix, unknowns[summand.source]) for summand in self.summands]

    def rescaled(self, theta: Array, unit: Array, pair: Pair) -> Array:
        """Return a pair's estimate in the engine's units."""
        return theta / unit

    def remainder(self, unknowns: Array, rescaled: Array, pair: Pair) -> float:
        """Return what the gap gains because the estimate is not the pair's own Z."""
        # Y is a subgradient at Z, which AX only approaches. This is the Fenchel-Young remainder.
        mismatch = inner(pair.dual, self.embed(rescaled) - pair.primal)
        whole = self.summand_penalty(self.arguments(unknowns))
        return max(0.0, whole - self.summand_penalty(pair.arguments) - mismatch)

    def penalty(self, theta: Array) -> float:
        """Return P at packed entries in the user's units; for a decomposition, a bound on it."""
        return self.summand_penalty(self.arguments(self.unknowns_for(theta)))

    def summand_penalty(self, arguments: list[Array]) -> float:
        """Return Σ Q_j(Z_j)."""
        return sum(summand.value(x) for summand, x in zip(self.summands, arguments, strict=True))


def splitting_of(
    penalty: Penalty, site: Site, n_classes: int, *, is_semidefinite: bool = False
) -> Splitting:
    """Return the form that suits a penalty on Θ. Ties would spoil one that `is_semidefinite`."""
    parts = [
        (packed_term(term.penalty, site), matrix, term.weight)
        for term, matrix in penalty.active_terms(n_classes)
    ]
    term, matrix, weight = parts[0] if parts else (ZeroTerm(), np.eye(n_classes), 1.0)
    is_split = len(parts) > 1 or term.copies > 1 or not is_identity(matrix)
    if is_split:
        return _SeveralTerms(_isometric_summands(parts, n_classes), not is_semidefinite)
    return OneTerm(Summand(term, slice(0, n_classes), matrix, weight=weight))


class OneTerm(Splitting):
    """A is the identity."""

    is_split = False

    def __init__(self, summand: Summand) -> None:
        self.summands, self.steps = [summand], summand.term.steps
        self.mixing = summand.matrix

    def lift(self, theta: Array) -> Array:
        return theta

    def adjoint(self, z: Array) -> Array:
        return z

    def lift_operator(self, apply: Operator, damping: float, sigma: float) -> Operator:
        return apply

    def arguments(self, unknowns: Array) -> list[Array]:
        return [unknowns]

    def estimate(self, arguments: list[Array]) -> Array:
        return arguments[0]

    def rescaled(self, theta: Array, unit: Array, pair: Pair) -> Array:
        return pair.primal

    def remainder(self, unknowns: Array, rescaled: Array, pair: Pair) -> float:
        return 0.0


class _SeveralTerms(Splitting):
    """A stacks the matrices of the summands."""

    def __init__(self, summands: list[Summand], imposes: bool) -> None:
        self.summands, self._imposes = summands, imposes
        self._map = np.concatenate([summand.gain * summand.matrix for summand in summands])
        self.mixing = np.eye(self._map.shape[1])
        # Classes that a map mixes must share their scale.
        self.steps = min(StepFreedom.PER_EDGE, *(summand.term.steps for summand in summands))
        self._n_terms = len(summands) - summands[-1].is_slack

    def lift(self, theta: Array) -> Array:
        return self._map @ theta

    def adjoint(self, z: Array) -> Array:
        return self._map.T @ z

    def estimate(self, arguments: list[Array]) -> Array:
        pairs = list(zip(self.summands, arguments, strict=True))
        plain = next((x for summand, x in pairs if is_identity(summand.matrix)), None)
        if plain is None:
            plain = self.adjoint(np.concatenate([summand.gain * x for summand, x in pairs]))
        if not self._imposes:
            return plain
        candidates = self._candidates(plain, np.concatenate(arguments[: self._n_terms]))
        return next(filter(self._is_allowed, candidates), plain)

    def _candidates(self, plain: Array, images: Array) -> Iterator[Array]:
        """Yield estimates that go ever further to keep the terms' constraints."""
        structure, vanishing = self._structure, images == 0
        yield (theta := structure.imposed(plain, vanishing))
        for _ in range(_MOST_TURNS):
            turned = mapped(structure.matrix, theta) * np.sign(images) < 0
            if not turned.any():
                break
            vanishing |= turned
            theta = structure.imposed(plain, vanishing)
        yield theta
        yield plain
        low, high = 0, len(_RETREATS) - 1
        while low < high:
            middle = (low + high) // 2
            inside = self._is_allowed(structure.imposed((1 - _RETREATS[middle]) * plain, vanishing))
            low, high = (low, middle) if inside else (middle + 1, high)
        yield structure.imposed((1 - _RETREATS[low]) * plain, vanishing)

    def _is_allowed(self, theta: Array) -> bool:
        return not np.isinf(self.penalty(theta))

    @cached_property
    def _structure(self) -> Structure:
        return Structure(
            np.concatenate([summand.matrix for summand in self.summands[: self._n_terms]])
        )


def _isometric_summands(
    parts: list[tuple[PackedTerm, Array, float]], n_classes: int
) -> list[Summand]:
    matrices = [np.tile(matrix, (term.copies, 1)) for term, matrix, _ in parts]
    gains = [
        (1.0 if is_identity(m) else _MIXING_GAIN) / float(np.linalg.norm(m, 2)) for m in matrices
    ]
    covered = sum(g**2 * m.T @ m for g, m in zip(gains, matrices, strict=True))
    levels, directions = np.linalg.eigh(covered)
    summands, start = [], 0
    for (term, _, weight), matrix, gain in zip(parts, matrices, gains, strict=True):
        rows = slice(start, start + len(matrix))
        summands.append(Summand(term, rows, matrix, gain / np.sqrt(levels[-1]), weight))
        start = rows.stop
    missing = 1 - levels / levels[-1]
    slack = (np.sqrt(missing) * directions).T[missing > 1e-14]
    if len(slack):
        summands.append(Summand(ZeroTerm(), slice(start, start + len(slack)), slack, is_slack=True))
    return summands
