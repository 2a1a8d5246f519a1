"""What a block is given: the settings of the solve, and its own data."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property

from proxframe._linalg.packing import packing_of
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._solvers.edges import Edges
from proxframe._solvers.monitor import Goal
from proxframe._solvers.options import Tuning
from proxframe._solvers.splitting.start import Guess
from proxframe._solvers.splitting.terms import Site
from proxframe._solvers.sweeps.start import Start


@dataclass(frozen=True)
class Job:
    """What all blocks of a solve have in common."""

    penalty: Penalty
    weights: Array
    labels: tuple[Hashable, ...]
    goal: Goal
    method: str
    admm_iterations: int | None
    tuning: Tuning
    on_a_path: bool  # the next solve starts from this one, so sweeps should keep their W
    radius: float | None = None  # `Edges.uniform_radius`, found once for all blocks

    @property
    def wants_sweeps(self) -> bool:
        """Whether the options allow column sweeps. One that concerns PPDNA asks for PPDNA."""
        plain = Tuning(single_precision=self.tuning.single_precision)
        free = self.admm_iterations is None and self.tuning == plain and not self.goal.by_kkt
        return self.method == "columns" or (self.method == "ppdna" and free)

    @property
    def may_sweep(self) -> bool:
        """Whether column sweeps come first, with nothing dense beside them."""
        return self.wants_sweeps and self.penalty.is_edgewise


@dataclass(frozen=True)
class Part:
    """The covariances of a block. With `diagonal`, its variables are known to have no edges."""

    variables: Indices
    diagonal: bool
    n_variables: int
    variances: Array
    read: Callable[[Indices, Indices], Array]

    @cached_property
    def site(self) -> Site:
        """Where the block lies."""
        packing = packing_of(len(self.variables), diagonal=self.diagonal)
        return Site(packing, self.variables, self.n_variables)

    def packed(self) -> Array:
        """Return the covariances as the dense methods need them."""
        if self.diagonal:
            return self.variances
        return self.site.packing.entries(self.read(self.variables, self.variables))

    def edges(self, penalty: Penalty, weights: Array, radius: float | None = None) -> Edges:
        """Return them with an edgewise penalty, as sweeps need them."""
        return Edges(
            penalty,
            weights,
            self.variables,
            self.n_variables,
            self.variances,
            self.read,
            radius,
        )


@dataclass(frozen=True)
class Task:
    """One block, with its warm start."""

    index: int
    part: Part
    names: list[Hashable]
    guess: Guess | Start | None
