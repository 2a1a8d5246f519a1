"""The steps of every file after its parser, so that a table gives one answer in any format."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either, option
from proxframe._tables.answers import code_answers, drop_declined
from proxframe._tables.cells import GAPS, Cell, is_number, meaning, text
from proxframe._tables.columns import Column, Words, gaps
from proxframe._tables.formats import parse
from proxframe._tables.reading import Reading, folded
from proxframe._tables.recoding import cut_into_bands, name_codes
from proxframe._tables.sample_sheet import join
from proxframe._tables.sheet import Sheet
from proxframe._tables.transposing import transposed

# Among codes such as EU and APAC, NA may be one of them.
_CAPITALS = re.compile("(?!TRUE|FALSE|YES)[A-Z]{2,5}")


def open_sheets(paths: Sequence[Path], reading: Reading) -> list[Sheet]:
    """Read files. All that spells a number is one then, and all that means missing is a gap."""
    sheets = [parse(path, reading) for path in paths]
    sheets = [transposed(sheet) if sheet.reading.transpose else sheet for sheet in sheets]
    if reading.sample_sheet:
        plain = replace(reading, sheet=None, header_row=None, transpose=False)
        samples = parse(reading.sample_sheet, plain)
        for sheet in sheets:
            join(sheet, samples)
    _require_coded_columns(sheets, reading)
    for name, codes in reading.missing_codes.items():
        if named := ", ".join(map(text, codes)):
            reading.record(
                f"These values counted as missing{f' in {name!r}' * bool(name)}: {named}."
            )
    for sheet in sheets:
        for name, column in sheet.columns.items():
            sheet.columns[name] = _with_gaps(sheet, name, column)
        _find_numbers(sheet)
        _drop_blank_rows(sheet)
        for name, labels in reading.labels.items():
            name_codes(sheet, sheet.find(name), labels)
    for name, cuts in reading.bands.items():
        code_answers(sheets, found_in(sheets, [name]), ())
        cut_into_bands(sheets, name, cuts)
    return sheets


def found_in(sheets: Sequence[Sheet], names: Iterable[str]) -> list[str]:
    """Return the columns that the user means. One file may lack a column that another has."""
    known = {name for sheet in sheets for name in (*sheet.columns, *sheet.left_out)}
    gone = {name.casefold(): name for sheet in sheets for name in sheet.left_out}
    found = (n if n in known else gone.get(folded(n)) or sheets[0].find(n) for n in names)
    return list(dict.fromkeys(found))


def _require_coded_columns(sheets: Sequence[Sheet], reading: Reading) -> None:
    """A code for a column that does not exist would silently stay a number."""
    for name in filter(None, reading.missing_codes):
        try:
            found_in(sheets, [name])
        except InputError as error:
            raise InputError(
                f"There is {name!r} in {option('missing_codes')}, which is no column."
                + either("", " Give the flag once for each column, as in --missing-codes age=999.")
            ) from error


def _with_gaps(sheet: Sheet, name: str, column: Column) -> Column:
    if codes := sheet.reading.codes_for(name):
        column = _without_codes(column, codes)
    if not isinstance(column, Words):
        return column
    meant = set(sheet.reading.classes if sheet.reading.holds_labels(name) else ())
    if "NA" not in meant and _has_the_code_na(column):
        sheet.note(f"'NA' in {name!r} may be a label. If not, give {option('missing_codes')}.")
        meant.add("NA")
    return column.without(GAPS - meant)


def _without_codes(column: Column, codes: Collection[Cell]) -> Column:
    """Single precision, in which many files are kept, changes −99.99 slightly."""
    numbers = np.array([code for code in codes if isinstance(code, float)])
    numbers = np.r_[numbers, numbers.astype(np.float32)]
    if not isinstance(column, Words):
        return np.where(np.isin(column, numbers), np.nan, column)
    is_code = np.array([meaning(entry) in codes for entry in column.entries], bool)
    if column.values is not None:
        is_code |= np.isin(column.values, numbers)
    return column.only(~is_code)


def _has_the_code_na(column: Words) -> bool:
    others = [text(e) for e in column.entries if e not in GAPS] if "NA" in column.entries else []
    return bool(others) and all(map(_CAPITALS.fullmatch, others))


def _find_numbers(sheet: Sheet) -> None:
    """A column with a fault stays as it is, and is refused only if it is used."""
    worded = {name: c for name, c in sheet.columns.items() if isinstance(c, Words)}
    names = [name for name, column in worded.items() if _holds_numbers(sheet, name, column)]
    drop_declined(sheet, names)
    for name in (name for name in names if not worded[name].is_ordered):
        with suppress(InputError):
            sheet.columns[name] = sheet.numbers(name)


def _holds_numbers(sheet: Sheet, name: str, column: Words) -> bool:
    if column.is_ordered:  # codes, of which the file labels only some
        return any(isinstance(entry, float) for entry in column.entries)
    return not column.entries or (not sheet.holds_names(name) and column.is_mostly(is_number))


def _drop_blank_rows(sheet: Sheet) -> None:
    is_blank = np.ones(len(sheet), bool) if sheet.row_names is None else gaps(sheet.row_names)
    for column in sheet.columns.values():
        if not (is_blank := is_blank & gaps(column)).any():
            return
    if is_blank.all():
        raise InputError(f"{sheet.path} has no values. Give a table with one row per sample.")
    sheet.keep_rows(np.flatnonzero(~is_blank))
