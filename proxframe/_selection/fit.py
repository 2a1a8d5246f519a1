"""One solved point of a search."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from proxframe._networks import Naming, Networks
from proxframe._networks.hidden import joined, parted
from proxframe._solvers.monitor import Status

_ENTRIES = ("rows", "columns", "values")
_HIDDEN = ("factors", "ranks")


@dataclass(frozen=True, eq=False)
class Fit:
    """The estimate at one choice of strengths.

    Attributes:
        lambda1: The first strength.
        lambda2: The second strength; 0 if the regularizer has none.
        networks: The estimate, stored sparsely; None if the solve raised an error.
        status: The status of the solve; None if it raised an error.
        error: That error's message.
        objective: As in `Result`.
        gap: As in `Result`.
        seconds: As in `Result`.
        deviance: The D of an information criterion, if one was asked for.
        held_out: The mean log-likelihood of the samples left out of this fit, if any were.
        joint: The joint criterion, if it was asked for. The refit is then of the pruned networks.
        degrees_of_freedom: The distinct non-zero values of the refit that `deviance` belongs to,
            and the parameters of its hidden variables.
        edge_values: Those values that are off the diagonal.
        strengths: All strengths, by name.
        shrunken: Whether the criteria scored the penalised estimate, with its author's count of
            parameters, in place of a refit.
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
    joint: float = np.nan
    degrees_of_freedom: float = np.nan
    edge_values: float = np.nan
    strengths: dict[str, float] = field(kw_only=True)
    shrunken: bool = field(default=False, kw_only=True)

    @property
    def converged(self) -> bool:
        """Whether the estimate is certified."""
        return self.status is Status.CONVERGED


def outcome_of(fit: Fit) -> str:
    """Return the status of a fit in words, or its error."""
    return fit.status.value if fit.status else fit.error


def fit_record(fit: Fit) -> dict[str, Any]:
    """Return a fit as numbers, text and arrays."""
    record = {name: value for name, value in vars(fit).items() if name != "networks"}
    if fit.networks is not None:
        record |= dict(zip(_ENTRIES, fit.networks.entries(), strict=True))
        record |= joined(factors) if (factors := fit.networks.factors) else {}
    return record | {"status": fit.status.name if fit.status else ""}


def fit_from_record(record: dict[str, Any], naming: Naming) -> Fit:
    """Undo `fit_record`."""
    fields = {name: value for name, value in record.items() if name not in _ENTRIES + _HIDDEN}
    if "values" in record:
        rows, columns, values = (record[name] for name in _ENTRIES)
        factors = parted(record["factors"], record["ranks"]) if "ranks" in record else ()
        fields["networks"] = Networks.from_entries(rows, columns, values, naming, factors)
    fields["status"] = Status[record["status"]] if record["status"] else None
    return Fit(**fields)
