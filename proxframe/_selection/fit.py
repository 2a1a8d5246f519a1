"""One solved point of a search, and the checkpoint folder that remembers it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from proxframe._core.archive import read_archive, write_archive
from proxframe._core.errors import InputError
from proxframe._engine.monitor import Status
from proxframe._networks import Networks

_NUMBERS = ("objective", "gap", "seconds", "deviance", "held_out")


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate at one pair of strengths.

    Attributes:
        lambda1: The first strength.
        lambda2: The second strength; 0 if the regularizer has none.
        networks: The estimate, stored sparsely; None if the solve raised an error.
        status: The status of the solve; None if it raised an error.
        error: That error's message.
        objective: As in `Result`.
        gap: As in `Result`.
        seconds: As in `Result`.
        deviance: Σ n_k (⟨S_k, Θ_k⟩ − log det Θ_k); NaN without sample sizes.
        held_out: The mean log-likelihood of the samples left out of this fit, if any were.
    """

    lambda1: float
    lambda2: float
    networks: Networks | None = None
    status: Status | None = None
    error: str = ""
    objective: float = np.nan
    gap: float = np.nan
    seconds: float = np.nan
    deviance: float = np.nan
    held_out: float = np.nan

    @property
    def converged(self) -> bool:
        """Whether the estimate is certified."""
        return self.status is Status.CONVERGED


def fit_record(fit: Fit) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return a fit as JSON values and arrays."""
    numbers = [fit.lambda1, fit.lambda2, *(getattr(fit, name) for name in _NUMBERS)]
    arrays: dict[str, Any] = {"numbers": np.array(numbers, float)}
    if fit.networks is not None:
        arrays |= dict(zip(("rows", "columns", "values"), fit.networks._entries(), strict=True))
    return {"status": fit.status and fit.status.name, "error": fit.error}, arrays


def fit_from_record(record: dict[str, Any], arrays: dict[str, Any], named: Any) -> Fit:
    """Undo `fit_record`. `named` has the variable names and class labels."""
    lambda1, lambda2, *numbers = arrays["numbers"].tolist()
    networks = None
    if "values" in arrays:
        networks = Networks._from_entries(
            arrays["rows"], arrays["columns"], arrays["values"], named
        )
    status = Status[record["status"]] if record["status"] else None
    return Fit(lambda1, lambda2, networks, status, record["error"], *numbers)


@dataclass(frozen=True)
class Checkpoint:
    """One file per converged point. Its name is a hash of all that the point depends on."""

    folder: Path
    key: str

    def load(self, lambda1: float, lambda2: float, named: Any) -> Fit | None:
        """Return the stored fit, if there is a sound one."""
        try:
            return fit_from_record(*read_archive(self._file(lambda1, lambda2)), named)
        except (FileNotFoundError, InputError):
            return None

    def store(self, fit: Fit) -> None:
        """Keep a fit. A worker that cannot see the folder leaves that to the caller."""
        file = self._file(fit.lambda1, fit.lambda2)
        if fit.converged and self.folder.is_dir() and not file.exists():
            write_archive(file, *fit_record(fit))

    def _file(self, lambda1: float, lambda2: float) -> Path:
        return self.folder / f"{self.key}-{lambda1:.12e}-{lambda2:.12e}.zip"
