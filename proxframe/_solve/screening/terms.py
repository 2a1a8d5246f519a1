"""Which edges a sum of edgewise terms leaves at zero.

One does if Y can be shared out, so that every term's prox vanishes at its share. The lead, a term
without a map, takes what the others leave. Their shares come from accelerated dual ascent. It may
miss an edge on the very boundary, which only joins two blocks that could have stayed apart.
"""

from dataclasses import dataclass, replace

import numpy as np

from proxframe._penalty.penalty import Penalty, identity, is_identity
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._solve.screening.zeros import Zeros
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.block import Block
from proxframe._solvers.edge_problem import EdgeProblem

_ROUNDS, _STEPS_IN_A_ROUND = 12, 10
# The ascent shares out this much more, so that what is left lies well inside each term's set.
_MARGIN = 1.001


@dataclass(frozen=True)
class _ScreenedTerm:
    edges: EdgeProblem
    matrix: Array  # times its weight, as a share of the lead's
    zeros: Zeros

    def prox(self, rows: Indices, columns: Indices, x: Array, step: float = 1.0) -> Array:
        return self.edges.prox(self.edges.batch(rows, columns), x, np.full((1, len(rows)), step))


class Terms:
    """The lead, whose class weights are divided by its own weight, and any other terms."""

    def __init__(self, lead: EdgeProblem, others: list[tuple[Penalty, Array]]) -> None:
        self.lead = lead
        self._all = [_ScreenedTerm(lead, identity(len(lead.weights)), Zeros(lead))]
        for penalty, matrix in others:
            edges = replace(lead, penalty=penalty, known_radius=None)
            self._all.append(_ScreenedTerm(edges, matrix, Zeros(edges, matrix)))

    @classmethod
    def of(cls, penalty: Penalty, block: Block, weights: Array) -> "Terms | None":
        """Return the terms of a penalty, if all are edgewise and one has no map."""
        active = penalty.active_terms(len(weights))
        leads = [i for i, (_, matrix) in enumerate(active) if is_identity(matrix)]
        if penalty.components or not leads or not all(t.penalty.is_edgewise for t, _ in active):
            return None
        lead = active.pop(leads[0])[0]
        others = [(term.penalty, matrix * (term.weight / lead.weight)) for term, matrix in active]
        return cls(block.edges(lead.penalty, weights / lead.weight), others)

    @property
    def proven_radius(self) -> float:
        """That of the lead, if the others are content with a share of zero on every edge."""
        first = np.zeros(min(self.lead.size - 1, 1), np.intp)
        for term in self._all[1:]:
            nothing = np.zeros((len(term.matrix), len(first)))
            if not term.edges.uniform or term.prox(first, first + 1, nothing).any():
                return 0.0
        return self.lead.proven_radius

    def survivors(self, rows: Indices, columns: Indices, dual: Array) -> Mask:
        """Return which edges are not shown to stay zero."""
        alive, undecided = np.ones(len(rows), bool), np.arange(len(rows))
        shares: list[Array] = [np.zeros((len(term.matrix), len(rows))) for term in self._all[1:]]
        for rounds_left in range(_ROUNDS if shares else 0, -1, -1):
            ends, own = (rows[undecided], columns[undecided]), dual.take(undecided, axis=1)
            is_zero, theta = self._test(*ends, own, [share / _MARGIN for share in shares])
            alive[undecided[is_zero]] = False
            if not rounds_left or not (kept := ~is_zero & ~self._pays(*ends, own, theta)).any():
                break
            undecided, shares = undecided[kept], [share[:, kept] for share in shares]
            shares = self._ascend(ends[0][kept], ends[1][kept], _MARGIN * own[:, kept], shares)
        return alive

    def find_fault(self, labels: Indices, allowed: float) -> Fault | None:
        """Audit the zeros between blocks, term by term."""
        return next(filter(None, (t.zeros.find_fault(labels, allowed) for t in self._all)), None)

    def _rest(self, dual: Array, shares: list[Array]) -> Array:
        taken = (term.matrix.T @ y for term, y in zip(self._all[1:], shares, strict=True))
        return dual - sum(taken) if shares else dual

    def _test(
        self, rows: Indices, columns: Indices, dual: Array, shares: list[Array]
    ) -> tuple[Mask, Array]:
        """Return where every prox vanishes, and the lead's prox."""
        pairs = list(zip(self._all, [self._rest(dual, shares), *shares], strict=True))
        proxes = [term.prox(rows, columns, y) for term, y in pairs]
        is_zero = ~np.any([theta.any(0) for theta in proxes], axis=0)
        for term, y in pairs if is_zero.any() else []:
            term.zeros.add(rows[is_zero], columns[is_zero], y.compress(is_zero, axis=1))
        return is_zero, proxes[0]

    def _pays(self, rows: Indices, columns: Indices, dual: Array, theta: Array) -> Mask:
        """Return the edges on which theta gains more than it costs, so that they are not zero."""
        costs = (t.edges.value(t.edges.batch(rows, columns), t.matrix @ theta) for t in self._all)
        return np.asarray(np.einsum("kn,kn->n", dual, theta) > sum(costs))

    def _ascend(
        self, rows: Indices, columns: Indices, dual: Array, shares: list[Array]
    ) -> list[Array]:
        lead, others, ahead = self._all[0], self._all[1:], shares
        steps = [len(others) * float(np.linalg.norm(term.matrix, 2)) ** 2 for term in others]
        for count in range(_STEPS_IN_A_ROUND):
            theta, last = lead.prox(rows, columns, self._rest(dual, ahead)), shares
            points = [
                s * y + t.matrix @ theta for t, s, y in zip(others, steps, ahead, strict=True)
            ]
            # The slope of a term that curves is zero at zero, so it keeps that share.
            shares = [
                (x - t.prox(rows, columns, x, s)) / s * t.edges.penalty.is_homogeneous
                for t, s, x in zip(others, steps, points, strict=True)
            ]
            ahead = [y + count / (count + 3) * (y - z) for y, z in zip(shares, last, strict=True)]
        return shares
