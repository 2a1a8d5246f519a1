"""The limits that Linux sets a container or a batch job, by control groups of either version.

A group is bound by every group above it too.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

# The files of the limit and the usage, and the prefix of the statistics, in versions 2 and 1.
_MEMORY = (
    ("memory.max", "memory.current", ""),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
)
# These count as used, but the kernel gives them up before it ends a process.
_RECLAIMABLE = ("active_file", "inactive_file", "slab_reclaimable")


def free_memory(root: Path, resident: int) -> float:
    """Return the bytes left under the tightest limit. `resident` stands in for an unknown usage."""
    least = math.inf
    for group in _groups(root, "memory"):
        for limit_file, usage_file, prefix in _MEMORY:
            if limit := _numbers(group / limit_file):
                usage, words = _numbers(group / usage_file), _text(group / "memory.stat").split()
                amounts = dict(zip(words[::2], words[1::2], strict=False))
                cached = sum(int(amounts.get(prefix + name, 0)) for name in _RECLAIMABLE)
                least = min(least, limit[0] - (max(usage[0] - cached, 0) if usage else resident))
    return least


def cpu_quota(root: Path) -> float:
    """Return how many cores' time the tightest quota grants."""
    least = math.inf
    for group in _groups(root, "cpu"):
        first_version = _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        for numbers in (_numbers(group / "cpu.max"), first_version):
            if len(numbers) == 2 and min(numbers) > 0:
                least = min(least, numbers[0] / numbers[1])
    return least


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folder of this process's group, and of each visible group above it."""
    memberships = [line.split(":", 2) for line in _text(root / "proc/self/cgroup").splitlines()]
    for controllers, shown, mount in _mounts(root, controller):
        own = [each[-1] for each in memberships if each[1:2] and controllers in each[1].split(",")]
        inside = PurePosixPath()
        with suppress(ValueError, IndexError):  # a container may be told of folders it cannot see
            inside = PurePosixPath(own[0]).relative_to(shown)
        for folder in (inside, *inside.parents):
            yield root / mount.lstrip("/") / folder


def _mounts(root: Path, controller: str) -> list[tuple[str, str, str]]:
    """Return the controller ("" in version 2), the group at the top, and the place of each."""
    found = []
    for line in _text(root / "proc/self/mountinfo").splitlines():
        match line.split():
            case [_, _, _, shown, mount, *_, "cgroup2", _, _]:
                found.append(("", shown, mount))
            case [_, _, _, shown, mount, *_, "cgroup", _, held] if controller in held.split(","):
                found.append((controller, shown, mount))
    return found or [("", "/", "/sys/fs/cgroup"), (controller, "/", f"/sys/fs/cgroup/{controller}")]


def _numbers(path: Path) -> list[int]:
    """Return none for "max", which means no limit."""
    try:
        return [int(word) for word in _text(path).split()]
    except ValueError:
        return []


def _text(path: Path) -> str:
    try:
        return path.read_text("utf-8", "surrogateescape")
    except OSError:
        return ""
