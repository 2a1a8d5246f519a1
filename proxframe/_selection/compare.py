"""`compare`: several regularizers, each tuned on the same folds."""

import inspect
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances, as_covariances
from proxframe._data.samples import require_samples, samples_of
from proxframe._networks import (
    Naming,
    Networks,
    as_truth,
    at_pairs,
    class_numbers,
    differences_of,
    shared_of,
    unequal,
)
from proxframe._networks.hidden import rank_column
from proxframe._penalty.protocol import RegularizerOrClass
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.extras import optional
from proxframe._runtime.warning import keeps_warnings, listening, without_guesses
from proxframe._selection.criteria.choose import CriterionArgument
from proxframe._selection.criteria.cross_validation import standard_error
from proxframe._selection.criteria.folds import Folds
from proxframe._selection.criteria.held_out import held_out_score
from proxframe._selection.fit import Fit
from proxframe._selection.search.family import Family
from proxframe._selection.search.progress import JobBar
from proxframe._selection.select import select
from proxframe._selection.selection import Selection
from proxframe._selection.tuner import Tuner

_PRINTED = {
    "log_likelihood": ".4f", "standard_error": ".4f",
    "joint": ".1f", "aic": ".1f", "bic": ".1f", "ebic": ".1f", "stars": ".3f", "custom": ".6g",
    "edges": "d", "shared": "d", "differing": "d", "unequal": "d", "hidden": "d", "f1": ".3f",
    "seconds": ".1f",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The tuned regularizers, best first. It prints as a table.

    Attributes:
        selections: By name, the `Selection` of each regularizer.
        rows: By name, its row of the table. docs/comparing.md explains the columns.
        settings: The number of `folds`, whether they are `nested`, and their `seed`.
        warnings: The messages of all warnings that were given on the way.
    """

    selections: dict[str, Selection]
    rows: dict[str, dict[str, float]]
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def best(self) -> str:
        """The name with the highest held-out log-likelihood or, without samples, best criterion."""
        return next(iter(self.rows))

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame, indexed by name."""
        frame = optional("pandas", "tables").DataFrame.from_dict(self.rows, orient="index")
        return frame.rename_axis("regularizer")

    def __repr__(self) -> str:
        names = (name for each in self.selections.values() for name in each.path[0].strengths)
        forms = dict.fromkeys(names, ".3g") | _PRINTED
        columns = [["", *self.rows]] + [
            [name, *(format(row[name], form) if name in row else "" for row in self.rows.values())]
            for name, form in forms.items()
            if any(name in row for row in self.rows.values())
        ]
        widths = [max(map(len, column)) for column in columns]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in zip(*columns, strict=True)
        )


@keeps_warnings
def compare(
    covariances: Covariances | ArrayLike,
    regularizers: Mapping[str, RegularizerOrClass] | Sequence[RegularizerOrClass],
    *,
    criterion: CriterionArgument | None = None,
    truth: Networks | ArrayLike | None = None,
    folds: Folds = 5,
    seed: int = 0,
    nested: bool = False,
    **options: Any,
) -> Comparison:
    """Tune each regularizer, and score them all on the same folds.

    Args:
        covariances: From `empirical_covariances`. Precomputed ones with sample sizes are compared
            by an information criterion alone.
        regularizers: Classes or instances, as for `select`: a list, or a dict from name to each.
        criterion: What tunes each one. By default "cv", or "joint" without samples.
        truth: Known precisions, which add the scores of `Networks.recovery`.
        folds: As for `select`.
        seed: The seed of the folds.
        nested: Tune anew within each fold, so that no row helps to choose the strengths that
            score it. That takes one more search for each fold.
        **options: Passed to `select`.
    """
    covariances, named = as_covariances(covariances), _named(regularizers)
    has_samples = samples_of(covariances) is not None
    if nested:
        require_samples(covariances, "Nested cross-validation")
    if truth is not None:
        with without_guesses():
            truth = as_truth(truth, Naming.of(covariances))
    given = inspect.unwrap(select).__kwdefaults__ | options | {"folds": folds, "seed": seed}
    given["criterion"], progress = (
        criterion or ("cv" if has_samples else None),
        given.pop("progress"),
    )
    with listening() as warnings:
        tuner = Tuner.of(covariances, list(named.values()), always_folds=has_samples, **given)
    families, chosen = dict(zip(named, tuner.families, strict=True)), tuner.criterion.name
    inner = [tuner.on(split) for split in tuner.folds] if has_samples and nested else []
    selections, rows, held_out = {}, {}, {}
    with JobBar(progress, len(families) * (1 + len(inner))) as bar:
        for name, family in sorted(families.items(), key=lambda each: each[1].is_coupled):
            with listening() as own_warnings:
                started, tuned = time.perf_counter(), tuner.tune(family, bar)
                seconds = time.perf_counter() - started
                rows[name] = _row(tuned.selection, truth) | {"seconds": seconds}
                fits: list[Fit] = []
                if inner:
                    held_out[name], fits = _nested(tuner, inner, family, bar)
                elif has_samples:
                    held_out[name], fits = _held_out(tuner, family, tuned.selection, bar)
                tuned.warn(fits)
            selections[name] = replace(tuned.selection, warnings=(*warnings, *own_warnings))

    rank = {name: -held_out[name].mean() if held_out else rows[name][chosen] for name in named}
    # Where a coupling is not used, the simpler model should come first.
    order = sorted(
        named, key=lambda n: (np.nan_to_num(rank[n], nan=np.inf), len(families[n].strengths))
    )
    for name, scores in held_out.items():
        behind = held_out[order[0]] - scores
        rows[name] = {
            "log_likelihood": float(scores.mean()),
            "standard_error": standard_error(scores),
            "behind_best": float(behind.mean()),
            "behind_best_se": standard_error(behind),
        } | rows[name]
    return Comparison(
        {name: selections[name] for name in order},
        {name: rows[name] for name in order},
        settings={"folds": len(tuner.folds), "nested": nested, "seed": seed} if has_samples else {},
    )


