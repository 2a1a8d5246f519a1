"""Ranks, and the correlations of normal variables that they imply."""

import numpy as np

from proxframe._data.gaps import pairwise_correlations
from proxframe._runtime.arrays import Array


def centred_ranks(reference: Array, values: Array) -> Array:
    """Count, column by column, the entries of `reference` below each value, less half of all.

    Ties count a half, and a missing value stays missing.
    """
    counts = [
        np.searchsorted(column, wanted, "left") + np.searchsorted(column, wanted, "right")
        for column, wanted in zip(np.sort(reference, axis=0).T, values.T, strict=True)
    ]
    ranks = (np.transpose(counts) - (~np.isnan(reference)).sum(0)) / 2
    return np.where(np.isnan(values), np.nan, ranks)


def normal_scores(reference: Array, values: Array) -> Array:
    """Return the normal quantile of each value's place among the reference."""
    from scipy.special import ndtri

    counts = (~np.isnan(reference)).sum(0)
    return np.asarray(ndtri(0.5 + centred_ranks(reference, values) / (counts + 1)))


def from_spearman(rho: Array) -> Array:
    """Return the correlation of normal variables that have this rank correlation."""
    return np.asarray(2 * np.sin(np.pi / 6 * rho))


def from_tau(tau: Array) -> Array:
    """Return the same for Kendall's rank correlation."""
    return np.asarray(np.sin(np.pi / 2 * tau))


def signs_of_pairs(ranks: Array) -> Array:
    """Return a row for each complete row of ranks, such that their inner products are τ-b."""
    first, second = np.triu_indices(ranks.shape[1], 1)
    signs = np.sign(ranks[:, first] - ranks[:, second])
    return np.asarray(signs / np.sqrt(np.maximum(np.abs(signs).sum(1, keepdims=True), 1)))


def from_kendall(a: Array, b: Array) -> Array:
    """Return the same from τ-b between the rows of a and those of b, where both are observed."""
    has_gaps = np.isnan(a).any() or np.isnan(b).any()
    agreement, pairs_a, pairs_b = np.zeros((3, len(a), len(b)))
    for lag in range(1, a.shape[1]):
        signs_a, signs_b = np.sign(a[:, lag:] - a[:, :-lag]), np.sign(b[:, lag:] - b[:, :-lag])
        if has_gaps:
            seen_a, seen_b = 1.0 - np.isnan(signs_a), 1.0 - np.isnan(signs_b)
            signs_a, signs_b = np.nan_to_num(signs_a), np.nan_to_num(signs_b)
            pairs_a += np.abs(signs_a) @ seen_b.T
            pairs_b += seen_a @ np.abs(signs_b).T
        else:
            pairs_a[:, 0] += np.abs(signs_a).sum(1)
            pairs_b[0] += np.abs(signs_b).sum(1)
        agreement += signs_a @ signs_b.T
    pairs = pairs_a * pairs_b if has_gaps else pairs_a[:, :1] * pairs_b[:1]
    return from_tau(agreement / np.sqrt(np.maximum(pairs, 1)))


def pairwise_rank_correlations(ranks: Array, kind: str) -> Array:
    """Return the whole matrix for ranks with gaps."""
    if kind == "kendall":
        return from_kendall(ranks.T, ranks.T)
    return from_spearman(pairwise_correlations(ranks, recenter=True))
