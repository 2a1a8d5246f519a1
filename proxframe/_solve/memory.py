"""Refusing, before it starts, what cannot fit in memory."""

from pathlib import Path

from proxframe._core.errors import ProblemTooLargeError
from proxframe._core.penalty import Penalty
from proxframe._engine.habits import habits_of
from proxframe._native import cgroups

# Below this, asking the system costs more than the answer is worth.
_ALWAYS_FITS = 32 * 2**20
# The peak of the dense methods in units of a block's covariance stack: measured, and rounded up.
_STACKS_AT_PEAK, _STACKS_FOR_NODES = 25, 5
# The bytes, for each variable and class, of the lists of edges and of the certificate's entries.
_LISTS = 4000

SMALLER_BLOCKS = (
    "Raise lambda1, so that the problem splits into smaller blocks, or use fewer variables or "
    "classes."
)


def of_dense_methods(penalty: Penalty, n_classes: int, size: int) -> float:
    """Return the bytes that ADMM and Newton need for a block."""
    copies = 2 * len(penalty.parts) - 1  # further terms bring their own rows
    matrices = n_classes / 2 * habits_of(penalty, n_classes, is_split=copies > 1).edge_matrices
    copies += sum(not each.is_symmetric for each in penalty.components)
    turned = _STACKS_FOR_NODES * (penalty.nodes is not None)
    return 8.0 * n_classes * size**2 * (copies * _STACKS_AT_PEAK + matrices + turned)


def of_sweeps(n_classes: int, size: int, *, single: bool, n_tables: int) -> float:
    """Return the bytes that column sweeps need at first: S, W, one factor, tables of weights."""
    per_entry = (8 if single else 16) * n_classes + 8 + 8 * n_tables
    return float(per_entry) * size**2 + _LISTS * n_classes * size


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
