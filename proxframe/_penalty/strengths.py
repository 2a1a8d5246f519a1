"""Which strengths a class of regularizer has, and how its edge methods get them by name."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeGuard

from proxframe._penalty.abilities import is_edgewise, is_written
from proxframe._penalty.compiled import CompiledProx
from proxframe._penalty.regularizer import STRENGTH_VALUES
from proxframe._runtime.errors import RegularizerError

USUAL_STRENGTHS = ("lambda1", "lambda2")
_LEADING = {"edge_value": ("x",), "edge_prox": ("x", "step"), "edge_jacobian": ("x", "step")}


def marked_strengths(kind: type) -> dict[str, tuple[float, ...] | None]:
    """Return the fields made by `strength`, each with the values that its author wants tried."""
    return dict(_marked_strengths(kind))  # mypy would refuse callers' classes as the cache's keys


@lru_cache(maxsize=256)  # every call on a stack asks
def _marked_strengths(kind: type) -> dict[str, tuple[float, ...] | None]:
    for name, value in vars(kind).items():
        if _is_marked(value):
            raise RegularizerError(
                f"{kind.__name__}.{name} is a strength, but no field. Annotate it, and put "
                "@dataclass(frozen=True) above the class."
            )
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    return {field.name: field.metadata[STRENGTH_VALUES] for field in fields if _is_marked(field)}


def _is_marked(value: object) -> "TypeGuard[dataclasses.Field[object]]":
    return isinstance(value, dataclasses.Field) and STRENGTH_VALUES in value.metadata


def strengths_of(kind: type) -> dict[str, tuple[float, ...] | None]:
    """Return the arguments of a class that searches vary, in their order, with those values."""
    names = inspect.signature(kind).parameters
    usual = [name for name in USUAL_STRENGTHS if name in names]
    if is_edgewise(kind) and not takes_lambda2(kind):
        usual = [name for name in usual if name != "lambda2"]
    return dict.fromkeys(usual) | marked_strengths(kind)


def takes_lambda2(kind: type) -> bool:
    """Whether the edge methods of a class may use a second strength."""
    for method in ("edge_value", "edge_prox"):
        if is_written(kind, method):
            names = _wanted(kind, method).names
            # An unknown name is left for `edge_calls` to refuse, which can say why.
            return "lambda2" in names or not all(_is_known(kind, method, name) for name in names)
    return True


class EdgeCall(NamedTuple):
    """What an edge method takes: `x`, `step`, strengths and `diagonal`."""

    positional: tuple[str, ...]
    keywords: tuple[str, ...]

    @property
    def names(self) -> tuple[str, ...]:
        """All of them."""
        return self.positional + self.keywords


@lru_cache(maxsize=512)
def edge_calls(kind: type) -> dict[str, EdgeCall]:
    """Return what to pass to each edge method that the author has written."""
    calls = {method: _wanted(kind, method) for method in _LEADING if is_written(kind, method)}
    further = list(marked_strengths(kind))
    for method, call in calls.items():
        where, leading = f"{kind.__name__}.{method}", _LEADING[method]
        known = dict.fromkeys([*leading, *USUAL_STRENGTHS, *further, "diagonal"])
        if unknown := [name for name in call.names if name not in known]:
            raise RegularizerError(
                f"{where} asks for {unknown[0]!r}. Its arguments are given by name, and it can "
                f"have {', '.join(known)}. Rename it, make it a field with `strength()`, or read "
                "it from `self`."
            )
        if any(call.names.count(name) != 1 for name in leading):
            raise RegularizerError(f"{where} must take {' and '.join(leading)}. List that first.")
    return calls


def _is_known(kind: type, method: str, name: str) -> bool:
    """Whether a name says what a parameter gets. It may be asked before the class is complete."""
    fields: Mapping[str, object] = getattr(kind, "__dataclass_fields__", {})
    is_further = _is_marked(vars(kind).get(name)) or _is_marked(fields.get(name))
    return is_further or name in (*_LEADING[method], *USUAL_STRENGTHS, "diagonal")


def _wanted(kind: type, method: str) -> EdgeCall:
    """Return the names of the parameters. Only `x` and `step` may be known by their places."""
    function: Callable[..., object] = getattr(kind, method)
    if isinstance(function, CompiledProx):
        return EdgeCall(_LEADING[method] + USUAL_STRENGTHS, function.further)
    written = inspect.getattr_static(kind, method)
    takes_self = hasattr(written, "__get__") and not isinstance(written, staticmethod | classmethod)
    positional, keywords, places = [], [], iter(_LEADING[method])
    for each in list(inspect.signature(function).parameters.values())[takes_self:]:
        if each.kind <= each.POSITIONAL_OR_KEYWORD:
            by_place = next(places, each.name)
            positional.append(each.name if _is_known(kind, method, each.name) else by_place)
        else:
            keywords.append(each.name if each.kind is each.KEYWORD_ONLY else f"*{each.name}")
    return EdgeCall(tuple(positional), tuple(keywords))
