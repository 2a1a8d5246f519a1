"""Holding hidden variables fixed."""

import numpy as np

from proxframe._evidence.neighbours import EXPLAINED
from proxframe._runtime.arrays import Array


def given_hidden(covariance: Array, factor: Array) -> Array:
    """Return the map from observed variables to some that have their covariance given the hidden.

    With the low-rank part FFᵀ, the hidden variables are Fᵀx plus standard normal noise.
    """
    loadings = covariance @ factor
    values, vectors = np.linalg.eigh(factor.T @ loadings)
    values = np.maximum(values, EXPLAINED)
    shares = (vectors * (1 - (1 + values) ** -0.5) / values) @ vectors.T
    return np.asarray(np.eye(len(covariance)) - loadings @ shares @ factor.T)
