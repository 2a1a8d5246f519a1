"""Which library parses a file, by its first bytes."""

import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path

from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import option
from proxframe._tables.archives import ZIP, Content, content_of
from proxframe._tables.delimited import read_text
from proxframe._tables.reading import Reading
from proxframe._tables.sheet import Sheet
from proxframe._tables.statistical import read_statistical
from proxframe._tables.typed import read_biom, read_feather, read_hdf5, read_parquet
from proxframe._tables.workbooks import read_workbook

_Reader = Callable[[Sheet, Content], None]
# Those without a reader are only named.
_FORMATS: dict[bytes, tuple[str, _Reader | None]] = {
    ZIP + rb"|\xd0\xcf\x11\xe0": ("a workbook", read_workbook),
    rb"\$FL[23]@": ("an SPSS file", partial(read_statistical, "sav")),
    rb".{0,600}SPSSPORT": ("an SPSS file", partial(read_statistical, "por")),
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": ("a Stata file", partial(read_statistical, "dta")),
    rb"\x00{12}\xc2\xea\x81\x60": ("a SAS file", partial(read_statistical, "sas7bdat")),
    rb"HEADER RECORD\*{7}LIB": ("a SAS file", partial(read_statistical, "xport")),
    rb"PAR1[\x00-\x08\x0e-\x1f]": ("a Parquet file", read_parquet),
    rb"ARROW1\x00|FEA1\x00": ("a Feather file", read_feather),
    rb"\x89HDF\r\n": ("an AnnData or BIOM file", read_hdf5),
    rb'\s*\{.*(Biological Observation Matrix|"matrix_type")': ("a BIOM file", read_biom),
    rb'\s*(\[\s*)?\{\s*"': ("a JSON file", None),
    rb"(?i)\s*<(\?xml|!doctype|html|table)\b": ("an HTML or XML file", None),
    rb"RD[AXB][23]\n|X\n\x00\x00\x00": ("an R data file", None),
    rb"MATLAB \d\.\d MAT": ("a MATLAB file", None),
    rb"\x93NUMPY": ("a NumPy file", None),
    rb"\x80[\x02-\x05]": ("a Python pickle", None),
    rb"SQLite format": ("an SQLite database", None),
    rb"%PDF-": ("a PDF document", None),
}


def parse(path: Path, reading: Reading) -> Sheet:
    """Return the columns of a file of any format, as it has them."""
    try:
        "".encode(reading.encoding or "utf-8")
    except LookupError as error:
        raise InputError(f"{reading.encoding!r} is no encoding. Try utf-8 or cp1252.") from error
    sheet, content = Sheet(path, reading), content_of(path)
    with warnings.catch_warnings(action="ignore"):  # those of the libraries
        if signature := next(filter(content.starts_with, _FORMATS), None):
            _read_as(*_FORMATS[signature], sheet, content)
        else:
            read_text(sheet, content)
    if not (sheet.columns and len(sheet)):
        raise InputError(f"{path} has no records. Give a table with one row per sample.")
    return sheet


def _read_as(kind: str, read: _Reader | None, sheet: Sheet, content: Content) -> None:
    """Damaged bytes can fail anywhere in a library, and a panic in Rust is no `Exception`."""
    if read is None:
        raise InputError(f"{sheet.path} is {kind}, which is not read here. Export it as CSV.")
    try:
        read(sheet, content)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except ImportError as error:
        raise InputError(f"{sheet.path} is {kind}. {error}") from error
    except BaseException as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        is_of_text = isinstance(error, UnicodeError) or "encoding" in cause
        remedy = f"Give {option('encoding')}" if is_of_text else "Save it again"
        raise InputError(
            f"{sheet.path} cannot be read as {kind} ({cause:.200}). {remedy}, or export it as CSV."
        ) from error
