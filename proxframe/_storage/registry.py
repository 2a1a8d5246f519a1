"""The regularizers that installed packages offer by name."""

from importlib.metadata import EntryPoint, entry_points

GROUP = "proxframe.regularizers"


def offered() -> dict[str, EntryPoint]:
    """Return the entry points by name. None is imported until it is loaded."""
    return {entry.name: entry for entry in sorted(entry_points(group=GROUP), key=lambda e: e.name)}
