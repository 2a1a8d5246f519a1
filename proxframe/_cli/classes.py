"""The class, subject or time of each row: from columns, or from the names of files."""

import re
import unicodedata
from collections.abc import Callable, Collection, Hashable, Sequence

import numpy as np
import pandas as pd

from proxframe._data.ordering import natural_order
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.words import counted
from proxframe._tables.cells import is_number, meaning, text
from proxframe._tables.columns import Words, as_words, gaps, texts
from proxframe._tables.dates import is_date
from proxframe._tables.sheet import Sheet

_ENDINGS = (
    r"(?i)(\.(csv|tsv|txt|xls[xb]?|ods|z?sav|por|dta|sas7bdat|xpt|parquet|feather|arrow|h5ad|biom|"
    r"gz|bz2|xz|zip))+$"
)
# How shells sort *.csv: by code points, or by a locale that skips punctuation or puts it first.
_COLLATIONS: tuple[Callable[[str], str], ...] = (
    str,
    lambda name: re.sub(r"[\W_]", "", _bare(name)),
    lambda name: re.sub(r"[\W_]", " ", _bare(name)),
)
# Times such as t10, 9:30 or 2024 Q1, with each run of digits as 0.
_COUNTED = re.compile(r"\D+0|0(:0){1,2}|0\W?[QW]0")


def classes_of_files(sheets: Sequence[Sheet]) -> "pd.Categorical":
    """Name a class after each file. A shell lists t10 before t2; any other order was typed."""
    paths, reading = [sheet.path for sheet in sheets], sheets[0].reading
    labels = [text(re.sub(_ENDINGS, "", path.name)) for path in paths]
    if len(set(labels)) < len(labels):
        folders = [text(path.resolve().parent.name) for path in paths]
        labels = list(map("{}/{}".format, folders, labels))
    if len(set(labels)) < len(labels):
        raise InputError("Two files have the same name. Each names a class, so give each one once.")
    keys = ([collated(str(path)) for path in paths] for collated in _COLLATIONS)
    order = natural_order(labels) if any(own == sorted(own) for own in keys) else labels
    if order != labels and not reading.classes:
        reading.note(f"Put the files in the order {first_few(order)}. --class-order gives another.")
    return pd.Categorical(labels, order).repeat(list(map(len, sheets)))


def classes_of_rows(sheet: Sheet, names: Sequence[str], missing: str | None) -> "pd.Categorical":
    """Leave out the rows without a class. Several columns are joined, the first leading."""
    _drop_unclassed(sheet, names, missing)
    if len(names) == 1:
        return labels_in(sheet, names[0], sheet.reading.classes)
    columns = [labels_in(sheet, name) for name in names]
    found, places = np.unique([own.codes for own in columns], axis=1, return_inverse=True)
    parts = (own.categories[codes] for own, codes in zip(columns, found, strict=True))
    labels = [" / ".join(map(str, each)) for each in zip(*parts, strict=True)]
    if len(set(labels)) < len(labels):
        raise InputError(f"{sheet.path}: two classes would have one name. Remove ' / ' from them.")
    return pd.Categorical.from_codes(places.ravel(), labels)


def labels_in(sheet: Sheet, name: str, listed: Collection[str] = ()) -> "pd.Categorical":
    """Return a column as labels in their order: text, or dates if all are and none is listed."""
    sheet.require_filled(name, "class")
    words, first = as_words(sheet.columns[name]), dict[Hashable, int]()
    for entry, label in enumerate(() if words.is_ordered else words.entries):
        spelling = meaning(unicodedata.normalize("NFKC", text(label)).rstrip("."))
        other = first.setdefault(spelling, entry)
        if other != entry and not {label, words.entries[other]} <= set(listed):
            raise sheet.fault(
                words.first_row(entry),
                name,
                f"{label!r} differs only in case or spelling from {words.entries[other]!r} in "
                f"{sheet.place(words.first_row(other), name)}. Spell them alike, or list both in "
                "--class-order.",
            )
    if not (listed or words.is_ordered) and all(map(is_date, words.entries)):
        return _dates_in(sheet, name)
    found = pd.Categorical.from_codes(words.places, words.entries).remove_unused_categories()
    return found if words.is_ordered else found.reorder_categories(natural_order(found.categories))


def subjects_in(sheet: Sheet, name: str) -> list[str]:
    """Return a column as names. Among initials, NA would make one person of all unknown ones."""
    if isinstance(column := sheet.columns[name], Words):
        sheet.columns[name] = column.without(["NA"])
    sheet.require_filled(name, "subject")
    return texts(sheet.columns[name])


def times_in(sheet: Sheet, name: str) -> Sequence[Hashable]:
    """Return a column as numbers or dates, or as text that is ordered by its digits."""
    sheet.require_filled(name, "time")
    if isinstance(column := sheet.columns[name], Words) and column.values is None:
        if column.is_ordered:
            return list(map(int, column.places + 1))
        if not column.is_mostly(is_number):
            shapes = {re.sub(r"\d+", "0", text(entry)) for entry in column.entries}
            is_counted = len(shapes) == 1 and _COUNTED.fullmatch(shapes.pop())
            is_text = is_counted and not column.is_mostly(is_date)
            return texts(column) if is_text else list(_dates_in(sheet, name))
    return [int(time) if time.is_integer() else time for time in sheet.numbers(name).tolist()]


def _dates_in(sheet: Sheet, name: str) -> "pd.Categorical":
    """Return Python's dates, or its times if not all are at midnight."""
    places, distinct = pd.factorize(sheet.dates(name), sort=True)
    labels = distinct.date if distinct.is_normalized else distinct.to_pydatetime()
    return pd.Categorical.from_codes(places, pd.Index(labels, object))


def _drop_unclassed(sheet: Sheet, names: Sequence[str], missing: str | None) -> None:
    for name in names:
        column = sheet.columns[name]
        if isinstance(column, Words) and "NA" in {*column.entries} - {*sheet.reading.classes}:
            if missing in (None, "error"):
                remedy = "List it in --class-order, or in --missing-codes."
                row = column.first_row(column.entries.index("NA"))
                raise sheet.fault(row, name, f"'NA' may be a class, or a gap. {remedy}")
            sheet.columns[name] = column.without(["NA"])
    is_lacking = np.any([gaps(sheet.columns[name]) for name in names], axis=0)
    if is_lacking.all():
        raise InputError(f"{sheet.path}: the class is missing in every row. Fill it in.")
    if is_lacking.any() and missing != "error":
        step = f"left out {counted(int(is_lacking.sum()), 'row')} whose class is missing."
        sheet.note(step)
        sheet.reading.record(f"We {step}")
        sheet.keep_rows(np.flatnonzero(~is_lacking))


def _bare(name: str) -> str:
    """Return a name without case and accents."""
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
