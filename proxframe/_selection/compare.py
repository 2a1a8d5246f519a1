"""`compare`: several regularizers, each tuned on the same folds."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._core.arrays import Array
from proxframe._core.errors import InputError, InputTypeError
from proxframe._core.extras import optional
from proxframe._data.samples import SampleCovariances
from proxframe._networks import Networks, differs
from proxframe._selection import criteria
from proxframe._selection.family import family_of
from proxframe._selection.runner import SOLVE_OPTIONS, Runner, report_failures
from proxframe._selection.select import Criterion, Selection, select
from proxframe._selection.splits import stratified_folds
from proxframe._solve.covariances import Covariances, as_covariances

_PRINTED = {
    "lambda1": ".3g", "lambda2": ".3g", "log_likelihood": ".4f", "standard_error": ".4f",
    "aic": ".1f", "bic": ".1f", "ebic": ".1f", "stars": ".3f", "edges": "d", "shared": "d",
    "differing": "d", "unequal": "d", "f1": ".3f", "seconds": ".1f",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The tuned regularizers, best first. It prints as a table.

    Attributes:
        selections: By name, the `Selection` of each regularizer.
        rows: By name, its row of the table. docs/comparing.md explains the columns.
    """

    selections: dict[str, Selection]
    rows: dict[str, dict[str, float]]

    @property
    def best(self) -> str:
        """The name with the highest held-out log-likelihood or, without samples, best criterion."""
        return next(iter(self.rows))

    def to_pandas(self) -> Any:
        """Return the table as a DataFrame, indexed by name."""
        frame = optional("pandas", "tables").DataFrame.from_dict(self.rows, orient="index")
        return frame.rename_axis("regularizer")

    def __repr__(self) -> str:
        columns = [["", *self.rows]] + [
            [name, *(format(row[name], form) for row in self.rows.values())]
            for name, form in _PRINTED.items()
            if name in self.rows[self.best]
        ]
        widths = [max(map(len, column)) for column in columns]
        return "\n".join(
            "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
            for line in zip(*columns, strict=True)
        )


def compare(
    covariances: Covariances | ArrayLike,
    regularizers: Mapping[str, Any] | Sequence[Any],
    *,
    criterion: Criterion | None = None,
    truth: Networks | ArrayLike | None = None,
    folds: int = 5,
    seed: int = 0,
    **options: Any,
) -> Comparison:
    """Tune each regularizer, and score them all on the same folds.

    Args:
        covariances: From `empirical_covariances`. Precomputed ones with sample sizes are compared
            by an information criterion alone.
        regularizers: Classes or instances, as for `select`: a list, or a dict from name to each.
        criterion: What tunes each one. By default "cv", or "ebic" without samples.
        truth: Known precisions, which add the scores of `Networks.recovery`.
        folds: The number of folds.
        seed: The seed of the folds.
        **options: Passed to `select`.
    """
    covariances, named = as_covariances(covariances), _named(regularizers)
    has_samples = isinstance(covariances, SampleCovariances)
    criterion = criterion or ("cv" if has_samples else "ebic")
    # Refuse what is going to fail before spending time on the others.
    families = {name: family_of(regularizer) for name, regularizer in named.items()}
    if criterion in criteria.INFORMATION_CRITERIA:
        for family in families.values():
            criteria.require_information(criterion, family.at(1.0, 1.0), covariances.sample_sizes)
    if truth is not None:
        truth = truth if isinstance(truth, Networks) else Networks(truth)
        truth._require_size(covariances.shape[:2])

    selections, rows, held_out = {}, {}, {}
    for name, regularizer in named.items():
        started = time.perf_counter()
        own: dict[str, Any] = options if families[name].is_coupled else options | {"lambda2": None}
        selection = select(
            covariances, regularizer, criterion=criterion, folds=folds, seed=seed, **own
        )
        selections[name], rows[name] = selection, _row(selection, truth)
        rows[name]["seconds"] = time.perf_counter() - started
        if isinstance(covariances, SampleCovariances):
            held_out[name] = _held_out(covariances, selection, folds, seed, options)

    rank = {name: -held_out[name].mean() if held_out else rows[name][criterion] for name in named}
    order = sorted(named, key=lambda name: np.nan_to_num(rank[name], nan=np.inf))
    for name, scores in held_out.items():
        behind = held_out[order[0]] - scores
        rows[name] = {
            "log_likelihood": float(scores.mean()),
            "standard_error": criteria.standard_error(scores),
            "behind_best": float(behind.mean()),
            "behind_best_se": criteria.standard_error(behind),
        } | rows[name]
    return Comparison(
        {name: selections[name] for name in order}, {name: rows[name] for name in order}
    )


def _named(regularizers: Mapping[str, Any] | Sequence[Any]) -> dict[str, Any]:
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
    networks, fit = Networks(selection.result), selection.path[selection.best]
    row: dict[str, float] = {
        "lambda1": fit.lambda1,
        "lambda2": fit.lambda2,
        selection.criterion: float(selection.scores[selection.criterion][selection.best]),
        "edges": int(networks.edge_counts.sum()),
        "shared": int(networks.values.all(0).sum()),
        "differing": int(differs(networks.values, "presence").sum()),
        "unequal": int(differs(networks.values, "value").sum()),
        "gap": selection.result.gap,
    }
    return row if truth is None else row | networks.recovery(truth)


def _held_out(
    data: SampleCovariances, selection: Selection, folds: int, seed: int, options: dict[str, Any]
) -> Array:
    """Return the winner's log-likelihood on each fold."""
    if selection.criterion == "cv":
        return np.asarray(selection.scores["cv_folds"][selection.best])
    solving = {name: value for name, value in options.items() if name in SOLVE_OPTIONS}
    family, fit = family_of(selection.regularizer), selection.path[selection.best]
    runner = Runner(data, family, solving, options.get("n_jobs"), False, options.get("checkpoint"))
    rows = runner.run([(fit.lambda1, fit.lambda2)], stratified_folds(data, folds, seed))
    report_failures([row[0] for row in rows])
    return np.array([row[0].held_out if row[0].converged else np.nan for row in rows])
