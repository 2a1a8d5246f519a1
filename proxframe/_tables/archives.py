"""The content of a file, unpacked and within the limit."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import IO, cast

import numpy as np

from proxframe._runtime.archive import unpacked_size
from proxframe._runtime.errors import InputError

MOST_BYTES = 500 * 2**20
FEWER = "Keep fewer rows or columns."
ZIP = rb"PK\x03\x04"

_OPENERS: dict[bytes, Callable[[IO[bytes]], object]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_PIECE = 2**20


@dataclass(frozen=True)
class Content:
    """A file that can be read where it lies, or else its bytes."""

    source: Path | bytes

    @property
    def size(self) -> int:
        """The number of bytes."""
        return len(self.source) if isinstance(self.source, bytes) else self.source.stat().st_size

    def open(self) -> IO[bytes]:
        """Return it from its start."""
        return io.BytesIO(self.source) if isinstance(self.source, bytes) else self.source.open("rb")

    def for_a_library(self) -> str | IO[bytes]:
        """Return the path if there is one, because pandas then uses several cores."""
        return self.open() if isinstance(self.source, bytes) else str(self.source.absolute())

    def start(self, size: int) -> bytes:
        """Return its first bytes."""
        with self.open() as file:
            return file.read(size)

    def starts_with(self, signature: bytes) -> bool:
        """Whether those match a pattern."""
        return bool(re.match(signature, self._signature, re.S))

    @cached_property
    def _signature(self) -> bytes:
        return self.start(4096)

    def count(self, character: str) -> int:
        """Count the byte of an ASCII character."""
        with self.open() as file:
            pieces = (
                np.frombuffer(each, np.uint8) for each in iter(partial(file.read, _PIECE), b"")
            )
            return sum(int(np.count_nonzero(piece == ord(character))) for piece in pieces)


def content_of(path: Path) -> Content:
    """Return what a file holds. What it is goes by its first bytes, and not by its name."""
    _require_small(path, path.stat().st_size)
    content = Content(path) if path.is_file() else _read(path, path.open("rb"))  # as for a pipe
    try:
        for signature, opener in _OPENERS.items():
            if content.starts_with(signature):
                with content.open() as file:
                    content = _read(path, cast("IO[bytes]", opener(file)))
        for _ in range(2):  # a workbook is an archive too, and may lie in one
            content = _unzipped(path, content) if content.starts_with(ZIP) else content
    except InputError:
        raise
    except Exception as error:  # damaged bytes can fail anywhere in these readers
        raise InputError(
            f"{path} cannot be unpacked ({error}). Unpack or save it again."
        ) from error
    return content


def _unzipped(path: Path, content: Content) -> Content:
    with content.open() as file, zipfile.ZipFile(file) as archive:
        _require_small(path, unpacked_size(archive, content.size))
        if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
            return content
        names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(__MACOSX|\.)", n)]
        if len(names) != 1:
            raise InputError(f"{path} is an archive of {len(names)} files. Give one table.")
        return _read(path, archive.open(names[0]))


def _read(path: Path, file: IO[bytes]) -> Content:
    with file, io.BytesIO() as whole:
        while whole.write(file.read(_PIECE)):
            _require_small(path, whole.tell())
        return Content(whole.getvalue())


def _require_small(path: Path, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{path} holds more than {MOST_BYTES // 2**20} MiB uncompressed, which is the limit "
            "here. Keep fewer rows or columns, or load it with pandas and call the library."
        )
