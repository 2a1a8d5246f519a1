"""`Evidence`: the differences and intervals of one estimate, found when they are first wanted."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.remedies import remedied
from proxframe._data.samples import samples_of
from proxframe._evidence.design import design_of
from proxframe._evidence.hidden import given_hidden
from proxframe._evidence.intervals import intervals_of
from proxframe._evidence.outcome import Differences
from proxframe._evidence.test import run_test
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import InputError
from proxframe._runtime.threads import blas_limit

# They resolve a q-value in steps of 0.01 at worst, and take less time than a search.
USUAL_DRAWS = 99

# The test does not depend on the regularizer, so all estimates from one data set share it.
_TESTED: WeakKeyDictionary[Covariances, dict[int, Differences]] = WeakKeyDictionary()


@dataclass(eq=False)
class Evidence:
    """The data behind an estimate, or else what was found in them before they were left behind.

    Attributes:
        data: The covariances.
        is_prepared: They have had their remedies.
        seed: That of the test.
        n_jobs: Its threads.
        differences: Those that were found.
        bounds: The (2, K, n) ends of the edges' intervals that were found.
    """

    data: Covariances | None = None
    is_prepared: bool = False
    seed: int = 0
    n_jobs: int | None = None
    differences: Differences | None = None
    bounds: Array | None = None

    @property
    def holds_data(self) -> bool:
        """Whether any covariances, and perhaps their rows, can be reached from here."""
        return self.data is not None

    def tested(self, factors: Sequence[Array]) -> Differences:
        """Return the differences, given any hidden variables."""
        if self.differences is None:
            known = {} if factors or self.data is None else _TESTED.setdefault(self.data, {})
            if self.seed not in known:
                known[self.seed] = self._test(factors)
            self.differences = known[self.seed]
        return self.differences

    def intervals(
        self, rows: Indices, columns: Indices, partials: Array, factors: Sequence[Array]
    ) -> Array | None:
        """Return the bounds of the estimate's edges, unless the data cannot give any."""
        if self.bounds is None and isinstance(data := self._prepared, Covariances):
            with blas_limit.hold():
                if factors:
                    maps = np.array(list(map(given_hidden, data.matrices, factors)))
                    data = data.with_matrices(maps @ data.matrices @ maps.swapaxes(1, 2))
                self.bounds = intervals_of(data, rows, columns, partials)
        return self.bounds

    def between_nodes(self, factors: Sequence[Array], nodes: Indices) -> "Evidence":
        """Return the evidence for networks between nodes, given the node of each variable."""
        return _BetweenNodes(whole=self, factors=factors, nodes=nodes)

    def _test(self, factors: Sequence[Array]) -> Differences:
        if isinstance(data := self._prepared, str):
            return Differences.untested(data)
        try:
            design = design_of(data, factors, self.seed)
            found = run_test(design, USUAL_DRAWS, self.seed, self.n_jobs).differences
        except InputError as error:  # a save or a report must go on without the test
            found = Differences.untested(str(error))
        return replace(found, preparation=data.provenance.steps)

    @cached_property
    def _prepared(self) -> Covariances | str:
        """The data with their remedies, or else why they are no evidence."""
        if self.data is None:
            return "These networks do not come with their data, as those of a selection do."
        if self.data.sample_sizes is None:
            return "The sample sizes are not known. Give them, as sample_sizes."
        if self.is_prepared:
            return self.data
        try:
            data = remedied(self.data, standardize=False)
        except InputError as error:
            return str(error)
        return samples.for_search() if (samples := samples_of(data)) else data


@dataclass(eq=False, kw_only=True)
class _BetweenNodes(Evidence):
    """A pair of nodes is confirmed by its clearest pair of variables, and has no interval."""

    whole: Evidence
    factors: Sequence[Array]
    nodes: Indices

    @property
    def holds_data(self) -> bool:
        return self.whole.holds_data

    def tested(self, factors: Sequence[Array]) -> Differences:
        found = self.whole.tested(self.factors)
        ends = np.sort(self.nodes[[found.confirmed.rows, found.confirmed.columns]], axis=0)
        firsts = np.sort(np.unique(ends, return_index=True, axis=1)[1])
        renamed = replace(found.confirmed, rows=ends[0], columns=ends[1])
        between = renamed.take(firsts[ends[0, firsts] < ends[1, firsts]])
        return replace(found, confirmed=between, pairs=None)
