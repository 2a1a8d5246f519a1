"""What a report is about."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

from proxframe._comparison.comparison import Comparison, best_regularizer
from proxframe._comparison.interpreted import as_networks
from proxframe._data.provenance import Provenance
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.frequencies import Frequencies
from proxframe._networks import Networks, differences_of
from proxframe._networks.centrality import Communities
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result


@dataclass(frozen=True)
class Findings:
    """An estimate, with what was computed about its reliability."""

    item: Result | Selection | Comparison
    frequencies: Frequencies | None = None
    test: DifferenceTest | None = None
    given_communities: Communities = None

    def __post_init__(self) -> None:
        if not isinstance(self.item, Result | Selection | Comparison):
            raise InputTypeError(
                f"A {type(self.item).__name__} has no report. Give what solve, select or compare "
                "returned, and a test or frequencies by their keywords."
            )
        if not isinstance(self.frequencies, Frequencies | None):
            raise InputTypeError("frequencies must be what resample returned.")
        if not isinstance(self.test, DifferenceTest | None):
            raise InputTypeError("test must be what difference_test returned.")
        own = self.result.variable_names, self.result.class_labels
        others = {}
        if self.frequencies:
            others["frequencies"] = _names_of(self.frequencies.networks[0])
        if test := self.test:
            names, labels = _names_of(test.networks)
            others["test"] = names, tuple(test.groups) or labels
        for name, other in others.items():
            if other != own:
                raise InputError(
                    f"{name} has other variables or classes than the estimate. Compute it from "
                    "the same data."
                )

    @property
    def comparison(self) -> Comparison | None:
        """The comparison, if it is one."""
        return self.item if isinstance(self.item, Comparison) else None

    @property
    def estimate(self) -> Result | Selection:
        """The item, or the best regularizer of a comparison."""
        item = self.item
        return item.selections[best_regularizer(item)] if isinstance(item, Comparison) else item

    @property
    def selection(self) -> Selection | None:
        """The search that chose the strengths, if there was one."""
        return self.estimate if isinstance(self.estimate, Selection) else None

    @property
    def result(self) -> Result:
        """The penalised solve."""
        return self.estimate.result if isinstance(self.estimate, Selection) else self.estimate

    @property
    def networks(self) -> Networks:
        """The networks to interpret."""
        return as_networks(self.estimate)

    @property
    def tested(self) -> Networks:
        """The same, with the differences of the test if that compared these classes."""
        if not self.test or self.test.groups:
            return self.networks
        found = replace(differences_of(self.test.networks), pairs=self.test.pairs)
        return self.networks.with_evidence(replace(self.networks.evidence, differences=found))

    @property
    def communities(self) -> Communities:
        """Those that were given here, or else to the command that made the estimate."""
        given = self.given_communities
        return self.provenance.communities or None if given is None else given

    @property
    def provenance(self) -> Provenance:
        """Where the data come from."""
        return self.result.covariances.provenance

    @property
    def warnings(self) -> list[str]:
        """Every warning, from reading the data to the test."""
        parts = self.provenance, self.item, self.result, self.frequencies, self.test
        return list(dict.fromkeys(each for part in parts if part for each in part.warnings))


def _names_of(networks: Networks) -> tuple[tuple[Hashable, ...], tuple[Hashable, ...]]:
    return networks.variable_names, networks.class_labels
