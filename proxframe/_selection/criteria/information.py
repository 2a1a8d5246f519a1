"""Likelihoods, degrees of freedom and information criteria. docs/strengths.md has the formulas."""

from collections.abc import Sequence

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._networks import Networks, edge_frequencies, whole_precision
from proxframe._penalty.penalty import Penalty
from proxframe._refit.likelihood import log_dets
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._runtime.threads import blas_limit
from proxframe._selection.fit import Fit
from proxframe._selection.probes import has_distinct_values

INFORMATION_CRITERIA = ("joint", "aic", "bic", "ebic")


def log_determinants(networks: Networks) -> Array:
    """Return the log-determinant of each class's whole precision."""
    rows, columns, values = networks.entries()
    with blas_limit.hold():
        if networks.ranks.any():
            signs, logs = np.linalg.slogdet(whole_precision(networks))
            return np.where(signs > 0, logs, np.nan)
        return log_dets(len(networks.variable_names), rows, columns, values)


def require_information(criterion: str, penalty: Penalty, covariances: Covariances) -> None:
    """Refuse an information criterion that cannot be computed."""
    if penalty.counter and criterion == "joint":
        raise InputError(
            f"The joint criterion counts distinct values, and {penalty.name} counts its parameters "
            "in its own way. Use "
            + either('criterion="bic", or criterion="cv".', "--criterion bic or cv.")
        )
    if not (penalty.counter or has_distinct_values(penalty, covariances.shape)):
        raise InputError(
            f"{criterion} needs degrees of freedom, which are not defined for {penalty.name}. "
            "Use cross-validation: "
            + either('criterion="cv"', "--criterion cv")
            + ". Or give it a method count_parameters."
        )
    if covariances.sample_sizes is None:
        raise InputError(
            f"{criterion} needs the sample sizes. Pass Covariances(matrices, sample_sizes=...), "
            "or use empirical_covariances."
        )


def information(fit: Fit, size: int, n_samples: float, gamma: float) -> dict[str, float]:
    """Return the degrees of freedom, AIC, BIC, extended BIC, and the joint criterion if known."""
    bic = fit.deviance + fit.degrees_of_freedom * float(np.log(n_samples))
    return {
        "degrees_of_freedom": fit.degrees_of_freedom,
        "aic": fit.deviance + 2 * fit.degrees_of_freedom,
        "bic": bic,
        "ebic": bic + 4 * gamma * fit.edge_values * float(np.log(size)),
    } | ({} if np.isnan(fit.joint) else {"joint": fit.joint})


def instability(resampled: Sequence[Networks]) -> float:
    """Return the mean of 2f(1 − f) over all classes and pairs, for selection frequencies f."""
    frequencies = edge_frequencies(resampled)[1]
    n_classes, size = resampled[0].diagonal.shape
    return float(
        np.sum(2 * frequencies * (1 - frequencies)) / max(n_classes * size * (size - 1) / 2, 1)
    )


def standard_error(values: Array) -> float:
    """Return the standard error of the mean."""
    return float(np.std(values, ddof=1) / np.sqrt(len(values)))
