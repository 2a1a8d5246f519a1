"""Files that know their columns' types: SPSS, Stata, SAS, Parquet, Arrow and AnnData."""

import datetime
import io
import re
import tempfile
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from proxframe._cli.cells import Cell, Column, text
from proxframe._cli.isolation import ReaderError, isolated
from proxframe._data.frames import ordered_categories
from proxframe._data.labels import plain
from proxframe._data.ordering import is_missing, natural_order
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory

Returned = TypeVar("Returned")

_FEWER = "Save fewer rows or columns, or load it in Python and call the library."


@dataclass
class Typed:
    """Named columns, with what the file says about them."""

    columns: list[tuple[str, Column]] = field(default_factory=list)
    row_names: list[str] | None = None
    annotations: set[str] = field(default_factory=set)  # about the rows, and no variables
    descriptions: dict[str, str] = field(default_factory=dict)
    value_labels: dict[str, dict[float, str]] = field(default_factory=dict)

    def add(self, name: str, values: Iterable[object], order: Sequence[object] | None) -> None:
        """Add a column. Ordered categories become labelled numbers, unless they are in order."""
        listed = cells_of(order or ())
        if listed and (isinstance(listed[0], str) or listed != natural_order(listed)):
            codes = {label: float(number) for number, label in enumerate(order or (), 1)}
            self.value_labels[name] = dict(zip(codes.values(), map(text, listed), strict=True))
            values = [codes.get(each) for each in values]
        is_numeric = isinstance(values, np.ndarray) and values.dtype.kind in "iuf"
        if is_numeric and _is_exact_as_float(np.asarray(values)):
            self.columns.append((name, np.asarray(values, float)))
        else:
            self.columns.append((name, cells_of(values)))


def cells_of(values: Iterable[object]) -> list[Cell]:
    """Return Python's values as cells."""
    return [_cell(plain(value)) for value in values]


def _is_exact_as_float(numbers: NDArray[np.number[Any]]) -> bool:
    return numbers.dtype.kind == "f" or bool((np.abs(numbers.astype(float)) < 2**53).all())


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value).upper()
    if is_missing(value):
        return ""
    if isinstance(value, int) and abs(value) > 2**53:  # an identifier, which must stay exact
        return str(value)
    if isinstance(value, int | float | Decimal):
        return float(value)
    if isinstance(value, datetime.datetime):
        return value.astimezone(datetime.UTC).replace(tzinfo=None) if value.tzinfo else value
    if isinstance(value, datetime.date):
        return datetime.datetime.combine(value, datetime.time())
    return value.decode("utf-8", "replace") if isinstance(value, bytes) else str(value)


def read_with(
    module: str, path: Path, kind: str, data: bytes, reader: Callable[[Any, bytes], Returned]
) -> Returned:
    """Give a reader its library and the data, and blame what goes wrong on the file."""
    try:
        optional(module, "formats")
    except ImportError as error:
        raise InputError(f"{path} is {kind}. {error}") from error
    try:
        return isolated(len(data), module, partial(_quietly, reader, module, data))
    except ReaderError as error:
        raise InputError(
            f"{path} cannot be read as {kind} ({error!s:.200}). Save it again without a password, "
            "or export it as CSV."
        ) from error


def _quietly(reader: Callable[[Any, bytes], Returned], module: str, data: bytes) -> Returned:
    with warnings.catch_warnings(action="ignore"):
        return reader(optional(module, "formats"), data)


def _statistics_file(function: str, library: Any, data: bytes, encoding: str | None) -> Typed:
    """ReadStat makes the declared missing codes NaN."""
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, "table")).write_bytes(data)
        options = {"encoding": encoding} if encoding and function != "read_por" else {}
        frame, meta = getattr(library, function)(str(copy), **options)
    typed = Typed()
    for name in frame.columns:
        own, column = text(name), frame[name].to_numpy()
        labels = {
            code: text(label) for code, label in meta.variable_value_labels.get(name, {}).items()
        }
        if column.dtype.kind in "iuf" or not any(isinstance(each, str) for each in column):
            numeric = {float(c): label for c, label in labels.items() if not isinstance(c, str)}
            typed.value_labels |= {own: numeric} if numeric else {}
        else:
            column = [labels.get(each, each) for each in column]
        typed.add(own, column, None)
        if description := meta.column_names_to_labels.get(name):
            typed.descriptions[own] = text(description)
    return typed


def _parquet(library: Any, data: bytes, encoding: str | None) -> Typed:
    file = library.ParquetFile(io.BytesIO(data), page_checksum_verification=True)
    require_memory(32.0 * file.metadata.num_rows * file.metadata.num_columns, "The table", _FEWER)
    return _of_arrow(file.read())


def _arrow(library: Any, data: bytes, encoding: str | None) -> Typed:
    return _of_arrow(library.open_file(io.BytesIO(data)).read_all())


