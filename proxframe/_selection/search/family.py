"""One regularizer at many strengths."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from numbers import Integral, Real
from typing import Self, TypeAlias, cast

import numpy as np

from proxframe._data.covariances import Covariances, names_of
from proxframe._data.labels import labels_of, with_labels
from proxframe._penalty.abilities import constructor_arguments, describe, is_regularizer
from proxframe._penalty.alignment import aligned
from proxframe._penalty.composite import Sum, scaled
from proxframe._penalty.decomposition import DecomposedRegularizer, Decomposition
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import AnyRegularizer, Decomposed, RegularizerOrClass
from proxframe._penalty.reweighted import ReweightedRegularizer, first_step
from proxframe._penalty.strengths import USUAL_STRENGTHS, strengths_of
from proxframe._runtime.errors import InputError

# The first strength, then lambda2 (0 if there is none), and then any others.
Point: TypeAlias = tuple[float, ...]

# The factor that stands for 0 where a strength must be positive.
_NEARLY_ZERO = 1e-30


@dataclass(frozen=True)
class Family:
    """A class and its arguments. Each strength comes with the values that its author listed."""

    kind: Callable[..., AnyRegularizer]
    arguments: dict[str, object]
    strengths: dict[str, tuple[float, ...] | None]
    listed: frozenset[str] = frozenset()  # those with values, so that others may make no sense
    positive: frozenset[str] = frozenset()  # those of a decomposition's later components

    @property
    def names(self) -> tuple[str, ...]:
        """The strength at each place of a point."""
        others = [name for name in self.strengths if name != "lambda2"] or ["lambda1"]
        return others[0], "lambda2", *others[1:]

    @property
    def is_coupled(self) -> bool:
        """Whether there is a lambda2."""
        return "lambda2" in self.strengths

    @property
    def own(self) -> Point:
        """The strengths that the user's instance had. Per class, their mean; if unset, NaN."""
        given = (self.arguments[name] if name in self.strengths else 0 for name in self.names)
        return tuple(float(np.mean(np.asarray(each, float))) for each in given)

    @property
    def example(self) -> Point:
        """A point at which every term is in use."""
        listed = (self.strengths.get(name) for name in self.names)
        return tuple(max(values) if values else 1.0 for values in listed)

    @cached_property
    def typical(self) -> Penalty:
        """The abilities of the member at that point."""
        return self.penalty(self.example)

    def at(self, point: Point) -> AnyRegularizer:
        """Return the member with these strengths."""
        changes = {
            name: _like(self.arguments[name], value, name in USUAL_STRENGTHS)
            for name, value in zip(self.names, point, strict=True)
            if name in self.strengths
        }
        return self.kind(**self.arguments | changes)

    def penalty(self, point: Point) -> Penalty:
        """Return its abilities; if it is concave, those of its first convex step."""
        return describe(first_step(self.at(point)))

    def named(self, point: Point) -> dict[str, float]:
        """Return a point by name. `lambda1` always has a `lambda2` beside it."""
        named = dict(zip(self.names, point, strict=True))
        return {n: v for n, v in named.items() if n in self.strengths or "lambda1" in named}

    def point_of(self, named: Mapping[str, float]) -> Point:
        """Undo `named`."""
        return tuple(named.get(name, 0.0) for name in self.names)

    def takes(self, name: str) -> bool:
        """Whether an argument is a strength, or a number that could be varied like one."""
        value = self.arguments.get(name)
        return name in self.strengths or (isinstance(value, Real) and not isinstance(value, bool))

    def trying(self, listed: Mapping[str, Iterable[float]]) -> Self:
        """Return the family in which some arguments are strengths with these values."""
        for name in listed:
            if not self.takes(name):
                known = ", ".join(filter(self.takes, self.arguments))
                raise InputError(
                    f"This regularizer has no {name}. Leave that argument out; it has {known}."
                )
        given = {name: tuple(values) for name, values in listed.items()}
        return replace(self, strengths=self.strengths | given)

    def as_a_whole(self) -> "Family":
        """Return the multiples of the user's instance. Strengths with listed values stay."""
        if np.isnan(self.own).any() or not any(self.own):
            raise InputError(
                "To be scaled as a whole, a regularizer needs its strengths. Pass an instance, "
                "such as selection.regularizer."
            )
        return Family(partial(_multiple, self), {"lambda1": 1.0}, {"lambda1": None})


