"""ADMM as a solver."""

import math
from collections.abc import Callable

from proxframe._solvers.admm.consensus import ConsensusAdmm, suits_consensus
from proxframe._solvers.admm.plain import PlainAdmm
from proxframe._solvers.interface import Problem


def admm(
    problem: Problem,
    *,
    most_iterations: float = math.inf,
    target: Callable[[int], float] | None = None,
) -> None:
    """Iterate from the best iterate so far, until the problem is done or ADMM stalls.

    `target` gives the gap at which to stop earlier, for the number of iterations so far.
    """
    monitor = problem.monitor
    form = ConsensusAdmm if suits_consensus(problem.dense.splitting) else PlainAdmm
    form(monitor, problem.tuning).run(most_iterations, target or (lambda _: monitor.options.tol))
