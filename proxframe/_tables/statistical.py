"""The files of SPSS, Stata and SAS, by pyreadstat: their labels, dates and weights."""

import re
from collections.abc import Callable, Mapping
from itertools import accumulate

import numpy as np
import pandas as pd

from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.messages import option
from proxframe._tables.archives import Content
from proxframe._tables.cells import Cell, cell_of, text
from proxframe._tables.columns import Column, Words, column_of
from proxframe._tables.sheet import Sheet

_SPSS = {r"[AEJS]?DATE|QYR|MOYR|WKYR|YMDHMS": ("1582-10-14", "s", 1.0)}
_STATA = {
    r"%-?t[cC]": ("1960", "ms", 1.0),
    r"%-?(t[db]|d)": ("1960", "D", 1.0),
    r"%-?tw": ("1960", "D", 365.25 / 52),
    r"%-?tm": ("1960", "M", 1.0),
    r"%-?tq": ("1960", "M", 3.0),
    r"%-?th": ("1960", "M", 6.0),
    r"%-?ty": ("0000", "Y", 1.0),
}
_SAS = {
    r"DATETIME|DATEAMPM|MDYAMPM|NLDATM|DT|[BE]8601D[TNZ]": ("1960", "s", 1.0),
    r"DATE|DDMM|MMDD|MMYY|YY|MON|WEEK|WORDDAT|JUL|NLDATE|YEAR|QTR|[BE]8601DA": ("1960", "D", 1.0),
}
# pyreadstat converts only the commonest formats of dates. These give the origin, the unit and the
# step of all.
_DATES = {"sav": _SPSS, "por": _SPSS, "dta": _STATA, "sas7bdat": _SAS, "xport": _SAS}


def read_statistical(kind: str, sheet: Sheet, content: Content) -> None:
    """Fill a sheet. pyreadstat makes the codes that the file declares as missing NaN."""
    read = getattr(optional("pyreadstat", "formats"), f"read_{kind}")
    encoding = sheet.reading.encoding if kind != "por" else None

    def decoded(value: object) -> Cell:
        """Latin-1 has kept the bytes, so that encodings go by Python's names and not by iconv's."""
        is_kept = encoding and isinstance(value, str)
        return cell_of(str(value).encode("latin-1").decode(str(encoding)) if is_kept else value)

    with content.open() as file:
        frame, meta = read(file, **({"encoding": "ISO-8859-1"} if encoding else {}))
    columns = []
    for name, values in frame.items():
        if encoding and values.dtype.kind == "O":
            values = values.map(decoded)
        column = column_of(_dated(values, meta.original_variable_types.get(name), _DATES[kind]))
        columns.append(_labelled(column, meta.variable_value_labels.get(name, {}), decoded))
    names = [text(decoded(name)) for name in frame.columns]
    sheet.fill(names, columns)
    pairs = zip(names, meta.column_labels, strict=False)
    sheet.descriptions = {name: text(decoded(label)) for name, label in pairs if label}
    if kind == "sav" and (place := _weight(content, meta.variable_storage_width)) is not None:
        _leave_out_weight(sheet, names[place])


def _dated(
    values: "pd.Series", form: str | None, known: Mapping[str, tuple[str, str, float]]
) -> "pd.Series":
    for pattern, (origin, unit, step) in known.items():
        if values.dtype.kind in "iuf" and re.match(pattern, form or ""):
            steps = np.round(values.to_numpy(float) * step).astype(f"m8[{unit}]")
            return pd.Series((np.datetime64(origin) + steps).astype("M8[ms]"))
    return values


def _labelled(
    column: Column, given: Mapping[object, str], decoded: Callable[[object], Cell]
) -> Column:
    labels = {
        decoded(code): name for code, label in given.items() if (name := text(decoded(label)))
    }
    if isinstance(column, Words):
        return column.renamed([labels.get(entry, entry) for entry in column.entries])
    if not (coded := [code for code in labels if isinstance(code, float)]):
        return column
    codes: Array = np.union1d(column[~np.isnan(column)], coded)
    places = np.where(np.isnan(column), -1, np.searchsorted(codes, column))
    return Words([labels.get(code, code) for code in codes.tolist()], places, True, codes)


def _weight(content: Content, widths: Mapping[str, int]) -> int | None:
    """Return the column of WEIGHT BY. The header gives its place in a row, in units of 8 bytes."""
    header = content.start(80)
    index = int.from_bytes(header[76:], "little" if header[64] else "big")
    # Text beyond 255 bytes is stored in pieces of 256, each of which counts as 252.
    pieces = [(width - 1) // 252 * (width > 255) for width in widths.values()]
    sizes = (32 * n - (252 * n - w) // 8 for n, w in zip(pieces, widths.values(), strict=True))
    return list(accumulate(sizes, initial=1)).index(index) if index else None


def _leave_out_weight(sheet: Sheet, name: str) -> None:
    weights = sheet.numbers(name)
    if not sheet.reading.drops(name) and not (weights == 1).all():
        raise InputError(
            f"{sheet.path} weights its cases by {name!r}, and proxframe cannot apply weights. For "
            f"an unweighted analysis, name that column in {option('drop')}."
        )
    del sheet.columns[name]
    sheet.left_out.add(name)
    sheet.note(f"left out the case weight {name!r}. Every row counts once.")
    sheet.reading.record(f"The case weights in {name!r} were not applied.")
