"""`DifferenceTest`: the answers of a test, as tables."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from proxframe._evidence.outcome import COLUMNS, LEVEL, PairNumbers, Summaries
from proxframe._evidence.tally import contrasts_of
from proxframe._networks import Networks, differences_of, wide_frame
from proxframe._networks.tables import as_index
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.memory import require_memory
from proxframe._runtime.words import counted

if TYPE_CHECKING:
    from pandas import DataFrame, Series


@dataclass(frozen=True, eq=False, repr=False)
class DifferenceTest:
    """A test of the hypothesis that all classes have the same network.

    Attributes:
        networks: The estimate, or the networks of the groups. Their `differential_edges` are the
            pairs that this test confirms.
        regularizer: The regularizer of the estimate. The test does not depend on it.
        groups: If groups of classes were compared, the group of each class.
        warnings: The messages of all warnings that were given on the way.
    """

    networks: Networks
    regularizer: AnyRegularizer
    pairs: PairNumbers
    summaries: Summaries | None  # a file of 0.1.0 has none
    groups: dict[Hashable, Hashable] = field(default_factory=dict, kw_only=True)
    remedies: tuple[str, ...] = field(default=(), kw_only=True)  # the notes on what its data lacked
    warnings: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def p_value(self) -> float:
        """That of the whole network. It is at least 1 / (`n_permutations` + 1)."""
        return differences_of(self.networks).p_value

    @property
    def n_permutations(self) -> int:
        """Their number, or that of the normal draws which stand in for them."""
        return differences_of(self.networks).n_draws

    @property
    def notes(self) -> tuple[str, ...]:
        """What the test did to the data, what it left out, and if it rests on normal theory."""
        return *self.remedies, *differences_of(self.networks).notes

    @property
    def strength_p_value(self) -> float:
        """That of the hypothesis that all classes have the same `global_strength`."""
        return self._summaries.strength_p_value

    def edges(self, *, all_pairs: bool = True) -> "DataFrame":
        """Return a DataFrame with a `p_value` for each pair of variables, the clearest first.

        `q_value` is the false discovery rate of the list down to that pair. `adjusted_p_value` is
        the chance of any false discovery in it. The partial correlations are those of `networks`.
        A pair that was not tested gets NaN.

        Args:
            all_pairs: False keeps only the pairs that are an edge in some class, or are confirmed.
        """
        found, size = self.networks, len(self.networks.variable_names)
        if all_pairs:
            n_bytes = 16.0 * (2 * len(found.class_labels) + 8) * size**2
            require_memory(n_bytes, "A table of all pairs", "Pass all_pairs=False, or use pair().")
            rows, columns = np.triu_indices(size, 1)
        else:
            both = found, differences_of(found).confirmed
            keys = np.union1d(*(each.rows * size + each.columns for each in both))
            rows, columns = np.divmod(keys, size)
        order = ["q_value", "adjusted_p_value", "p_value", "statistic"]
        frame = self._frame(rows, columns)
        return frame.sort_values(order, ascending=[True] * 3 + [False], ignore_index=True)

    def pair(self, first: Hashable, second: Hashable) -> "Series":
        """Return the row of `edges` for any two variables."""
        names = self.networks.variable_names
        if first == second or not {first, second} <= set(names):
            raise InputError(f"{first!r} and {second!r} are not two variables. Check their names.")
        rows, columns = np.sort([[names.index(first)], [names.index(second)]], axis=0)
        return self._frame(rows, columns).astype(object).iloc[0]

    def variables(self) -> "DataFrame":
        """Return a DataFrame that says which variables are rewired, the clearest first.

        `p_value` and `q_value` concern all pairs of a variable together. So many small changes can
        show, although none counts among its `confirmed_pairs`.
        """
        names, confirmed = self.networks.variable_names, differences_of(self.networks).confirmed
        counts = np.bincount(np.append(confirmed.rows, confirmed.columns), minlength=len(names))
        p_values, q_values = self._summaries.by_variable
        data = {"p_value": p_values, "q_value": q_values, "confirmed_pairs": counts}
        frame = optional("pandas", "tables").DataFrame({"variable": as_index(names)} | data)
        return frame.sort_values(["q_value", "p_value"], ignore_index=True)

    def classes(self) -> "DataFrame":
        """Return a DataFrame that says which two classes differ. Of more than 50, only neighbours.

        `adjusted_p_value` allows for all these comparisons. `confirmed_pairs` counts the rows of
        `differential_edges` between the two. `strength_p_value` is for their `global_strength`.
        """
        labels, confirmed = self.networks.class_labels, differences_of(self.networks).confirmed
        (first, second), numbers = contrasts_of(len(labels)), self._summaries.by_contrast
        return optional("pandas", "tables").DataFrame(
            {
                "class_1": as_index(labels)[first],
                "class_2": as_index(labels)[second],
                "p_value": numbers[0],
                "adjusted_p_value": numbers[1],
                "confirmed_pairs": [
                    len(confirmed.between(two).rows) for two in np.c_[first, second]
                ],
                "strength_p_value": numbers[2],
            }
        )

    def global_strength(self) -> dict[Hashable, float]:
        """Return each class's sum of absolute partial correlations, free of its size.

        No penalty takes from it, and what noise would add to it is taken off.
        """
        strengths = self._summaries.strengths.tolist()
        return dict(zip(self.networks.class_labels, strengths, strict=True))

    def __repr__(self) -> str:
        found = differences_of(self.networks)
        return "".join(f"{note}\n" for note in self.notes) + (
            f"DifferenceTest(p = {self.p_value:.3g} from {found.draws}, "
            f"{counted(len(found.confirmed.rows), 'pair')} with a q-value of at most {LEVEL})"
        )

    @property
    def _summaries(self) -> Summaries:
        if self.summaries is None:
            raise InputError(
                "This test was saved by a release that did not ask that. Run it again."
            )
        return self.summaries

    def _frame(self, rows: Indices, columns: Indices) -> "DataFrame":
        numbers = dict(zip(COLUMNS, self.pairs.of(rows, columns), strict=True))
        classes = np.arange(len(self.networks.class_labels))
        return wide_frame(self.networks, rows, columns, classes, numbers).iloc[:, : -len(classes)]
