"""Rows that are exchangeable between the classes if their networks are equal.

Each class is first freed of what may differ anyway: its means, spreads, margins and covariates. All
that follows is estimated from the classes together, and so holds for every permutation alike.
"""

import numpy as np

from proxframe._data.gaps import standardised
from proxframe._data.ranks import normal_scores
from proxframe._data.regression import Basis, slopes_of, without
from proxframe._data.samples import Samples
from proxframe._data.tails import has_outlying_rows, weighed_down
from proxframe._evidence.imputation import amounts_behind, without_gaps
from proxframe._evidence.items import equally_attenuated
from proxframe._evidence.neighbours import most_neighbours, neighbours_in
from proxframe._runtime.arrays import Array, Indices

# The others must leave of a variable's variance at least this over n, or else a half.
_BLUR, _MOST_BLUR = 16.0, 0.5


def exchangeable(data: Samples, variables: Indices, rng: np.random.Generator) -> Array:
    """Return complete rows of some variables, class after class."""
    recipe, n_rows = data.recipe, np.array(list(map(len, data.rows)))
    pooled = np.concatenate([own_scores(data, k)[:, variables] for k in range(len(n_rows))])
    for whole in recipe.parts:
        if (is_part := np.isin(variables, whole)).sum() > 1:
            logs = [
                (moments.adjusted(rows) - moments.means)[:, variables[is_part]]
                for moments, rows in zip(data.moments, data.rows, strict=True)
            ]
            pooled[:, is_part] = amounts_behind([x - x.mean(1, keepdims=True) for x in logs], rng)
    if np.isnan(pooled).any():
        pooled = without_gaps(pooled, n_rows, rng)
    if recipe.ordinal:
        pooled = np.concatenate(
            equally_attenuated(np.split(pooled, n_rows.cumsum()[:-1]), data, variables)
        )
    # Weights would undo what was just made equal for items, and would silence rare events.
    elif recipe.robust or (not recipe.by_events and has_outlying_rows(pooled)):
        pooled = weighed_down(pooled)
    return _blurred(pooled, n_rows, rng)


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
        return (moments.adjusted(rows) - moments.means) / np.where(spreads > 0, spreads, np.inf)
    return standardised(scores)
