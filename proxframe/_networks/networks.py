"""`Networks`: from precisions to named edges."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import compress
from typing import Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from proxframe._data.covariances import Covariances
from proxframe._data.labels import arranged
from proxframe._data.names import distinct_names
from proxframe._networks.centrality import Communities, centralities, communities_of
from proxframe._networks.contrasts import comparable
from proxframe._networks.differences import listed_differences
from proxframe._networks.edges import (
    EdgeList,
    bounds_of,
    by_variable,
    class_numbers,
    differences_of,
    entries_in,
    measured_edges,
    partials_of,
    shared_of,
)
from proxframe._networks.hidden import canonical, factors_in
from proxframe._networks.naming import Naming
from proxframe._networks.recovery import recovery_of
from proxframe._networks.tables import as_index, edge_frame, variable_frame, wide_frame
from proxframe._networks.truth import TruthArgument, as_truth
from proxframe._penalty.nodes import numbered, strengths_between
from proxframe._runtime.arrays import Array, Indices, Mask, nonnegative
from proxframe._runtime.errors import InputError, SelectionWarning
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory
from proxframe._runtime.warning import warn_the_user
from proxframe._solve.result import Result, sparse_matrices
from proxframe._solvers.estimate import nonzeros_of


class Networks(EdgeList):
    """K networks on the same variables, stored sparsely. Tables need the extra `tables`.

    With hidden variables, Θ is the sparse part here, and the whole precision is Θ − `low_rank()`.

    Args:
        source: A `Result`, or precision matrices in any form that `Covariances` takes.
        variable_names: Names for the variables of plain matrices.
        class_labels: Labels for their classes.

    Attributes:
        variable_names: A tuple of length p.
        class_labels: A tuple of length K.
        rows: For each of the n pairs that are an edge in some class, its first variable.
        columns: Its second variable, which comes later.
        values: The precisions of these pairs, with shape (K, n).
        diagonal: The diagonals, with shape (K, p).
        standardised: If a search has standardised the data and scaled the networks back, those
            before that, in which fused edges are equal. Differences are read off these.
    """

    def __init__(
        self,
        source: Result | ArrayLike,
        *,
        variable_names: Iterable[Hashable] | None = None,
        class_labels: Iterable[Hashable] | None = None,
    ) -> None:
        if isinstance(source, Result):
            if variable_names is not None or class_labels is not None:
                raise InputError("A Result has its own names. Give them to its Covariances.")
            naming, factors = Naming.of(source.covariances, source.nodes), factors_in(source)
            entries = nonzeros_of([each.network for each in source.estimates])
        else:
            named = Covariances(source, variable_names=variable_names, class_labels=class_labels)
            if not (named.variances > 0).all():
                raise InputError("A diagonal entry is zero. Give precision matrices.")
            entries = entries_in(named.matrices)
            naming, factors = Naming(named.variable_names, named.class_labels), ()
        self.set_entries(*entries, naming, factors)
        if isinstance(source, Result):
            self.evidence = source.evidence

    @property
    def measured(self) -> Mask:
        """The (K, p) mask of the variables that each class has measured.

        Elsewhere the precision has no edges, and partial correlations and tables have NaN.
        """
        return super().measured

    @property
    def edge_counts(self) -> Indices:
        """The number of edges in each class."""
        return np.asarray(np.count_nonzero(self.values, axis=1))

    @property
    def ranks(self) -> Indices:
        """The number of hidden variables in each class."""
        return np.array([each.shape[1] for each in self.factors] or [0] * len(self.diagonal))

    def low_rank(self) -> Array:
        """Return the dense stack that the hidden variables take off the precision."""
        stack = self._dense(0 * self.values, 0 * self.diagonal)
        for matrix, factor in zip(stack, self.factors, strict=False):
            matrix[:] = factor @ factor.T
        return stack

    def loadings(self) -> Any:
        """Return a DataFrame with one row per class, hidden variable and observed variable.

        `factor` numbers the hidden variables from 1, the best determined first. Their `loading`s
        are the columns of an F with FFᵀ = `low_rank()`. `correlation` is that of the two variables.
        """
        pandas, size, ranks = optional("pandas", "tables"), len(self.variable_names), self.ranks
        both = [np.empty((2, size, 0))]
        for sparse, factor in zip(self.sparse_precision(), self.factors, strict=False):
            both.append(np.array(canonical(sparse.toarray(), factor)))
        loading, correlation = np.concatenate(both, axis=2).transpose(0, 2, 1).reshape(2, -1)
        names, labels = as_index(self.variable_names), as_index(self.class_labels)
        frame = pandas.DataFrame(
            {
                "class": labels.repeat(ranks * size),
                "factor": np.concatenate([np.arange(1, rank + 1) for rank in ranks]).repeat(size),
                "variable": names[np.tile(np.arange(size), ranks.sum())],
                "loading": loading,
                "correlation": correlation,
            }
        )
        return frame[self.measured.repeat(ranks, axis=0).ravel()].reset_index(drop=True)

    def by_node(self, nodes: Sequence[Hashable] | None = None) -> "Networks":
        """Return the networks between nodes, each of which is a set of variables.

        Two nodes are linked if any of their variables are. The edge's `partial_correlation` is the
        largest one between any combinations of their variables, so it is positive. Two nodes
        differ if any of their variables do.

        Args:
            nodes: The node of each variable. By default, those of the regularizer.
        """
        given, size = self.naming.nodes, self.diagonal.shape[1]
        if nodes is not None:
            ordered = arranged(nodes, "nodes", ["variables"], {"variables": self.variable_names})
            given = tuple(cast("Iterable[Hashable]", ordered))
        if given is None or len(given) != size:
            raise InputError(f"by_node needs the node of each of the {size} variables. Give nodes.")
        names, numbers = numbered(given)
        ends = np.sort(np.c_[numbers[self.rows], numbers[self.columns]], axis=1)
        pairs, on = np.unique(ends[ends[:, 0] != ends[:, 1]], axis=0), np.arange(len(names))
        strengths = [strengths_between(each, numbers, pairs) for each in self.sparse_precision()]
        values = np.c_[np.ones((len(strengths), len(on))), 0.0 - np.array(strengths)]
        seen = np.array([np.bincount(numbers, own) > 0 for own in self.measured])
        named = distinct_names(names, len(on), "nodes"), self.class_labels
        known, grouping = None if seen.all() else seen, self.naming.grouping
        naming = Naming(*named, np.zeros(len(values)), None, known, False, grouping)
        found = Networks.from_entries(
            np.append(on, pairs[:, 0]), np.append(on, pairs[:, 1]), values, naming
        )
        return found.with_evidence(self.evidence.between_nodes(self.standardised.factors, numbers))

    def sparse_precision(self) -> list[csr_array]:
        """Return each class's precision as a SciPy sparse matrix."""
        return sparse_matrices(*self.entries(), len(self.variable_names))

    def precision(self) -> Array:
        """Return the dense stack Θ."""
        return self._dense(self.values, self.diagonal)

    def covariances(self) -> Array:
        """Return the covariances that the model implies: the inverses of the whole precision."""
        inverse = np.linalg.inv(whole_precision(self))
        return (inverse + inverse.transpose(0, 2, 1)) / 2

    def partial_correlations(self) -> Array:
        """Return the stack of −Θ_ij / √(Θ_ii Θ_jj), with ones on the diagonal."""
        stack = self._dense(partials_of(self), np.ones_like(self.diagonal))
        stack[~self.measured] = stack.transpose(0, 2, 1)[~self.measured] = np.nan
        return stack

    def edges(self) -> Any:
        """Return a DataFrame with one row per class and edge, in class and then variable order.

        If the sample sizes are known, `lower` and `upper` are a 95% interval of the true
        `partial_correlation`.
        """
        classes, edges = np.nonzero(self.values)
        numbers = {"precision": self.values, "partial_correlation": partials_of(self)}
        if (bounds := bounds_of(self)) is not None:
            numbers |= {"lower": bounds[0], "upper": bounds[1]}
        data = {name: values[classes, edges] for name, values in numbers.items()}
        return edge_frame(self, self.rows[edges], self.columns[edges], data, classes)

    def shared_edges(self) -> Any:
        """Return a DataFrame of the edges that every class has, with each class's values.

        Classes that have not measured a pair do not count, if two others have.
        """
        shared = shared_of(self)
        return wide_frame(
            self, self.rows[shared], self.columns[shared], class_numbers(self, None), {}
        )

    def differential_edges(
        self,
        between: Sequence[Hashable] | None = None,
        *,
        by: Literal["test", "value", "presence", "evidence"] | None = "test",
        threshold: float = 0.0,
    ) -> Any:
        """Return a DataFrame of the pairs that differ between the classes, the clearest first.

        By default these are the pairs that a test confirms at a false discovery rate of 0.05,
        with their `p_value` and `q_value`. The test compares each class's `observed` partial
        correlation, which borrows nothing from the others. So it can confirm a pair that the
        estimate has fused or left out. `attrs["notes"]` says what else you should know of it.

        `difference` is "presence" if some class lacks the edge, else "sign" or "value". `spread`
        is the range of the partial correlations that were compared.

        Args:
            between: The labels of the classes to compare; by default all.
            by: Any but "test" only describes the estimate. "value" keeps the edges whose precisions
                are not exactly equal, and "presence" those that some class has and another lacks.
                "evidence" adds to the latter those whose partial correlations lie far apart.
            threshold: Leave out pairs with a smaller spread.

        Warns:
            SelectionWarning: There can be no test, as without sample sizes. The table is empty.
        """
        classes, least = class_numbers(self, between), nonnegative(threshold, "threshold")
        found = listed_differences(self, classes, by or "test")
        spreads = np.ptp(found.values, axis=0)
        numbers = {"difference": found.kinds, "spread": spreads} | found.chances
        frame = wide_frame(self, found.rows, found.columns, classes, numbers)
        if found.chances:
            for k, values in zip(classes, found.values, strict=True):
                frame[f"observed_{self.class_labels[k]}"] = values
            test = differences_of(self)
            frame.attrs["notes"] = test.notes
            if not test.n_draws and len(self.class_labels) > 1:
                remedy = 'by="value" lists the edges in which the estimate differs.'
                message = f"Nothing is called a difference without a test. {test.notes[0]} {remedy}"
                warn_the_user(message, SelectionWarning)
        return frame[spreads >= least].reset_index(drop=True)

    def degrees(self, communities: Communities = None) -> Any:
        """Return a DataFrame with one row per class and variable that it has measured.

        `degree` counts the variable's edges. `strength` sums their absolute partial correlations,
        and `expected_influence` sums them with their signs. `bridge_strength` is the part of the
        strength that leads out of the variable's `community`. `predictability` is the share of its
        variance that the others explain.

        Args:
            communities: One label for each variable, a dict from variable to label, or a dict from
                label to a list of variables. A variable that a dict lacks stands alone. By default
                they are found in the mean of the classes' networks, by Louvain's method.
        """
        labels = communities_of(self, communities)
        return variable_frame(self, centralities(self, labels), labels)

    def change_scores(self, *, per_variable: bool = False) -> Array:
        """Return how much changes from each class to the next: K − 1 scores, or (K − 1, p).

        A score is the Euclidean norm of the changes of the edges (of one variable), each divided
        by √(θ_i θ_j), where θ is the mean diagonal. It is free of units, and 0 if all are fused.
        A pair that a class has not measured keeps its last value there.
        """
        scale = np.sqrt(self.standardised.diagonal.mean(0))
        values = comparable(self.standardised.values, measured_edges(self))
        squares = (np.diff(values, axis=0) / (scale[self.rows] * scale[self.columns])) ** 2
        return np.asarray(np.sqrt(by_variable(self, squares) if per_variable else squares.sum(1)))

    def to_networkx(self) -> dict[Hashable, Any]:
        """Return a graph per label. Edges have `precision`, `partial_correlation` and `weight`.

        The weight is the absolute partial correlation, since layouts need it positive. A graph has
        only the variables that its class has measured.
        """
        networkx, names, graphs = optional("networkx", "tables"), self.variable_names, {}
        for label, values, partials, measured in zip(
            self.class_labels, self.values, partials_of(self), self.measured, strict=True
        ):
            graphs[label] = graph = networkx.Graph()
            graph.add_nodes_from(compress(names, measured))
            for e in np.flatnonzero(values):
                graph.add_edge(
                    names[self.rows[e]],
                    names[self.columns[e]],
                    precision=float(values[e]),
                    partial_correlation=float(partials[e]),
                    weight=abs(float(partials[e])),
                )
        return graphs

    def recovery(self, truth: TruthArgument) -> dict[str, float]:
        """Score the edges against known networks, pooled over the classes. Names are matched.

        Args:
            truth: `Networks`; or precisions, an adjacency matrix, a graph or a list of edges, for
                all classes or in a list or dict for each. A table of edges has their ends in
                `variable_1` and `variable_2` or in its first two columns, and may have a `class`.

        Returns:
            `true_edges`, `false_edges`, `edge_precision`, `edge_recall`, `f1`,
            `true_positive_rate` and `false_positive_rate`. If the truth has values, also the
            `squared_error` over i < j, with the estimate scaled to the true diagonal; and
            `true_changes`, `change_f1` and so on for the edges that differ between neighbouring
            classes.
        """
        return recovery_of(self, as_truth(truth, self.naming))

    def __repr__(self) -> str:
        low, high = self.ranks.min(), self.ranks.max()
        hidden = f", {f'{low} to ' * int(low < high)}{high} hidden" if self.factors else ""
        return (
            f"Networks({len(self.class_labels)} classes, {len(self.variable_names)} variables, "
            f"{len(self.rows)} edges in any class, {shared_of(self).sum()} in all{hidden})"
        )

    def _dense(self, values: Array, diagonal: Array) -> Array:
        n_classes, size = diagonal.shape
        require_memory(8.0 * n_classes * size**2, "A dense stack", "Use edges() instead.")
        stack = np.zeros((n_classes, size, size))
        stack[:, self.rows, self.columns] = stack[:, self.columns, self.rows] = values
        stack[:, np.arange(size), np.arange(size)] = diagonal
        return stack


def whole_precision(networks: Networks) -> Array:
    """Return the precision of the observed variables."""
    sparse = networks.precision()
    return sparse - networks.low_rank() if networks.ranks.any() else sparse
