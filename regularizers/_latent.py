"""The latent variable graphical lasso of Chandrasekaran, Parrilo and Willsky (2012)."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

from proxframe import (
    AnyRegularizer,
    Array,
    Component,
    CompositeRegularizer,
    DecomposedRegularizer,
    InputError,
    LowRank,
    PositivelyHomogeneousRegularizer,
    Sum,
    Term,
    strength,
)
from regularizers._block import BlockFusedLasso
from regularizers._checks import checked_strength
from regularizers._citations import CHANDRASEKARAN
from regularizers._column import ColumnFusedLasso
from regularizers._laplacian import LaplacianFusedLasso
from regularizers._perturbed_node import PerturbedNodeLasso
from regularizers._sequential import SequentialFusedLasso

_COUPLINGS = {
    "sequential": SequentialFusedLasso,
    "laplacian": LaplacianFusedLasso,
    "column": ColumnFusedLasso,
    "block": BlockFusedLasso,
    "perturbed-node": PerturbedNodeLasso,
}


@dataclass(frozen=True)
class LatentVariables(DecomposedRegularizer):
    """Hidden variables, such as a market or a batch, confound the networks.

    The precision is sparse − low_rank, with a semidefinite low_rank, and the penalty is
    P(sparse) + Σ_k μ_k tr(low_rank_k). `Networks` show the sparse part.

    Args:
        regularizer: P: any but another decomposition. A search also takes its class.
        mu: Larger gives fewer hidden variables: one number, or one for each class. A search
            needs none.
        coupling: A further penalty on the low-rank parts of ordered classes, as in Tomasi et al.
            (2018): "sequential", "laplacian", "column", "block" or "perturbed-node" for that
            penalty on changes, with the diagonal; or any regularizer.
        eta: The strength of the coupling.
    """

    regularizer: AnyRegularizer | type[AnyRegularizer]
    mu: float | Sequence[float] | Array | None = strength(None)
    _: KW_ONLY
    coupling: str | PositivelyHomogeneousRegularizer | CompositeRegularizer | None = None
    eta: float = 1.0

    citation: ClassVar[str] = CHANDRASEKARAN

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        coupled = ", and the low-rank parts are coupled" * (self.coupling is not None)
        return f"the sparse part has the inner penalty in place of a lasso on all entries{coupled}"

    def __post_init__(self) -> None:
        if self.mu is not None:
            object.__setattr__(self, "mu", LowRank(self.mu).mu)
        if isinstance(self.coupling, str) and self.coupling not in _COUPLINGS:
            raise InputError(f"coupling is {self.coupling!r}. Choose from {', '.join(_COUPLINGS)}.")
        object.__setattr__(self, "eta", checked_strength(self.eta, "eta"))
        if self.coupling is None and self.eta != 1:
            raise InputError('eta is the strength of a coupling. Give one: coupling="laplacian".')

    def components(self) -> list[Component]:
        """Return the sparse and the low-rank component."""
        if self.mu is None or isinstance(self.regularizer, type):
            raise InputError(
                "LatentVariables needs all its strengths here, as in "
                "LatentVariables(GroupGraphicalLasso(0.1, 0.05), mu=1). Only a search finds them."
            )
        trace, further = LowRank(self.mu), self._coupling_terms()
        hidden = Sum([trace, *further], lambda2=self.eta) if further else trace
        return [
            Component("sparse", self.regularizer),
            Component("low_rank", hidden, -1, latent=True),
        ]

    def _coupling_terms(self) -> Sequence[Term]:
        coupling = self.coupling
        if isinstance(coupling, str):
            coupling = _COUPLINGS[coupling](0.0, 1.0, couple_diagonal=True)
            if isinstance(coupling, CompositeRegularizer):
                return coupling.terms()[1:]  # without the idle sparsity term
        if isinstance(coupling, CompositeRegularizer):
            return coupling.terms()
        return [] if coupling is None else [Term(coupling)]
