"""The optional capabilities, each checked where it is declared."""

import numpy as np

from proxframe._check import properties
from proxframe._check.subject import Probe, Subject, Violation
from proxframe._core.arrays import norm
from proxframe._core.edgewise import EdgewiseRegularizer
from proxframe._core.protocol import has_entrywise_steps, is_edgewise


def edgewise(subject: Subject, probe: Probe) -> None:
    """Any edges, in any order and each with its own step, behave as they do in a whole stack."""
    if not is_edgewise(subject.regularizer):
        return
    x, size, claim = probe.x, subject.shape[1], "the regularizer is edgewise"
    rows, columns = np.indices((size, size)).reshape(2, -1)
    total = np.sum(subject.regularizer.on_edges(rows, columns, size).value(x[:, rows, columns].T))
    if not np.isclose(total, subject.value(x), rtol=1e-9, atol=0):
        raise Violation(claim, "the edges' values do not add up to the value.", x=x)
    chosen = subject.rng.permutation(size**2)[: size + 1]
    rows, columns, d = rows[chosen], columns[chosen], subject.random()
    batch = subject.regularizer.on_edges(rows, columns, size)
    doubled = np.arange(len(chosen))[:, None] % 2 == 1
    steps = np.where(doubled, 2 * probe.step, probe.step)
    edges, directions = x[:, rows, columns].T, d[:, rows, columns].T
    proxes = [subject.prox(x, factor * probe.step)[:, rows, columns].T for factor in (2, 1)]
    images = [subject.jacobian(x, factor * probe.step)(d)[:, rows, columns].T for factor in (2, 1)]
    for name, alone, within, scale in (
        ("prox", batch.prox(edges, steps), proxes, norm(x)),
        ("Jacobian", batch.jacobian(edges, steps)(directions), images, norm(d)),
    ):
        if norm(alone - np.where(doubled, within[0], within[1])) > 1e-8 * scale:
            finding = f"the {name} of an edge depends on the other rows of its batch."
            raise Violation(claim, finding, x=edges, step=steps)


def given_strengths(subject: Subject, probe: Probe) -> None:
    """Weights and the diagonal options reach φ through its arguments, in which it is linear."""
    owner = subject.regularizer
    if not (isinstance(owner, EdgewiseRegularizer) and is_edgewise(owner)):
        return
    x, claim = probe.x[:, 0].T.copy(), "edge methods use the strengths that they are given"
    ones, d = np.ones((len(x), 1)), subject.random()[:, 0].T
    first, second, zero = owner.lambda1 * ones, owner.lambda2 * ones, 0 * ones
    with np.errstate(all="ignore"):
        theta = owner.edge_prox(x, probe.step * ones, zero, zero)
        image = owner.edge_jacobian(x, probe.step * ones, zero, zero)(d)
    if not (norm(theta - x) <= 1e-10 * norm(x) and norm(image - d) <= 1e-8 * norm(d)):
        finding = "with both strengths 0, the prox and its Jacobian must be the identity."
        raise Violation(claim, finding, x=x, step=probe.step)
    parts = 2 * owner.edge_value(x, first, zero) + 3 * owner.edge_value(x, zero, second)
    if not np.allclose(owner.edge_value(x, 2 * first, 3 * second), parts, rtol=1e-9, atol=0):
        raise Violation(claim, "edge_value is not linear in lambda1 and lambda2.", x=x)


def entrywise_steps(subject: Subject, probe: Probe) -> None:
    """The prox and the Jacobian are also right with one step per entry."""
    if not has_entrywise_steps(subject.regularizer):
        return
    logs = subject.random()
    varied = Probe(probe.x, probe.step * np.exp(logs + logs.transpose(0, 2, 1)) ** 0.5)
    try:
        properties.minimality(subject, varied)
        properties.jacobian_spectrum(subject, varied)
        properties.finite_differences(subject, varied)
    except Violation as violation:
        raise Violation("entrywise_steps holds as declared", str(violation)) from violation


CAPABILITIES = (edgewise, given_strengths, entrywise_steps)
