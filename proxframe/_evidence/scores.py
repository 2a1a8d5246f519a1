"""Rows that are exchangeable between the classes if their networks are equal.

Each class is first freed of what may differ anyway: its means, spreads, margins and covariates. All
that follows is estimated from the classes together, and so holds for every permutation alike.
"""

import numpy as np

from proxframe._data.compositions import standardised_amounts
from proxframe._data.gaps import observed_means, observed_variances
from proxframe._data.ranks import normal_scores
from proxframe._data.regression import Basis, slopes_of, without
from proxframe._data.samples import Samples
from proxframe._data.tails import weighed_down
from proxframe._evidence.items import equally_attenuated
from proxframe._evidence.neighbours import AMPLE, most_neighbours, neighbours_in
from proxframe._runtime.arrays import Array, Indices

# Gaps are drawn until their start keeps this share of its influence, or so many times.
_FORGOTTEN, _MOST_SWEEPS = 0.01, 40
# The others must leave of a variable's variance at least this over n, or else a half.
_BLUR, _MOST_BLUR = 16.0, 0.5


def exchangeable(data: Samples, variables: Indices, rng: np.random.Generator) -> Array:
    """Return complete rows of some variables, class after class."""
    recipe, ends = data.recipe, np.cumsum([len(rows) for rows in data.rows])[:-1]
    classes = [_without_ratios(data, k, variables, rng) for k in range(data.shape[0])]
    pooled = np.concatenate([own[:, variables] for own in classes])
    if np.isnan(pooled).any():
        pooled = _with_gaps_drawn(pooled, rng)
    if recipe.ordinal:
        pooled = np.concatenate(equally_attenuated(np.split(pooled, ends), data, variables))
    if recipe.robust or recipe.rank or recipe.function:
        pooled = weighed_down(pooled)
    return _blurred(pooled, np.array([len(rows) for rows in data.rows]), rng)


def _blurred(pooled: Array, n_rows: Indices, rng: np.random.Generator) -> Array:
    """Add noise to the variables that others all but determine.

    Scaling and ranking a class blurs such a relation, the more the smaller the class is. That would
    pass for a difference, unless more noise drowns it in all classes alike.
    """
    left = neighbours_in(pooled.T, len(pooled), most_neighbours(len(pooled)))[1]
    lacking = min(_BLUR * np.mean(1 / n_rows), _MOST_BLUR) - left
    blurred = np.flatnonzero(lacking > 0)
    noise = rng.standard_normal((len(pooled), len(blurred))) * np.sqrt(lacking[blurred])
    pooled[:, blurred] += noise * pooled[:, blurred].std(0)
    return pooled


def own_scores(data: Samples, k: int) -> Array:
    """Return a class's rows, standardised as its correlations see them, with NaN in the gaps."""
    moments, rows = data.moments[k], data.rows[k]
    if data.recipe.rank:
        scores = normal_scores(moments.table, moments.table)
    elif items := list(data.recipe.ordinal):
        scores, covariates = rows.values.copy(), Basis.of(rows.covariates).at(rows.covariates)
        scores[:, items] = normal_scores(scores[:, items], scores[:, items])
        scores = without(scores, covariates, slopes_of(scores, covariates))
    else:
        # Where values are not missing by chance, only EM knows the means and the spreads.
        spreads = np.sqrt(moments.mean_squares(moments.deviations(moments.means)))
        return _divided(moments.adjusted(rows) - moments.means, spreads)
    return _divided(scores - observed_means(scores), np.sqrt(observed_variances(scores)))


def _divided(table: Array, spreads: Array) -> Array:
    return table / np.where(spreads > 0, spreads, np.inf)


def _without_ratios(data: Samples, k: int, variables: Indices, rng: np.random.Generator) -> Array:
    """Log-ratios mix the spreads of all parts, so they give way to the amounts behind them."""
    scores, moments = own_scores(data, k), data.moments[k]
    for whole in data.recipe.parts:
        if len(parts := np.intersect1d(whole, variables)):
            ratios = (moments.adjusted(data.rows[k]) - moments.means)[:, parts]
            scores[:, parts] = standardised_amounts(ratios - ratios.mean(1, keepdims=True), rng)
    return scores


def _with_gaps_drawn(pooled: Array, rng: np.random.Generator) -> Array:
    """Draw each gap from its variable's regression on the others, by stochastic EM.

    A row with gaps then looks like any other, so the classes need not lack the same values.
    Expected values would not do: they vary less than real ones.
    """
    gaps, table = np.isnan(pooled).T, np.nan_to_num(pooled).T.copy()
    size, n_rows = table.shape
    everyone = np.arange(size)
    if n_rows >= AMPLE * size:
        neighbours = np.where(np.eye(size), -1, everyone)
    else:
        neighbours = neighbours_in(table, n_rows, most_neighbours(n_rows))[0]
    n_sweeps = min(1 + np.ceil(np.log(_FORGOTTEN) / np.log(gaps.mean(1).max())), _MOST_SWEEPS)
    for _ in range(int(n_sweeps)):
        products = table @ table.T if n_rows >= size else None
        for j in everyone[gaps.any(1)]:
            own, lacking = np.append(neighbours[j][neighbours[j] >= 0], j), np.flatnonzero(gaps[j])
            block = table[own] @ table[own].T if products is None else products[np.ix_(own, own)]
            column = np.linalg.solve(block + 1e-6 * np.eye(len(own)), np.eye(len(own))[-1])
            noise = rng.standard_normal(len(lacking)) * np.sqrt(
                column[-1] / (n_rows - len(own) + 1)
            )
            table[j, lacking] = (noise - column[:-1] @ table[np.ix_(own[:-1], lacking)]) / column[
                -1
            ]
    return table.T
