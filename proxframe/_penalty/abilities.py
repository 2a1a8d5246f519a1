"""What a regularizer can do, read once into a `Penalty`. Higher layers never probe one."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import Protocol, TypedDict, cast

import numpy as np

from proxframe._penalty.compiled import CompiledProx
from proxframe._penalty.penalty import DescribedComponent, DescribedTerm, LinearMap, Penalty
from proxframe._penalty.protocol import (
    AnyRegularizer,
    Composite,
    CountsParameters,
    Decomposed,
    Nodewise,
    PositivelyHomogeneousRegularizer,
    Reweighted,
)
from proxframe._penalty.regularizer import Regularizer
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError, RegularizerError
from proxframe._runtime.messages import either

_STACK_METHODS = {"value", "prox", "jacobian"}
_PROXES = {"prox", "edge_prox"}
_JACOBIANS = {"jacobian", "edge_jacobian"}
_EDGE_METHODS = {"edge_value", "edge_prox", "edge_jacobian"}


# `Term` and `Component` call `describe`, so it knows them by their fields.
class _TermFields(Protocol):
    regularizer: object
    linear_map: LinearMap
    weight: float


class _ComponentFields(Protocol):
    name: str
    regularizer: object
    sign: int
    latent: bool


def describe(regularizer: object) -> Penalty:
    """Return the abilities of a regularizer, or refuse what is none."""
    if isinstance(regularizer, type):
        raise RegularizerError(
            f"{regularizer.__name__} is a class. Pass an instance, such as "
            f"{regularizer.__name__}(lambda1=..., ...)."
        )
    if isinstance(regularizer, Reweighted):
        raise RegularizerError(
            f"{type(regularizer).__name__} is not convex, so it can be neither checked nor part "
            "of another regularizer. Use the regularizer inside it for that."
        )
    if isinstance(regularizer, Decomposed):
        return _decomposed(regularizer)
    penalty = (
        _composite(regularizer) if isinstance(regularizer, Composite) else _simple(regularizer)
    )
    if penalty.terms is None and not _has_method(regularizer, "prox"):
        raise penalty.lacks("prox", ", or pass one from the package `regularizers`")
    return penalty


def _simple(regularizer: object) -> Penalty:
    kind = type(regularizer)
    counts = callable(getattr(regularizer, "count_parameters", None))
    if model_method(regularizer, "refit") and not counts:
        raise RegularizerError(
            f"{kind.__name__} has a model_refit, whose parameters only it can count. Give it a "
            "method count_parameters."
        )
    is_nodewise = _is_current(kind, "on_variables", _STACK_METHODS) and not is_edgewise(kind)
    return Penalty(
        regularizer=cast("AnyRegularizer", regularizer),
        terms=None,
        is_edgewise=is_edgewise(kind),
        nodes=tuple(cast("Nodewise", regularizer).nodes) if is_nodewise else None,
        has_value=_has_method(regularizer, "value"),
        has_jacobian=_has_method(regularizer, "jacobian"),
        entrywise_steps=_declares(regularizer, "entrywise_steps", _PROXES | _JACOBIANS),
        variable_steps=_declares(regularizer, "variable_steps", _PROXES | _JACOBIANS),
        rotation_invariant=_declares(regularizer, "rotation_invariant", _STACK_METHODS),
        is_homogeneous=bool(getattr(regularizer, "positively_homogeneous", True)),
        is_symmetric=bool(getattr(regularizer, "symmetric", True)),
        has_degrees_of_freedom=False if counts else _degrees_of_freedom(regularizer),
        counter=cast("CountsParameters", regularizer) if counts else None,
        n_classes=getattr(regularizer, "n_classes", None) or classes_given(regularizer),
        n_variables=getattr(regularizer, "n_variables", None),
    )


def _composite(regularizer: Composite) -> Penalty:
    terms = tuple(
        DescribedTerm(describe(term.regularizer), term.linear_map, term.weight)
        for term in cast("Sequence[_TermFields]", regularizer.terms())
    )
    parts, own = [term.penalty for term in terms], _simple(regularizer)
    widths = [
        term.linear_map.shape[-1] for term in terms if isinstance(term.linear_map, np.ndarray)
    ]
    kind: type = type(regularizer)
    says = _definer(kind, "has_degrees_of_freedom", frozenset())
    is_default = says is None or Composite in says.__bases__
    if is_default and own.counter is None and len(terms) == 1 and terms[0].linear_map is None:
        counting = parts[0].has_degrees_of_freedom, parts[0].counter
        own = dataclasses.replace(own, has_degrees_of_freedom=counting[0], counter=counting[1])
    return dataclasses.replace(
        own,
        terms=terms,
        has_value=all(part.has_value for part in parts),
        has_jacobian=all(part.has_jacobian for part in parts),
        n_classes=own.n_classes
        or next(filter(None, [*widths, *(part.n_classes for part in parts)]), None),
        n_variables=own.n_variables
        or next(filter(None, (part.n_variables for part in parts)), None),
    )


def _decomposed(regularizer: Decomposed) -> Penalty:
    own, given = _simple(regularizer), cast("Sequence[_ComponentFields]", regularizer.components())
    if not given or not all(hasattr(each, "latent") for each in given):
        raise RegularizerError(f"{own.name} needs a list of at least one Component.")
    addends = tuple(
        DescribedComponent(c.name, describe(c.regularizer), c.sign, c.latent) for c in given
    )
    faults = {
        "has two components of one name": len({each.name for each in addends}) < len(addends),
        "has a decomposition as a component": any(each.penalty.components for each in addends),
        "must begin with a component that is symmetric and added": (
            addends[0].sign < 0 or not addends[0].is_symmetric
        ),
    }
    if fault := next((text for text, is_so in faults.items() if is_so), None):
        raise RegularizerError(f"{own.name} {fault}. Change its list of components.")
    parts = [each.penalty for each in addends]
    for part in parts:
        part.require_value()
    return dataclasses.replace(
        own,
        components=addends,
        has_value=True,
        has_jacobian=all(part.has_jacobian for part in parts),
        is_homogeneous=all(part.is_homogeneous for part in parts),
        nodes=parts[0].parts[0].nodes if len(parts[0].parts) == 1 else None,
        rotation_invariant=all(part.rotation_invariant for part in parts),
        n_classes=own.n_classes or next(filter(None, (part.n_classes for part in parts)), None),
        n_variables=own.n_variables
        or next(filter(None, (part.n_variables for part in parts)), None),
        **_counting(own, addends),
    )


class _Counting(TypedDict):
    has_degrees_of_freedom: bool | None
    counter: CountsParameters | None


def _counting(own: Penalty, addends: tuple[DescribedComponent, ...]) -> _Counting:
    """The network is counted as the first component would be, and a latent one by its rank."""
    if own.counter or own.has_degrees_of_freedom is not None:
        return {"has_degrees_of_freedom": own.has_degrees_of_freedom, "counter": own.counter}
    # Terms beside the trace may tie the latent components of classes, which a rank does not show.
    if all(each.is_latent and len(each.penalty.parts) == 1 for each in addends[1:]):
        first = addends[0].penalty
        return {"has_degrees_of_freedom": first.has_degrees_of_freedom, "counter": first.counter}
    return {"has_degrees_of_freedom": False, "counter": None}


def on_nodes(penalty: Penalty, variables: Indices, n_variables: int) -> Penalty:
    """Return a nodewise penalty for some whole nodes of a problem."""
    if (count := len(penalty.nodes or ())) != n_variables:
        raise InputError(
            f"The nodes of {penalty.name} are for {count} variables, but there are {n_variables}. "
            "Give the node of each variable."
        )
    if len(variables) == n_variables:
        return penalty
    return describe(cast("Nodewise", penalty.regularizer).on_variables(variables))


def on_classes(penalty: Penalty, classes: Indices, n_classes: int) -> object:
    """Return an edgewise regularizer for some of its classes."""
    if len(classes) == n_classes:
        return penalty.regularizer
    method = getattr(penalty.regularizer, "on_classes", None)
    narrowed = penalty.regularizer if method is None else method(classes, n_classes)
    if describe(narrowed).n_classes not in (None, len(classes)):
        raise RegularizerError(
            f"{penalty.name} is made for {n_classes} classes, and some pairs of variables were "
            f"measured in {len(classes)}. Give it a method `on_classes`, or use "
            + either('variables="intersection".', "--variables intersection.")
        )
    return narrowed


def is_edgewise(kind: type) -> bool:
    """Whether `on_edges` speaks for the class. A method on whole stacks defines another penalty."""
    return _is_current(kind, "on_edges", _STACK_METHODS)


@lru_cache(maxsize=512)
def _definer(kind: type, name: str, outdated_by: frozenset[str]) -> type | None:
    for ancestor in kind.__mro__:
        if name in vars(ancestor):
            return ancestor
        if vars(ancestor).keys() & outdated_by:
            break
    return None


def _is_current(kind: type, name: str, outdated_by: Collection[str]) -> bool:
    """Whether an author's class defines `name`, and no subclass has since changed its subject."""
    return _definer(kind, name, frozenset(outdated_by)) not in (None, Regularizer)


