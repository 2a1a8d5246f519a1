"""The results folder, which holds one run: the earlier one, until the new one is complete.

The earlier files are moved aside, then the new ones in, and last their record. While that record
is still in the staging folder, all moves can be undone, also by the run after one that was killed.
"""

import os
import shutil
import stat
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import click

from proxframe._cli import record
from proxframe._cli.record import LOCK, RECORD
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.replacing import take_permissions

_STAGING = ".partial-proxframe"
_NEW, _OLD, _PENDING = (f"{_STAGING}/{name}" for name in ("new", "old", RECORD))


@contextmanager
def results_folder(
    folder: Path, overwrite: bool, inputs: Collection[Path], expected: Collection[str] = ()
) -> Iterator[Path]:
    """Yield a folder to fill. Its files replace the earlier run's all together, or not at all.

    What is in the way of the `expected` files is refused before the work, and the rest after it.
    """
    with _locked(folder):
        _clear_staging(folder)
        earlier = _earlier_run(folder, expected, overwrite, inputs)
        try:
            # On Windows, a folder from `tempfile` would make its files private to their owner.
            (folder / _NEW).mkdir(parents=True)
            if earlier:  # they may be private, and then so are their successors
                with suppress(OSError):
                    (folder / _STAGING).chmod(stat.S_IRWXU)
            yield folder / _NEW
            names = record.write_record(folder / _PENDING, folder / _NEW)
            earlier = _earlier_run(folder, names, overwrite, inputs)
            had_record = (folder / RECORD).exists()
            _swap(folder, earlier, names)
            if earlier and not had_record:
                _name_what_was_left(folder, names)
        finally:
            _clear_staging(folder)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other runs out. The system frees the lock of a process that dies."""
    from filelock import FileLock, Timeout

    with ExitStack() as on_leaving:
        if not folder.exists():
            on_leaving.callback(_remove_if_empty, folder)
        folder.mkdir(parents=True, exist_ok=True)
        try:
            on_leaving.enter_context(FileLock(folder / LOCK, blocking=False))
        except Timeout as error:
            raise InputError(
                f"Another run is writing to {folder}. Wait for it, or choose another --out."
            ) from error
        try:
            yield
        finally:
            with suppress(OSError):  # on Windows, releasing it does that
                (folder / LOCK).unlink()


def _earlier_run(
    folder: Path, names: Collection[str], overwrite: bool, inputs: Collection[Path]
) -> list[str]:
    """Return the files that must go for a run that writes `names`, or refuse."""
    listed = record.read_record(folder / RECORD)
    earlier = record.unchanged(folder, listed) or record.written_without_record(folder, names)
    for path in inputs:
        if any(path.samefile(folder / name) for name in earlier):
            raise InputError(f"The results would replace the input {path}. Choose another --out.")
    if earlier and not overwrite:
        raise InputError(
            f"{folder / earlier[0]} exists. Choose another --out, or give --overwrite."
        )
    _require_free(folder, [name for name in names if name not in earlier], listed)
    return earlier


def _require_free(folder: Path, names: Iterable[str], listed: Collection[str] = ()) -> None:
    obstacles = []
    for name in names:
        path = folder / name
        if record.is_own_file(folder, name):
            cause = "was changed after its run" if name in listed else "no run here has recorded"
            obstacles.append(f"{path}, which {cause}")
        elif path.is_symlink() or path.is_dir():
            obstacles.append(f"{path}, which is a link or a folder")
        elif path.parent.is_file() or not record.is_within(folder, name):
            obstacles.append(f"{path.parent}, which is a link, a file or another run's folder")
    if obstacles:
        raise InputError(
            f"In the way of the results: {first_few(list(dict.fromkeys(obstacles)), '; ')}. "
            "Nothing was replaced. Move that away, or choose another --out."
        )


def _swap(folder: Path, earlier: list[str], names: list[str]) -> None:
    try:
        for name in names:
            take_permissions(folder / _NEW / name, folder / name)
        for name in earlier:
            _move(folder / name, folder / _OLD / name)
        for name in names:
            _move(folder / _NEW / name, folder / name)
        name = RECORD
        _move(folder / _PENDING, folder / RECORD)
    except OSError as error:
        raise InputError(
            f"{folder / name} cannot be replaced ({error.strerror}), so nothing was. Close it in "
            "any other program, or choose another --out."
        ) from error


def _name_what_was_left(folder: Path, names: list[str]) -> None:
    others = {path.name for path in folder.glob("[!.]*")} - {n.partition("/")[0] for n in names}
    if others:
        click.echo(
            f"Note: The earlier run in {folder} kept no record of its files, so these were left, "
            f"and are not from this run: {first_few(sorted(others), most=30)}.",
            err=True,
        )


def _clear_staging(folder: Path) -> None:
    """Undo a swap that was not finished, and remove what is left. Doing it twice does no harm."""
    if not record.is_within(folder, _STAGING):
        _require_free(folder, [_STAGING])
    if pending := record.read_record(folder / _PENDING):
        moved = {name: pending[name] for name in pending.keys() - record.files_under(folder / _NEW)}
        for name in record.unchanged(folder, moved):
            _move(folder / name, folder / _NEW / name)
        _require_free(folder, earlier := record.files_under(folder / _OLD))
        for name in earlier:
            _move(folder / _OLD / name, folder / name)
        (folder / _PENDING).unlink()
    for name in record.files_under(folder / _NEW) + record.files_under(folder / _OLD):
        if record.is_within(folder, name):
            _remove_if_empty((folder / name).parent)
    if (folder / _STAGING).exists():
        for name in record.files_under(folder / _STAGING) if os.name == "nt" else ():
            (folder / _STAGING / name).chmod(stat.S_IWRITE)  # or Windows would not delete it
        shutil.rmtree(folder / _STAGING)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.replace(target)


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
