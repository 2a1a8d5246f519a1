"""Which columns of the sheets are variables."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from proxframe._cli.inputs import Inputs
from proxframe._data.nominal import counts_upwards, is_identifier_name
from proxframe._runtime.errors import InputError, first_few
from proxframe._tables.answers import code_answers
from proxframe._tables.cells import is_number, text
from proxframe._tables.columns import Column, Words
from proxframe._tables.dates import is_date
from proxframe._tables.scales import is_usual_answer
from proxframe._tables.sheet import Sheet

# In a wide table, some column far from its ends will count upwards by chance.
_ENDS = 25
_IDENTIFIER = "as an identifier. --keep makes it a variable"


def variables_of(given: Inputs) -> list[list[str]]:
    """Return those of each sheet. Answers in words have their numbers afterwards."""
    choices = given.choices
    chosen, dropped = given.found(choices.columns), given.found(choices.drop)
    kept, each = {*chosen, *given.found([*choices.keep, *choices.ordinal_columns])}, []
    for sheet in given.sheets:
        taken = {
            *sheet.with_repeats(dropped),
            *choices.roles_in(sheet),
            *(sheet.annotations - kept),
        }
        each.append([n for n in chosen or sheet.columns if n in sheet.columns and n not in taken])
        if coded := [repr(n) for n in each[-1] if n not in kept and _is_nominal(sheet.columns[n])]:
            sheet.note(
                f"used the codes of the categories in {first_few(coded)} as numbers. If they have "
                "no order, give --categorical or --drop."
            )
    code_answers(given.sheets, dict.fromkeys(name for own in each for name in own), kept)
    return [_without_bystanders(s, own, kept) for s, own in zip(given.sheets, each, strict=True)]


def _without_bystanders(sheet: Sheet, names: Sequence[str], kept: Collection[str]) -> list[str]:
    """Leave out remarks, dates, identifiers and empty columns, and say so."""
    left_out: dict[str, list[str]] = {}
    for place, name in enumerate(names):
        is_near_an_end = min(place, len(names) - 1 - place) < _ENDS and not sheet.rows_in_file
        reason = "" if name in kept else _reason(sheet, name, is_near_an_end)
        left_out.setdefault(reason, []).append(name)
    found = left_out.pop("", [])
    for reason, own in left_out.items():
        sheet.note(f"left out {first_few(list(map(repr, own)), most=40)} {reason}.")
    if not found:
        raise InputError(f"{sheet.path} has no column left to use as a variable.")
    sheet.require_one_each(found)
    return found


def _reason(sheet: Sheet, name: str, may_count_up: bool) -> str:
    column, is_named = sheet.columns[name], is_identifier_name(sheet.repeats.get(name, name))
    if isinstance(column, Words):
        return "" if column.values is not None else _reason_for_words(sheet, name, column, is_named)
    if np.isnan(column[0]) and np.isnan(column).all():
        return "as empty"
    if not (is_named or may_count_up) or column[0] % 1 > 0:  # which spares most a closer look
        return ""
    if (column % 1 > 0).any() or np.isinf(column).any():
        return ""
    if not is_named and counts_upwards(column):
        message = "the column counts upwards, like an identifier. Give --drop or --keep for it."
        raise sheet.fault(0, name, message)
    return _IDENTIFIER * is_named


def _reason_for_words(sheet: Sheet, name: str, column: Words, is_named: bool) -> str:
    """Numbers that are badly written give none, and so are refused later."""
    entries = list(dict.fromkeys(map(text, column.sample())))
    if column.is_mostly(is_date):
        return "as dates"
    if any(map(is_number, entries)):
        return _IDENTIFIER * is_named
    # A few labels like B2 are categories.
    numeric = r"\W*\d" if 2 * len(column.entries) <= len(sheet) else r".*\d"
    if 2 * sum(not re.match(numeric, entry) for entry in entries) > len(entries):
        return "as text. --keep or --levels reads answers as numbers"
    leads = name == next(iter(sheet.columns)) and re.search(r"^[^\W\d]|^\S*[^\W\d]\S*$", entries[0])
    return _IDENTIFIER * bool(is_named or (leads and len(column.entries) == len(sheet)))


def _is_nominal(column: Column) -> bool:
    """Whether a file labels three or more codes, and nothing else, with words on no usual scale."""
    if not isinstance(column, Words) or column.values is None:
        return False
    labels = [entry for entry in column.entries if isinstance(entry, str)]
    return len(column.entries) == len(labels) > max(2, 2 * sum(map(is_usual_answer, labels)))
