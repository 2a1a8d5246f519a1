"""`save` and `load`."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._comparison.comparison import Comparison
from proxframe._io.migrations import STEPS, migrate
from proxframe._io.records import KINDS
from proxframe._io.soundness import require_sound
from proxframe._io.values import decode, encode
from proxframe._runtime.archive import read_archive, write_archive
from proxframe._runtime.arrays import require_choice
from proxframe._runtime.errors import InputError, InputTypeError, ProblemTooLargeError
from proxframe._runtime.replacing import require_free
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result

FORMAT_VERSION = 9


def save(
    item: Any, path: str | os.PathLike[str], *, overwrite: bool = False, keep_rows: bool = False
) -> None:
    """Write a result or a search to one file, which appears whole or not at all.

    An estimate keeps its confirmed differences and its intervals. If those were not yet asked for,
    they are found now, while the rows are at hand.

    Args:
        item: A `Result`, `Path`, `Selection`, `Comparison`, `Frequencies`, `DifferenceTest` or
            `Networks`.
        path: Where to write. The usual ending is ".proxframe".
        overwrite: Replace a file that exists, instead of raising `FileExistsError`. It keeps its
            permissions.
        keep_rows: Also store every sample's values and covariates, so that a loaded `Result`,
            `Selection` or `Comparison` can be resampled, tested and cross-validated.
    """
    path = Path(path)
    kind = next((name for name, (cls, _, _) in KINDS.items() if isinstance(item, cls)), None)
    if kind is None:
        known = ", ".join(cls.__name__ for cls, _, _ in KINDS.values())
        raise InputTypeError(
            f"A {type(item).__name__} cannot be saved. Pass one of {known} first, then the path."
        )
    require_choice("keep_rows", keep_rows, (False, True))
    if keep_rows and not isinstance(item, Result | Selection | Comparison):
        raise InputError(f"A {type(item).__name__} has no rows to keep. Leave out keep_rows.")
    require_free(path, overwrite)
    record = KINDS[kind][1](item, keep_rows=True) if keep_rows else KINDS[kind][1](item)
    arrays: dict[str, Any] = {}
    header = {"format": "proxframe", "version": FORMAT_VERSION, "kind": kind}
    write_archive(path, header | {"content": encode(record, arrays)}, arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """Return what `save` wrote. A regularizer that is not installed becomes a `StoredRegularizer`.

    Raises:
        InputError: The file is damaged, or comes from a newer or an unreleased proxframe.
        ProblemTooLargeError: It holds more than fits in memory.
    """
    manifest, arrays = read_archive(Path(path))
    header = manifest if isinstance(manifest, dict) else {}
    if header.get("format") != "proxframe" or not isinstance(header.get("version"), int):
        raise InputError(f"{path} is not a proxframe file. Give one that `save` wrote.")
    if (version := header["version"]) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, from a newer proxframe. This one reads up to "
            f"version {FORMAT_VERSION}. Upgrade proxframe."
        )
    if version not in (*STEPS, FORMAT_VERSION):
        raise InputError(
            f"{path} has format version {version}, which no release of proxframe wrote. Load and "
            "save the file with proxframe 0.1.0, or repeat the run that made it."
        )
    try:
        with np.errstate(all="ignore"):
            migrate(header["kind"], record := decode(header["content"], arrays), version)
            require_sound(item := KINDS[header["kind"]][2](record))
    except ProblemTooLargeError:
        raise
    except Exception as error:  # a file can hold any value in any place
        raise InputError(
            f"{path} is damaged ({error!r:.200}). Repeat the run that made it."
        ) from error
    return item
