"""A certified candidate for an edgewise penalty.

`certify_whole` finds the gap from all its entries, and `sweeps.certify` from its sparse form.
"""

from dataclasses import dataclass

import numpy as np

from proxframe._linalg.packing import Packing
from proxframe._runtime.arrays import Array, inner
from proxframe._runtime.threads import Workers
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.estimate import Estimate
from proxframe._solvers.splitting.logdet import log_det_for


@dataclass(frozen=True)
class EdgeCertificate:
    """A candidate in the user's units: T, and Y at least where T is non-zero or nearly so."""

    edges: EdgeProblem
    packing: Packing
    theta: Array
    dual: Array
    gap: float  # per variable
    loss: float  # the objective without the penalty; infinite unless T is positive definite
    is_sparse: bool = True

    def estimate(self) -> Estimate:
        """Return the candidate."""
        pattern = self.packing if self.is_sparse else None
        # Adding zero turns −0.0 into 0.0.
        return Estimate(self.edges.variables, self.theta + 0.0, self.dual, pattern=pattern)

    def objective(self) -> float:
        """Return the objective at T."""
        edges, packing = self.edges, self.packing
        if edges.penalty.has_value:
            values = edges.value(edges.batch(packing.rows, packing.columns), self.theta)
        else:  # homogeneity gives P(T) = ⟨Y, T⟩
            values = np.sum(self.theta * self.dual, axis=0)
        return self.loss + float(values @ packing.multiplicity)

    def find_fault(self, allowed: float, *, closely: bool = True) -> Fault | None:
        """Test the stored subgradients against the value."""
        edges, packing = self.edges, self.packing
        squares = packing.outer(self.theta[:, : edges.size]) / edges.weights[:, None]
        audit, step = edges.audit(packing.rows, packing.columns), edges.allowed(squares)
        return audit.find_fault(self.theta, self.dual, step, np.sqrt(squares), allowed, closely)


def certify_whole(
    edges: EdgeProblem, packing: Packing, covariance: Array, guess: Estimate, workers: Workers
) -> EdgeCertificate:
    """Return the exact gap of one prox step from a packed triangle, or from a diagonal."""
    weights, precisions = edges.weights[:, None], guess.theta[:, : edges.size]
    squares = packing.outer(precisions)
    step = edges.allowed(squares / weights)
    x = guess.theta + step * guess.dual
    theta = edges.prox(edges.batch(packing.rows, packing.columns), x, step)
    dual, unit = (x - theta) / step, np.sqrt(packing.multiplicity / squares)
    inverse = (covariance + dual / weights) * packing.multiplicity / unit
    gap, log_det = log_det_for(packing, weights, workers).gap(theta * unit, inverse)
    loss = log_det + inner(weights * theta, covariance * packing.multiplicity)
    loss -= float(edges.weights @ np.log(precisions).sum(1))
    gap, loss = (np.inf if np.isnan(number) else number for number in (gap, loss))
    return EdgeCertificate(edges, packing, theta, dual, gap / edges.total_weight, loss, False)