def _named(
    regularizers: Mapping[str, RegularizerOrClass] | Sequence[RegularizerOrClass],
) -> dict[str, RegularizerOrClass]:
    if isinstance(regularizers, str) or not isinstance(regularizers, Mapping | Sequence):
        raise InputTypeError("regularizers must be a list, or a dict from name to regularizer.")
    if isinstance(regularizers, Mapping):
        named = {str(name): regularizer for name, regularizer in regularizers.items()}
    else:
        named = {(r if isinstance(r, type) else type(r)).__name__: r for r in regularizers}
    if not named or len(named) < len(regularizers):
        raise InputError("Give at least one regularizer, and name those of one class in a dict.")
    return named


def _row(selection: Selection, truth: Networks | None) -> dict[str, float]:
    networks, fit = selection.networks, selection.path[selection.best]
    everyone, confirmed = class_numbers(networks, None), differences_of(networks).confirmed
    kept_apart = 1.0 * unequal(networks, everyone, "value")[None]
    row: dict[str, float] = {
        **fit.strengths,
        selection.criterion: float(selection.scores[selection.criterion][selection.best]),
        "edges": int(networks.edge_counts.sum()),
        "shared": int(shared_of(networks).sum()),
        "unshared": int(unequal(networks, everyone, "presence").sum()),
        "differing": len(confirmed.rows),
        "unequal": int(at_pairs(networks, kept_apart, confirmed.rows, confirmed.columns).sum()),
        "gap": selection.result.gap,
    }
    row |= rank_column(networks)
    return row if truth is None else row | networks.recovery(truth)


def _held_out(
    tuner: Tuner, family: Family, selection: Selection, bar: JobBar
) -> tuple[Array, list[Fit]]:
    """Return the winner's log-likelihood on each fold, and the fits that this took."""
    if tuner.criterion.needs_folds:
        return np.asarray(selection.scores["cv_folds"][selection.best]), []
    best = selection.path[selection.best]
    rows = tuner.runner(family, bar).run([family.point_of(best.strengths)], tuner.folds)
    return np.array([row[0].held_out for row in rows]), [row[0] for row in rows]


def _nested(
    tuner: Tuner, inner: list[Tuner], family: Family, bar: JobBar
) -> tuple[Array, list[Fit]]:
    """Return the log-likelihood on each fold of what is chosen without it, and all fits."""
    scores: list[float] = []
    fits: list[Fit] = []
    for split, own in zip(tuner.folds, inner, strict=True):
        tuned = own.tune(family, bar)
        networks, fits = tuned.selection.networks, fits + tuned.fits
        scores.append(held_out_score(tuner.study.given, split, own.study.given, networks))
    return np.array(scores), fits