def _multiple(family: Family, lambda1: float) -> AnyRegularizer:
    floors = dict.fromkeys(family.positive, _NEARLY_ZERO)
    factors = [1.0 if n in family.listed else max(lambda1, floors.get(n, 0)) for n in family.names]
    return family.at(tuple(np.multiply(factors, family.own).tolist()))


def family_for(regularizer: RegularizerOrClass, data: Covariances) -> Family:
    """Return the `family_of` a regularizer, with labelled arguments in the order of some data."""
    return family_of(aligned(regularizer, names_of(data)))


def family_of(regularizer: RegularizerOrClass) -> Family:
    """Return the family of a class, or of an instance that keeps its arguments as attributes.

    Any other regularizer is scaled as a whole, by `lambda1`.
    """
    if isinstance(kind := regularizer, type) and (strengths_of(kind) or takes_another(kind)):
        regularizer = instance_of(kind, {})
    if isinstance(regularizer, ReweightedRegularizer):
        return _around(type(regularizer), regularizer.get_params(), {}, frozenset())
    if isinstance(regularizer, DecomposedRegularizer):  # it need not have all its strengths yet
        return _of_decomposition(regularizer)
    member = describe(regularizer).regularizer
    arguments, strengths = constructor_arguments(member), strengths_of(type(member))
    if arguments is None or not strengths.keys() - {"lambda2"}:
        return Family(scaled, {"member": member, "lambda1": 1.0}, {"lambda1": None})
    if isinstance(member, Sum) and len(member.parts) == 1:
        del strengths["lambda2"]
    return Family(type(member), arguments, strengths, _listed(strengths))


def _of_decomposition(member: DecomposedRegularizer) -> Family:
    kind, arguments = type(member), constructor_arguments(member) or {}
    strengths = strengths_of(kind) if arguments else {}
    positive = frozenset(strengths.keys() - {"lambda1"})
    if not is_regularizer(arguments.get("regularizer")):
        if "lambda1" not in strengths:
            return _of_decomposition(Decomposition(member.components()))
        return Family(kind, arguments, strengths, _listed(strengths), positive)
    return _around(kind, arguments, strengths, positive)


def takes_another(kind: type) -> bool:
    """Whether a class is built around a `regularizer`, whose strengths a search varies too."""
    is_wrapper = issubclass(kind, Decomposed | ReweightedRegularizer)
    return is_wrapper and "regularizer" in inspect.signature(kind).parameters


def _around(
    kind: type,
    arguments: dict[str, object],
    strengths: dict[str, tuple[float, ...] | None],
    positive: frozenset[str],
) -> Family:
    inner = family_of(cast("RegularizerOrClass", arguments.pop("regularizer")))
    # Where both have an argument of one name, the inner one keeps its value.
    own = frozenset(arguments)
    strengths = {n: values for n, values in inner.strengths.items() if n not in own} | strengths
    wrapped = partial(_wrapped, kind, inner, own)
    return Family(wrapped, inner.arguments | arguments, strengths, _listed(strengths), positive)


def _wrapped(kind: type, inner: Family, own: frozenset[str], /, **given: object) -> AnyRegularizer:
    inside = inner.kind(**inner.arguments | {n: v for n, v in given.items() if n not in own})
    return cast("AnyRegularizer", kind(regularizer=inside, **{name: given[name] for name in own}))


def _listed(strengths: Mapping[str, tuple[float, ...] | None]) -> frozenset[str]:
    return frozenset(name for name, values in strengths.items() if values)


def instance_of(kind: type, given: Mapping[str, object]) -> AnyRegularizer:
    """Build a class from some arguments, with lambda1 and lambda2 at 0 unless they are given."""
    signature = inspect.signature(kind)
    arguments = {name: 0.0 for name in USUAL_STRENGTHS if name in signature.parameters} | dict(
        given
    )
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(
            f"{kind.__name__} needs more than its strengths ({error}). Pass an instance."
        ) from error
    return cast("AnyRegularizer", kind(**arguments))


def _like(own: object, value: float, is_usual: bool) -> object:
    """Return a strength in the form of the user's own: class by class in proportion, or whole."""
    if np.isnan(value):
        return own
    if isinstance(own, tuple):
        mean = float(np.mean(own))
        scaled_own = tuple(each * (value / mean) if mean else value for each in own)
        return with_labels(scaled_own, labels_of(own))
    return int(value) if isinstance(own, Integral) and not is_usual and value % 1 == 0 else value
