"""The tuned numbers that differ between one term and several, measured on the benchmark's cases."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Habits:
    """How ADMM and Newton treat one form of the problem."""

    # ADMM's step is share · ratio^power, where the ratio makes Z and step · Y move alike.
    step_share: float
    step_power: float
    # From a start with this gap, Newton needs no ADMM before it.
    ready_gap: float
    # ADMM hands over only after this many iterations.
    least_admm: int
    # Newton steps without a smaller gap, after which ADMM takes over again.
    newton_patience: int
    # The first σ grows as the gap of the start falls, down to this gap.
    closest_gap: float
    # The proximal term of the dual, in units of step² / σ.
    damping: float


# Near this gap the support has mostly settled, and Newton takes full steps.
SETTLED = 5e-5

# It is best to go only halfway to the ratio, from the step that suits balanced diagonals.
ONE_TERM = Habits(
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
SEVERAL_TERMS = Habits(
    step_share=0.6,
    step_power=1.0,
    ready_gap=0.0,
    least_admm=600,
    newton_patience=25,
    closest_gap=1e-2,
    damping=0.03,
)
