"""Refusing, before it starts, what cannot fit in memory."""

from pathlib import Path

from proxframe._runtime import cgroups
from proxframe._runtime.errors import ProblemTooLargeError

# Below this, asking the system costs more than the answer is worth.
_ALWAYS_FITS = 32 * 2**20
SMALLER_BLOCKS = (
    "Raise lambda1, so that the problem splits into smaller blocks, or use fewer variables or "
    "classes."
)


def fits(n_bytes: float) -> bool:
    """Whether this many more bytes are available."""
    return n_bytes <= _ALWAYS_FITS or n_bytes <= _available()


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    """Raise unless this many more bytes are available."""
    if n_bytes > _ALWAYS_FITS and n_bytes > (available := _available()):
        raise ProblemTooLargeError(
            f"{what} needs about {n_bytes / 2**30:.2f} GiB of memory, and "
            f"{max(available, 0) / 2**30:.2f} GiB is available. {remedy}"
        )


def _available() -> int:
    """The least of the machine's free memory, and what the limits of job and process leave."""
    import psutil

    process = psutil.Process()
    amounts, usage = [psutil.virtual_memory().available], process.memory_info()
    for name, used in (("RLIMIT_AS", usage.vms), ("RLIMIT_DATA", getattr(usage, "data", 0))):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            amounts.append(limit - used)
    return int(min(*amounts, cgroups.free_memory(Path("/"), usage.rss)))
