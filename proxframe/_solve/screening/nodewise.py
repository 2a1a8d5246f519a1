"""Screening node by node."""

from collections.abc import Hashable
from itertools import combinations_with_replacement

import numpy as np

from proxframe._linalg.packing import packing_of
from proxframe._penalty.abilities import on_nodes
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array, Indices
from proxframe._solve.screening.components import Screened, batched, merge
from proxframe._solvers.audit.claim import Fault
from proxframe._solvers.block import Block
from proxframe._solvers.splitting.terms import Site, packed_term

_ENTRIES_IN_A_TILE = 150_000
# The audit looks at the nodes of this many pairs: those with the largest correlations left at zero.
_PAIRS_AUDITED = 8


@np.errstate(all="ignore")
def screen_nodes(penalty: Penalty, block: Block, weights: Array, allowed: float) -> Screened:
    """Split the variables into blocks of whole nodes."""
    size, firsts = block.n_variables, dict[Hashable, int]()
    nodes = np.array([firsts.setdefault(node, i) for i, node in enumerate(penalty.nodes or ())])
    labels, closest = nodes.copy(), []
    deviations = np.sqrt(np.where(block.variances > 0, block.variances, np.inf))
    for one, other in combinations_with_replacement(_chunks(nodes, len(weights)), 2):
        variables = np.union1d(one, other)
        if np.ptp(labels[variables]) == 0:
            continue
        dual = _dual(block, weights, nodes, variables)
        own = on_nodes(penalty, variables, size)
        alive = np.asarray(own.checked(own.prox(dual, 1.0), dual.shape).any(0))
        rows, columns = np.nonzero(np.triu(alive))
        merge(labels, variables[rows], variables[columns], np.ones(len(rows), bool))
        is_apart = labels[variables, None] != labels[variables]
        scale = deviations[:, variables]
        sizes = (np.abs(dual) / scale[:, :, None] / scale[:, None]).max(0) * is_apart
        i, j = np.unravel_index(sizes.argmax(), sizes.shape)
        closest.append((sizes[i, j], variables[i], variables[j]))
    apart = [ends for _, *ends in sorted(closest)[::-1] if np.ptp(labels[ends])][:_PAIRS_AUDITED]
    audited = np.flatnonzero(np.isin(nodes, nodes[np.array(apart, np.intp)]))
    fault = _audit(penalty, block, weights, nodes, audited, allowed) if penalty.has_value else None
    members = np.argsort(labels, kind="stable")
    blocks = np.split(members, np.flatnonzero(np.diff(labels[members])) + 1)
    return Screened(batched(blocks), np.arange(0), fault)


def _chunks(nodes: Indices, n_classes: int) -> list[Indices]:
    """Cut the variables into sets of whole nodes."""
    width = max(32, int(np.sqrt(_ENTRIES_IN_A_TILE / n_classes)))
    counts = np.bincount(nodes)
    chunk = ((np.cumsum(counts) - counts) // width)[nodes]
    return [np.flatnonzero(chunk == each) for each in np.unique(chunk)]


def _dual(block: Block, weights: Array, nodes: Indices, variables: Indices) -> Array:
    """Return −wS between different nodes."""
    is_between = nodes[variables, None] != nodes[variables]
    return np.asarray(-weights[:, None, None] * block.read(variables, variables) * is_between)


def _audit(
    penalty: Penalty,
    block: Block,
    weights: Array,
    nodes: Indices,
    variables: Indices,
    allowed: float,
) -> Fault | None:
    if not len(variables):
        return None
    packing, variances = packing_of(len(variables)), block.variances[:, variables]
    term = packed_term(penalty, Site(packing, variables, block.n_variables))
    variances = np.where(variances > 0, variances, variances.max() or 1.0)
    unit = packing.outer((variances * np.sqrt(weights)[:, None]) ** -0.5)
    step = np.full((1, 1), unit.min() ** 2)
    x = step * packing.entries(_dual(block, weights, nodes, variables))
    theta = term.proxes(len(x))[0][1](x, step)
    return term.find_fault(theta, (x - theta) / step, step, unit, allowed)
