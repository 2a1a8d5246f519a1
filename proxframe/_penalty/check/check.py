"""The public entry to the checks."""

from collections.abc import Iterator

import numpy as np

from proxframe._penalty.abilities import describe
from proxframe._penalty.check.capabilities import CAPABILITIES
from proxframe._penalty.check.properties import OF_THE_JACOBIAN, PROPERTIES
from proxframe._penalty.check.subject import Subject, Violation
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.errors import RegularizerError

# Smallest first, so that a failure comes with a small input.
_SHAPES = ((2, 2), (3, 4), (5, 3))


def check_regularizer(
    regularizer: AnyRegularizer, *, shape: tuple[int, int] | None = None, seed: int = 0
) -> None:
    """Test a regularizer against its contract, and return only if it holds.

    The prox is judged by `value` and any Jacobian by the prox, on inputs that range from barely
    shrunk to fully zeroed, with exact zeros and ties among them. Declared capabilities are
    tested too. A composite or a decomposition is tested term by term.

    Args:
        regularizer: The object to test.
        shape: (K, p), for a regularizer that is made for one size.
        seed: The seed of the random inputs.

    Raises:
        RegularizerError: Lists each property that fails, with an input at which it does.
    """
    penalty = describe(regularizer)
    penalty.require_value()
    for subject in _subjects(penalty, shape, np.random.default_rng(seed)):
        if violations := _violations(subject):
            listed = "".join(f"\n- Expected that {violation}" for violation in violations)
            message = f"{subject.penalty.name} breaks its contract.{listed}"
            raise RegularizerError(message) from violations[0].__cause__


def _subjects(
    penalty: Penalty, shape: tuple[int, int] | None, rng: np.random.Generator
) -> Iterator[Subject]:
    usual = dict.fromkeys((penalty.n_classes or k, penalty.n_variables or p) for k, p in _SHAPES)
    for n_classes, size in [shape] if shape else usual:
        is_whole = penalty.terms is None and not penalty.components
        for term, matrix in penalty.active_terms(n_classes):
            yield Subject(term.penalty, (len(matrix), size, size), is_whole, rng)


@np.errstate(all="ignore")  # as in a solve: only what a method returns counts
def _violations(subject: Subject) -> list[Violation]:
    """Return the first failure of each property."""
    found: dict[str, Violation] = {}
    try:
        probes = list(subject.probes())
    except Violation as violation:
        return [violation]
    # Capabilities build on the three methods, so they are only worth testing once those hold.
    properties = PROPERTIES + (OF_THE_JACOBIAN if subject.penalty.has_jacobian else ())
    for checks in (properties, CAPABILITIES):
        for check in checks:
            try:
                for probe in probes:
                    check(subject, probe)
            except Violation as violation:
                found.setdefault(violation.claim, violation)
        if found:
            break
    return list(found.values())
