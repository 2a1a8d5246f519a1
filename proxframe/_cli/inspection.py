"""What is wrong in a sheet's values, by the rows and columns of its file."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from proxframe._cli import cells
from proxframe._cli.roles import Choices, listed
from proxframe._cli.sheet import Sheet
from proxframe._data.codes import about_codes, suspect_codes
from proxframe._data.nominal import Groupings, is_identifier_name
from proxframe._data.orientation import LOOKED_AT, TRANSPOSED, looks_transposed
from proxframe._data.preparation import how_to_insist
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.errors import DataWarning, InputError, first_few
from proxframe._runtime.warning import warn_the_user

_FEATURE_COLUMN = re.compile(
    r"(?i)#?(genes?|probes?|probeset|transcripts?|proteins?|metabolites?|features?|taxon|taxa|"
    r"otus?|asvs?|variables?|ensembl|entrez|hgnc|hugo|symbol|id_ref)"
    r"([\W_]*(gene|set|id|name|symbol)s?)*"
)
# A column of words with so many different ones may name people.
_MANY_LABELS = 10


def refuse_if_transposed(sheet: Sheet, choices: Choices) -> None:
    """Stop if the rows look like variables."""
    if "orientation" not in listed(choices.insist) and _has_variables_in_rows(sheet):
        raise InputError(
            f"{sheet.path} {TRANSPOSED} Give --transpose, and --sample-sheet for the classes. "
            + how_to_insist("orientation")
        )


def inspect_values(
    sheet: Sheet,
    names: Sequence[str],
    values: Array,
    missing: str | None,
    is_part: Mask,
    choices: Choices,
) -> None:
    """Refuse what the flags rule out and undeclared codes, and warn of short rows."""
    is_there = np.array([name in sheet.columns for name in names])
    if missing == "error" and (gaps := np.isnan(values) & is_there).any():
        row, column = np.argwhere(gaps)[0]
        found = cells.text(sheet.columns[names[column]][row])
        what = f"{found!r} is not a number" if found else "the cell is empty"
        raise sheet.fault(row, names[column], f"{what}. Fill it in, or leave out --missing error.")
    if (negative := (values < 0) & is_part).any():
        row, column = np.argwhere(negative)[0]
        message = "a part is negative. Give counts or proportions, or name it in --missing-codes."
        raise sheet.fault(row, names[column], message)
    if is_part.any() and (empty := np.flatnonzero(((values == 0) | ~is_part).all(1))).size:
        raise sheet.fault(
            empty[0], names[int(is_part.argmax())], "all parts are zero. Delete the sample."
        )
    if sheet.short_rows:
        rows = f"{sheet.path}, row {first_few(list(map(str, sheet.short_rows)))}: fewer cells than"
        if sheet.delimiter == " ":
            raise InputError(f"{rows} the header, and spaces do not show which. Write NA for gaps.")
        rest = "The last ones count as missing; check that none was cut off."
        warn_the_user(f"{rows} the header. {rest}", DataWarning)
    if (
        "codes" not in listed(choices.insist)
        and (suspects := suspect_codes(values) & ~is_part).any()
    ):
        codes = ",".join(f"{code:.15g}" for code in np.unique(values[suspects]))
        sign = about_codes(
            suspects, lambda i, j: f"{values[i, j]:.15g} in {sheet.place(i, names[j])}"
        )
        raise InputError(
            f"{sheet.path}: {sign} Give --missing-codes {codes} to declare them. "
            + how_to_insist("codes")
        )


def refuse_repeated_people(
    sheets: Sequence[Sheet],
    names: Collection[str],
    tables: Sequence[Array],
    choices: Choices,
    dropped: Collection[str],
) -> None:
    """Stop at a column that was passed over, although it says that rows belong together."""
    first, known = sheets[0], {*names, *dropped, *choices.roles_in(sheets[0])}
    for name in () if choices.subject_column else [n for n in first.columns if n not in known]:
        is_named = is_identifier_name(name)
        if not (is_named or len(first) / 2 >= _count_words(first, name) >= _MANY_LABELS):
            continue
        owners = _owners(sheets, name)
        n_rows, n_owners = np.isfinite(owners).sum(), len(np.unique(owners[np.isfinite(owners)]))
        if not 1 < n_owners < n_rows:
            continue
        # Files often number their own rows from 1.
        if len(sheets) > 1 and all(_only_counts(sheet, name) for sheet in sheets):
            continue
        if is_named or Groupings(np.vstack(tables), [np.arange(len(owners))]).roughness(owners):
            raise InputError(
                f"{first.path}: {name!r} has {n_owners:,} different entries in {n_rows:,} rows, as "
                "if people had several rows, which would give false edges. Give --subject-column "
                "for it; or --categorical if it names batches, or --drop if it means nothing."
            )


def _count_words(sheet: Sheet, name: str) -> int:
    return 0 if sheet.is_plain(name) else len(sheet.entries(name))


def _only_counts(sheet: Sheet, name: str) -> bool:
    is_counter = name in sheet.columns and re.match(r"(?i)row|index|idx|#", name)
    return bool(is_counter and (np.diff(sheet.rough_numbers(name)) == 1).all())


def _owners(sheets: Sequence[Sheet], name: str) -> Array:
    """Number a column's entries in all sheets, with NaN for a missing one."""
    numbers: dict[str, int] = {}
    return np.array(
        [
            np.nan
            if sheet.is_missing(name, cell)
            else numbers.setdefault(cells.text(cell), len(numbers))
            for sheet in sheets
            for cell in sheet.columns.get(name, [""] * len(sheet))
        ],
        float,
    )


def _has_variables_in_rows(sheet: Sheet) -> bool:
    if sheet.rows_in_file or not sheet.columns:
        return False
    first = next(iter(sheet.columns))
    rows = (sheet.row_names or list(map(cells.text, sheet.columns[first])))[:LOOKED_AT]
    if not sheet.row_names and _FEATURE_COLUMN.fullmatch(first) and len(set(rows)) > len(rows) / 2:
        return not sheet.is_plain(first) or bool(re.search("(?i)id|entrez", first))
    names = [name for name in list(sheet.columns)[:LOOKED_AT] if sheet.is_plain(name)]
    values = np.reshape([sheet.rough_numbers(name) for name in names], (-1, len(sheet))).T
    return looks_transposed([] if any(map(cells.is_number, rows[:5])) else rows, names, values)