def _of_arrow(table: Any) -> Typed:
    table.validate(full=True)  # Arrow's readers trust the offsets in a file
    typed, index = Typed(), (table.schema.pandas_metadata or {}).get("index_columns", [])
    for name, column in zip(table.column_names, table.columns, strict=True):
        if re.fullmatch(r"__index_level_\d+__", name):
            typed.row_names = [text(cell) for cell in cells_of(column.to_pylist())]
            continue
        # NumPy would round large whole numbers to make room for NaN.
        kinds = "float|double" if column.null_count else "float|double|u?int"
        is_numeric = re.match(kinds, str(column.type))
        values = column.to_numpy() if is_numeric else column.to_pylist()
        typed.add(text(name), values, ordered_categories(column))
        typed.annotations |= {text(name)} if name in index else set()
    return typed


def _anndata(library: Any, data: bytes, encoding: str | None) -> Typed:
    """Read `X`, `obs` and the names in `var`, as AnnData has laid them out since version 0.7."""
    from scipy import sparse

    with library.File(io.BytesIO(data)) as file:
        if not all(name in file for name in ("X", "obs", "var")):
            raise ValueError("it is an HDF5 file without X, obs and var")
        x, rows = file["X"], file["obs"]
        shape = x.shape if hasattr(x, "shape") else tuple(x.attrs["shape"])
        require_memory(32.0 * float(shape[0]) * float(shape[1]), "The table", _FEWER)
        if hasattr(x, "shape"):
            values = x[()]
        else:
            kind = sparse.csc_array if "csc" in x.attrs["encoding-type"] else sparse.csr_array
            matrix = kind((x["data"][()], x["indices"][()], x["indptr"][()]), shape)
            matrix.check_format()
            values = matrix.toarray(order="F")
        row_names, names = (
            [text(str(each)) for each in _element(group[group.attrs["_index"]])[0]]
            for group in (rows, file["var"])
        )
        typed = Typed(row_names=row_names)
        for name in rows.attrs["column-order"]:
            typed.add(text(name), *_element(rows[name]))
            typed.annotations.add(text(name))
    typed.columns += zip(names, np.asfortranarray(values, float).T, strict=True)
    return typed


def _element(stored: Any) -> tuple[Any, list[object] | None]:
    """Return a column of `obs` or `var`, and its categories if they are ordered."""
    is_group = not hasattr(stored, "shape")
    if is_group and "mask" in stored:
        pairs = zip(_element(stored["values"])[0], stored["mask"][()], strict=True)
        return [None if is_masked else value for value, is_masked in pairs], None
    if not is_group and "categories" not in stored.attrs:
        return (stored.asstr() if stored.dtype.kind in "OS" else stored)[()], None
    listed = stored["categories"] if is_group else stored.file[stored.attrs["categories"]]
    categories, codes = list(_element(listed)[0]), (stored["codes"] if is_group else stored)[()]
    is_ordered = (stored if is_group else listed).attrs.get("ordered")
    return [None if c < 0 else categories[c] for c in codes], categories if is_ordered else None


_READSTAT = {
    rb"\$FL[23]@": ("an SPSS file", "read_sav"),
    rb"(?s).{0,600}SPSSPORT": ("an SPSS file", "read_por"),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", "read_dta"),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS file", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("a SAS file", "read_xport"),
}
_READERS: dict[bytes, tuple[str, str, Callable[..., Typed]]] = {
    **{m: (kind, "pyreadstat", partial(_statistics_file, f)) for m, (kind, f) in _READSTAT.items()},
    rb"PAR1[\x00-\x08\x0e-\x1f]": ("a Parquet file", "pyarrow.parquet", _parquet),
    rb"ARROW1\x00": ("an Arrow file", "pyarrow.ipc", _arrow),
    rb"\x89HDF\r\n": ("an AnnData (.h5ad) file", "h5py", _anndata),
}
_OTHERS = {
    rb"RD[AXB][23]\n|X\n\x00\x00\x00": "an R data file",
    rb"MATLAB \d\.\d MAT": "a MATLAB file",
    rb"\x93NUMPY": "a NumPy file",
    rb"\x80[\x02-\x05]": "a Python pickle",
    rb"SQLite format": "an SQLite database",
    rb"%PDF-": "a PDF document",
}


def read_typed(path: Path, data: bytes, encoding: str | None) -> Typed | None:
    """Return the table, or None if this is a text file or a workbook."""
    for magic, (kind, module, reader) in _READERS.items():
        if re.match(magic, data):
            return read_with(module, path, kind, data, partial(reader, encoding=encoding))
    for magic, kind in _OTHERS.items():
        if re.match(magic, data):
            raise InputError(f"{path} is {kind}, which is not read here. Export it as CSV.")
    return None
