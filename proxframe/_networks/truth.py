"""Known networks, from any form in which users have them."""

from collections.abc import Hashable, Iterable, Mapping, Sequence, Set, Sized
from dataclasses import dataclass
from typing import TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from proxframe._data.covariances import Covariances
from proxframe._data.labels import Axis, arranged, column_labels, is_numbering, plain, positions
from proxframe._networks.edges import EdgeList, entries_in
from proxframe._networks.naming import Naming
from proxframe._runtime.arrays import Array, real_array
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.words import shown
from proxframe._solve.result import Result
from proxframe._solvers.estimate import nonzeros_of

_ENDS = ("variable_1", "variable_2")
_FORMS = "Give precisions, an adjacency matrix or a list of edges, for all classes or for each."


@dataclass(frozen=True)
class Truth:
    """Known networks in the order of an estimate. Without values, only their zeros count."""

    networks: EdgeList
    has_values: bool


TruthArgument: TypeAlias = Truth | EdgeList | Result | ArrayLike | Iterable[object]


def as_truth(given: TruthArgument, naming: Naming) -> Truth:
    """Read the argument of `Networks.recovery`."""
    if isinstance(given, Truth):
        return given
    if isinstance(given, Result):
        entries = nonzeros_of([each.network for each in given.estimates])
        given = EdgeList.from_entries(*entries, Naming.of(given.covariances))
    elif isinstance(given, Covariances):
        given = EdgeList.from_entries(*entries_in(given.matrices), Naming.of(given))
    if isinstance(given, EdgeList):
        return Truth(_reordered(given.standardised, naming), has_values=True)
    stack = np.array([_matrix(each, naming) for each in _by_class(given, naming)])
    size = len(naming.variable_names)
    if has_values := all(map(_is_precision, stack)):
        stack = Covariances(stack).matrices
    else:  # an arrow links its ends
        stack = 1.0 * ((stack != 0) | (stack.transpose(0, 2, 1) != 0) | np.eye(size, dtype=bool))
    rows, columns, values = entries_in(stack)
    values = np.broadcast_to(values, (len(naming.class_labels), len(rows)))
    return Truth(EdgeList.from_entries(rows, columns, values, naming), has_values)


def _reordered(truth: EdgeList, naming: Naming) -> EdgeList:
    _require_count(len(truth.class_labels), naming.class_labels, "classes")
    _require_count(len(truth.variable_names), naming.variable_names, "variables")

    def order(own: Sequence[Hashable], wanted: Sequence[Hashable], axis: Axis) -> list[int]:
        found = None if is_numbering(own) else positions(own, wanted, "truth", axis)
        return found or list(range(len(own)))

    rows, columns, values = truth.entries()
    places = np.argsort(order(truth.variable_names, naming.variable_names, "variables"))
    first, second = np.sort([places[rows], places[columns]], axis=0)
    classes = order(truth.class_labels, naming.class_labels, "classes")
    return EdgeList.from_entries(first, second, values[classes], naming)


def _by_class(given: object, naming: Naming) -> Sequence[object]:
    """Return one network for each class, or one for all."""
    labels, header = naming.class_labels, column_labels(given) or ()
    if "class" in header and "class" not in naming.variable_names:
        classes = list(map(plain, cast("Mapping[str, Iterable[Hashable]]", given)["class"]))
        _require_known(classes, labels, "class")
        edges = list(zip(classes, _pairs_in(given), strict=True))
        return [[pair for own, pair in edges if own == label] for label in labels]
    if isinstance(given, Mapping) and not isinstance(given, Set):  # a graph's edges are both
        order, each = positions(list(given), labels, "truth", "classes"), list(given.values())
        return [each[k] for k in order] if order else each
    if getattr(given, "ndim", 0) == 3:  # a stack of any library
        given = np.asarray(given)
    if isinstance(given, list | tuple | np.ndarray) and _holds_networks(given, naming):
        _require_count(len(given), labels, "classes")
        return list(given)
    return [given]


