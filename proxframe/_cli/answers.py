"""Giving numbers to the columns of words that are answers on a scale."""

from collections.abc import Collection, Sequence

from proxframe._cli import cells, scales
from proxframe._cli.rows import Reading
from proxframe._cli.sheet import Sheet
from proxframe._runtime.errors import InputError, first_few

_MOST_ANSWERS = 30


def code_answers(
    sheets: Sequence[Sheet], names: Sequence[str], insisted: Collection[str], reading: Reading
) -> None:
    """Tell the sheets the number of each answer. Columns that are `insisted` on must get one."""
    given, found = scales.given_scales(reading.levels), dict[int, dict[str, list[str]]]()
    known = [*given, *scales.USUAL]
    for name in names:
        own = [sheet for sheet in sheets if name in sheet.columns]
        if not (answers := _answers(own, name, name in insisted, bool(given))):
            continue
        words = [a for a in answers if not scales.is_no_answer(a)]
        scale, lacking = scales.closest(words, known)
        stated = {
            a: cells.number(a, ".") if cells.is_number(a) else scales.stated_number(a)
            for a in words
        }
        if words and not lacking and (len(words) > 1 or name in insisted or scale in given):
            found.setdefault(known.index(scale), {})[name] = answers
        elif words and None not in stated.values() and not all(map(cells.is_number, words)):
            _assign(
                own, {name: answers}, {a: n for a, n in stated.items() if n is not None}, reading
            )
        elif name in insisted and len(words) == 2 and not any(map(cells.is_number, words)):
            ordered = sorted(words, key=str.casefold)
            _assign(own, {name: answers}, {a: float(n) for n, a in enumerate(ordered)}, reading)
        elif not any(map(cells.is_number, words)) and (
            name in insisted or len(words) - len(lacking) >= max(3, 2 * len(lacking))
        ):
            raise _unknown(own, name, (lacking or answers)[0])
    for index, columns in found.items():
        scale = known[index]
        places = {
            answer: scale[scales.spelling(answer)]
            for answers in columns.values()
            for answer in answers
            if scales.spelling(answer) in scale
        }
        if index >= len(given):  # a questionnaire has only some of a usual scale's steps
            steps = sorted(set(places.values()))
            places = {answer: steps.index(place) + 1.0 for answer, place in places.items()}
        _assign(sheets, columns, places, reading)


def _answers(sheets: Sequence[Sheet], name: str, is_insisted: bool, has_levels: bool) -> list[str]:
    """Return the different entries of a column that is not all numbers, if they are few."""
    if all(sheet.is_plain(name) for sheet in sheets):
        return []
    entries = (sheet.entries(name) for sheet in sheets)
    answers = list(dict.fromkeys(answer for own in entries for answer in own))
    if all(map(cells.is_number, answers)) and not has_levels:
        return []
    return answers if len(answers) <= _MOST_ANSWERS or is_insisted else []


def _assign(
    sheets: Sequence[Sheet],
    columns: dict[str, list[str]],
    places: dict[str, float],
    reading: Reading,
) -> None:
    for name, answers in columns.items():
        for sheet in sheets:
            sheet.codes[name] = {answer: places.get(answer, float("nan")) for answer in answers}
    coding = [f"{answer} = {places[answer]:g}" for answer in sorted(places, key=places.__getitem__)]
    declined = sorted({a for answers in columns.values() for a in answers} - places.keys())
    coding += [f"{answer} = missing" for answer in declined]
    named = first_few(list(map(repr, columns)))
    reading.note(f"Read the answers in {named} as numbers: {', '.join(coding)}.")


def _unknown(sheets: Sequence[Sheet], name: str, answer: str) -> InputError:
    sheet = next(each for each in sheets if answer in each.entries(name))
    row = [cells.text(cell) for cell in sheet.columns[name]].index(answer)
    return sheet.fault(
        row,
        name,
        f"{answer[:40]!r} is on no known scale. Correct it, list the answers in their order as "
        "--levels low,medium,high, name it in --missing-codes, or --drop the column.",
    )
