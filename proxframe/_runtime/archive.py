"""ZIP archives of JSON and arrays, without pickle. No size that a file states is believed."""

import json
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from proxframe._runtime.errors import InputError, ProblemTooLargeError
from proxframe._runtime.memory import require_memory
from proxframe._runtime.replacing import atomically

_MANIFEST = "manifest.json"
# The bytes of Python's objects for each byte of JSON, at worst.
_PARSED = 32


def write_archive(path: Path, manifest: Any, arrays: Mapping[str, Any]) -> None:
    """Write a manifest and named arrays."""
    with (
        atomically(path) as temporary,
        zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_MANIFEST, json.dumps(manifest, indent=1, allow_nan=False))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                np.save(file, array, allow_pickle=False)


def read_archive(path: Path) -> tuple[Any, dict[str, Any]]:
    """Return the manifest and the arrays."""
    with path.open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                total = unpacked_size(archive, path.stat().st_size)
                needed = total + _PARSED * archive.getinfo(_MANIFEST).file_size
                require_memory(needed, f"Reading {path}", "Open it on a larger machine.")
                arrays = {
                    member.filename.removesuffix(".npy"): _array(archive, member, total)
                    for member in archive.infolist()
                    if member.filename.endswith(".npy")
                }
                with archive.open(_MANIFEST) as text:
                    return json.loads(text.read(archive.getinfo(_MANIFEST).file_size)), arrays
        except ProblemTooLargeError:
            raise
        except Exception as error:  # any bytes can fail anywhere in these readers
            raise InputError(
                f"{path} is truncated, damaged or not a proxframe file ({error!s:.200}). Copy it "
                "again, or repeat the run that made it."
            ) from error


def unpacked_size(archive: zipfile.ZipFile, n_bytes: int) -> int:
    """Return the most that an archive of so many bytes yields. Python reads no more than stated."""
    members = archive.infolist()
    if any(
        each.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for each in members
    ):
        raise zipfile.BadZipFile("its compression is not the usual one")
    # Deflating gains a factor of 1,032 at most.
    if sum(each.compress_size for each in members) > n_bytes or any(
        each.file_size > 1032 * each.compress_size for each in members
    ):
        raise zipfile.BadZipFile("it states more contents than it can hold")
    return sum(each.file_size for each in members)


def _array(archive: zipfile.ZipFile, member: zipfile.ZipInfo, total: int) -> NDArray[np.generic]:
    with archive.open(member) as file:
        readers = {(1, 0): npy.read_array_header_1_0, (2, 0): npy.read_array_header_2_0}
        shape, _, dtype = readers[npy.read_magic(file)](file)
        # An empty array costs nothing until somebody walks along its other axes.
        is_vast = math.prod(filter(None, shape)) > total
        if is_vast or math.prod(shape) * dtype.itemsize != member.file_size - file.tell():
            raise ValueError(f"{member.filename} does not hold the shape {shape} that it states")
        file.seek(0)
        # Reading a member to its end tests its checksum.
        return npy.read_array(file, allow_pickle=False)
