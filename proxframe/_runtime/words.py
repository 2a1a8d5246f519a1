"""Lists and counts in sentences."""

import datetime
from collections.abc import Sequence

_MOST_LISTED = 12


def listed(items: Sequence[str]) -> str:
    """Join items as in a sentence, and leave out the middle of a long list."""
    items = items if len(items) <= _MOST_LISTED else [*items[:8], "…", items[-1]]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, noun: str) -> str:
    """Return a number with its noun."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def shown(label: object) -> str:
    """Name a class, or several, in a message: a time as 2020-01-31, and not as Python's code."""
    if isinstance(label, tuple | list):
        inner = ", ".join(map(shown, label))
        return f"[{inner}]" if isinstance(label, list) else f"({inner})"
    kinds = datetime.date | datetime.time | datetime.timedelta
    if isinstance(label, kinds) or type(label).__name__ in ("Period", "Interval", "datetime64"):
        return str(label).removesuffix(" 00:00:00")
    return repr(label)
