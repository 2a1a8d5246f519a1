"""A second table with a row for each sample, joined to the first by the samples' names."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path

from proxframe._cli.cells import text
from proxframe._cli.opening import open_sheet
from proxframe._cli.rows import Reading
from proxframe._cli.sheet import Sheet
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import Confidential


def read_sample_sheet(path: Path, reading: Reading, key: str | None) -> Sheet:
    """Read it. The flags for the layout of the main table do not concern it."""
    return open_sheet(path, replace(reading, sheet=None, header_row=None, transpose=False), key)


def join(sheet: Sheet, samples: Sheet, reading: Reading) -> list[str]:
    """Add the columns of a sample sheet as annotations, and return their names."""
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
        hint = "" if reading.transpose else " If the samples are in columns, give --transpose."
        raise InputError(
            f"{samples.path} has no column with the names of the samples in {sheet.path}, such as "
            f"{first_few(list(map(repr, ours[own][:3])))}.{hint}"
        )
    if lacking := [repr(name) for name in ours[own] if not name or spell(name) not in rows]:
        told = first_few(lacking), f"{len(lacking):,} of {len(ours[own]):,} samples"
        notes = (f"{sheet.path}: left out {each}, which {samples.path} lacks." for each in told)
        reading.note(Confidential(*notes))
    places = [rows[spell(ours[own][index])] for index in found]
    sheet.keep_rows(found)
    added = [name for name in samples.columns if name != other and name not in sheet.columns]
    for name in added:
        sheet.columns[name] = [samples.columns[name][place] for place in places]
        sheet.borrowed[name] = samples, dict(zip(sheet.row_numbers, places, strict=True))
    if other and other not in sheet.columns:  # it may name the subjects
        sheet.columns[other] = [theirs[other][place] for place in places]
        sheet.annotations.add(other)
    sheet.annotations |= {*added, *filter(None, [own])}
    sheet.value_labels |= {n: samples.value_labels[n] for n in added if n in samples.value_labels}
    return added


def _keys(sheet: Sheet, names: Sequence[str]) -> dict[str | None, list[str]]:
    """Return the columns that might name the rows. None stands for the row names."""
    keys: dict[str | None, list[str]] = {None: sheet.row_names} if sheet.row_names else {}
    return keys | {name: list(map(text, sheet.columns[name])) for name in names}


def _loosely(name: str) -> str:
    """R turns a column named 1-a into X1.a."""
    return re.sub(r"[\W_]+", ".", re.sub(r"^X(?=\d)", "", name).casefold())
