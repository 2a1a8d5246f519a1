"""Every penalty, written anew from its formula for CVXPY."""

import warnings
from itertools import combinations, pairwise, permutations

import cvxpy as cp
import numpy as np

from tests.helpers import some_graph


def penalty(regularizer, thetas):
    """Return the expression and its constraints."""
    name, size = type(regularizer).__name__, thetas[0].shape[0]
    if name == "FunctionalGraphicalLasso":
        return functional(regularizer, thetas), []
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
    elif name in ("GraphFusedLasso", "AnyGraph"):
        graph = regularizer.graph if regularizer.n_classes else some_graph(len(thetas))
        coupling = sum(
            graph[k, m] * cp.sum(cp.abs(cp.multiply(second, thetas[k] - thetas[m])))
            for k, m in combinations(range(len(thetas)), 2)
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


def functional(regularizer, thetas):
    nodes, total = np.array(regularizer.nodes), 0
    for a, b in permutations(set(regularizer.nodes), 2):
        blocks = [cp.vec(theta[nodes == a][:, nodes == b], order="C") for theta in thetas]
        total += regularizer.lambda1 * sum(map(cp.norm, blocks))
        total += regularizer.lambda2 * cp.norm(cp.hstack(blocks))
    return total


def decomposed(stack, regularizer, weights=None):
    """Return the optimal value and the components of a latent or a hub model."""
    weights, off = np.ones(len(stack)) if weights is None else weights, 1 - np.eye(len(stack[0]))
    sparse = [cp.Variable(s.shape, symmetric=True) for s in stack]
    if type(regularizer).__name__ == "HubGraphicalLasso":
        name, second = "hubs", [cp.Variable(s.shape) for s in stack]
        thetas = [z + v + v.T for z, v in zip(sparse, second, strict=True)]
        constraints = [cp.diag(v) == 0 for v in second]
        total = regularizer.lambda1 * sum(cp.sum(cp.abs(cp.multiply(off, z))) for z in sparse)
        total += regularizer.lambda2 * sum(cp.sum(cp.abs(v)) for v in second)
        total += regularizer.lambda3 * sum(cp.sum(cp.norm(v, 2, axis=0)) for v in second)
    else:
        name, second = "low_rank", [cp.Variable(s.shape, PSD=True) for s in stack]
        thetas = [z - low for z, low in zip(sparse, second, strict=True)]
        total, constraints = penalty(regularizer.regularizer, sparse)
        strengths = np.broadcast_to(regularizer.mu, len(stack))
        total += sum(mu * cp.trace(low) for mu, low in zip(strengths, second, strict=True))
        if regularizer.coupling is not None:
            coupling, more = penalty(regularizer.coupling, second)
            total, constraints = total + regularizer.eta * coupling, constraints + more
    for w, s, theta in zip(weights, stack, thetas, strict=True):
        total += w * (cp.trace(s @ theta) - cp.log_det(theta))
    value, found = minimise(total, constraints), {"sparse": sparse, name: second}
    return value, {key: np.array([x.value for x in each]) for key, each in found.items()}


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
    elif n > 1 and name == "AnyGraph":
        i, j = np.nonzero(np.triu(graph := some_graph(n)))
        coupling = graph[i, j] @ cp.abs(theta[i] - theta[j])
    elif n > 1 and name != "SeparateLasso":
        coupling = {
            "SequentialFusedLasso": cp.norm1(cp.diff(theta)),
            "PairwiseFusedLasso": cp.norm1(theta[i] - theta[j]),
            "LaplacianFusedLasso": cp.sum_squares(cp.diff(theta)),
        }[name]
    distance = cp.sum_squares(cp.multiply(steps**-0.5, theta - x)) / 2
    minimise(lambda1 * cp.norm1(theta) + lambda2 * coupling + distance)
    return theta.value
