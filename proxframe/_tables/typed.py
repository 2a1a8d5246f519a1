"""Parquet and Feather by pyarrow, BIOM by its own package, and AnnData by h5py."""

import io
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory
from proxframe._tables.archives import FEWER, Content
from proxframe._tables.cells import cell_of, text
from proxframe._tables.columns import column_of
from proxframe._tables.sheet import Sheet

if TYPE_CHECKING:
    import h5py
    import pyarrow


def read_parquet(sheet: Sheet, content: Content) -> None:
    """Fill a sheet. Without a dictionary page, categories come in the order of the rows."""
    parquet = optional("pyarrow.parquet", "formats")
    with parquet.ParquetFile(content.for_a_library(), page_checksum_verification=True) as file:
        meta = file.metadata
        _require_room(sheet, meta.num_rows, meta.num_columns)
        groups = map(meta.row_group, range(meta.num_row_groups))
        chunks = (group.column(j) for group in groups for j in range(group.num_columns))
        bare = {chunk.path_in_schema for chunk in chunks if not chunk.has_dictionary_page}
        frame = _of_arrow(file.read())
    for name in bare.intersection(frame.columns):
        if getattr(frame[name].dtype, "ordered", False):
            frame[name] = frame[name].cat.as_unordered()
            sheet.unsorted.add(text(name))
    _fill(sheet, frame)


def read_feather(sheet: Sheet, content: Content) -> None:
    """Fill a sheet from either version."""
    feather = optional("pyarrow.feather", "formats")
    _fill(sheet, _of_arrow(feather.read_table(content.for_a_library())))


def read_biom(sheet: Sheet, content: Content) -> None:
    """Fill a sheet from the first version, which is JSON."""
    with io.TextIOWrapper(content.open(), "utf-8") as file:
        _fill_from_biom(sheet, file)


def read_hdf5(sheet: Sheet, content: Content) -> None:
    """Fill a sheet from AnnData, or from the second version of BIOM."""
    with optional("h5py", "formats").File(content.for_a_library()) as file:
        if "observation" in file:
            _fill_from_biom(sheet, file)
        elif not all(name in file for name in ("X", "obs", "var")):
            raise InputError(
                f"{sheet.path} is an HDF5 file, but neither BIOM nor AnnData with X, obs and var. "
                "Export its table as CSV."
            )
        elif "_index" not in file["obs"].attrs:
            raise InputError(
                f"{sheet.path} is an AnnData file from before version 0.7. Convert it in Python: "
                'anndata.read_h5ad("old.h5ad").write_h5ad("new.h5ad").'
            )
        else:
            _fill_from_anndata(sheet, file)


def _require_room(sheet: Sheet, n_rows: float, n_columns: float) -> None:
    require_memory(32.0 * n_rows * n_columns, f"Reading {sheet.path}", FEWER)


def _of_arrow(table: "pyarrow.Table") -> "pd.DataFrame":
    table.validate(full=True)  # Arrow's readers trust the offsets in a file
    # NumPy would round large whole numbers to make room for NaN.
    exact = {"int64": pd.Int64Dtype(), "uint64": pd.UInt64Dtype()}
    frame = table.to_pandas(types_mapper=lambda kind: exact.get(str(kind)), split_blocks=True)
    nested = [each.name for each in table.schema if each.type.num_fields and each.name in frame]
    return frame.assign(**{name: frame[name].map(str) for name in nested})


def _fill(sheet: Sheet, frame: "pd.DataFrame") -> None:
    """The levels of an index that have names become annotations."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    if levels[0].name is None and not isinstance(frame.index, pd.RangeIndex):
        sheet.row_names = column_of(levels[0])
    named = [(level.name, level) for level in levels if level.name is not None]
    pairs = [(_name(name), column_of(values)) for name, values in (*named, *frame.items())]
    sheet.annotations |= {_name(name) for name, _ in named}
    sheet.fill([name for name, _ in pairs], (column for _, column in pairs))


def _name(label: object) -> str:
    return text(" ".join(map(_name, label)) if isinstance(label, tuple) else cell_of(label))


def _fill_from_biom(sheet: Sheet, file: object) -> None:
    table = optional("biom", "formats").parse_table(file)
    _require_room(sheet, *table.shape)
    about = pd.DataFrame(list(table.metadata() or ()) or None, table.ids())
    _fill_annotated(sheet, about, table.ids("observation"), table.matrix_data.T.toarray())
    sheet.reading = replace(sheet.reading, transpose=False)  # its samples are known


def _fill_from_anndata(sheet: Sheet, file: "h5py.File") -> None:
    """The package anndata would do this, but holds pandas below version 3 on Python 3.11."""
    x, obs, var = file["X"], file["obs"], file["var"]
    _require_room(sheet, *map(float, x.shape if hasattr(x, "shape") else x.attrs["shape"]))
    if not hasattr(x, "shape"):
        kind = sparse.csc_array if "csc" in x.attrs["encoding-type"] else sparse.csr_array
        x = kind((x["data"][()], x["indices"][()], x["indptr"][()]), tuple(x.attrs["shape"]))
        x.check_format()
    samples, names = (_element(group[group.attrs["_index"]]) for group in (obs, var))
    about = pd.DataFrame({name: _element(obs[name]) for name in obs.attrs["column-order"]})
    values = x.toarray() if sparse.issparse(x) else x[()]
    _fill_annotated(sheet, about.reindex(samples.index).set_axis(samples), names, values)


def _element(stored: "h5py.Group | h5py.Dataset") -> "pd.Series":
    """Return a column of `obs` or `var`."""
    is_group = not hasattr(stored, "shape")
    if is_group and "mask" in stored:
        return _element(stored["values"]).astype(object).mask(stored["mask"][()])
    if not is_group and "categories" not in stored.attrs:
        return pd.Series((stored.asstr() if stored.dtype.kind in "OS" else stored)[()])
    listed = stored["categories"] if is_group else stored.file[stored.attrs["categories"]]
    codes, attributes = (stored["codes"], stored.attrs) if is_group else (stored, listed.attrs)
    is_ordered = bool(attributes.get("ordered"))
    return pd.Series(pd.Categorical.from_codes(codes[()], _element(listed), is_ordered))


def _fill_annotated(
    sheet: Sheet, about: "pd.DataFrame", names: Iterable[object], values: ArrayLike
) -> None:
    columns = [column_of(column) for _, column in about.items()]
    sheet.row_names, sheet.annotations = column_of(about.index), set(map(_name, about.columns))
    columns += list(np.asfortranarray(values, float).reshape(len(about), -1, order="F").T)
    sheet.fill(list(map(_name, [*about.columns, *names])), columns)
