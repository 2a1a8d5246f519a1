"""Which columns of a sheet are variables."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from proxframe._cli import cells
from proxframe._cli.options import DATE_ORDERS
from proxframe._cli.rows import Reading
from proxframe._cli.scales import is_usual_answer
from proxframe._cli.sheet import Sheet
from proxframe._data.compositions import log_ratios
from proxframe._data.gaps import observed_variances
from proxframe._data.nominal import counts_upwards, is_identifier_name
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError, first_few

# In a wide table, some column far from its ends will count upwards by chance.
_ENDS = 25


def without_bystanders(
    sheet: Sheet, names: Sequence[str], kept: Collection[str], reading: Reading
) -> list[str]:
    """Leave out remarks, identifiers and empty columns, and say so."""
    left_out: dict[str, list[str]] = {}
    for place, name in enumerate(names):
        is_near_an_end = min(place, len(names) - 1 - place) < _ENDS and not sheet.rows_in_file
        if name not in kept and (reason := _reason(sheet, name, is_near_an_end)):
            left_out.setdefault(reason, []).append(name)
    for reason, own in left_out.items():
        reading.note(f"{sheet.path}: left out {first_few(list(map(repr, own)), most=40)} {reason}.")
    gone = {name for own in left_out.values() for name in own}
    if not (found := [name for name in names if name not in gone]):
        raise InputError(f"{sheet.path} has no column left to use as a variable.")
    if coded := [repr(name) for name in found if name not in kept and _is_nominal(sheet, name)]:
        reading.note(
            f"{sheet.path}: used the codes of the categories in {first_few(coded)} as numbers. If "
            "they have no order, give --categorical or --drop."
        )
    return found


def most_variable(tables: Sequence[Array], count: int, *, compositional: bool) -> Indices:
    """Return, in their order, the columns with the largest variance over the rows of all tables."""
    values = tables[0] if len(tables) == 1 else np.concatenate(tables)
    if compositional:
        parts = values[np.nansum(values, axis=1) > 0]
        values = log_ratios(parts, are_counts=not (parts % 1 > 0).any())
    return np.sort(np.argsort(-observed_variances(values), kind="stable")[:count])


def _reason(sheet: Sheet, name: str, may_count_up: bool) -> str:
    if name in sheet.codes:
        return ""
    if not sheet.is_plain(name):
        if _is_words(sheet.entries(name), len(sheet)):
            return "as text. --keep or --levels reads answers as numbers"
    elif np.isnan(sheet.rough_numbers(name)).all():
        return "as empty"
    if (may_count_up or is_identifier_name(name)) and _is_identifier(sheet, name):
        return "as an identifier. --keep makes it a variable"
    return ""


def _is_nominal(sheet: Sheet, name: str) -> bool:
    """Whether a column has three or more labelled categories that are on no usual scale."""
    labels = sheet.value_labels.get(name, {})
    if len(labels) < 3 or not set(sheet.entries(name)) <= set(map(cells.text, labels)):
        return False
    return 2 * sum(map(is_usual_answer, labels.values())) < len(labels)


def _is_words(entries: Collection[str], n_rows: int) -> bool:
    """Whether a column holds remarks or categories, and not numbers that are badly written."""
    if any(map(cells.is_number, entries)):
        return False
    # A few labels like B2 are categories.
    numeric = r"\W*\d" if 2 * len(entries) <= n_rows else r".*\d"
    return 2 * sum(not re.match(numeric, entry) for entry in entries) > len(entries)


def _is_identifier(sheet: Sheet, name: str) -> bool:
    """Whether a column plainly names the rows. One that merely looks so is an error."""
    column, values = sheet.columns[name], sheet.rough_numbers(name)
    if np.isnan(values).all():
        if any(map(cells.is_number, column)):
            return False
        is_dates = any(cells.date(column[0], order) for order in DATE_ORDERS)
        leads = name == next(iter(sheet.columns)) and re.search(
            r"^[^\W\d]|^\S*[^\W\d]\S*$", cells.text(column[0])
        )
        return bool(
            is_dates or is_identifier_name(name) or (leads and len(set(column)) == len(column))
        )
    if np.isinf(values).any() or not np.all(np.isnan(values) | (values == np.round(values))):
        return False
    if is_identifier_name(name):
        return True
    if counts_upwards(values):
        raise sheet.fault(
            0, name, "the column counts upwards, like an identifier. Give --drop or --keep for it."
        )
    return False
