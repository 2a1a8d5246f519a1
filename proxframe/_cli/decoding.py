"""From a file's bytes to text: compression, the size limit, and encodings."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from functools import partial
from math import inf, log
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes

from proxframe._cli.isolation import isolated
from proxframe._runtime.archive import unpacked_size
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import Confidential

MOST_BYTES = 500 * 2**20

_OPENERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "cp1253",
    "cp1254",
    "cp932",
    "gbk",
    "cp949",
    "cp950",
    "mac_roman",
]
# The everyday characters of Japanese, Korean and Chinese code pages: the range of their first
# byte, their least second byte, and their number. Any other counts as one of `_RARE`.
_COMMON = {
    "cp932": (0x81, 0x98, 0x40, 3500),
    "cp949": (0xB0, 0xC8, 0xA1, 2350),
    "gbk": (0xB0, 0xD7, 0xA1, 3755),
    "cp950": (0xA4, 0xC6, 0x40, 5401),
}
_RARE = 500_000


def content_of(path: Path) -> bytes:
    """Return a file's bytes, uncompressed. What it is goes by its content, not by its name."""
    _require_small(path, path.stat().st_size)
    with path.open("rb") as file:
        data = _read(path, file)
    try:
        for magic, opener in _OPENERS.items():
            if re.match(magic, data):
                with opener(io.BytesIO(data)) as file:
                    data = _read(path, file)
        return _unzipped(path, data) if is_zip(data) else data
    except InputError:
        raise
    except Exception as error:  # damaged bytes can fail anywhere in these readers
        raise InputError(f"{path} cannot be unpacked ({error}). Copy or save it again.") from error


def is_zip(data: bytes) -> bool:
    """Whether this is a ZIP archive, as a workbook is."""
    return data.startswith(b"PK\x03\x04")


def _unzipped(path: Path, data: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        _require_small(path, sum(member.file_size for member in archive.infolist()))
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            unpacked_size(archive, len(data))
            return data
        names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX|\.)", n)]
        if len(names) != 1:
            raise InputError(f"{path} is an archive of {len(names)} files. Give one table.")
        # Python bounds what one read unpacks only for the usual compression.
        is_bounded = archive.getinfo(names[0]).compress_type <= zipfile.ZIP_DEFLATED
    member = partial(_member, path, data, names[0])
    inner = member() if is_bounded else isolated(len(data), "zipfile", member)
    if is_zip(inner):
        with zipfile.ZipFile(io.BytesIO(inner)) as archive:
            _require_small(path, unpacked_size(archive, len(inner)))
    return inner


def _member(path: Path, data: bytes, name: str) -> bytes:
    with zipfile.ZipFile(io.BytesIO(data)) as archive, archive.open(name) as file:
        return _read(path, file)


def _read(path: Path, file: IO[bytes]) -> bytes:
    chunks, size = [], 0
    while chunk := file.read(2**24):
        chunks.append(chunk)
        size += len(chunk)
        _require_small(path, size)
    return b"".join(chunks)


def _require_small(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds more than {MOST_BYTES // 2**20} MiB uncompressed, which is the limit "
            "here. Keep fewer rows or columns, or load it in Python and call the library."
        )


def text_of(path: Path, data: bytes, encoding: str | None, note: Callable[[str], None]) -> str:
    """Decode a table. A code page has to be guessed, so the guess is reported."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    if encoding is None and data[:2000].count(0) > len(data[:2000]) / 4:
        encoding = "utf-16-le" if data[1:2000:2].count(0) > data[:2000:2].count(0) else "utf-16-be"
    if encoding is None and not _decodes(data, "utf-8"):
        lenient = data.decode("utf-8", "replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 3 * lenient.count("\ufffd"):
            row = lenient.count("\n", 0, lenient.index("\ufffd")) + 1
            raise InputError(f"{path} is UTF-8 except in row {row}. Retype the accents there.")
        encoding, *others = _code_pages(data)
        note(_guess(path, data, encoding, others))
    try:
        text = data.decode(encoding or "utf-8").replace("\ufeff", "").rstrip("\x1a\x00")
    except LookupError as error:
        raise InputError(f"{encoding!r} is no encoding. Try utf-8 or cp1252.") from error
    except UnicodeError as error:
        raise InputError(
            f"{path} is not valid {encoding} ({error}). Give the right --encoding."
        ) from error
    if "\x00" in text:
        raise InputError(f"{path} is not a text table. Give a CSV, TSV or xlsx file.")
    return text


def _code_pages(data: bytes) -> list[str]:
    """Return the likeliest code page, and then its rivals. Numbers would only mislead."""
    words = b" ".join(list(dict.fromkeys(re.findall(rb"[^\x00-\x3f]+", data)))[:5000])
    losses = {page: _surprise(words, page) for page in _COMMON if _decodes(data, page)}
    if eastern := sorted((page for page in losses if losses[page] < inf), key=losses.__getitem__):
        return eastern
    western = words.decode("cp1252", "replace")
    if not re.search(r"\ufffd|[^\x00-\x7f]{3}|[a-z][^\x00-\x7fß-ÿ’´–—·°µšžœ\xa0][a-z]", western):
        return ["cp1252"]
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=1.0).best()
    return [best.encoding if best and _decodes(data, best.encoding) else "latin-1"]


def _surprise(words: bytes, page: str) -> float:
    """Return −log of the chance of a reading. A few names are too short for charset-normalizer."""
    (low, high, least_trail, n_common), decoded = _COMMON[page], words.decode(page, "replace")
    codes = [each.encode(page, "replace") for each in decoded if not each.isascii()]
    common = sum(len(c) == 2 and low <= c[0] <= high and c[1] >= least_trail for c in codes)
    if common < 0.8 * len(codes) or not re.search(r"[^\x00-\x7f]{2}", decoded):
        return inf
    return common * log(n_common) + (len(codes) - common) * log(_RARE)


def _guess(path: Path, data: bytes, encoding: str, others: list[str]) -> str:
    """Show a word in each reading, so that the user can tell the right one."""

    def word(page: str) -> str:
        found = re.search(r"\w{0,12}[^\x00-\x7f]\w{0,12}", data[:1_000_000].decode(page, "replace"))
        return repr(found[0] if found else "")

    rivals = "".join(f" It may be {page}, which gives {word(page)}." for page in others)
    guess = f"{path} is not UTF-8 and was read as {encoding}, which is a guess."
    shown = f"It gives {word(encoding)}.{rivals} If names look wrong, give --encoding."
    return Confidential(f"{guess} {shown}", guess)  # the word may be a person's name


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeError:
        return False
    return True
