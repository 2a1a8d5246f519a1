"""Sweeps with a compiled prox: the columns of a batch on threads, without returning to Python."""

import time
from functools import partial
from typing import cast

import numpy as np

from proxframe._penalty.batch import compiled_form
from proxframe._penalty.compiled import CompiledEdges
from proxframe._penalty.protocol import EdgeBatch
from proxframe._runtime.arrays import Indices
from proxframe._runtime.compilation import lean_kernel
from proxframe._runtime.intrinsics import (
    fetch_add,
    short_loops,
    yield_core,
)
from proxframe._runtime.threads import Contention, Workers
from proxframe._solvers.edge_problem import EdgeProblem
from proxframe._solvers.sweeps import effort
from proxframe._solvers.sweeps.arrays import Columns, Matrices, Scaling, SweepSettings
from proxframe._solvers.sweeps.regression import (
    LONGEST_VISIT,
    Scratch,
    Strengths,
    new_scratch,
    regress,
    weigh,
)
from proxframe._solvers.sweeps.rows import (
    MOST_ROUNDS,
    admit,
    commit,
    find_suspects,
    finish,
    predict,
    settle_batch,
)

# Below this effort, waking a thread costs more than it saves.
_WORTH_A_THREAD = 1e6
# The rows of a batch are written in strips of at most this many entries, one task each.
_STRIP = 1024
# Most waits are far shorter than the time slice that yielding to another process would lose.
_POLLS_BEFORE_YIELDING = 10_000
# The effort of yielding a core that nothing else wants.
_YIELD = 400.0
# A thread may wait for this share of a call, beyond the time that it has worked.
_PATIENCE = 0.25
# The counters that threads share, a cache line apart.
_TAKEN, _DONE, _END, _MAY_LEAVE = 0, 8, 16, 24


