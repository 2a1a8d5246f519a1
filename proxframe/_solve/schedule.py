"""Running the blocks: a dominant one with all threads, the rest side by side through joblib."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial

from proxframe._data.covariances import Covariances
from proxframe._runtime import memory
from proxframe._runtime.arrays import Indices
from proxframe._runtime.pool import Pool
from proxframe._runtime.progress import Progress, watching
from proxframe._runtime.stopwatch import Stopwatch
from proxframe._solve.driver import Outcome, solve_block
from proxframe._solve.progress import Bar, listen
from proxframe._solve.warm import WarmStart
from proxframe._solvers.block import block_of
from proxframe._solvers.choose import bytes_by_size
from proxframe._solvers.interface import Job, Task
from proxframe._solvers.monitor import Status

# A block of fewer entries, K p², spends its time in Python, where threads only hinder each other.
_WORTH_JOBLIB = 3000


@dataclass(frozen=True)
class Plan:
    """The blocks of a problem, largest first, and last the variables without edges."""

    covariances: Covariances
    blocks: list[Indices]
    isolated: Indices
    warm: WarmStart | None

    def __len__(self) -> int:
        return len(self.blocks) + bool(len(self.isolated))

    def task(self, index: int, *, to_send: bool = False) -> Task:
        """Gather the data of one block."""
        diagonal = index == len(self.blocks)
        variables = self.isolated if diagonal else self.blocks[index]
        block = block_of(self.covariances, variables, diagonal=diagonal)
        names = [self.covariances.variable_names[i] for i in variables]
        task = Task(index, block.detached() if to_send else block, names)
        if (warm := self.warm) is None:
            return task
        return replace(
            task,
            start=warm.of(block),
            sweeps_gave_way=warm.sweeps_gave_way(block),
            is_on_a_path=warm.is_on_a_path,
        )


def run_blocks(job: Job, plan: Plan, n_jobs: int, progress: Progress) -> list[Outcome]:
    """Solve every block. With a callback they run in turn, so that it is called in order."""
    n_first = len(plan) if job.options.callback else _count_in_turn(plan, n_jobs)
    _require_room(job, plan, n_first, n_jobs)
    outcomes: list[Outcome] = []
    with watching(progress, "solve", leave=True) as watcher:
        bar = Bar(plan.covariances.shape[1], job.options.tol, watcher)
        for index in range(n_first):
            task = plan.task(index)
            listener = partial(listen, task.block.variables, bar, job.options.callback)
            outcomes.append(solve_block(job, task, n_jobs, listener))
            bar.finish(len(task.names))
            if outcomes[-1].status is Status.STOPPED:
                job = replace(job, options=replace(job.options, max_iterations=0, callback=None))
        later: dict[int, Outcome] = {}
        with closing(_side_by_side(job, plan, n_first, n_jobs)) as finished:
            for number, outcome in finished:
                later[number] = outcome
                bar.finish(len(outcome.estimate.variables))
    return outcomes + [later[number] for number in sorted(later)]


def _count_in_turn(plan: Plan, n_jobs: int) -> int:
    """Return how many blocks go first, each with all threads."""
    work = [float(len(block)) ** 3 for block in plan.blocks]
    remaining = sum(work)
    for index, own in enumerate(work if n_jobs > 1 else []):
        entries = plan.covariances.shape[0] * len(plan.blocks[index]) ** 2
        if own * n_jobs <= 1.3 * remaining and entries >= _WORTH_JOBLIB:
            return index
        remaining -= own
    return len(plan)


def _side_by_side(
    job: Job, plan: Plan, first: int, n_jobs: int
) -> Generator[tuple[int, Outcome], None, None]:
    if first < len(plan):
        tasks = (plan.task(index, to_send=True) for index in range(first, len(plan)))
        # Each task brings the time along, since the job may have been sent long ago.
        items = ((task, job.clock) for task in tasks)
        try:
            yield from Pool(prefer="threads").run(_solve_sent, [(job,)], items, n_jobs)
        except BaseException:
            job.clock.expire()  # so the blocks on other threads end at their next step
            raise


def _solve_sent(job: Job, task: Task, clock: Stopwatch) -> Outcome:
    return solve_block(replace(job, clock=clock), task)


def _require_room(job: Job, plan: Plan, n_first: int, n_jobs: int) -> None:
    if not plan.blocks:
        return
    sizes, n_classes = [len(block) for block in plan.blocks], len(job.weights)
    needed = bytes_by_size(job, block_of(plan.covariances, plan.blocks[0]))
    at_once = max(needed(sizes[0]), sum(map(needed, sizes[n_first : n_first + n_jobs])))
    others = 8.0 * n_classes * sum(size**2 for size in sizes[1:])
    what = f"Solving a block of {sizes[0]} linked variables"
    memory.require_memory(at_once + others, what, memory.SMALLER_BLOCKS)
