"""`compare`: several methods, each scored on the same folds."""

import inspect
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._comparison.comparison import Comparison
from proxframe._comparison.contest import Contest, Entry
from proxframe._comparison.methods import Methods, Outside, named
from proxframe._data.covariances import Covariances, as_covariances
from proxframe._data.samples import require_samples, samples_of
from proxframe._networks import (
    Naming,
    Networks,
    at_pairs,
    class_numbers,
    differences_of,
    shared_of,
    unequal,
)
from proxframe._networks.hidden import rank_column
from proxframe._networks.recovery import areas_under
from proxframe._networks.truth import TruthArgument, as_truth
from proxframe._runtime.warning import keeps_warnings, listening, without_guesses
from proxframe._selection.criteria.choose import CriterionArgument
from proxframe._selection.criteria.folds import Folds
from proxframe._selection.search.progress import job_bar
from proxframe._selection.select import select
from proxframe._selection.tuner import Tuner


@keeps_warnings
def compare(
    covariances: Covariances | ArrayLike,
    regularizers: Methods,
    *,
    criterion: CriterionArgument | None = None,
    truth: TruthArgument | None = None,
    folds: Folds = 5,
    seed: int = 0,
    nested: bool = False,
    **options: Any,
) -> Comparison:
    """Give each regularizer the networks that `select` would, and score all on the same folds.

    Args:
        covariances: From `empirical_covariances`. Precomputed ones with sample sizes are compared
            by an information criterion alone.
        regularizers: A list, or a dict from name to each. They are classes or instances, as for
            `select`, or outside methods: a function of `Covariances` that returns a stack of
            precisions, or a scikit-learn estimator that has a `precision_`.
        criterion: As for `select`. If you name one, the rows are ranked by the networks that it
            gives. Otherwise they are ranked by the penalised estimators at their best.
        truth: Known networks, as for `Networks.recovery`. They add its scores, and the areas under
            the curves of each regularizer's path.
        folds: As for `select`.
        seed: The seed of the folds.
        nested: Tune anew within each fold, so that no row helps to choose the strengths that
            score it. That repeats the searches for each fold.
        **options: Passed to `select`.
    """
    covariances, methods = as_covariances(covariances), named(regularizers)
    own = {name: each for name, each in methods.items() if not isinstance(each, Outside)}
    if nested or len(own) < len(methods):
        require_samples(covariances, "Nested cross-validation" if nested else "An outside method")
    with without_guesses():
        known = None if truth is None else as_truth(truth, Naming.of(covariances))
    given = inspect.unwrap(select).__kwdefaults__ | options
    given |= {"criterion": criterion, "folds": folds, "seed": seed}
    progress, has_samples = given.pop("progress"), samples_of(covariances) is not None
    with listening() as warnings:
        tuner = Tuner.of(covariances, list(own.values()), always_folds=has_samples, **given)
    families, entries = dict(zip(own, tuner.families, strict=True)), dict[str, Entry]()
    contest = Contest(tuner, nested=nested, has_own_folds=not isinstance(folds, Integral))
    with job_bar(progress, sum(map(contest.count_searches, families.values()))) as bar:
        for name, method in methods.items():
            with listening() as own_warnings:
                if isinstance(method, Outside):
                    entries[name] = entry = contest.of_outside(method)
                else:
                    entries[name] = entry = contest.of_family(families[name], known, bar)
                entry.row |= _counts(entry.networks)
            entry.row |= entry.networks.recovery(known) if known else {}
            entry.row |= areas_under(entry.curve, known) if known and entry.curve else {}
            if entry.selection:
                entry.selection = replace(entry.selection, warnings=(*warnings, *own_warnings))

    deciding = "penalised" if criterion is None else "networks"
    losses = {
        name: -entry.held_out[deciding].mean if has_samples else entry.row[tuner.criterion.name]
        for name, entry in entries.items()
    }
    # Where a coupling is not used, the simpler model should come first.
    sizes = {name: len(family.strengths) for name, family in families.items()}
    order = sorted(entries, key=lambda n: (np.nan_to_num(losses[n], nan=np.inf), sizes.get(n, 0)))
    ranked = [(name, entries[name]) for name in order]
    for _, entry in ranked if has_samples else ():
        entry.row = contest.held_out_columns(entry, entries[order[0]], deciding) | entry.row
    return Comparison(
        {name: entry.selection for name, entry in ranked if entry.selection},
        {name: entry.row for name, entry in ranked},
        outside={name: entry.networks for name, entry in ranked if not entry.selection},
        curves={name: entry.curve for name, entry in ranked if entry.curve},
        folding=tuner.folds_in_words,
        settings={"folds": len(tuner.folds), "nested": nested, "seed": seed} if has_samples else {},
    )


def _counts(networks: Networks) -> dict[str, float]:
    everyone, confirmed = class_numbers(networks, None), differences_of(networks).confirmed
    kept_apart = 1.0 * unequal(networks, everyone, "value")[None]
    return {
        "edges": int(networks.edge_counts.sum()),
        "shared": int(shared_of(networks).sum()),
        "unshared": int(unequal(networks, everyone, "presence").sum()),
        "differing": len(confirmed.rows),
        "unequal": int(at_pairs(networks, kept_apart, confirmed.rows, confirmed.columns).sum()),
        **rank_column(networks),
    }
