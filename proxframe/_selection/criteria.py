"""Likelihoods, degrees of freedom and information criteria. docs/strengths.md has the formulas."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from proxframe._core.arrays import Array
from proxframe._core.composite import Sum
from proxframe._core.errors import InputError
from proxframe._core.packing import unpack
from proxframe._data.samples import SampleCovariances
from proxframe._engine.sparse import Factor
from proxframe._engine.threads import blas_limit
from proxframe._networks import Networks, on_common_edges
from proxframe._solve.parts import part_of
from proxframe._solve.result import Result

INFORMATION_CRITERIA = ("aic", "bic", "ebic")


def class_losses(result: Result) -> tuple[Array, Array]:
    """Return ⟨S_k, Θ_k⟩ and log det Θ_k for each class, block by block."""
    traces, log_dets = np.zeros((2, len(result.class_labels)))
    for block in result._blocks:
        if block.is_diagonal:
            traces += (block.theta * result.covariances.variances[:, block.variables]).sum(1)
            log_dets += np.log(block.theta).sum(1)
        elif block.is_sparse:
            edges = part_of(result.covariances, block.variables).edges(*result._model)
            traces += (block.theta * edges.entries(block.packing)) @ block.packing.multiplicity
            with blas_limit.hold():
                log_dets += [Factor(block.packing.matrix(each)).log_det for each in block.theta]
        else:
            theta = unpack(block.theta, len(block.variables))
            traces += np.einsum(
                "kij,kij->k", theta, result.covariances._tile(block.variables, block.variables)
            )
            with blas_limit.hold():  # NumPy's own threads would spin on into the next solve
                log_dets += np.linalg.slogdet(theta)[1]
    return traces, log_dets


def deviance(result: Result) -> float:
    """Return Σ n_k (⟨S_k, Θ_k⟩ − log det Θ_k), or NaN without sample sizes."""
    sizes, (traces, log_dets) = result.covariances.sample_sizes, class_losses(result)
    return np.nan if sizes is None else float(sizes @ (traces - log_dets))


def log_densities(
    training: SampleCovariances, networks: Networks, log_dets: Array, tables: Sequence[Array]
) -> list[Array]:
    """Return the Gaussian log-density of the rows of the k-th table under the k-th class."""
    densities = []
    for k, (table, theta) in enumerate(zip(tables, networks.sparse_precision(), strict=True)):
        z, log_jacobian = training._transform(k, table)
        constant = log_dets[k] - z.shape[1] * np.log(2 * np.pi)
        densities.append((constant - np.einsum("ij,ji->i", z, theta @ z.T)) / 2 + log_jacobian)
    return densities


def has_degrees_of_freedom(regularizer: Any) -> bool:
    """Whether distinct non-zero values count the free parameters."""
    if isinstance(regularizer, Sum) and len(regularizer.parts) == 1:
        term = regularizer.parts[0]
        return term.linear_map is None and has_degrees_of_freedom(term.regularizer)
    return bool(getattr(regularizer, "has_degrees_of_freedom", True))


def require_information(criterion: str, regularizer: Any, sample_sizes: Array | None) -> None:
    """Refuse an information criterion that cannot be computed."""
    if not has_degrees_of_freedom(regularizer):
        raise InputError(
            f"{criterion} needs degrees of freedom, which are not defined for "
            f'{type(regularizer).__name__}. Use cross-validation: criterion="cv".'
        )
    if sample_sizes is None:
        raise InputError(
            f"{criterion} needs the sample sizes. Pass Covariances(matrices, sample_sizes=...), "
            "or use empirical_covariances."
        )


def information(
    networks: Networks, deviance: float, n_samples: float, gamma: float
) -> dict[str, float]:
    """Return the deviance, the degrees of freedom, AIC, BIC and extended BIC."""
    edges = _distinct_values(networks.values)
    freedom = edges + _distinct_values(networks.diagonal)
    bic = deviance + freedom * float(np.log(n_samples))
    return {
        "degrees_of_freedom": freedom,
        "aic": deviance + 2 * freedom,
        "bic": bic,
        "ebic": bic + 4 * gamma * edges * float(np.log(len(networks.variable_names))),
    }


def instability(resampled: Sequence[Networks]) -> float:
    """Return the mean of 2f(1 − f) over all classes and pairs, for selection frequencies f."""
    frequencies = sum(values != 0 for values in on_common_edges(resampled)[1]) / len(resampled)
    n_classes, size = resampled[0].diagonal.shape
    return float(
        np.sum(2 * frequencies * (1 - frequencies)) / max(n_classes * size * (size - 1) / 2, 1)
    )


def standard_error(values: Array) -> float:
    """Return the standard error of the mean."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))


def _distinct_values(entries: Array) -> int:
    ordered = np.sort(entries, axis=0)
    return int(np.count_nonzero((np.diff(ordered, axis=0, prepend=np.nan) != 0) & (ordered != 0)))
