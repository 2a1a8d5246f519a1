"""Regularizers, criteria and numbers in words."""

import inspect
import re
from collections.abc import Iterator
from decimal import ROUND_UP, Context
from numbers import Real

from proxframe._io.values import StoredRegularizer
from proxframe._penalty.abilities import constructor_arguments, is_regularizer
from proxframe._penalty.strengths import USUAL_STRENGTHS, marked_strengths
from proxframe._report.findings import Findings
from proxframe._runtime.words import listed
from proxframe.plot._charts import SYMBOLS


def layers_of(regularizer: object) -> Iterator[object]:
    """Yield a regularizer, and the one that it is built around, if any."""
    yield regularizer
    if is_regularizer(inner := _arguments(regularizer).get("regularizer")):
        yield from layers_of(inner)


def name_of(regularizer: object) -> str:
    """Return the words in the name of its class."""
    is_stored = isinstance(regularizer, StoredRegularizer)
    name = getattr(regularizer, "name", "") if is_stored else type(regularizer).__name__
    words = re.findall(r"[A-Z]+\d*(?![a-z])|[A-Z]?[^A-Z_]+", name.rpartition(".")[2])
    return " ".join(word if word.isupper() else word.lower() for word in words)


def purpose_of(regularizer: object) -> str:
    """Return the first line of its own docstring."""
    kind = type(regularizer)
    text = inspect.cleandoc(vars(kind).get("__doc__") or "").partition("\n")[0]
    # A dataclass without a docstring gets its signature for one.
    return "" if kind is StoredRegularizer or text.startswith(f"{kind.__name__}(") else text


def strengths_in(findings: Findings) -> dict[str, object]:
    """Return the strengths of the estimate by name, without those that its penalty lacks."""
    regularizer, given = findings.result.regularizer, dict[str, object]()
    for layer in reversed(list(layers_of(regularizer))):
        names = {*USUAL_STRENGTHS, *SYMBOLS, *marked_strengths(type(layer))}
        given |= {k: v for k, v in _arguments(layer).items() if k in names and v is not None}
    if findings.selection and not given:
        return {"a factor": findings.selection.path[findings.selection.best].lambda1}
    return given


def stated(strengths: dict[str, object]) -> str:
    """Return strengths as in "λ1 = 0.1 and λ2 = 0.05"."""
    return listed([f"{SYMBOLS.get(name, name)} = {_number(v)}" for name, v in strengths.items()])


def bound(gap: float) -> str:
    """Return a gap with two digits, rounded up, so that it remains a bound."""
    # Less than rounding proves nothing.
    return f"{Context(2, ROUND_UP).create_decimal(repr(float(max(gap, 1e-16)))):.1e}"


def _arguments(regularizer: object) -> dict[str, object]:
    if isinstance(regularizer, StoredRegularizer):
        return regularizer.parameters
    return constructor_arguments(regularizer) or {}


def _number(value: object) -> str:
    if isinstance(value, tuple | list):
        return f"({', '.join(map(_number, value))})"
    return f"{float(value):.3g}" if isinstance(value, Real) else str(value)
