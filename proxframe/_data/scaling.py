"""The means and scales of all classes, which may be taken from the classes together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxframe._data.covariances import with_stand_ins
from proxframe._data.moments import Moments
from proxframe._data.recipe import Recipe
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.errors import InputError


@dataclass(frozen=True)
class Standardization:
    """Arrays of shape (K, p)."""

    constant: Mask  # the estimated variance is zero
    scales: Array  # what the estimate is divided by
    row_scales: Array  # the same for rows, since a user's function may answer in other units
    standard_deviations: Array  # after scaling
    variances: Array  # after scaling, and with the ridge


def locations_of(classes: Sequence[Moments], counts: Indices, recipe: Recipe) -> Array:
    """Return what is subtracted. `counts` are a class's rows, and 0 where it has not measured."""
    means = np.array([moments.means for moments in classes])
    if recipe.center == "global":
        means[:] = np.average(means, axis=0, weights=counts)
    return means if recipe.center != "none" else np.zeros_like(means)


def scaling_of(
    classes: Sequence[Moments],
    deviations: Sequence[Array],
    counts: Indices,
    measured: Mask,
    recipe: Recipe,
    parent: Standardization | None,
) -> Standardization:
    """Return the scales and variances. The `parent` is that of all rows, if these are some."""
    of_rows = np.array(list(map(Moments.mean_squares, classes, deviations)))
    squares = np.array([m.by_function.diagonal() for m in classes]) if recipe.function else of_rows
    constant, scales = squares == 0, _scales(squares, counts, recipe)
    standard_deviations = np.sqrt(squares) / scales
    variances: Array = squares / scales**2 + recipe.ridge
    if parent is not None:
        # A rare variable can be constant in a fold. It borrows its spread and gets no edges.
        scales = np.where(constant & (scales == 1), parent.scales, scales)
        variances = np.where(constant, parent.variances, variances)
    variances = with_stand_ins(variances, measured)
    if not np.isfinite(variances).all():
        raise InputError("A variance overflows. Divide the data by a large number.")
    ratios = np.divide(of_rows, squares, np.ones_like(squares), where=~constant)
    return Standardization(
        constant, scales, scales * np.sqrt(ratios), standard_deviations, variances
    )


def _scales(squares: Array, counts: Indices, recipe: Recipe) -> Array:
    if recipe.standardize == "pooled" and not recipe.is_copula:
        squares = 0 * squares + np.average(squares, axis=0, weights=counts)
    elif not (recipe.standardize or recipe.is_copula):
        return np.ones_like(squares)
    return np.where(squares > 0, np.sqrt(squares), 1.0)
