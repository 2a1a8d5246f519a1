"""Results are passed on, so what they say of a run names no folders and no samples."""

import shlex
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path


def inputs_of(flags: Mapping[str, object]) -> list[Path]:
    """Return the tables that a command reads."""
    return _paths(flags.get("files"), flags.get("sample_sheet"))


def without_folders(message: str, files: Iterable[Path]) -> str:
    """Return a message in which these files go by their names."""
    for path in sorted(files, key=lambda each: -len(str(each))):
        message = message.replace(str(path), path.name)
    return message


def command_line(arguments: Sequence[str], flags: Mapping[str, object]) -> str:
    """Return the command as it was typed, but for folders and the names of dropped samples."""
    homes = {home for path in inputs_of(flags) for home in path.resolve().parents}
    names = {p: "." if p.resolve() in homes else p.name or "." for p in _paths(*flags.values())}
    shown = ["proxframe"]
    for argument in arguments:
        flag, _, value = argument.partition("=") if argument[:2] == "--" else ("", "", argument)
        if value and flags.get("transpose") and (flag or shown[-1]) == "--drop":
            value = "..."
        elif value:
            value = names.get(Path(value), value)
        shown.append(f"{flag}={value}" if flag and value else flag or value)
    return subprocess.list2cmdline(shown) if sys.platform == "win32" else shlex.join(shown)


def _paths(*values: object) -> list[Path]:
    listed = (each for value in values for each in (value if isinstance(value, tuple) else [value]))
    return [each for each in listed if isinstance(each, Path)]