def _holds_networks(given: Iterable[object], naming: Naming) -> bool:
    """Whether the items are whole networks, and not the rows of a matrix or pairs of names."""
    first = next(iter(given), None) if getattr(given, "ndim", 1) else None
    if hasattr(first, "edges") or len(getattr(first, "shape", ())) == 2:
        return True
    if isinstance(first, str) or not isinstance(first, Iterable):
        return False
    inner: object = next(iter(first), [])
    is_name = isinstance(inner, Hashable) and inner in naming.variable_names
    return isinstance(inner, list | tuple | np.ndarray | frozenset) and not is_name


def _matrix(given: object, naming: Naming) -> Array:
    """Return the matrix of one network, in the order of the variables."""
    names = naming.variable_names
    if issparse(given):
        given = cast("csr_array", given).toarray()
    if not _is_matrix(given, len(names)):
        return _adjacency(_pairs_in(given), names)
    ordered = arranged(given, "truth", ["variables", "variables"], {"variables": names})
    matrix = real_array(ordered, "truth")
    _require_count(len(matrix), names, "variables")
    if not np.isfinite(matrix).all():
        raise InputError("The truth has entries that are not finite. Write 0 for no edge.")
    return matrix


def _is_matrix(given: object, size: int) -> bool:
    if hasattr(given, "edges") or isinstance(given, Set) or not isinstance(given, Sized):
        return False
    cells = given if isinstance(given, np.ndarray) else np.asarray(given, object)
    if cells.ndim != 2 or not 0 < len(cells) == cells.shape[1] or isinstance(cells[0, 0], str):
        return False
    # A list of edges can be square too.
    return not (len(cells) == 2 != size or set(_ENDS) <= set(column_labels(given) or ()))


def _pairs_in(given: object) -> list[tuple[Hashable, ...]]:
    """Return the edges of a graph, a table or a list."""
    if header := column_labels(given):
        table = cast("Mapping[Hashable, Iterable[Hashable]]", given)
        others = [name for name in header if name != "class"]
        ends = _ENDS if set(_ENDS) <= set(header) else others[:2]
        given = list(zip(*(table[name] for name in ends), strict=True))
    elif callable(edges := getattr(given, "edges", None)):
        given = edges()
    pairs = [_items_of(each) for each in _items_of(given)]
    if any(len(each) != 2 for each in pairs):
        raise InputError(f"The truth is neither a square matrix nor pairs of variables. {_FORMS}")
    return pairs


def _items_of(given: object) -> tuple[Hashable, ...]:
    is_single = isinstance(given, str) or not np.iterable(given)
    return (given,) if is_single else tuple(map(plain, cast("Iterable[object]", given)))


def _adjacency(pairs: list[tuple[Hashable, ...]], names: Sequence[Hashable]) -> Array:
    _require_known([end for pair in pairs for end in pair], names, "variable")
    place, matrix = {name: i for i, name in enumerate(names)}, np.zeros((len(names), len(names)))
    for first, second in pairs:
        matrix[place[first], place[second]] = first != second
    return matrix


def _is_precision(matrix: Array) -> bool:
    """An adjacency matrix has no diagonal, or else edges that are as large as it is."""
    roots = np.sqrt(np.maximum(matrix.diagonal(), 0))
    return bool(roots.all() and (np.abs(matrix - np.diag(roots**2)) < np.outer(roots, roots)).all())


def _require_known(given: Iterable[Hashable], names: Sequence[Hashable], what: str) -> None:
    known = set(names)
    if unknown := [shown(each) for each in dict.fromkeys(given) if each not in known]:
        raise InputError(
            f"The truth names {first_few(unknown)}, which is no {what} here. Leave those edges "
            f"out, or use the names {first_few(list(map(shown, names)))}."
        )


def _require_count(count: int, names: Sized, axis: Axis) -> None:
    if count != len(names):
        raise InputError(f"The truth has {count} {axis}, and there are {len(names)}. {_FORMS}")
