"""The audit of a penalty on whole stacks, for which every move costs a call of the value."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.audit import directions
from proxframe._solvers.audit.claim import LONG, SHORT, Claim, Fault

# Single edges are moved until about this many numbers have been valued, within these limits.
_NUMBERS, _FEWEST_EDGES, _MOST_EDGES = 20_000, 2, 16


@dataclass(frozen=True)
class StackAudit:
    """Packed entries (rows[e], columns[e]), each of which stands for `counts[e]` of the stack."""

    name: str
    value: Callable[[Array], float]
    prox: Callable[[Array, Array], Array]
    rows: Indices
    columns: Indices
    counts: Array

    def find_fault(
        self, theta: Array, dual: Array, step: Array, unit: Array, allowed: float
    ) -> Fault | None:
        """Return the edge that moves most, in the first move that gains more than is allowed."""
        arrays = theta, dual * self.counts, step / self.counts, unit / np.sqrt(self.counts)
        column = [np.broadcast_to(each, theta.shape).reshape(-1, 1) for each in arrays]

        def valuation(x: Array) -> Array:
            return np.array([self.value(x.reshape(theta.shape))])

        claim = Claim(column[0], column[1], column[2], column[3], np.arange(1), lambda _: valuation)
        if not np.isfinite(claim.value[0]):
            return self._fault(theta, self._forbidden(theta), np.inf)
        for direction, length in self._moves(theta, dual, step):
            if not direction.any():
                continue
            if (gain := float(claim.gains(direction.reshape(-1, 1), length)[0])) > allowed:
                return self._fault(theta, int((np.abs(direction) / unit).max(0).argmax()), gain)
        return None

    def _moves(self, theta: Array, dual: Array, step: Array) -> Iterator[tuple[Array, float]]:
        rng, is_diagonal = np.random.default_rng(0), self.rows == self.columns
        count = int(np.clip(_NUMBERS // (10 * theta.size), _FEWEST_EDGES, _MOST_EDGES))
        pull = np.abs(dual) * (theta == 0)
        tightest = np.argsort(-pull.max(0))[: count // 2]
        support = rng.permutation(np.flatnonzero(theta.any(0) & ~is_diagonal))[: count - count // 2]
        edges = np.append(tightest, support)
        classes = np.append(pull[:, tightest].argmax(0), np.abs(theta[:, support]).argmax(0))
        moves = list(directions.around_a_class(theta[:, edges], dual[:, edges], classes))
        for place, edge in enumerate(edges):
            for own in np.unique([move[:, place] for move in moves], axis=0):
                direction = np.zeros_like(theta)
                direction[:, edge] = own
                # One edge is a small part of the value, so the shortest move would drown.
                yield direction, float(np.sqrt(SHORT * LONG))
        for part in (is_diagonal, ~is_diagonal):
            yield theta * part, LONG
            yield -theta * part, LONG
        yield theta, LONG
        yield -theta, LONG
        for push in directions.PUSHES:
            yield directions.by_the_prox(self.prox, theta, dual, step, push), LONG

    def _forbidden(self, theta: Array) -> int:
        """Bisect for an entry with which the value turns infinite, from the diagonal on."""
        low, high = int(np.sum(self.rows == self.columns)) - 1, len(self.rows)
        while high - low > 1:
            middle = (low + high) // 2
            is_allowed = np.isfinite(self.value(theta * (np.arange(len(self.rows)) < middle)))
            low, high = (middle, high) if is_allowed else (low, middle)
        return low

    def _fault(self, theta: Array, edge: int, excess: float) -> Fault:
        return Fault(
            self.name, int(self.rows[edge]), int(self.columns[edge]), theta[:, edge], excess
        )