class Descent:
    """Visits columns with a compiled prox."""

    largest_batch = 32
    columns_per_batch_member = 24

    def __init__(self, edges: EdgeProblem, workers: Workers) -> None:
        self._edges = _compiled(edges, edges.diagonal)
        if edges.uniform:
            table = _compiled(edges, edges.first_edge).strengths[None]
        else:
            table = np.empty((edges.size, edges.size, self._edges.strengths.shape[1]))
            for corner in edges.corners():
                i, j = np.mgrid[corner].reshape(2, -1)
                table[i, j] = table[j, i] = _compiled(edges, edges.batch(i, j)).strengths
        self._strengths = Strengths(*map(np.ascontiguousarray, (table, self._edges.strengths)))
        self._workers, self._contention = workers, Contention()
        self._scratch: list[Scratch] = []

    def run(
        self,
        matrices: Matrices,
        columns: Columns,
        scaling: Scaling,
        settings: SweepSettings,
        start: int,
        stop: int,
    ) -> int:
        """Visit the batches from column `start` to `stop`. Return the first column not done."""
        n_classes, size = len(scaling.weights), len(columns.counts)
        degree = int(columns.counts.sum()) / size + 8
        least = (stop - start) * effort.of_a_visit(n_classes, size, degree)
        may_share = least >= _WORTH_A_THREAD and min(self._workers.n_threads, settings.batch) > 1
        is_shared = may_share and not self._contention.is_high
        n_threads = min(self._workers.n_threads, settings.batch) if is_shared else 1
        layout = columns.members.shape[1], matrices.inverse.dtype
        self._scratch = [s for s in self._scratch if (len(s.entries), s.row.dtype) == layout]
        while len(self._scratch) < n_threads:
            self._scratch.append(new_scratch(matrices, columns, self._edges))
        board, n_tasks = np.zeros(_MAY_LEAVE + 1, np.intp), settings.batch + 3 + size // _STRIP
        board[_END] = -(-(stop - start) // settings.batch) * n_tasks
        board[_MAY_LEAVE], turns = n_threads - 1, np.arange(size)
        if is_shared:  # the longest lists of a batch go first, so that the threads finish together
            turns = np.lexsort((-columns.counts, turns // settings.batch))
        shared = self._edges.address, matrices, columns, scaling, self._strengths, settings
        work = partial(_work, *shared, board, turns, start, n_tasks, _PATIENCE * least)
        if may_share:
            began, before = time.perf_counter(), columns.effort.sum()
            self._workers.run(work, self._scratch[:n_threads], n_threads)
            pace = (time.perf_counter() - began) / (columns.effort.sum() - before)
            self._contention.note(n_threads, pace)
        else:
            work(self._scratch[0])
        return min(stop, start + int(board[_END]) // n_tasks * settings.batch)


def is_compiled(edges: EdgeProblem) -> bool:
    """Whether the penalty has a compiled prox of one edge."""
    return compiled_form(edges.first_edge, len(edges.weights)) is not None


def _compiled(edges: EdgeProblem, batch: EdgeBatch) -> CompiledEdges:
    return cast("CompiledEdges", compiled_form(batch, len(edges.weights)))


@lean_kernel
def _work(
    prox: int,
    matrices: Matrices,
    columns: Columns,
    scaling: Scaling,
    strengths: Strengths,
    settings: SweepSettings,
    board: Indices,
    turns: Indices,
    start: int,
    n_tasks: int,
    patience: float,
    scratch: Scratch,
) -> None:
    """Take numbered tasks, `n_tasks` for each batch, until none is left.

    A batch has two stages: its visits, which all read the same W, and then the writing of its
    rows. No task depends on another of its stage, so the result does not depend on the threads,
    and one thread alone does everything if no other arrives.

    A thread leaves once it has waited longer than it has worked, by more than `patience`. Virtual
    cores may share a real one, and then its waiting keeps the others from running.
    """
    short_loops()
    size, n_classes = len(columns.counts), len(scaling.weights)
    n_strips = n_tasks - settings.batch - 1
    while True:
        ticket = fetch_add(board, _TAKEN, 1)
        first, slot = start + ticket // n_tasks * settings.batch, ticket % n_tasks
        count = settings.batch if first + settings.batch <= size else size - first
        stage = ticket - slot + (settings.batch if slot >= settings.batch else 0)
        polls = 0
        while fetch_add(board, _DONE, 0) < stage and ticket < fetch_add(board, _END, 0):
            polls += 1
            if polls > _POLLS_BEFORE_YIELDING:
                yield_core()
                patience -= _YIELD
        if ticket >= fetch_add(board, _END, 0):
            return
        if slot < count:
            j, spent, paused = turns[first + slot], 0.0, False
            rows = matrices.fresh[j - first]
            columns.held[j, 1] = 0.0
            for _ in range(MOST_ROUNDS):
                spent += regress(prox, matrices, columns, scaling, strengths, settings, scratch, j)
                used = predict(matrices.inverse, columns, j, rows, scratch.row)
                suspects = find_suspects(matrices, columns, j, rows, scratch.row, scratch.order)
                weigh(prox, matrices, columns, scaling, strengths, scratch, j, rows, suspects)
                gain, fitted = admit(columns, j, scratch.order, scratch.gains, suspects)
                spent += effort.of_a_row(n_classes, size, used, suspects)
                if columns.infeasible[j] or not gain > settings.tolerance * n_classes:
                    break
                paused = not fitted or spent > LONGEST_VISIT
                if paused:
                    break
            finish(matrices, columns, scaling, settings, j, scratch.row)
            columns.effort[j] += spent
            patience += spent
            if paused or not fitted:
                board[_END] = stage + settings.batch  # the batch is not written, but visited again
        elif slot == settings.batch:
            settle_batch(matrices, columns, settings, first, count)
        elif slot > settings.batch:
            strip = slot - settings.batch - 1
            low, high = size * strip // n_strips, size * (strip + 1) // n_strips
            commit(matrices, first, count, low, high if high < first else first)
            commit(matrices, first, count, low if low > first + count else first + count, high)
        fetch_add(board, _DONE, 1)
        if patience < 0 and fetch_add(board, _MAY_LEAVE, -1) > 0:
            return
