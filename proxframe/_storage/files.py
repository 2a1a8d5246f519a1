"""`save` and `load`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._archive import read_archive, write_archive
from proxframe._core.errors import InputError, InputTypeError, ProblemTooLargeError
from proxframe._core.replacing import require_free
from proxframe._storage.records import KINDS
from proxframe._storage.soundness import require_sound
from proxframe._storage.values import decode, encode

FORMAT_VERSION = 8


def save(item: Any, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write a result or a search to one file, which appears whole or not at all.

    Args:
        item: A `Result`, `Path`, `Selection`, `Comparison`, `Frequencies`, `DifferenceTest` or
            `Networks`.
        path: Where to write. The usual ending is ".proxframe".
        overwrite: Replace a file that exists, instead of raising `FileExistsError`. It keeps its
            permissions.
    """
    path = Path(path)
    kind = next((name for name, (cls, _, _) in KINDS.items() if isinstance(item, cls)), None)
    if kind is None:
        known = ", ".join(cls.__name__ for cls, _, _ in KINDS.values())
        raise InputTypeError(
            f"A {type(item).__name__} cannot be saved. Pass one of {known} first, then the path."
        )
    require_free(path, overwrite)
    arrays: dict[str, Any] = {}
    header = {"format": "proxframe", "version": FORMAT_VERSION, "kind": kind}
    write_archive(path, header | {"content": encode(KINDS[kind][1](item), arrays)}, arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Return what `save` wrote. A regularizer that is not installed becomes a `StoredRegularizer`.

    Raises:
        InputError: The file is damaged, or comes from a newer proxframe.
        ProblemTooLargeError: It holds more than fits in memory.
    """
    manifest, arrays = read_archive(Path(path))
    header = manifest if isinstance(manifest, dict) else {}
    if header.get("format") != "proxframe" or not isinstance(header.get("version"), int):
        raise InputError(f"{path} is not a proxframe file. Give one that `save` wrote.")
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, from a newer proxframe. This one "
            f"reads up to version {FORMAT_VERSION}. Upgrade proxframe."
        )
    try:
        with np.errstate(all="ignore"):
            require_sound(item := KINDS[header["kind"]][2](decode(header["content"], arrays)))
    except ProblemTooLargeError:
        raise
    except Exception as error:  # a file can hold any value in any place
        raise InputError(
            f"{path} is damaged ({error!r:.200}). Repeat the run that made it."
        ) from error
    return item
