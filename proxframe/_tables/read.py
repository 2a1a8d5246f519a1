"""`read_table`. It imports pandas only when it is called."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, TypeVar

from proxframe._runtime.arrays import require_choice, whole_number
from proxframe._runtime.errors import InputTypeError
from proxframe._runtime.extras import optional
from proxframe._tables.cells import Cell, cell_of, text

if TYPE_CHECKING:
    from pandas import DataFrame

_Item = TypeVar("_Item")
_Codes = str | float | Iterable[str | float]
_LOG = logging.getLogger("proxframe")


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: str | Iterable[str] = (),
    drop: str | Iterable[str] = (),
    missing_codes: _Codes | Mapping[str, _Codes] = (),
    levels: Sequence[str] | Sequence[Sequence[str]] = (),
    labels: Mapping[str, Mapping[str, str] | Mapping[int, str] | Mapping[float, str]] | None = None,
    bands: Mapping[str, _Codes] | None = None,
    transpose: bool = False,
    sample_sheet: str | os.PathLike[str] | None = None,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    date_order: Literal["ymd", "dmy", "mdy", "my"] | None = None,
) -> "DataFrame":
    """Read a file as the commands do, and return a DataFrame with one row per sample.

    It takes text files, workbooks, and the files of SPSS, Stata, SAS, Parquet, Feather, AnnData
    and BIOM, also compressed. Titles, units and totals are left out. Each column comes as numbers,
    dates, ordered categories or text. Items that share a scale of answers come as numbers. A
    correlation or covariance matrix comes whole, even if the file has one triangle.

    The result's `attrs["notes"]` say what was guessed or left out, and are also logged.
    `attrs["steps"]` are the changes to the values, which a report's methods will state.
    `attrs["descriptions"]` holds the columns' labels, units or questions, and
    `attrs["annotations"]` the columns that describe the samples and are no variables.

    Args:
        path: The file. Its format is known by its content.
        columns: Keep only these columns.
        drop: Leave these columns out. With `transpose`, they may also be samples.
        missing_codes: Numbers or words that mean missing, or a dict of them by column.
        levels: Answers in words, the lowest first; or several such lists.
        labels: By column, a name for each code, as in `{"sex": {1: "men", 2: "women"}}`.
        bands: By column, the numbers at which to cut it, or percentiles such as "50%".
        transpose: The variables are in rows, named by the first column of text.
        sample_sheet: A second file with a row for each sample, which is joined by their names.
        sheet: The name of the sheet in a workbook.
        header_row: The row of the names, counted from 1; or 0 if there are none.
        encoding: That of a file that is neither Unicode nor Windows-1252.
        decimal: The decimal mark, if it is ambiguous.
        date_order: The order within dates, if it is ambiguous. "my" is for months like Jan-05.

    Raises:
        InputError: For a file that is faulty or ambiguous. The message names the cell.
    """
    optional("pandas", "tables")
    from proxframe._tables.frame import frame_of
    from proxframe._tables.reading import Reading
    from proxframe._tables.steps import open_sheets

    require_choice("decimal", decimal, (None, ".", ","))
    require_choice("date_order", date_order, (None, "ymd", "dmy", "mdy", "my"))
    require_choice("transpose", transpose, (False, True))
    notes: list[str] = []

    def note(message: str) -> None:
        notes.append(str(message))
        _LOG.info(message)

    codes = missing_codes if isinstance(missing_codes, Mapping) else {"": missing_codes}
    scales = [levels] if any(isinstance(each, str) for each in levels) else levels
    reading = Reading(
        note,
        encoding=encoding,
        sheet=sheet,
        header_row=None if header_row is None else whole_number(header_row, "header_row", least=0),
        decimal=decimal,
        date_order=date_order,
        transpose=transpose,
        sample_sheet=None if sample_sheet is None else _path(sample_sheet, "sample_sheet"),
        drop=_names(drop),
        missing_codes={name: _cells(own) for name, own in codes.items()},
        levels=list(map(_names, scales)),
        labels={
            name: dict(zip(_names(own), _names(_mapping(own, "labels").values()), strict=True))
            for name, own in _mapping(labels or {}, "labels").items()
        },
        bands={name: _cells(own) for name, own in _mapping(bands or {}, "bands").items()},
    )
    frame = frame_of(open_sheets([_path(path, "path")], reading)[0], _names(columns))
    frame.attrs.update(reader="proxframe", notes=notes, steps=reading.steps)
    return frame


def _path(given: str | os.PathLike[str], name: str) -> Path:
    if not isinstance(given, str | os.PathLike):
        raise InputTypeError(f"{name} is a {type(given).__name__}. Give the path of a file.")
    return Path(given).expanduser()


def _cells(given: object) -> list[Cell]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return list(map(cell_of, several))


def _names(given: object) -> list[str]:
    return list(map(text, _cells(given)))


def _mapping(given: _Item, name: str) -> _Item:
    if not isinstance(given, Mapping):
        example = {"labels": {"sex": {1: "men", 2: "women"}}, "bands": {"age": [30, 50]}}[name]
        raise InputTypeError(f"{name} has {given!r}. Give a dict by column, such as {example}.")
    return given
