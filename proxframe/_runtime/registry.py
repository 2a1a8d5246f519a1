"""The regularizers that installed packages offer by name."""

import os
import sys
from functools import lru_cache
from importlib.metadata import EntryPoint, entry_points
from typing import cast

from proxframe._runtime.errors import InputError

GROUP = "proxframe.regularizers"


def offered() -> dict[str, EntryPoint]:
    """Return the entry points by name. None is imported until it is loaded."""
    return dict(_scan(tuple((folder, _changed_at(folder)) for folder in sys.path)))


def load(name: str) -> type:
    """Return the class of that name."""
    entries = offered()
    if name not in entries:
        remedy = f"Choose from {', '.join(entries)}" if entries else "Install proxframe with pip"
        raise InputError(f"There is no regularizer {name!r}. {remedy}.")
    try:
        return cast("type", entries[name].load())
    except Exception as error:  # another package's code
        raise InputError(
            f"{entries[name].value} cannot be loaded ({error!r}). Reinstall it."
        ) from error


@lru_cache(maxsize=1)
def _scan(_folders: tuple[tuple[str, int | None], ...]) -> dict[str, EntryPoint]:
    """Read every package's metadata, which is slow. Installing one changes its folder's time."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda e: e.name)}


def _changed_at(folder: str) -> int | None:
    try:
        return os.stat(folder or os.curdir).st_mtime_ns
    except OSError:
        return None
