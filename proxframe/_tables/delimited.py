"""Text files. The first rows give the dialect and the header, and pandas parses the rest."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd

from proxframe._data.nominal import is_identifier_name
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory
from proxframe._runtime.messages import Confidential, option
from proxframe._tables.archives import FEWER, Content
from proxframe._tables.cells import GAPS, decimal_mark, is_number
from proxframe._tables.columns import column_of, gaps
from proxframe._tables.layout import Header, find_header, head_of
from proxframe._tables.records import fill_with_records
from proxframe._tables.sheet import Sheet

# A few names among numbers do not tell code pages apart: given more, detectors take most Western
# tables for Chinese.
_ENCODINGS = ["ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
_BYTES_LOOKED_AT, _LINES_LOOKED_AT, _CELLS_LOOKED_AT = 2**23, 100, 20_000
# From so many columns on, pandas is several times faster with one piece and few spellings of gaps.
_WIDE = 1000
# As a decimal mark, this makes pandas read whole numbers alone.
_NO_MARK = "\x01"
_CHANGED_BY_PANDAS = re.compile(r"(?i)0\d+|\d{16,}|true|false")


@dataclass(frozen=True)
class _Text:
    content: Content
    encoding: str
    delimiter: str
    has_spaces: bool  # after delimiters. pandas is slower if it must look for them

    def open(self) -> io.TextIOWrapper:
        return io.TextIOWrapper(self.content.open(), self.encoding)

    def rows(self, lines: Iterable[str]) -> Iterator[list[str]]:
        return csv.reader(lines, delimiter=self.delimiter, skipinitialspace=self.has_spaces)


def read_text(sheet: Sheet, content: Content) -> None:
    """Fill a sheet from a text file."""
    encoding = _encoding(sheet, start := content.start(_BYTES_LOOKED_AT))
    try:
        lines = _first_lines(sheet, start, encoding)
        declared = re.match(r'\ufeff?"?sep=([^"\r\n])"?[ \t]*[\r\n]', lines[0] if lines else "")
        sheet.delimiter = declared[1] if declared else max(",;\t| ", key=partial(_fitness, lines))
        has_spaces = sheet.delimiter == " " or f"{sheet.delimiter} " in "".join(lines)
        with (text := _Text(content, encoding, sheet.delimiter, has_spaces)).open() as file:
            head = [
                row
                for row in head_of(text.rows(file), sheet.reading.header_row)
                if not (declared and row[0] == 1)
            ]
        header = find_header(sheet, head)
        frame = _parse(sheet, text, header)
        fill_with_records(sheet, header, [column_of(column) for _, column in frame.items()])
        sheet.short_rows = _short_rows(sheet, text, header, len(frame))
    except UnicodeError as error:
        raise InputError(
            f"{sheet.path} is not text in {encoding} ({error}). Save it as UTF-8, or give "
            f"{option('encoding')}: on Windows, cp1252 is Western, cp1250 Central European, cp1251 "
            "Cyrillic, cp932 Japanese, gbk or cp950 Chinese, and cp949 Korean."
        ) from error
    except (csv.Error, pd.errors.ParserError) as error:
        raise InputError(f"{sheet.path}: {error!s:.200}. Look for an unclosed quote.") from error


def _encoding(sheet: Sheet, start: bytes) -> str:
    if given := sheet.reading.encoding:
        return given
    detect = optional("chardet", "tables").detect
    found = detect(start, max_bytes=len(start) + 1, include_encodings=_ENCODINGS)["encoding"]
    if found is None:
        raise InputError(
            f"{sheet.path} is not a text table. Save it as CSV, or give {option('encoding')}."
        )
    return "utf-8" if found == "ascii" else codecs.lookup(found).name


def _first_lines(sheet: Sheet, start: bytes, encoding: str) -> list[str]:
    decoded = codecs.getincrementaldecoder(encoding)().decode(start)
    if "\0" in decoded.rstrip("\0"):
        raise UnicodeError("it has zero bytes")
    if encoding == "cp1252" and not sheet.reading.encoding:
        if garbled := re.search(r"[^\0-\x7f\xa0]{3,12}", decoded):  # no Western word has that
            raise UnicodeError(f"that would give {garbled[0]!r}")
        word = re.search(r"\w{0,12}[^\0-\x7f]\w{0,12}", decoded)
        guess = f"{sheet.path} is not UTF-8 and was read as {encoding}, which is a guess."
        shown = f"It gives {word and word[0]!r}. If names look wrong, give {option('encoding')}."
        sheet.reading.note(Confidential(f"{guess} {shown}", guess))  # it may be a person's name
    return list(islice(io.StringIO(decoded[: 2**21], newline=""), _LINES_LOOKED_AT))


def _fitness(lines: list[str], delimiter: str) -> float:
    """The right delimiter gives rows of one length, whose cells are numbers."""
    try:
        read = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = [row for row in read if any(row[1:])]
    except csv.Error:
        return -1
    if not rows:
        return -1
    width, count = Counter(map(len, rows)).most_common(1)[0]
    cells = [cell.strip() for row in rows if len(row) == width for cell in row[:50] if cell]
    # Cutting "1,5;2,5" at the commas leaves the true delimiter inside the pieces.
    foreign = sum(bool(re.search(r"\d *[;\t|]", cell)) for cell in cells)
    return count * (0.1 + (sum(map(is_number, cells)) - 2 * foreign) / (len(cells) or 1))


def _parse(sheet: Sheet, text: _Text, header: Header) -> "pd.DataFrame":
    rows = [row for _, row in header.records[: _CELLS_LOOKED_AT // len(header.names) + 2]]
    shown = [
        [cell for cell in cells if cell not in GAPS]
        for _, *cells in zip_longest(header.names, *rows, fillvalue="")
    ]
    as_text = [j for j, name in enumerate(header.names) if _is_text(sheet, j, name, shown[j])]
    worded = [j for j, cells in enumerate(shown) if cells and not any(map(is_number, set(cells)))]
    others = {*as_text, *worded, *(j for j, n in enumerate(header.names) if sheet.reading.drops(n))}
    numbers = [cell for j, cells in enumerate(shown) if j not in others for cell in cells]
    sheet.parsed_mark = sheet.reading.decimal or decimal_mark(numbers)
    if not sheet.parsed_mark and text.delimiter != ";" and "," not in (joined := "".join(numbers)):
        sheet.parsed_mark = "." if "." in joined else None
    try:
        return _frame(sheet, text, header, as_text, worded, max(map(len, [header.names, *rows])))
    except pd.errors.ParserError:  # a row is longer than the first ones
        with text.open() as file:
            return _frame(sheet, text, header, as_text, worded, max(map(len, text.rows(file))))


def _is_text(sheet: Sheet, place: int, name: str, cells: list[str]) -> bool:
    """Whether pandas must not convert labels such as 007, True, or 1.1 beside 1.10."""
    reading = sheet.reading
    is_key = not place and (not name or reading.transpose or bool(reading.sample_sheet))
    if reading.holds_labels(name) or any(map(_CHANGED_BY_PANDAS.fullmatch, cells)):
        return True
    is_naming = is_key or is_identifier_name(name)
    return is_naming and any(is_number(cell) and not cell.isdigit() for cell in cells)


def _frame(
    sheet: Sheet, text: _Text, header: Header, as_text: list[int], worded: list[int], width: int
) -> "pd.DataFrame":
    row_bytes = np.mean([len(",".join(row)) + 1 for _, row in header.records])
    require_memory(16.0 * width * text.content.size / row_bytes, f"Reading {sheet.path}", FEWER)
    # A spare column shows the cells of too long a row, which pandas would sometimes drop.
    places = range(width + 1)
    seen = GAPS if width < _WIDE else GAPS.intersection(chain(*(row for _, row in header.records)))
    spellings = dict.fromkeys(places, ("", *seen))
    spellings |= dict.fromkeys([*as_text, *worded], ("",))  # NA may be a label
    with text.open() as file:
        above = list(islice(text.rows(file), header.records[0][0] - 1))
        # pandas can lose a row behind those that it skips, so it skips one plain line at most.
        is_one_line = len(above) < 2 and "\n" not in "".join(chain(*above))
        is_plain = is_one_line and file.newlines in ("\n", "\r\n")
        return pd.read_csv(
            text.content.for_a_library() if is_plain else file,
            skiprows=len(above) * is_plain,
            sep=text.delimiter,
            decimal=sheet.parsed_mark or _NO_MARK,
            encoding=text.encoding,
            names=places,
            dtype=dict.fromkeys(as_text, str),
            na_values=spellings if any(seen) else [""],  # one list takes far less memory
            low_memory=width < _WIDE,
            keep_default_na=False,
            index_col=False,
            skip_blank_lines=False,
            skipinitialspace=text.has_spaces,
            compression=None,
        )


def _short_rows(sheet: Sheet, text: _Text, header: Header, n_rows: int) -> list[int]:
    """pandas pads them silently. Mostly, the last column or a count shows that there are none."""
    first, width = header.records[0][0], len(header.names)
    if not sheet.columns or not gaps(next(reversed(sheet.columns.values()))).any():
        return []
    with text.open() as file:
        rows = text.rows(file)
        above = sum(max(len(row) - 1, 0) for row in islice(rows, first - 1))
        count = text.content.count(text.delimiter) if text.delimiter in ",;\t|" else -1
        if count == above + n_rows * (width - 1):
            return []
        short = [number for number, row in enumerate(rows, first) if len(row) < width]
    return list(map(int, np.intersect1d(short, sheet.rows)))
