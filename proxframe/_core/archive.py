"""Files that appear whole or not at all, and ZIP archives of JSON and arrays without pickle."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._core.errors import InputError

_MANIFEST = "manifest.json"


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if no error occurs."""
    temporary = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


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
                if damaged := archive.testzip():
                    raise zipfile.BadZipFile(f"{damaged} fails its checksum")
                arrays = {}
                for name in archive.namelist():
                    if name.endswith(".npy"):
                        with archive.open(name) as member:
                            arrays[name.removesuffix(".npy")] = np.load(member, allow_pickle=False)
                return json.loads(archive.read(_MANIFEST)), arrays
        except (
            zipfile.BadZipFile,
            zlib.error,
            KeyError,
            ValueError,
            EOFError,
            OSError,
            RuntimeError,
        ) as error:
            raise InputError(
                f"{path} is truncated, damaged or not a proxframe file ({error}). Copy it again, "
                "or repeat the run that made it."
            ) from error
