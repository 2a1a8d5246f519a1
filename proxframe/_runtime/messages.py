"""Messages that depend on their reader: a program or a command, the user or a file."""

from dataclasses import dataclass
from typing import Self


@dataclass
class _Reader:
    has_flags: bool = False


# A command owns its process, so this holds in all threads. `Pool` passes it on to other processes.
READER = _Reader()


def either(in_python: str, in_a_command: str) -> str:
    """Return the words for the way in which the user gives options."""
    return in_a_command if READER.has_flags else in_python


def option(name: str) -> str:
    """Name an option that the commands and Python share."""
    return either(f"the argument {name}", f"--{name.replace('_', '-')}")


class Confidential(str):
    """A message that may name samples. Files hold only its `shareable` form."""

    shareable: str

    def __new__(cls, message: str, shareable: str = "") -> Self:
        self = super().__new__(cls, message)
        self.shareable = shareable
        return self


def shareable(message: str) -> str:
    """Return what a saved result or a report may hold of a message."""
    return message.shareable if isinstance(message, Confidential) else message
