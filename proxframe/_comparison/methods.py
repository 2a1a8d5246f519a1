"""What is compared: regularizers, and outside methods that are functions or estimators."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._data.covariances import Covariances, names_of
from proxframe._data.labels import arranged
from proxframe._data.samples import require_samples
from proxframe._networks import Naming, Networks
from proxframe._networks.edges import entries_in
from proxframe._penalty.abilities import is_regularizer
from proxframe._penalty.protocol import RegularizerOrClass
from proxframe._runtime.arrays import Array, real_array
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.extras import optional
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result


class Estimator(Protocol):
    """An estimator of scikit-learn, which has a `precision_` once it is fitted."""

    @property
    def fit(self) -> Callable[..., object]: ...


Method: TypeAlias = RegularizerOrClass | Callable[[Covariances], Source] | Estimator
Methods: TypeAlias = Mapping[str, Method] | Sequence[Method]


@dataclass(frozen=True)
class Outside:
    """A method that does its own tuning, if any."""

    name: str
    method: Callable[[Covariances], Source] | Estimator

    def networks(self, data: Covariances) -> Networks:
        """Return its estimate, in the units of the data."""
        try:
            if hasattr(self.method, "fit"):
                return self._checked(_fitted(self.method, data), data)
            return self._checked(self.method(data), data)
        except Exception as error:
            error.add_note(f"This comes from the method {self.name!r}.")
            raise

    def _checked(self, found: Source, data: Covariances) -> Networks:
        if isinstance(found, Networks | Result | Selection):
            networks = as_networks(found)
            if (networks.variable_names, networks.class_labels) == (
                data.variable_names,
                data.class_labels,
            ):
                return networks
            found = networks.precision()
        what = f"What {self.name!r} returns"
        ordered = arranged(found, what, ["classes", "variables", "variables"], names_of(data))
        stack = real_array(ordered, what)
        stack = stack[None] if stack.ndim == 2 else stack
        if stack.shape != data.shape:
            raise InputTypeError(
                f"{what} has shape {stack.shape}. Let it return precisions of shape {data.shape}."
            )
        if not (np.isfinite(stack).all() and (np.einsum("kii->ki", stack) > 0).all()):
            raise InputError(f"{what} must be finite, with a positive diagonal, as precisions are.")
        stack = (stack + stack.transpose(0, 2, 1)) / 2
        return Networks.from_entries(*entries_in(stack), Naming.of(data))


def named(methods: Methods) -> dict[str, RegularizerOrClass | Outside]:
    """Return the methods by name. In a list, each is called after its class or function."""
    if isinstance(methods, str) or not isinstance(methods, Mapping | Sequence):
        raise InputTypeError("Give the regularizers as a list, or as a dict from name to each.")
    if isinstance(methods, Mapping):
        given = {str(name): method for name, method in methods.items()}
    else:
        given = {getattr(each, "__name__", type(each).__name__): each for each in methods}
    if not given or len(given) < len(methods):
        raise InputError("Give at least one regularizer, and name those of one class in a dict.")
    return {name: _read(name, method) for name, method in given.items()}


def _read(name: str, method: Method) -> RegularizerOrClass | Outside:
    if is_regularizer(method) or not (callable(method) or hasattr(method, "fit")):
        return cast("RegularizerOrClass", method)
    if isinstance(method, type):
        raise InputTypeError(f"{method.__name__} is a class. Pass {method.__name__}() instead.")
    return Outside(name, cast("Estimator", method))


def _fitted(estimator: Estimator, data: Covariances) -> ArrayLike:
    """Fit the prepared rows: class by class, or all at once if the estimator needs the classes."""
    samples, tables = require_samples(data, "An estimator"), []
    deviations = np.sqrt(data.variances)
    units = np.ones_like(deviations) if data.provenance.keeps_units else deviations
    is_used = samples.measured & ~samples.constant
    is_used[:, samples.isolated] = False
    for k, rows in enumerate(samples.rows):
        if samples.rank:
            values = np.nan_to_num(samples.transform(k, rows)[0])
        else:  # adjusted, filled in and weighted
            values = samples.factors[k].T * np.sqrt(samples.moments[k].freedom)
        tables.append(values / units[k])
    # A variable that it does not see stays without edges.
    stack = np.eye(data.shape[1]) * ((units / deviations) ** 2)[:, None]
    target = inspect.signature(estimator.fit).parameters.get("y")
    if target is not None and target.default is target.empty:
        used = np.flatnonzero(is_used.all(0))
        classes = np.repeat(np.arange(len(tables)), list(map(len, tables)))
        stack[:, used[:, None], used] = _precision(estimator, np.vstack(tables)[:, used], classes)
    else:
        for matrix, table, own in zip(stack, tables, is_used, strict=True):
            matrix[np.ix_(own, own)] = _precision(estimator, table[:, own])
    return np.asarray(stack / (units[:, :, None] * units[:, None]))


def _precision(estimator: Estimator, *arguments: ArrayLike) -> Array:
    fitted = optional("sklearn.base", "sklearn").clone(estimator, safe=False)
    fitted.fit(*arguments)
    fitted = getattr(fitted, "best_estimator_", fitted)
    if (precision := getattr(fitted, "precision_", None)) is None:
        raise InputTypeError(
            f"{type(fitted).__name__} has no precision_ after its fit. Give an estimator that has, "
            "or a function of the covariances."
        )
    return np.asarray(precision)
