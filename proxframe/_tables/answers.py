"""Giving numbers to the columns of words that are answers on a scale."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.messages import option
from proxframe._tables import scales
from proxframe._tables.cells import is_number, text
from proxframe._tables.columns import Words
from proxframe._tables.sheet import Sheet

_MOST_ANSWERS = 30


def drop_declined(sheet: Sheet, names: Iterable[str]) -> None:
    """Turn "don't know" and the like into gaps, and say so."""
    found: dict[str, list[str]] = {}
    for name in names:
        if isinstance(column := sheet.columns.get(name), Words):
            words = (e for e in column.entries if isinstance(e, str) and e[:1].isalpha())
            if gone := set(filter(scales.is_no_answer, words)):
                sheet.columns[name] = column.without(gone)
                for answer in sorted(gone.intersection(column.used())):
                    found.setdefault(answer, []).append(repr(name))
    for answer, own in found.items():
        sheet.note(f"took {answer!r} as missing in {first_few(own)}.")
        sheet.reading.record(f"The answer {answer!r} counted as missing.")


def code_answers(sheets: Sequence[Sheet], names: Iterable[str], insisted: Collection[str]) -> None:
    """Give the `Words` of answers their values. Columns that are `insisted` on must get some."""
    worded = {
        name: own
        for name in names
        if (own := [c for sheet in sheets if isinstance(c := sheet.columns.get(name), Words)])
    }
    given = sheets[0].reading.scales
    ordered = [name for name, own in worded.items() if _keep_their_order(own, given)]
    for sheet in sheets:
        drop_declined(sheet, ordered)
        for name in ordered:
            if isinstance(column := sheet.columns.get(name), Words) and column.values is None:
                sheet.columns[name] = replace(column, values=np.arange(len(column.entries)) + 1.0)
    for name in ordered:
        del worded[name]
    _by_scales(sheets, worded, insisted)


def _keep_their_order(columns: Sequence[Words], given: Sequence[scales.Scale]) -> bool:
    """Whether the files have ordered the answers, and no scale of the user's overrules that."""
    if not (is_ordered := all(column.is_ordered for column in columns)) or not given:
        return is_ordered
    words = [a for column in columns for a in column.used() if not scales.is_no_answer(a)]
    return not words or bool(scales.closest(words, given)[1])


def _by_scales(
    sheets: Sequence[Sheet], worded: Mapping[str, Sequence[Words]], insisted: Collection[str]
) -> None:
    given, found = sheets[0].reading.scales, dict[int, dict[str, list[str]]]()
    known, coded = [*given, *scales.USUAL], dict[str, list[str]]()
    for name, own in worded.items():
        is_unsorted = any(name in sheet.unsorted for sheet in sheets)
        is_insisted = name in insisted or is_unsorted
        if not is_insisted and any(len(column.entries) > _MOST_ANSWERS for column in own):
            continue
        answers = list(dict.fromkeys(answer for column in own for answer in column.used()))
        words = [answer for answer in answers if not scales.is_no_answer(answer)]
        scale, lacking = scales.closest(words, known)
        stated = {a: scales.stated_number(a) for a in words}
        if words and not lacking and (len(words) > 1 or is_insisted or scale in given):
            found.setdefault(known.index(scale), {})[name] = answers
        elif words and None not in stated.values() and not all(map(is_number, words)):
            coded.setdefault(_assign(sheets, {name: answers}, stated), []).append(name)
        elif any(map(is_number, words)):
            continue
        elif name in insisted and not is_unsorted and len(words) == 2:
            places = {a: float(n) for n, a in enumerate(sorted(words, key=str.casefold))}
            coded.setdefault(_assign(sheets, {name: answers}, places), []).append(name)
        elif answers and (is_insisted or len(words) - len(lacking) >= max(3, 2 * len(lacking))):
            raise _unknown(sheets, name, (lacking or answers)[0])
    for index, columns in found.items():
        spelled = {answer: scales.spelling(answer) for each in columns.values() for answer in each}
        places = {a: known[index][word] for a, word in spelled.items() if word in known[index]}
        if index >= len(given):  # a questionnaire has only some of a usual scale's steps
            steps = sorted(set(places.values()))
            places = {answer: steps.index(place) + 1.0 for answer, place in places.items()}
        coded.setdefault(_assign(sheets, columns, places), []).extend(columns)
    for coding, names in coded.items():
        named = first_few(list(map(repr, names)))
        sheets[0].reading.note(f"Read the answers in {named} as numbers: {coding}.")
        sheets[0].reading.record(f"The answers in {named} were scored as {coding}.")


def _assign(
    sheets: Sequence[Sheet], columns: Mapping[str, list[str]], given: Mapping[str, float | None]
) -> str:
    """Give columns a scale that they share, and return it in words."""
    places = {answer: place for answer, place in given.items() if place is not None}
    steps = sorted(places, key=places.__getitem__)
    values, index = np.array([places[step] for step in steps]), {s: i for i, s in enumerate(steps)}
    for sheet, name in ((sheet, name) for sheet in sheets for name in columns):
        if isinstance(column := sheet.columns.get(name), Words):
            moved = column.moved([index.get(text(entry), -1) for entry in column.entries])
            sheet.columns[name] = Words(list(steps), moved, True, values)
    declined = sorted({answer for each in columns.values() for answer in each} - places.keys())
    coding = [f"{step} = {places[step]:g}" for step in steps if not is_number(step)]
    return ", ".join(coding + [f"{answer} = missing" for answer in declined])


def _unknown(sheets: Sequence[Sheet], name: str, answer: str) -> InputError:
    sheet, column = next(
        (sheet, column)
        for sheet in sheets
        if isinstance(column := sheet.columns.get(name), Words) and answer in column.entries
    )
    return sheet.fault(
        column.first_row(column.entries.index(answer)),
        name,
        f"{answer[:40]!r} is on no known scale. Correct it, list the answers from low to high in "
        f"{option('levels')}, name it in {option('missing_codes')}, or drop the column with "
        f"{option('drop')}.",
    )
