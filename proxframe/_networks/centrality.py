"""What is said of each variable: its edges, how well the others predict it, and its community."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias, cast
from weakref import WeakKeyDictionary

import numpy as np

from proxframe._data.labels import arranged
from proxframe._linalg.sparse import Factor
from proxframe._networks.edges import EdgeList, by_variable, partials_of
from proxframe._networks.hidden import whole_diagonal
from proxframe._penalty.nodes import numbered
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError, first_few
from proxframe._runtime.extras import optional
from proxframe._runtime.threads import blas_limit
from proxframe._solve.result import sparse_matrices

Communities: TypeAlias = (
    Sequence[Hashable] | Mapping[Hashable, Hashable] | Mapping[Hashable, Sequence[Hashable]] | None
)

# Rounding can make NetworkX move a node between two equally good communities for ever. With whole
# weights that sum to this power of two, its arithmetic is exact.
_TOTAL_WEIGHT = 2**24
# Tables, figures and the report all ask for them.
_FOUND: WeakKeyDictionary[EdgeList, list[Hashable]] = WeakKeyDictionary()


def centralities(networks: EdgeList, communities: Sequence[Hashable]) -> dict[str, Array]:
    """Return each measure as a (K, p) array."""
    partials, numbers = partials_of(networks), numbered(communities)[1]
    terms = {
        "degree": partials != 0,
        "strength": abs(partials),
        "expected_influence": partials,
        "bridge_strength": abs(partials) * (numbers[networks.rows] != numbers[networks.columns]),
    }
    found = {name: by_variable(networks, each) for name, each in terms.items()}
    return found | (
        {"predictability": _predictability(networks)} if networks.naming.is_signed else {}
    )


def communities_of(networks: EdgeList, given: Communities) -> list[Hashable]:
    """Return the community of each variable, which is the same in all classes."""
    names = networks.variable_names
    if given is None:
        if networks not in _FOUND:
            _FOUND[networks] = _by_louvain(networks)
        return list(_FOUND[networks])
    if isinstance(given, Mapping) and all(
        isinstance(v, list | set | range) for v in given.values()
    ):
        members = [
            (name, scale)
            for scale, own in given.items()
            for name in cast("Iterable[Hashable]", own)
        ]
        if len(given := dict(members)) < len(members):
            raise InputError(
                "communities has a variable twice. Give each of them to one community."
            )
    if isinstance(given, Mapping):
        known = set(names)
        if unknown := [repr(name) for name in given if name not in known]:
            raise InputError(
                f"communities has {first_few(unknown)}, which is no variable. Correct it."
            )
        return [given.get(name, name) for name in names]
    found = list(
        cast(
            "Iterable[Hashable]",
            arranged(given, "communities", ["variables"], {"variables": names}),
        )
    )
    if isinstance(given, str) or len(found) != len(names):
        raise InputError(f"communities needs one label for each of the {len(names)} variables.")
    return found


def _by_louvain(networks: EdgeList) -> list[Hashable]:
    """Number the communities of the classes' mean network from 1, the largest first."""
    networkx, size = optional("networkx", "tables"), len(networks.variable_names)
    graph, totals = networkx.empty_graph(size), np.abs(partials_of(networks)).sum(0).cumsum()
    weights = np.diff(np.round(totals / totals[-1:] * _TOTAL_WEIGHT), prepend=0)
    graph.add_weighted_edges_from(
        zip(networks.rows.tolist(), networks.columns.tolist(), weights.tolist(), strict=True)
    )
    found, numbers = networkx.community.louvain_communities(graph, seed=0), np.zeros(size, int)
    for number, members in enumerate(sorted(found, key=lambda each: (-len(each), min(each))), 1):
        numbers[list(members)] = number
    return list(numbers.tolist())


def _predictability(networks: EdgeList) -> Array:
    """Return 1 − 1 / (Θ_ii Σ_ii), or NaN if Θ is not definite."""
    variances = np.empty(networks.diagonal.shape)
    with blas_limit.hold():
        for k, matrix in enumerate(sparse_matrices(*networks.entries(), len(variances[0]))):
            if networks.factors:
                whole = matrix.toarray() - networks.factors[k] @ networks.factors[k].T
                variances[k] = np.linalg.inv(whole).diagonal()
            else:
                variances[k] = Factor(matrix).inverse_diagonal()
    return np.asarray(np.maximum(1 - 1 / (whole_diagonal(networks) * variances), 0))
