"""Lists and counts in sentences."""

from collections.abc import Sequence

_MOST_LISTED = 12


def listed(items: Sequence[str]) -> str:
    """Join items as in a sentence, and leave out the middle of a long list."""
    items = items if len(items) <= _MOST_LISTED else [*items[:8], "…", items[-1]]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def counted(number: int, noun: str) -> str:
    """Return a number with its noun."""
    return f"{number:,} {noun}{'s' * (number != 1)}"
