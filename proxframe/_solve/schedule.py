"""Running the blocks: a dominant one with all threads, the rest side by side through joblib."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from proxframe._core.arrays import Array, Indices
from proxframe._core.composite import simple_parts
from proxframe._core.packing import packing_of
from proxframe._engine.monitor import Status
from proxframe._engine.terms import Site
from proxframe._solve.block import Job, Outcome, Task, solve_block
from proxframe._solve.covariances import Covariances
from proxframe._solve.memory import require_memory
from proxframe._solve.progress import Bar, Iterate, listen
from proxframe._solve.start import Guess

# The peak of one block in units of its covariance stack: measured, and rounded up.
_STACKS_AT_PEAK = 25
# Starting joblib takes as long as solving blocks whose sizes cubed add up to this.
_WORTH_JOBLIB = 2e5


@dataclass(frozen=True)
class Plan:
    """The blocks of a problem, largest first, and last the variables without edges."""

    covariances: Covariances
    blocks: list[Indices]
    isolated: Indices
    guess_for: Callable[[Site], Guess] | None = None

    def __len__(self) -> int:
        return len(self.blocks) + bool(len(self.isolated))

    def task(self, index: int) -> Task:
        """Gather the data of one block."""
        diagonal = index == len(self.blocks)
        variables = self.isolated if diagonal else self.blocks[index]
        site, covariance = block_data(self.covariances, variables, diagonal=diagonal)
        names = [self.covariances.variable_names[i] for i in variables]
        return Task(index, site, covariance, names, self.guess_for and self.guess_for(site))


def block_data(
    covariances: Covariances, variables: Indices, *, diagonal: bool
) -> tuple[Site, Array]:
    """Return where a block lies, and its packed covariances."""
    size = covariances.shape[1]
    site = Site(packing_of(len(variables), diagonal=diagonal), variables, size)
    if diagonal:
        return site, covariances.variances.take(variables, axis=1)
    chosen = slice(0, size) if len(variables) == size else variables
    return site, site.packing.entries(covariances._tile(chosen, chosen))


def run_blocks(
    job: Job,
    plan: Plan,
    n_jobs: int,
    callback: Callable[[Iterate], object] | None,
    progress: bool,
) -> list[Outcome]:
    """Solve every block. With a callback they run in turn, so that it is called in order."""
    work = np.array([float(len(block)) ** 3 for block in plan.blocks] + [0.0])
    remaining = np.cumsum(work[::-1])[::-1]
    in_turn = (work * n_jobs > 1.3 * remaining) | (remaining * len(job.weights) < _WORTH_JOBLIB)
    n_first = len(plan) if callback or n_jobs == 1 or in_turn.all() else int(np.argmin(in_turn))
    _require_room(job, [len(block) for block in plan.blocks], n_first, n_jobs)
    outcomes: list[Outcome] = []
    with closing(Bar(plan.covariances.shape[1], job.goal.tol, progress)) as bar:
        for index in range(n_first):
            task = plan.task(index)
            listener = partial(listen, task.site, bar, callback)
            outcomes.append(solve_block(job, task, n_jobs, listener))
            bar.finish(len(task.names))
            if outcomes[-1].status is Status.STOPPED:
                job, callback = replace(job, goal=replace(job.goal, max_iterations=0)), None
        for outcome in _side_by_side(job, plan, n_first, n_jobs):
            outcomes.append(outcome)
            bar.finish(len(outcome.block.variables))
    return outcomes


def _side_by_side(job: Job, plan: Plan, first: int, n_jobs: int) -> Iterator[Outcome]:
    if first < len(plan):
        from joblib import Parallel, delayed

        calls = (delayed(solve_block)(job, plan.task(index)) for index in range(first, len(plan)))
        yield from Parallel(n_jobs, prefer="threads", return_as="generator")(calls)


def _require_room(job: Job, sizes: list[int], n_first: int, n_jobs: int) -> None:
    squares = [size**2 for size in sizes] or [0]
    at_once = max(squares[0], sum(squares[n_first : n_first + n_jobs]))
    copies = 2 * len(simple_parts(job.regularizer)) - 1  # further terms bring their own rows
    require_memory(
        8.0 * len(job.weights) * (copies * _STACKS_AT_PEAK * at_once + sum(squares[1:])),
        f"Solving a block of {max(sizes, default=0)} linked variables",
        "Raise lambda1, so that the problem splits into smaller blocks, or use fewer variables "
        "or classes.",
    )