def _declares(regularizer: object, name: str, outdated_by: Collection[str]) -> bool:
    is_current = _is_current(type(regularizer), name, outdated_by)
    return is_current and bool(getattr(regularizer, name, False))


def _degrees_of_freedom(regularizer: object) -> bool | None:
    if not getattr(regularizer, "has_degrees_of_freedom", True):
        return False
    return _declares(regularizer, "has_degrees_of_freedom", _PROXES) or None


def _has_method(regularizer: object, method: str) -> bool:
    """Whether `method` exists, and is more than the placeholder of a base class."""
    names = [method]
    if is_edgewise(type(regularizer)) and hasattr(regularizer, f"edge_{method}"):
        names.append(f"edge_{method}")
    return all(is_written(regularizer, name) for name in names)


def is_written(regularizer: object, method: str) -> bool:
    """Whether the author has written this very method."""
    found = getattr(regularizer, method, None)
    placeholder = getattr(PositivelyHomogeneousRegularizer, method, NotImplemented)
    is_placeholder = getattr(found, "__func__", None) is placeholder
    return callable(found) and not (is_placeholder or getattr(found, "__isabstractmethod__", False))


def is_regularizer(value: object) -> bool:
    """Whether a value, or a class, is a regularizer or a part of one."""
    kind = value if isinstance(value, type) else type(value)
    return hasattr(value, "prox") or issubclass(kind, Regularizer)


