"""The public entry to the checks."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from proxframe._check.capabilities import CAPABILITIES
from proxframe._check.properties import PROPERTIES
from proxframe._check.subject import Subject, Violation
from proxframe._core.composite import CompositeRegularizer, active_terms, simple_parts
from proxframe._core.errors import RegularizerError
from proxframe._core.protocol import require_methods

# Smallest first, so that a failure comes with a small input.
_SHAPES = ((2, 2), (3, 4), (5, 3))


def check_regularizer(
    regularizer: Any, *, shape: tuple[int, int] | None = None, seed: int = 0
) -> None:
    """Test a regularizer against its contract, and return only if it holds.

    The prox is judged by `value` and the Jacobian by the prox, on inputs that range from barely
    shrunk to fully zeroed, with exact zeros and ties among them. Declared capabilities are
    tested too. A composite is tested term by term.

    Args:
        regularizer: The object to test.
        shape: (K, p), for a regularizer that is made for one size.
        seed: The seed of the random inputs.

    Raises:
        RegularizerError: Lists each property that fails, with an input at which it does.
    """
    for part in simple_parts(regularizer):
        require_methods(part, "value", "prox", "jacobian")
    for subject in _subjects(regularizer, shape, np.random.default_rng(seed)):
        if violations := _violations(subject):
            listed = "".join(f"\n- Expected that {violation}" for violation in violations)
            message = f"{type(subject.regularizer).__name__} breaks its contract.{listed}"
            raise RegularizerError(message) from violations[0].__cause__


def _subjects(
    regularizer: Any, shape: tuple[int, int] | None, rng: np.random.Generator
) -> Iterator[Subject]:
    composite = isinstance(regularizer, CompositeRegularizer)
    parts = simple_parts(regularizer)
    classes = [getattr(part, "n_classes", None) for part in parts]
    if composite:
        maps = [term.linear_map for term in regularizer.terms()]
        classes += [each.shape[-1] for each in maps if isinstance(each, np.ndarray)]
    fixed_k = next(filter(None, classes), None)
    fixed_p = next(filter(None, (getattr(part, "n_variables", None) for part in parts)), None)
    shapes = [shape] if shape else dict.fromkeys((fixed_k or k, fixed_p or p) for k, p in _SHAPES)
    for n_classes, size in shapes:
        if not composite:
            yield Subject(regularizer, (n_classes, size, size), True, rng)
            continue
        for term, matrix in active_terms(regularizer, n_classes):
            symmetric = getattr(term.regularizer, "symmetric", True)
            yield Subject(term.regularizer, (len(matrix), size, size), symmetric, rng)


def _violations(subject: Subject) -> list[Violation]:
    """Return the first failure of each property."""
    found: dict[str, Violation] = {}
    try:
        probes = list(subject.probes())
    except Violation as violation:
        return [violation]
    # Capabilities build on the three methods, so they are only worth testing once those hold.
    for checks in (PROPERTIES, CAPABILITIES):
        for check in checks:
            try:
                for probe in probes:
                    check(subject, probe)
            except Violation as violation:
                found.setdefault(violation.claim, violation)
        if found:
            break
    return list(found.values())
