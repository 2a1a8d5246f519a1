"""A second table with a row for each sample, joined to the first by the samples' names."""

import re
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import Confidential, option
from proxframe._tables.columns import take, texts
from proxframe._tables.sheet import Sheet


def join(sheet: Sheet, samples: Sheet) -> None:
    """Add the columns of a sample sheet as annotations."""
    ours = _keys(
        sheet, [*list(sheet.columns)[:1], *(n for n in samples.columns if n in sheet.columns)]
    )
    theirs = _keys(samples, list(samples.columns))
    spellings: tuple[Callable[[str], str], ...] = str, _loosely
    own, other, spell = max(
        ((a, b, spell) for spell in spellings for a, b in product(ours, theirs)),
        key=lambda each: len(set(map(each[2], ours[each[0]])) & set(map(each[2], theirs[each[1]]))),
    )
    rows: dict[str, int] = {}
    for index, name in enumerate(theirs[other]):
        if rows.setdefault(spell(name), index) != index and spell(name) in map(spell, ours[own]):
            raise samples.fault(index, other or "", f"{name!r} is listed twice. Delete one row.")
    found = [index for index, name in enumerate(ours[own]) if name and spell(name) in rows]
    if 2 * len(found) < min(len(ours[own]), len(rows)) or not found:
        hint = f" If the samples are in columns, give {option('transpose')}."
        raise InputError(
            f"{samples.path} has no column with the names of the samples in {sheet.path}, such as "
            f"{first_few(list(map(repr, ours[own][:3])))}.{hint * (not sheet.reading.transpose)}"
        )
    if lacking := [repr(name) for name in ours[own] if not name or spell(name) not in rows]:
        told = first_few(lacking), f"{len(lacking):,} of {len(ours[own]):,} samples"
        notes = (f"{sheet.path}: left out {each}, which {samples.path} lacks." for each in told)
        sheet.reading.note(Confidential(*notes))
        sheet.reading.record(f"We left out {told[1]}, which the sample sheet lacks.")
    places = np.array([rows[spell(ours[own][index])] for index in found])
    sheet.keep_rows(np.array(found))
    added = [name for name in samples.columns if name not in sheet.columns]
    sheet.columns |= {name: take(samples.columns[name], places) for name in added}
    # The column of names may also name the subjects, but says nothing else about the samples.
    sheet.borrowed = {name: (samples.path, samples.rows[places]) for name in added if name != other}
    sheet.annotations |= {*added, *filter(None, [own])}


def _keys(sheet: Sheet, names: Sequence[str]) -> dict[str | None, list[str]]:
    """Return the columns that might name the rows. None stands for the row names."""
    keys = {None: sheet.row_names} | {name: sheet.columns[name] for name in names}
    return {name: texts(column) for name, column in keys.items() if column is not None}


def _loosely(name: str) -> str:
    """R turns a column named 1-a into X1.a."""
    return re.sub(r"[\W_]+", ".", re.sub(r"^X(?=\d)", "", name).casefold())
