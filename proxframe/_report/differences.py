"""What the test has found, in plain words."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence

import numpy as np

from proxframe._evidence.outcome import LEVEL
from proxframe._evidence.tally import contrasts_of
from proxframe._inference.answers import DifferenceTest
from proxframe._networks import Networks, differences_of
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import first_few
from proxframe._runtime.words import counted, listed
from proxframe.plot._style import as_text

_MOST_NAMED = 5


def on_differences(networks: Networks) -> Iterator[str]:
    """Say whether the classes differ, and in which pairs."""
    if len(networks.class_labels) < 2:
        return
    found = differences_of(networks)
    if not found.n_draws:
        yield f"Nothing is called a difference without a test. {found.notes[0]}"
        return
    outcome, pairs = f"(p = {found.p_value:.3g}, from {found.draws})", found.confirmed
    if found.p_value <= LEVEL:
        yield f"The networks differ by more than chance {outcome}."
    else:
        yield f"The test finds no evidence that the networks differ as a whole {outcome}."
    rate = f"At a false discovery rate of {LEVEL:g},"
    if len(pairs.rows):
        named = _named(networks.variable_names, pairs.rows, pairs.columns)
        yield f"{rate} it confirms {counted(len(pairs.rows), 'difference')}: {named}."
    else:
        yield f"{rate} it confirms no single difference. That does not show that there is none."
    yield from found.notes


def on_test(test: DifferenceTest) -> Iterator[str]:
    """Say which classes differ, which variables are rewired, and whether the strength differs."""
    if (found := test.summaries) is None:
        return
    names, labels = test.networks.variable_names, test.networks.class_labels
    if len(labels) > 2 and (apart := found.by_contrast[1] <= LEVEL).any():
        first, second = contrasts_of(len(labels))
        yield f"These differ from each other: {_named(labels, first[apart], second[apart])}."
    order = np.argsort(found.by_variable[0], kind="stable")
    if rewired := [as_text(names[j]) for j in order[found.by_variable[1, order] <= LEVEL]]:
        yield f"Rewired, by all their pairs together: {first_few(rewired, ', ', _MOST_NAMED)}."
    strengths = [f"{own:.3g} in {as_text(c)}" for c, own in test.global_strength().items()]
    verdict = "differs" if found.strength_p_value <= LEVEL else "does not clearly differ"
    yield (
        f"Global strength {verdict} (p = {found.strength_p_value:.3g}): "
        f"{first_few(strengths, ', ', _MOST_NAMED)}."
    )


def on_groups(test: DifferenceTest) -> Iterator[str]:
    """Say all that of groups of subjects."""
    sizes, networks = Counter(test.groups.values()), test.networks
    each = [
        f"{as_text(label)} ({sizes[label]} subjects, {counted(int(count), 'edge')})"
        for label, count in zip(networks.class_labels, networks.edge_counts, strict=True)
    ]
    yield f"The classes are subjects, in the groups {listed(each)}."
    yield from on_differences(networks)
    yield from on_test(test)


def _named(names: Sequence[Hashable], first: Indices, second: Indices) -> str:
    pairs = zip(first, second, strict=True)
    return first_few(
        [f"{as_text(names[i])} and {as_text(names[j])}" for i, j in pairs], "; ", _MOST_NAMED
    )
