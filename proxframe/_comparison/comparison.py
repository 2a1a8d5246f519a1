"""What `compare` returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from proxframe._networks import Networks
from proxframe._networks.recovery import Curve
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.words import listed
from proxframe._selection.selection import Selection, criterion_of

if TYPE_CHECKING:
    from pandas import DataFrame

# Within this many standard errors of the best, a method is as good.
TIED = 2.0
_PRINTED = {
    "log_likelihood": ".4f", "behind_best": ".4f", "behind_best_se": ".4f",
    "joint": ".1f", "aic": ".1f", "bic": ".1f", "ebic": ".1f", "stars": ".3f", "custom": ".6g",
    "edges": "d", "shared": "d", "differing": "d", "hidden": "d", "f1": ".3f", "auc": ".3f",
    "seconds": ".1f",
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The methods, best first. It prints as a table, with the verdict.

    Attributes:
        selections: By name, the `Selection` of each regularizer.
        rows: By name, each method's row of the table. docs/comparing.md explains the columns.
        outside: By name, the networks of each outside method.
        curves: With a truth, the rows of `Path.recovery` along each regularizer's path.
        folding: How rows were held out, in words, if they were.
        settings: The number of `folds`, whether they are `nested`, and their `seed`.
        warnings: The messages of all warnings that were given on the way.
    """

    selections: dict[str, Selection]
    rows: dict[str, dict[str, float]]
    outside: dict[str, Networks] = field(default_factory=dict, kw_only=True)
    curves: dict[str, Curve] = field(default_factory=dict, kw_only=True)
    folding: str = field(default="", kw_only=True)
    settings: dict[str, float] = field(default_factory=dict, kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def best(self) -> str:
        """The name with the highest held-out log-likelihood or, without samples, best criterion."""
        return next(iter(self.rows))

    @property
    def tied(self) -> list[str]:
        """The other names that the folds do not separate from the best."""
        return [
            name
            for name, row in list(self.rows.items())[1:]
            if "behind_best" in row and row["behind_best"] <= TIED * row["behind_best_se"]
        ]

    @property
    def networks(self) -> dict[str, Networks]:
        """By name, the networks of every method."""
        found = {name: each.networks for name, each in self.selections.items()} | self.outside
        return {name: found[name] for name in self.rows}

    def to_pandas(self) -> "DataFrame":
        """Return the table as a DataFrame, indexed by name."""
        frame = optional("pandas", "tables").DataFrame(list(self.rows.values()), list(self.rows))
        named: DataFrame = frame.rename_axis("regularizer")
        return named

    def __repr__(self) -> str:
        names = (name for each in self.selections.values() for name in each.path[0].strengths)
        forms, rows = dict.fromkeys(names, ".3g") | _PRINTED, self.rows.items()
        cells = {n: {k: format(row[k], f) for k, f in forms.items() if k in row} for n, row in rows}
        columns = [key for key in forms if any(key in row for row in cells.values())]
        return "\n".join([_as_text(cells, columns), "", *verdict_of(self)])


def verdict_of(comparison: Comparison) -> list[str]:
    """Say which method is best, and whether the data decide that."""
    best, *others = comparison.rows
    if not others:
        return [f"Only one method, “{best}”, was given."]
    if "behind_best" not in comparison.rows[best]:
        return [f"The best by {criterion_of(comparison.selections[best]).title} is “{best}”."]
    lead = "It leads all others by more than two standard errors."
    if tied := [f"“{name}”" for name in comparison.tied]:
        lead = f"It is tied with {listed(tied)}, within two standard errors."
    return [f"The one that best predicts held-out rows is “{best}”.", lead]


def is_ranked_unrefitted(comparison: Comparison) -> bool:
    """Whether the likelihood that ranks the rows is not that of their networks."""
    rows = [row for row in comparison.rows.values() if "networks_log_likelihood" in row]
    return any(abs(row["networks_log_likelihood"] - row["log_likelihood"]) > 0 for row in rows)


def best_regularizer(comparison: Comparison) -> str:
    """Return its name. An outside method may be better still."""
    if not comparison.selections:
        raise InputError("Only outside methods were compared. Draw their `networks` instead.")
    return next(name for name in comparison.rows if name in comparison.selections)


def _as_text(cells: Mapping[str, Mapping[str, str]], names: list[str]) -> str:
    columns = [["", *cells]] + [[n, *(row.get(n, "") for row in cells.values())] for n in names]
    widths = [max(map(len, column)) for column in columns]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])])
        for line in zip(*columns, strict=True)
    )
