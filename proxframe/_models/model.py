"""The model of plain edges. Others extend it, and call `super`, so that they can be combined."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from proxframe._networks import Networks
from proxframe._refit.charges import charge
from proxframe._refit.lifted import Lifted
from proxframe._refit.likelihood import Refit, refit
from proxframe._refit.pattern import Pattern
from proxframe._refit.prune import pruned
from proxframe._runtime.arrays import Mask
from proxframe._solve.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

# Of points that are pruned to nearly the same networks, the one nearest to them should win. Without
# this charge the densest would, and the penalty would have no say.
_PER_PRUNED_VALUE = 1 / 3


@dataclass(frozen=True)
class Candidate:
    """What is refitted: zeros and ties, and whatever a model adds to them."""

    pattern: Pattern

    @property
    def key(self) -> bytes:
        """Equal for candidates with one refit."""
        return self.pattern.key


class Model:
    """Networks whose parameters are their distinct values. Charges are the joint criterion's."""

    def __init__(self, result: Result, *, is_final: bool = False) -> None:
        self.result, self.is_final = result, is_final

    @classmethod
    def applies_to(cls, result: Result) -> bool:
        """Whether a penalised estimate is of this kind."""
        return True

    def candidate(self, networks: Networks, can_tie: Mask) -> Candidate:
        """Return the structure of a penalised estimate."""
        return Candidate(Pattern.of(*networks.entries(), can_tie))

    def prune(
        self, found: Candidate, lifted: Lifted, can_tie: Mask, n_jobs: int | None
    ) -> Candidate:
        """Return the part of a candidate that improves the joint criterion."""
        return replace(
            found, pattern=pruned(lifted, found.pattern, can_tie, n_jobs, is_final=self.is_final)
        )

    def refit(self, found: Candidate, lifted: Lifted, tol: float, n_jobs: int | None) -> Refit:
        """Return the maximum-likelihood estimate."""
        return refit(lifted, found.pattern, tol, n_jobs)

    def count_further_parameters(self, networks: Networks) -> int:
        """Return the number of parameters beside the values of edges and diagonals."""
        return 0

    def charge(self, found: Candidate, fitted: Refit, lifted: Lifted) -> float:
        """Return the charge for its values and its structure."""
        return charge(found.pattern, lifted)

    def surcharge(
        self, offered: Candidate, kept: Candidate, fitted: Refit, lifted: Lifted
    ) -> float:
        """Return the charge that depends on the penalised estimate too."""
        dropped = self.count_choices(offered.pattern) - self.count_choices(kept.pattern)
        return _PER_PRUNED_VALUE * dropped

    def count_choices(self, pattern: Pattern) -> int:
        """Return the number of things that pruning keeps or drops."""
        return int(pattern.leading.sum())

    @staticmethod
    def views(networks: Networks) -> dict[str, Networks]:
        """Return further networks to draw, by what they link. They need no result."""
        return {}

    def tables(self, networks: Networks) -> "dict[str, DataFrame]":
        """Return further tables, by name."""
        return {}

    def summary(self, networks: Networks) -> Iterator[str]:
        """Yield sentences on what was found beside the edges."""
        yield from ()

    def caveats_of_refit(self, networks: Networks) -> Iterator[str]:
        """Yield what the reader of refitted networks should know."""
        yield from ()
