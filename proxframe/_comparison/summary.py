"""What `simulation_study` returns: its tables and curves."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from proxframe._networks.recovery import Curve
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.spreadsheets import encoding_for_excel, without_formulas

if TYPE_CHECKING:
    from pandas import DataFrame

_MAIN = ("edges", "edge_precision", "edge_recall", "f1", "squared_error", "auc", "change_auc")


class Place(NamedTuple):
    """One method on one data set."""

    setting: str
    method: str
    seed: int


class Outcome(NamedTuple):
    """Its scores, its first warning, and the error that has left it without scores."""

    scores: dict[str, float]
    curve: Curve
    warning: str
    error: str


@dataclass(frozen=True, eq=False, repr=False)
class SimulationStudy:
    """The scores of every method on every data set. It prints as a table.

    Attributes:
        warnings: The messages of all warnings that were given on the way.
    """

    outcomes: dict[Place, Outcome]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    def replicates(self) -> "DataFrame":
        """Return the scores with one row for each method and `seed`, and for each setting."""
        return self._frame([place._asdict() | o.scores for place, o in self.outcomes.items()])

    def to_pandas(self) -> "DataFrame":
        """Return the mean of each score, and beside it its standard error, such as `f1_se`.

        The index is the method, after the setting if there are several. `replicates` counts the
        data sets on which a method has not failed.
        """
        groups = self.replicates().drop(columns="seed").groupby(self._index, sort=False)
        table = groups.agg(["mean", "sem"])
        table.columns = [name + "_se" * (kind == "sem") for name, kind in table.columns]
        return table.assign(replicates=groups["seconds"].count())

    def curves(self) -> "DataFrame":
        """Return the means of `Path.recovery` at each `point` of each regularizer's path."""
        rows = [
            place._asdict() | {"point": point} | dict(scores)
            for place, outcome in self.outcomes.items()
            for point, scores in enumerate(outcome.curve)
        ]
        frame = self._frame(rows, "point").drop(columns="seed")
        frame = frame.drop(columns=["lambda1", "lambda2"], errors="ignore")
        return frame.groupby([*self._index, "point"], sort=False).mean().reset_index()

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `to_pandas()`."""
        text = self.to_pandas().rename(index=without_formulas, columns=without_formulas).to_csv()
        Path(path).write_text(text, encoding_for_excel(text), newline="")

    def to_latex(
        self, path: str | os.PathLike[str] | None = None, columns: Sequence[str] | None = None
    ) -> str:
        """Return a table for the package booktabs, with cells like 0.912 (0.004).

        Args:
            path: A file to write it to as well.
            columns: The scores to show; by default the main ones.
        """
        optional("jinja2", "plot")
        cells = self._cells(columns).rename(columns=lambda name: name.replace("_", " "))
        alignment = "l" * len(self._index) + "r" * len(cells.columns)
        text: str = cells.to_latex(
            escape=True, column_format=alignment, index_names=False, multirow=False
        )
        if path is not None:
            Path(path).write_text(text, "utf-8")
        return text

    def __repr__(self) -> str:
        return str(self._cells(None).to_string(index_names=False))

    @property
    def _index(self) -> list[str]:
        return ["setting", "method"][not any(place.setting for place in self.outcomes) :]

    def _frame(self, rows: Sequence[dict[str, object]], *needed: str) -> "DataFrame":
        frame = optional("pandas", "tables").DataFrame(
            rows, columns=None if rows else [*Place._fields, *needed]
        )
        kept: DataFrame = frame if "setting" in self._index else frame.drop(columns="setting")
        return kept

    def _cells(self, columns: Sequence[str] | None) -> "DataFrame":
        table = self.to_pandas()
        known = [name for name in table.columns if f"{name}_se" in table]
        if columns is None:
            is_usual = "true_positive_rate" in known
            columns = [name for name in known if name in _MAIN or not is_usual]
        elif isinstance(columns, str) or not set(columns) <= set(known):
            raise InputError(f"columns is {columns!r}. Give a list from {', '.join(known)}.")
        return table[[]].assign(**{n: _rounded(table[n], table[f"{n}_se"]) for n in columns})


def _rounded(means: Sequence[float], errors: Sequence[float]) -> list[str]:
    """Give a column three digits, and up to two more where its errors need them."""
    largest, widest = (np.abs(np.nan_to_num(each)).max() for each in (means, errors))
    usual = 3 if largest <= 1 else 2 - np.floor(np.log10(largest))
    digits = int(max(np.clip(-np.floor(np.log10(widest or 1)), usual, usual + 2), 0))
    return [
        "" if np.isnan(mean) else f"{mean:.{digits}f}" + f" ({error:.{digits}f})" * (error >= 0)
        for mean, error in zip(means, errors, strict=True)
    ]
