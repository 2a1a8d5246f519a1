"""The row-column overlap norm on changes (Mohan, London, Fazel, Witten and Lee, 2014).

Its dual ball is {Y symmetric: every column has length at most ½}. With a multiplier μ_j for each
column and m_ij = (μ_i + μ_j)/2, the prox is x m / (step + m), where μ ≥ 0 minimises

    G(μ) = ½ Σ_ij x_ij² / (step_ij + m_ij) + ⅛ Σ_j μ_j

The norm itself is the minimum of G for a zero step. So both are smooth problems in p unknowns.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from proxframe import Array, Operator
from regularizers._node_multipliers import node_multipliers
from regularizers._time_varying import ChangeNorm, TimeVaryingLasso


@dataclass(frozen=True)
class _NodeOverlap(ChangeNorm):
    def norm(self, x: Array) -> float:
        size = np.abs(x).max()
        if size == 0:
            return 0.0
        # This V has V + Vᵀ = x whatever μ is, so the value cannot fall short of the norm.
        mu = node_multipliers(x / size, np.full(x.shape, 1e-30)) + 1e-30
        v = x * mu[:, None, :] / (2 * _means(mu))
        return float(np.sqrt(np.einsum("kij,kij->kj", v, v)).sum())

    def shrink(self, x: Array, step: Array) -> Array:
        means = _means(node_multipliers(x, step))
        return x * means / (step + means)

    def derivative(self, x: Array, step: Array) -> Operator:
        # μ moves so that the columns of Y = x / (step + m) with μ_j > 0 keep their length.
        mu = node_multipliers(x, step)
        inverse = 1 / (step + _means(mu))
        pull = x * inverse**2
        coupling = x * inverse * pull / 2
        system = coupling + np.eye(x.shape[1]) * coupling.sum(1)[:, None]
        scale = (mu > 0) / np.sqrt(np.where(mu > 0, np.einsum("kii->ki", system), 1))
        scale = scale[:, :, None] * scale[:, None, :]
        response = np.linalg.pinv(system * scale, 1e-12, hermitian=True) * scale
        kept, gain = _means(mu) * inverse, step * pull

        def apply(d: Array) -> Array:
            change = response @ np.einsum("kij,kij->kj", pull, d)[:, :, None]
            return kept * d + gain * _means(change[:, :, 0])

        return apply


def _means(mu: Array) -> Array:
    return mu[:, :, None] / 2 + mu[:, None, :] / 2


@dataclass(frozen=True)
class PerturbedNodeLasso(TimeVaryingLasso):
    """Ordered classes, in which single nodes rewire.

    P(Θ) = λ1 ‖Θ‖₁ + λ2 Σ_k ψ(Θ[k + 1] − Θ[k]), where ψ(X) is the least Σ_j ‖V[:, j]‖₂ over all V
    with V + Vᵀ = X. It takes the options of `EdgewiseRegularizer`, except `weights2`.
    """

    _change_norm: ClassVar[type[ChangeNorm]] = _NodeOverlap
