"""Which rows and columns of a table are used, and what is refused."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from proxframe._data.compositions import log_ratios
from proxframe._data.diagnostics import is_covariance_matrix
from proxframe._data.gaps import spans
from proxframe._data.recipe import Recipe, Rows
from proxframe._data.remarks import listed_names
from proxframe._data.samples import Samples
from proxframe._data.tables import Table
from proxframe._runtime.arrays import Array, Flags, Indices, Mask
from proxframe._runtime.errors import InputError, InputTypeError, first_few
from proxframe._runtime.messages import either

# `ordinal=True` takes the columns with at most so many values; a listed one may have more.
_FEW_LEVELS, _MOST_LEVELS = 12, 50
_MOST_NAMED = 100


class Cleaning:
    """The classes of a table on their way to `Samples`. `notes` say what was left out."""

    def __init__(self, table: Table) -> None:
        self.names, self.notes = table.names, list[str]()
        self.classes: dict[Hashable, Rows] = {}
        for label, own in table.classes.items():
            # Classes lie apart, so that no lag reaches from one into another.
            steps = np.arange(len(own)) + 2 * sum(map(len, self.classes.values()))
            self.classes[label] = Rows(table.values[own], table.covariates.matrix[own], own, steps)
        if unclassed := len(table.values) - sum(map(len, self.classes.values())):
            self.notes.append(f"Rows left out because their class is missing: {unclassed:,}.")

    @property
    def measured(self) -> Mask:
        """Which variables have any value in each class."""
        return np.array([~np.isnan(rows.values).all(0) for rows in self.classes.values()])

    def refuse_matrices(self) -> None:
        """Refuse what holds covariances already."""
        for (label, rows), own in zip(self.classes.items(), self.measured, strict=True):
            is_square = len(rows) in (len(own), own.sum())
            values = rows.values if len(rows) == len(own) or not is_square else rows.values[:, own]
            if is_square and is_covariance_matrix(values):
                raise InputError(
                    f"The table of class {label!r} is a correlation or covariance matrix, not "
                    "samples. Pass Covariances(matrices, sample_sizes=[...]) instead, with the "
                    "number of samples behind each."
                )

    def require_covariates(self, missing: str) -> None:
        """Leave out the rows that lack a covariate, if that is allowed."""
        lacking = [np.isnan(rows.covariates).any(1) for rows in self.classes.values()]
        if (count := sum(map(np.count_nonzero, lacking))) and missing == "error":
            raise InputError(
                f"A covariate is missing in {count} rows. Fill it in, or "
                + either('pass missing="drop", "pairwise" or "em"', "give any other --missing")
                + ", which will leave out those rows."
            )
        self._drop_rows(lacking, "a covariate is missing")

    def choose_variables(self, variables: str, missing: str) -> None:
        """Deal with the variables that some class has no value of."""
        measured = self.measured
        if variables == "intersection":
            self._drop_columns(~measured.all(0), "not every class has them")
        elif variables == "union":
            self._drop_columns(~measured.any(0), "no class has them")
        elif not measured.all():
            k = int(np.argmin(measured.all(1)))
            lacking = listed_names(self.names, ~measured[k])
            remedy = either(
                'Pass variables="union" or "intersection"', "Give --variables union or intersection"
            )
            gaps = either('missing="em" or "pairwise"', "--missing em or pairwise")
            raise InputError(
                f"In class {list(self.classes)[k]!r}, all values of {lacking} are missing. "
                f"{remedy}." + f" Other missing values need {gaps}." * (missing == "error")
            )

    def handle_gaps(self, missing: str) -> None:
        """Refuse missing values, or leave out the rows that cannot be used."""
        pairs = zip(self.classes.values(), self.measured, strict=True)
        gaps = [np.isnan(rows.values) & measured for rows, measured in pairs]
        counts = np.sum([each.sum(0) for each in gaps], axis=0)
        if not counts.any():
            return
        order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
        by_column = first_few([f"{self.names[j]!r} ({counts[j]:,})" for j in order], most=30)
        if missing == "error":
            row, column = min(
                (int(rows.positions[i]), int(own[i].argmax()))
                for rows, own in zip(self.classes.values(), gaps, strict=True)
                for i in np.flatnonzero(own.any(1))
            )
            raise InputError(
                f"X has {counts.sum():,} missing values, the first in row {row}, variable "
                f'{self.names[column]!r}. By variable: {by_column}. Pass missing="em" to use all '
                'observed values, or "pairwise" or "drop"; or impute them.'
            )
        if missing == "drop":
            self._drop_rows([each.any(1) for each in gaps], "a value is missing")
        else:
            empty = [np.isnan(rows.values).all(1) for rows in self.classes.values()]
            self._drop_rows(empty, "they have no values")

    def take_log_ratios(self) -> None:
        """Replace parts by their centred log-ratios."""
        n_zeros, measured = 0, self.measured
        are_counts = not any((rows.values % 1 > 0).any() for rows in self.classes.values())
        for (label, rows), own in zip(self.classes.items(), measured, strict=True):
            self._require_parts(rows.values[:, own], rows.positions, np.flatnonzero(own))
            n_zeros += int(np.count_nonzero(rows.values == 0))
            ratios = log_ratios(rows.values, are_counts=are_counts)
            self.classes[label] = replace(rows, values=ratios)
        how = "0.5" if are_counts else "half of the least positive value of its row"
        zeros = f"Each of the {n_zeros:,} zeros became {how}." if n_zeros else "There are no zeros."
        self.notes.append(f"Compositions were turned into centred log-ratios. {zeros}")

    def constant_values(self) -> Mask:
        """Return which variables have one value in each class."""
        return np.array([spans(rows.values) == 0 for rows in self.classes.values()])

    def drop_constant(self, constant: Mask, variables: str) -> None:
        """Leave out constant variables: under a union, only where they are constant."""
        if variables != "union":
            self._drop_columns(constant.any(0), "they are constant in some class")
            return
        for (label, rows), own in zip(self.classes.items(), constant, strict=True):
            self.classes[label] = replace(rows, values=np.where(own, np.nan, rows.values))
        named = listed_names(self.names, constant.any(0), _MOST_NAMED)
        self.notes.append(f"Taken as not measured where they are constant: {named}.")
        self._drop_columns(~self.measured.any(0), "they are constant in every class")

    def refusal_of_constant(self, constant: Mask, *, are_adjusted: bool) -> InputError:
        """Return the error that names every constant variable."""
        labels, places = list(self.classes), dict[tuple[int, ...], list[str]]()
        columns = np.flatnonzero(constant.any(0))
        for j in columns[:_MOST_NAMED]:
            places.setdefault(tuple(np.flatnonzero(constant[:, j])), []).append(repr(self.names[j]))
        parts = [
            f"{', '.join(names)} {'are' if len(names) > 1 else 'is'} constant in "
            + ("every class" if len(own) == len(labels) > 1 else "class ")
            + first_few([repr(labels[k]) for k in own if not len(own) == len(labels) > 1])
            for own, names in places.items()
        ]
        rest = f", and so are {len(columns) - _MOST_NAMED} more" * (len(columns) > _MOST_NAMED)
        return InputError(
            f"Variable{'s' * (len(columns) > 1)} {'; '.join(parts)}{rest}"
            f"{', given the covariates' * are_adjusted}. A variance of zero leaves the precision "
            "unbounded. "
            + either(
                "Pass drop_constant=True, or give a positive ridge.",
                "Give --drop-constant, or give --ridge.",
            )
        )

    def require_rows(self, recipe: Recipe) -> None:
        """Refuse a class that centring leaves nothing of."""
        for label, rows in self.classes.items():
            if len(rows) == 1 and (recipe.center == "class" or recipe.is_latent):
                centers = either('center="global" or "none"', "--center global or none")
                otherwise = "" if recipe.is_latent else f", or use {centers}"
                raise InputError(
                    f"Class {label!r} has one sample, which leaves nothing after centring per "
                    f"class. Drop or merge the class{otherwise}."
                )

    def require_finite_squares(self) -> None:
        """Refuse values whose sum of squares would overflow."""
        for label, rows in self.classes.items():
            extremes = np.fmax.reduce(rows.values), np.fmin.reduce(rows.values)
            largest = np.nan_to_num(np.abs(extremes).max(0))
            if largest.max() > np.sqrt(np.finfo(float).max / len(rows)) / 2:
                raise InputError(
                    f"In class {label!r}, variable {self.names[largest.argmax()]!r} reaches "
                    f"{largest.max():.3g}, so its variance overflows. Correct that value, or "
                    "divide the variable by a large number."
                )

    def ordinal_items(self, ordinal: bool | Iterable[Hashable]) -> list[Hashable]:
        """Return the names of the columns that the `ordinal` argument means."""
        listed: list[Hashable] | None
        if isinstance(ordinal, bool | np.bool_):
            listed = None if ordinal else []
        elif isinstance(ordinal, Iterable):
            listed = [ordinal] if isinstance(ordinal, str) else list(ordinal)
        else:
            raise InputTypeError(f"ordinal is {ordinal!r}. Give True, or a list of columns.")
        if listed == []:
            return []
        values = np.sort(np.concatenate([rows.values for rows in self.classes.values()]), axis=0)
        levels = dict(zip(self.names, 1 + (np.diff(values, axis=0) > 0).sum(0), strict=True))
        if listed is None:
            most = min(_FEW_LEVELS, len(values) // 2)
            if found := [name for name, count in levels.items() if count <= most]:
                return found
            raise InputError(
                f"No column has at most {most} different values, so none looks ordinal. Leave "
                f"out {either('ordinal=True', '--ordinal')}."
            )
        for name in listed:
            if name not in levels:
                known = listed_names(self.names, np.ones(len(levels), bool))
                raise InputError(f"The ordinal item {name!r} is no variable. Choose from {known}.")
            if levels[name] > _MOST_LEVELS:
                raise InputError(
                    f"The ordinal item {name!r} has {levels[name]} different values. Leave it out "
                    "of the list, and it counts as continuous."
                )
        return listed

    def samples(self, recipe: Recipe, items: Sequence[Hashable]) -> Samples:
        """Return the covariances of what is left."""
        wanted = set(items)
        ordinal = [j for j, name in enumerate(self.names) if name in wanted]
        rows = list(self.classes.values())
        return Samples(rows, replace(recipe, ordinal=ordinal or ()), self.names, self.classes)

    def _require_parts(self, parts: Array, positions: Indices, columns: Indices) -> None:
        if len(columns) < 3:
            raise InputError("A composition needs at least three parts. Give more columns.")
        if np.isnan(parts).any():
            remedy = either('missing="drop"', "--missing drop")
            raise InputError(f"A log-ratio needs all parts of its row. Use {remedy}.")
        if (parts < 0).any():
            i, j = np.argwhere(parts < 0)[0]
            raise InputError(
                f"Variable {self.names[columns[j]]!r} is negative in row {positions[i]}. Give a "
                "composition as counts or proportions, not their logarithms."
            )
        if not parts.any(1).all():
            row = positions[parts.any(1).argmin()]
            raise InputError(f"Row {row} holds only zeros, which is no composition. Drop it.")

    def _drop_rows(self, unwanted: Sequence[Flags], reason: str) -> None:
        if not (count := sum(map(np.count_nonzero, unwanted))):
            return
        for (label, rows), own in zip(self.classes.items(), unwanted, strict=True):
            if np.count_nonzero(~own) < min(2, len(rows)):
                raise InputError(
                    f"Class {label!r} has {np.count_nonzero(~own)} of {len(rows)} rows left, "
                    f"because {reason}. Fill in the gaps, or leave out the columns with most."
                )
            self.classes[label] = rows.take(np.flatnonzero(~own))
        total = sum(map(np.size, unwanted))
        self.notes.append(f"Rows left out because {reason}: {count:,} of {total:,}.")

    def _drop_columns(self, unwanted: Flags, reason: str) -> None:
        if not unwanted.any():
            return
        if unwanted.all():
            raise InputError(f"No variable is left, because {reason}. Check the columns' names.")
        named = listed_names(self.names, unwanted, _MOST_NAMED)
        self.notes.append(f"Variables left out because {reason}: {named}.")
        self.names = tuple(self.names[j] for j in np.flatnonzero(~unwanted))
        self.classes = {
            label: replace(rows, values=rows.values[:, ~unwanted])
            for label, rows in self.classes.items()
        }
