"""The user's own categories: names for codes, and bands of a number."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np

from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import option
from proxframe._runtime.words import listed
from proxframe._tables.cells import Cell, meaning, number, text
from proxframe._tables.columns import Words, as_words, cell_at, gaps
from proxframe._tables.sheet import Sheet


def name_codes(sheet: Sheet, name: str, labels: Mapping[str, str]) -> None:
    """Replace the codes in a column by names, in the order given. Codes may share a name."""
    column, names = sheet.columns[name], list[Cell](dict.fromkeys(map(text, labels.values())))
    wanted = {meaning(code): names.index(text(label)) for code, label in labels.items()}
    if isinstance(column, Words) and column.values is not None and set(wanted) & set(column.values):
        column = sheet.numbers(name)  # the codes behind the file's own labels
    words = as_words(column)
    places = words.moved([wanted.get(meaning(entry), -1) for entry in words.entries])
    if (is_unnamed := (places < 0) & ~gaps(words)).any():
        code = cell_at(words, row := int(is_unnamed.argmax()))
        remedy = f"Give it one in {option('labels')}, or declare it in {option('missing_codes')}."
        raise sheet.fault(row, name, f"{code!r} has no name. {remedy}")
    sheet.columns[name] = Words(names, places, True)
    coding = first_few([f"{code} as {label}" for code, label in labels.items()])
    sheet.reading.record(f"The codes in {name!r} were read thus: {coding}.")


def cut_into_bands(sheets: Sequence[Sheet], name: str, cuts: Sequence[Cell]) -> None:
    """Turn a column into bands, each from one cut up to but without the next."""
    columns = [sheet.numbers(sheet.find(name)) for sheet in sheets]
    values = np.concatenate(columns)
    limits = [_limit(cut, values[~np.isnan(values)]) for cut in cuts]
    if not limits or not np.all(np.diff([-np.inf, *limits, np.inf]) > 0):
        raise InputError(
            f"The cuts of {name!r} in {option('bands')} come to {limits}. Give rising numbers, "
            "such as 30 and 50, or rising percentiles, such as 33% and 67%."
        )
    shown = list(map(text, limits))
    between = (f"{low} to under {high}" for low, high in pairwise(shown))
    names: list[Cell] = [f"under {shown[0]}", *between, f"{shown[-1]} and over"]
    sheets[0].reading.record(f"The values of {name!r} were cut into bands at {listed(shown)}.")
    for sheet, column in zip(sheets, columns, strict=True):
        places = np.where(np.isnan(column), -1, np.digitize(column, limits))
        sheet.columns[sheet.find(name)] = Words(names, places, True)


def _limit(cut: Cell, values: Array) -> float:
    """A percentile is one of the values, so that the name of its band is exact."""
    found = number(text(cut).removesuffix("%"), ".")
    if found is None or not text(cut).endswith("%"):
        return np.nan if found is None else found
    is_valid = 0 < found < 100 and len(values)
    return float(np.percentile(values, found, method="higher")) if is_valid else np.nan
