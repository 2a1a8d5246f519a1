"""The optional capabilities, each checked where it is declared."""

from copy import copy
from dataclasses import replace

import numpy as np

from proxframe._penalty.abilities import on_nodes
from proxframe._penalty.batch import Batch
from proxframe._penalty.check import properties
from proxframe._penalty.check.subject import Probe, Subject, Violation
from proxframe._penalty.edgewise import EdgewiseRegularizer
from proxframe._penalty.nodes import members_of, numbered
from proxframe._penalty.regularizer import store
from proxframe._runtime.arrays import Array, norm


def edgewise(subject: Subject, probe: Probe) -> None:
    """Any edges, in any order and each with its own step, behave as they do in a whole stack."""
    if not subject.penalty.is_edgewise:
        return
    x, size, claim = probe.x, subject.shape[1], "the regularizer is edgewise"
    rows, columns = np.indices((size, size)).reshape(2, -1)
    total = np.sum(subject.penalty.on_edges(rows, columns, size).value(x[:, rows, columns].T))
    if not np.isclose(total, subject.value(x), rtol=1e-9, atol=0):
        raise Violation(claim, "the edges' values do not add up to the value.", x=x)
    chosen = subject.rng.permutation(size**2)[: size + 1]
    rows, columns, d = rows[chosen], columns[chosen], subject.random()
    batch = subject.penalty.on_edges(rows, columns, size)
    doubled = np.arange(len(chosen))[:, None] % 2 == 1
    steps = np.where(doubled, 2 * probe.step, probe.step)
    edges, directions = x[:, rows, columns].T, d[:, rows, columns].T
    proxes = [subject.prox(x, factor * probe.step)[:, rows, columns].T for factor in (2, 1)]
    cases = [("prox", batch.prox(edges, steps), proxes, norm(x))]
    if subject.penalty.has_jacobian:
        images = [subject.jacobian(x, each * probe.step)(d)[:, rows, columns].T for each in (2, 1)]
        cases.append(("Jacobian", batch.jacobian(edges, steps)(directions), images, norm(d)))
    for name, alone, within, scale in cases:
        if norm(alone - np.where(doubled, within[0], within[1])) > 1e-8 * scale:
            finding = f"the {name} of an edge depends on the other rows of its batch."
            raise Violation(claim, finding, x=edges, step=steps)


def given_strengths(subject: Subject, probe: Probe) -> None:
    """Weights and the diagonal options reach φ only through its arguments."""
    if not subject.penalty.is_edgewise:
        return
    size = subject.shape[1]
    for columns in (np.arange(size), np.zeros(size, np.intp)):
        batch = subject.penalty.on_edges(np.zeros(size, np.intp), columns, size)
        if not (isinstance(batch, Batch) and isinstance(batch.owner, EdgewiseRegularizer)):
            return
        twin = copy(batch.owner)
        store(twin, "lambda1", 2 * np.array(twin.lambda1) + 1)
        store(twin, "lambda2", 2 * twin.lambda2 + 1)
        x, d, step = probe.x[:, 0].T, subject.random()[:, 0].T, np.full((size, 1), probe.step)
        own, other = (
            np.c_[each.value(x), each.prox(x, step), each.jacobian(x, step)(d)]
            for each in (batch, replace(batch, owner=twin))
        )
        if not np.allclose(own, other, rtol=1e-9, atol=0, equal_nan=True):
            finding = "they change with self.lambda1 or self.lambda2."
            raise Violation("edge methods use the strengths that they are given", finding, x=x)


def positive_diagonal(subject: Subject, probe: Probe) -> None:
    """A constraint of an edgewise penalty leaves room for a precision."""
    if subject.penalty.is_edgewise and subject.is_whole and probe.x.any():
        x = np.abs(probe.x).max() * np.eye(subject.shape[1]) * np.ones(subject.shape)
        if not (np.einsum("kii->ki", subject.prox(x, 1e-30 * probe.step)) > 0).all():
            finding = "the prox removes it. Take `diagonal`, and leave those rows unconstrained."
            raise Violation("a positive diagonal is allowed", finding, x=x)


def varying_steps(subject: Subject, probe: Probe) -> None:
    """The prox and the Jacobian are also right with one step per entry, or per variable."""
    penalty, logs = subject.penalty, subject.random()
    if not (penalty.entrywise_steps or penalty.variable_steps):
        return
    if not penalty.entrywise_steps:
        logs = (logs[:, :1] + logs[:, :1].transpose(0, 2, 1)) / 2
    varied = Probe(probe.x, probe.step * np.exp(logs))
    try:
        properties.minimality(subject, varied)
        if penalty.has_jacobian:
            properties.jacobian_spectrum(subject, varied)
            properties.finite_differences(subject, varied)
    except Violation as violation:
        name = "entrywise_steps" if penalty.entrywise_steps else "variable_steps"
        raise Violation(f"{name} holds as declared", str(violation)) from violation


def nodewise(subject: Subject, probe: Probe) -> None:
    """Some nodes behave on their own as they do among all."""
    if (nodes := subject.penalty.nodes) is None:
        return
    chosen = {node for node in dict.fromkeys(nodes) if subject.rng.random() < 0.7} or {nodes[0]}
    variables = np.flatnonzero([node in chosen for node in nodes])
    corner = slice(None), variables[:, None], variables
    own, x = on_nodes(subject.penalty, variables, subject.shape[1]), probe.x
    apart = np.zeros_like(x)
    apart[corner] = x[corner]
    is_same = np.isclose(own.value(x[corner]), subject.value(apart), 1e-9, subject.floor)
    error = norm(own.prox(x[corner], probe.step) - subject.prox(x, probe.step)[corner])
    if error > 1e-8 * norm(x) or not is_same:
        finding = f"on_variables({variables.tolist()}) is another penalty than those nodes have."
        raise Violation("the regularizer is nodewise", finding, x=x, step=probe.step)


def rotations(subject: Subject, probe: Probe) -> None:
    """Nothing changes when each class turns the variables of each node among themselves."""
    if not (subject.penalty.rotation_invariant and subject.penalty.is_symmetric):
        return
    nodes = numbered(subject.penalty.nodes or [0] * subject.shape[1])[1]
    turns = np.zeros(subject.shape)
    for own in members_of(nodes):
        noise = subject.rng.standard_normal((len(turns), len(own), len(own)))
        turns[:, own[:, None], own] = np.linalg.qr(noise)[0]

    def turned(stack: Array) -> Array:
        product = turns @ stack @ turns.transpose(0, 2, 1)
        return np.asarray(product + product.transpose(0, 2, 1)) / 2

    x, step = probe.x, probe.step
    if norm(subject.prox(turned(x), step) - turned(subject.prox(x, step))) > 1e-8 * norm(x):
        finding = "the prox does not follow a rotation within the nodes."
        raise Violation("rotation_invariant holds as declared", finding, x=x, step=step)


CAPABILITIES = (edgewise, given_strengths, positive_diagonal, varying_steps, nodewise, rotations)
