"""Screening edge by edge."""

import threading

import numpy as np

from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.threads import Workers
from proxframe._solve.screening.components import Screened, components_of, merge
from proxframe._solve.screening.terms import Terms
from proxframe._solvers.edge_problem import outside


@np.errstate(all="ignore")
def screen(terms: Terms, workers: Workers, allowed: float) -> Screened:
    """Split the variables. `allowed` is by how much the prox and the value may disagree."""
    edges, weights = terms.lead, terms.lead.weights
    bounds, labels, lock = terms.proven_radius / weights, np.arange(edges.size), threading.Lock()

    def link(tile: Array, corner: tuple[slice, slice], rows: Indices, columns: Indices) -> None:
        x = -weights[:, None] * tile.reshape(len(tile), -1)[:, rows * tile.shape[2] + columns]
        rows, columns = rows + corner[0].start, columns + corner[1].start
        if (alive := terms.survivors(rows, columns, x)).any():
            with lock:
                merge(labels, rows, columns, alive)

    def visit(corner: tuple[slice, slice]) -> None:
        if (labels[corner[0]] == 0).all() and (labels[corner[1]] == 0).all():
            return
        tile = edges.tile(*corner)
        flags = outside(tile, bounds, upper_only=corner[0] == corner[1])
        if np.count_nonzero(flags) > 8 * len(flags):
            # The strongest edge of each row and column joins most, and then few need a test.
            strength = np.abs(tile).max(0) * flags
            rows = np.append(np.arange(len(flags)), strength.argmax(0))
            columns = np.append(strength.argmax(1), np.arange(flags.shape[1]))
            link(tile, corner, rows[flags[rows, columns]], columns[flags[rows, columns]])
        with lock:
            down, across = labels[corner[0]].copy(), labels[corner[1]].copy()
        link(
            tile, corner, *np.divmod(np.flatnonzero(flags & (down[:, None] != across)), len(across))
        )

    workers.run(visit, edges.corners(), workers.n_threads)
    return Screened(*components_of(labels), terms.find_fault(labels, allowed))