def takes_lambda1_per_class(regularizer: object) -> bool:
    """Whether the edge methods take a λ1 for each class. One that is new must say so anew."""
    return _declares(regularizer, "lambda1_per_class", _EDGE_METHODS)


def classes_given(regularizer: object) -> int | None:
    """Return the K for which λ1, its weights or the forced zeros are given class by class."""
    for name, n_axes in (("lambda1", 1), ("weights1", 3), ("forced_zeros", 3)):
        given = getattr(regularizer, name, 0.0)
        # Every batch of edges asks, and NumPy is slow to find that these have no axes.
        if given is None or isinstance(given, float) or not takes_lambda1_per_class(regularizer):
            continue
        if np.ndim(given) == n_axes:
            return len(given)
    return None


def model_method(regularizer: object, name: str) -> Callable[..., object] | None:
    """Return its `model_refit`, `model_tables` or `model_summary`, if it has that method."""
    method = getattr(regularizer, f"model_{name}", None)
    return method if callable(method) else None


def takes_components(counter: CountsParameters) -> bool:
    """Whether its `count_parameters` asks for the components of a decomposition."""
    return "components" in inspect.signature(counter.count_parameters).parameters


def compiled_prox(regularizer: object) -> CompiledProx | None:
    """Return the `edge_prox`, if it is compiled."""
    prox = getattr(getattr(regularizer, "edge_prox", None), "__func__", None)
    return prox if isinstance(prox, CompiledProx) else None


def constructor_arguments(regularizer: object) -> dict[str, object] | None:
    """Return the arguments that would build the regularizer again, if it has kept them."""
    names = inspect.signature(type(regularizer)).parameters
    if all(hasattr(regularizer, name) for name in names):
        return {name: getattr(regularizer, name) for name in names}
    return None
