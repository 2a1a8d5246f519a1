"""Which files of a folder a run has written. All others are the user's."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from proxframe._runtime.errors import InputError
from proxframe._runtime.replacing import atomically

RECORD, LOCK = ".proxframe-run.json", ".proxframe-run.lock"
# Tables and figures of these names come only with a saved result of the same name.
_OPTIONAL = ("selection", "comparison", "test", "frequencies")


def write_record(file: Path, folder: Path) -> list[str]:
    """List every file of a folder with its digest. Return their names."""
    digests = {name: _digest(folder / name) for name in files_under(folder)}
    with atomically(file) as temporary:
        temporary.write_text(json.dumps({"sha256": digests}, indent=1), "ascii")
    return list(digests)


def read_record(file: Path) -> dict[str, str]:
    """Return the digests by name; none if there is no record."""
    try:
        digests = json.loads(file.read_bytes())["sha256"] if file.is_file() else {}
        return {name: str(digest) for name, digest in digests.items()}
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{file} is damaged. Delete it, or choose another folder.") from error


def unchanged(folder: Path, digests: Mapping[str, str]) -> list[str]:
    """Return the recorded files that are still as they were written."""
    present = (name for name in digests if is_own_file(folder, name))
    return [name for name in present if _digest(folder / name) == digests[name]]


def written_without_record(folder: Path, names: Iterable[str]) -> list[str]:
    """Return those of some files that version 0.1.0 may have left. Its command tells its folder."""
    if (folder / RECORD).exists():
        return []
    present = [name for name in names if is_own_file(folder, name)]
    if _has_summary(folder):
        saved = {name: (folder / name).with_suffix(".proxframe") for name in present}
        return [name for name, file in saved.items() if file.stem not in _OPTIONAL or file.exists()]
    is_redrawn = b"Command: <code>proxframe plot " in _content(folder / "report.html")
    return [n for n in present if is_redrawn and n.endswith((".html", ".png", ".pdf", ".svg"))]


def holds_tables(folder: Path) -> bool:
    """Whether `fit`, `compare` or `test` has written there."""
    return _has_summary(folder) or all(
        (folder / name).is_file() for name in ("result.proxframe", "edges.csv")
    )


def saved_in(folder: Path, names: Iterable[str]) -> list[Path]:
    """Return those of some saved results that belong to the folder's run."""
    listed = read_record(folder / RECORD)
    own = (name for name in names if name in listed or "result.proxframe" not in listed)
    return [folder / name for name in own if (folder / name).is_file()]


def is_within(folder: Path, name: str) -> bool:
    """Whether a name leads into the folder, through no link and into no other run's folder."""
    root, path = Path(os.path.realpath(folder)), folder / name
    if Path(name).anchor or Path(os.path.realpath(path)) != root / name:
        return False
    is_marked = (path.parent / RECORD).exists() or (path.parent / LOCK).exists()
    return path.parent == folder or not (is_marked or _has_summary(path.parent))


def is_own_file(folder: Path, name: str) -> bool:
    """Whether there is a plain file of that name within the folder."""
    return is_within(folder, name) and (folder / name).is_file()


def files_under(folder: Path) -> list[str]:
    """Return the names of all files, also those in subfolders."""
    return sorted(
        path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()
    )


def _has_summary(folder: Path) -> bool:
    return _content(folder / "summary.txt").startswith(b"Command: proxframe ")


def _content(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""


def _digest(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()
