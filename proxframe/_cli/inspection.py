"""What is wrong in a sheet's values, by the rows and columns of its file."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice

import numpy as np
import pandas as pd

from proxframe._cli.roles import Choices, listed
from proxframe._data.codes import about_codes, suspect_codes
from proxframe._data.nominal import Groupings, is_identifier_name
from proxframe._data.orientation import LOOKED_AT, TRANSPOSED, looks_transposed
from proxframe._data.preparation import how_to_insist
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.errors import InputError
from proxframe._tables.cells import is_number, text
from proxframe._tables.columns import Words, cell_at, cells_of
from proxframe._tables.sheet import Sheet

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
    """Refuse what the flags rule out and undeclared codes."""
    is_there = np.array([name in sheet.columns for name in names])
    if missing == "error" and (gaps := np.isnan(values) & is_there).any():
        row, column = np.argwhere(gaps)[0]
        message = "the value is missing. Fill it in, or leave out --missing error."
        raise sheet.fault(row, names[column], message)
    if (negative := (values < 0) & is_part).any():
        row, column = np.argwhere(negative)[0]
        message = "a part is negative. Give counts or proportions, or name it in --missing-codes."
        raise sheet.fault(row, names[column], message)
    if is_part.any() and (empty := np.flatnonzero(((values == 0) | ~is_part).all(1))).size:
        raise sheet.fault(
            empty[0], names[int(is_part.argmax())], "all parts are zero. Delete the sample."
        )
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
    names: Iterable[str],
    values: Array,
    choices: Choices,
    dropped: Collection[str],
) -> None:
    """Stop at a column that was passed over, although it says that rows belong together."""
    first, known = sheets[0], {*names, *dropped, *choices.roles_in(sheets[0])}
    for name in () if choices.subject_column else [n for n in first.columns if n not in known]:
        column, is_named = first.columns[name], is_identifier_name(name)
        n_words = len(column.entries) if isinstance(column, Words) else 0
        if not (is_named or len(first) / 2 >= n_words >= _MANY_LABELS):
            continue
        own = [cells_of(sheet.columns.get(name, np.full(len(sheet), np.nan))) for sheet in sheets]
        places, distinct = pd.factorize(np.concatenate(own))
        if not 1 < len(distinct) < (n_rows := np.count_nonzero(places >= 0)):
            continue
        # Files often number their own rows from 1.
        is_counter = len(sheets) > 1 and re.match(r"(?i)row|index|idx|#", name)
        if is_counter and all(each.dtype == float and (np.diff(each) == 1).all() for each in own):
            continue
        owners = np.where(places < 0, np.nan, places)
        if is_named or Groupings(values, [np.arange(len(owners))]).roughness(owners):
            raise InputError(
                f"{first.path}: {name!r} has {len(distinct):,} different entries in {n_rows:,} "
                "rows, as if people had several rows, which would give false edges. Give "
                "--subject-column for it; or --categorical if it names batches, or --drop if it "
                "means nothing."
            )


def _has_variables_in_rows(sheet: Sheet) -> bool:
    if sheet.rows_in_file:
        return False
    name, first = next(iter(sheet.columns.items()))
    leading = first if sheet.row_names is None else sheet.row_names
    rows = [text(cell_at(leading, row)) for row in range(min(len(sheet), LOOKED_AT))]
    if leading is first and _FEATURE_COLUMN.fullmatch(name) and len(set(rows)) > len(rows) / 2:
        return isinstance(first, Words) or bool(re.search("(?i)id|entrez", name))
    some = islice(sheet.columns.items(), LOOKED_AT)
    numbers = {name: column for name, column in some if not isinstance(column, Words)}
    values = np.reshape(list(numbers.values()), (-1, len(sheet))).T
    return looks_transposed([] if any(map(is_number, rows[:5])) else rows, list(numbers), values)
