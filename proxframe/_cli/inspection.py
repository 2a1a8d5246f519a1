"""What is wrong or suspect in a sheet's values, by the rows and columns of its file."""

from collections.abc import Callable, Sequence

import numpy as np

from proxframe._cli import cells
from proxframe._cli.orientation import looks_transposed
from proxframe._cli.sheet import Sheet
from proxframe._data.diagnostics import suspect_codes, warning_about_codes
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import DataWarning, InputError, first_few
from proxframe._runtime.messages import Confidential
from proxframe._runtime.warning import warn_the_user


def warn_if_transposed(sheet: Sheet) -> None:
    """Warn if the rows look like variables."""
    if looks_transposed(sheet):
        _warn(
            f"{sheet.path} seems to have its variables in rows and its samples in columns, which "
            "would give a network of the samples. If so, give --transpose, and --sample-sheet for "
            "the classes."
        )


def inspect_values(
    sheet: Sheet, names: Sequence[str], values: Array, missing: str | None, are_parts: bool
) -> None:
    """Refuse what the flags rule out, and warn of short rows and of undeclared codes."""
    is_there = np.array([name in sheet.columns for name in names])
    if missing == "error" and (gaps := np.isnan(values) & is_there).any():
        row, column = np.argwhere(gaps)[0]
        found = cells.text(sheet.columns[names[column]][row])
        what = f"{found!r} is not a number" if found else "the cell is empty"
        raise sheet.fault(row, names[column], f"{what}. Fill it in, or leave out --missing error.")
    if are_parts and (values < 0).any():
        row, column = np.argwhere(values < 0)[0]
        message = "a part is negative. Give counts or proportions, or name it in --missing-codes."
        raise sheet.fault(row, names[column], message)
    if are_parts and (empty := np.flatnonzero((values == 0).all(1))).size:
        raise sheet.fault(empty[0], names[0], "all parts are zero. Delete the sample.")
    if sheet.short_rows:
        rows = f"{sheet.path}, row {first_few(list(map(str, sheet.short_rows)))}: fewer cells than"
        if sheet.delimiter == " ":
            raise InputError(f"{rows} the header, and spaces do not show which. Write NA for gaps.")
        _warn(f"{rows} the header. The last ones count as missing; check that none was cut off.")
    if not are_parts and (suspects := suspect_codes(values)).any():
        codes = ",".join(f"{code:.0f}" for code in np.unique(values[suspects]))

        def doubt(place: Callable[[int, str], str]) -> str:
            return f"{sheet.path}: " + warning_about_codes(
                suspects,
                lambda i, j: f"{values[i, j]:.0f} in {place(i, names[j])}",
                f"Declare them: --missing-codes {codes}",
            )

        # In a transposed file, the place of a cell names its sample.
        unnamed = doubt(lambda i, name: repr(name) if sheet.rows_in_file else sheet.place(i, name))
        _warn(Confidential(doubt(sheet.place), unnamed))


def _warn(message: str) -> None:
    warn_the_user(message, DataWarning)
