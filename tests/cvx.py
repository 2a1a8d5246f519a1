"""Every penalty, written anew from its formula for CVXPY."""

import warnings
from itertools import combinations, pairwise

import cvxpy as cp
import numpy as np


def penalty(regularizer, thetas):
    """Return the expression and its constraints."""
    name, size = type(regularizer).__name__, thetas[0].shape[0]
    off = 1 - np.eye(size)
    masks = []
    for flag, table in (("penalize_diagonal", "weights1"), ("couple_diagonal", "weights2")):
        weights = getattr(regularizer, table, None)
        masks.append(
            (1 if weights is None else weights) * np.maximum(off, getattr(regularizer, flag))
        )
    shape = len(thetas), size, size
    first = np.broadcast_to(masks[0] * np.reshape(regularizer.lambda1, (-1, 1, 1)), shape)
    second = masks[1]
    constraints = []
    if regularizer.forced_zeros is not None:
        zeros = np.broadcast_to(regularizer.forced_zeros, shape)
        constraints = [cp.multiply(z, theta) == 0 for z, theta in zip(zeros, thetas, strict=True)]
    changes = [b - a for a, b in pairwise(thetas)]
    counted = [cp.multiply(second, change) for change in changes]
    if name == "SeparateLasso":
        coupling = 0
    elif name == "GroupGraphicalLasso":
        edges = cp.vstack([cp.vec(cp.multiply(second, theta), order="C") for theta in thetas])
        coupling = cp.sum(cp.norm(edges, 2, axis=0))
    elif name == "SequentialFusedLasso":
        coupling = sum(cp.sum(cp.abs(change)) for change in counted)
    elif name == "PairwiseFusedLasso":
        coupling = sum(
            cp.sum(cp.abs(cp.multiply(second, a - b))) for a, b in combinations(thetas, 2)
        )
    elif name == "LaplacianFusedLasso":
        gaps = np.diff(regularizer.times or range(len(thetas)))
        coupling = sum(
            cp.sum_squares(cp.multiply(np.sqrt(second), change)) / gap
            for change, gap in zip(changes, gaps, strict=True)
        )
    elif name == "ColumnFusedLasso":
        coupling = sum(cp.sum(cp.norm(change, 2, axis=0)) for change in counted)
    elif name == "BlockFusedLasso":
        coupling = sum(cp.sum(cp.max(cp.abs(change), axis=0)) for change in counted)
    elif name == "PerturbedNodeLasso":
        halves = [cp.Variable((size, size)) for _ in counted]
        constraints += [v + v.T == change for v, change in zip(halves, counted, strict=True)]
        coupling = sum(cp.sum(cp.norm(v, 2, axis=0)) for v in halves)
    else:
        raise NotImplementedError(f"Add the formula of {name} here.")
    sparsity = sum(cp.sum(cp.abs(cp.multiply(w, t))) for w, t in zip(first, thetas, strict=True))
    return sparsity + regularizer.lambda2 * coupling, constraints


def minimise(expression, constraints=()):
    problem = cp.Problem(cp.Minimize(expression), list(constraints))
    with warnings.catch_warnings():
        # The tolerances ask for more than is always reached. The tests say what is needed.
        warnings.simplefilter("ignore")
        problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    return problem.value


def solve(stack, regularizer, weights=None, formula=penalty):
    """Return the optimal value and the precisions."""
    thetas = [cp.Variable(s.shape, symmetric=True) for s in stack]
    weights = np.ones(len(stack)) if weights is None else weights
    loss = sum(
        w * (cp.trace(s @ t) - cp.log_det(t))
        for w, s, t in zip(weights, stack, thetas, strict=True)
    )
    expression, constraints = formula(regularizer, thetas)
    return minimise(loss + expression, constraints), np.array([theta.value for theta in thetas])


def edge_prox(name, x, steps, lambda1, lambda2):
    """Return the prox of one K-vector."""
    theta, n = cp.Variable(len(x)), len(x)
    i, j = np.triu_indices(n, 1)
    coupling = 0
    if name == "GroupGraphicalLasso":
        coupling = cp.norm(theta, 2)
    elif n > 1 and name != "SeparateLasso":
        coupling = {
            "SequentialFusedLasso": cp.norm1(cp.diff(theta)),
            "PairwiseFusedLasso": cp.norm1(theta[i] - theta[j]),
            "LaplacianFusedLasso": cp.sum_squares(cp.diff(theta)),
        }[name]
    distance = cp.sum_squares(cp.multiply(steps**-0.5, theta - x)) / 2
    minimise(lambda1 * cp.norm1(theta) + lambda2 * coupling + distance)
    return theta.value
