"""Files that appear whole or not at all, and open to no more people than those they replace."""

import os
import platform
import shutil
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path


def require_free(path: Path, overwrite: bool) -> None:
    """Refuse a file that exists, unless it may be replaced, and a folder that does not."""
    if path.exists() and not overwrite:
        raise FileExistsError(f"{path} exists. Choose another name, or pass overwrite=True.")
    if not path.parent.is_dir():
        raise FileNotFoundError(f"The folder {path.parent} does not exist. Create it first.")


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """Yield a temporary path, which takes the place of `path` if no error occurs."""
    target = Path(os.path.realpath(path))  # a link stays a link
    prefix = f".proxframe-{zlib.crc32(platform.node().encode()):08x}-"
    _clear_remnants(target.parent, prefix)
    temporary = target.with_name(f"{prefix}{os.getpid()}-{uuid.uuid4().hex[:12]}.partial")
    try:
        temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        take_permissions(temporary, target)
        temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def take_permissions(new: Path, target: Path) -> None:
    """Give a file the group and permissions of the one that it will replace, if there is one."""
    if target.is_file():
        old, own = target.stat(), new.stat()
        try:
            shutil.copystat(target, new)  # unlike the mode alone, this has the access lists
            os.utime(new, ns=(own.st_atime_ns, own.st_mtime_ns))
            if old.st_gid != own.st_gid:
                os.chown(new, -1, old.st_gid)
        except OSError:  # the rights of one group must not pass to another
            with suppress(OSError):  # some file systems have no permissions
                new.chmod(stat.S_IMODE(old.st_mode) & ~stat.S_IRWXG)


@cache  # a checkpoint writes thousands of files to one folder
def _clear_remnants(folder: Path, prefix: str) -> None:
    """Remove the temporary files of this machine's processes that were killed."""
    import psutil

    for path in folder.glob(f"{prefix}*-*.partial"):
        with suppress(OSError, ValueError):
            if not psutil.pid_exists(int(path.name.removeprefix(prefix).partition("-")[0])):
                path.unlink()
