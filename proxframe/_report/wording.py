"""Regularizers, criteria and numbers in words."""

import inspect
import re
from collections.abc import Iterator
from decimal import ROUND_UP, Context
from numbers import Real

from proxframe._io.values import StoredRegularizer
from proxframe._penalty.abilities import constructor_arguments, is_regularizer
from proxframe._penalty.strengths import USUAL_STRENGTHS, marked_strengths
from proxframe._runtime.words import listed
from proxframe._selection.selection import Selection
from proxframe.plot._charts import SYMBOLS

Strengths = dict[str, object]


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


def chosen_and_fixed(regularizer: object, search: Selection | None) -> tuple[Strengths, Strengths]:
    """Return the arguments of which a search has tried several values, and the other strengths."""
    points = [fit.strengths for fit in search.path] if search else []
    varied = {name for each in points for name, value in each.items() if value != points[0][name]}
    given: Strengths = {}
    for layer in reversed(list(layers_of(regularizer))):
        names = {*USUAL_STRENGTHS, *SYMBOLS, *marked_strengths(type(layer)), *varied}
        given |= {k: v for k, v in _arguments(layer).items() if k in names and v is not None}
    if search and not given:  # it was scaled as a whole
        given, varied = (
            {"a factor": points[search.best]["lambda1"]},
            {"a factor"} if varied else set(),
        )
    chosen = {name: value for name, value in given.items() if name in varied}
    return chosen, {name: value for name, value in given.items() if name not in varied}


def described(regularizer: object) -> str:
    """Return a regularizer as in "the separate lasso penalty at λ1 = 0.1"."""
    names = " around ".join(f"the {name_of(layer)} penalty" for layer in layers_of(regularizer))
    return " at ".join(filter(None, [names, stated(chosen_and_fixed(regularizer, None)[1])]))


def stated(strengths: Strengths) -> str:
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
