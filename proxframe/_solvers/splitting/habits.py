"""The tuned numbers that depend on the form of the penalty, measured on the benchmark's cases."""

import math
from dataclasses import dataclass, replace
from typing import Self

from proxframe._penalty.penalty import Penalty


@dataclass(frozen=True, kw_only=True)
class Habits:
    """How ADMM and Newton treat one form of the problem."""

    # ADMM's step is share · ratio^power, where the ratio makes Z and step · Y move alike.
    step_share: float
    step_power: float
    # From a start with this gap, Newton needs no ADMM before it.
    ready_gap: float
    # ADMM hands over only after this many iterations, and if it would need as many again.
    least_admm: float
    # Newton steps without a smaller gap, after which ADMM takes over again.
    newton_patience: int
    # The first σ grows as the gap of the start falls, down to this gap.
    closest_gap: float
    # The proximal term of the dual, in units of step² / σ.
    damping: float
    # Whether Newton works on a matrix for each edge.
    edge_matrices: bool = False
    # Whether those come from differences of the prox.
    derived: bool = False
    # Whether Newton's preconditioner is good only if the variances are alike.
    needs_even_scales: bool = False

    def for_scales(self, spread: float) -> Self:
        """Adapt to the factor by which the scales that the prox cannot follow differ."""
        if not self.needs_even_scales or spread <= _EVEN_SCALES:
            return self
        return replace(self, ready_gap=0.0, least_admm=_VERY_SLOW_ADMM)


# Near this gap the support has mostly settled, and Newton takes full steps.
SETTLED = 5e-5
# A gap or residual counts as progress if it is below this share of the least so far.
PROGRESS = 0.9
# After this many iterations of ADMM, Newton pays even if each of its steps is slow.
_VERY_SLOW_ADMM = 600
# With a Jacobian on whole stacks, Newton's finish costs about this many iterations of ADMM.
_NEWTON_ON_STACKS = 30
# Variances within this factor of each other cost CG less than Newton gains.
_EVEN_SCALES = 1.5

# It is best to go only halfway to the ratio, from the step that suits balanced diagonals.
_ONE_TERM = Habits(
    step_share=0.85,
    step_power=0.5,
    ready_gap=SETTLED,
    least_admm=0,
    newton_patience=6,
    closest_gap=1e-6,
    damping=0.0,
)
# The dual is degenerate. So Newton needs damping, a modest σ and more steps, and pays only where
# ADMM is very slow.
_SEVERAL_TERMS = Habits(
    step_share=0.6,
    step_power=1.0,
    ready_gap=0.0,
    least_admm=_VERY_SLOW_ADMM,
    newton_patience=25,
    closest_gap=1e-2,
    damping=0.03,
)
# Beyond this many classes, a matrix for each edge costs more time and memory than it saves.
_MOST_CLASSES_FOR_MATRICES = 12


def habits_of(penalty: Penalty, n_classes: int, *, is_split: bool) -> Habits:
    """Return the habits that suit what a penalty can do.

    Newton beats ADMM only with a preconditioner that gives every entry its own scale.
    """
    habits = _SEVERAL_TERMS if is_split else _ONE_TERM
    active = [term.penalty for term, _ in penalty.active_terms(n_classes)]
    has_jacobian = all(each.has_jacobian for each in active)
    if not active:
        return habits
    if has_jacobian and not is_split and active[0].entrywise_steps and active[0].nodes:
        return replace(habits, least_admm=_NEWTON_ON_STACKS)
    if has_jacobian and (is_split or all(each.entrywise_steps for each in active)):
        return habits
    if not is_split and active[0].is_edgewise and n_classes <= _MOST_CLASSES_FOR_MATRICES:
        return replace(habits, edge_matrices=True, derived=not has_jacobian)
    if has_jacobian:
        return replace(habits, needs_even_scales=True)
    return replace(habits, ready_gap=0.0, least_admm=math.inf)  # unless ADMM stalls
