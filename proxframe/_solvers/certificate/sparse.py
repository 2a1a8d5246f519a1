"""A certified candidate that is stored sparsely. `sweeps.certify` proves its gap."""

from dataclasses import dataclass

import numpy as np

from proxframe._linalg.packing import Packing
from proxframe._runtime.arrays import Array
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.estimate import Estimate


@dataclass(frozen=True)
class SparseCertificate:
    """A candidate in the user's units: T, and Y on the edges that are non-zero or nearly so."""

    edges: EdgeProblem
    packing: Packing
    theta: Array
    dual: Array
    gap: float  # per variable
    loss: float  # the objective without the penalty; infinite unless T is positive definite

    def estimate(self) -> Estimate:
        """Return the candidate."""
        # Adding zero turns −0.0 into 0.0.
        return Estimate(self.edges.variables, self.theta + 0.0, self.dual, pattern=self.packing)

    def objective(self) -> float:
        """Return the objective at T."""
        edges, packing = self.edges, self.packing
        if edges.penalty.has_value:
            values = edges.value(edges.batch(packing.rows, packing.columns), self.theta)
        else:  # homogeneity gives P(T) = ⟨Y, T⟩
            values = np.sum(self.theta * self.dual, axis=0)
        return self.loss + float(values @ packing.multiplicity)

    def find_fault(self, allowed: float) -> Fault | None:
        """Test the stored subgradients against the value."""
        edges, packing = self.edges, self.packing
        squares = packing.outer(self.theta[:, : edges.size]) / edges.weights[:, None]
        audit, step = edges.audit(packing.rows, packing.columns), edges.allowed(squares)
        return audit.find_fault(self.theta, self.dual, step, np.sqrt(squares), allowed)
