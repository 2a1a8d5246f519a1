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
from proxframe.plot._style import as_text, class_names

_MOST_NAMED, _MOST_PAIRS = 5, 10


def on_differences(networks: Networks) -> Iterator[str]:
    """Say whether the classes differ, and in which pairs."""
    if len(networks.class_labels) < 2:
        return
    found = differences_of(networks)
    if not found.n_draws:
        yield f"Nothing is called a difference without a test. {found.notes[0]}"
        return
    pairs, rate = found.confirmed, f"at a false discovery rate of {LEVEL:g}"
    if len(pairs.rows):
        named = _named(networks.variable_names, pairs.rows, pairs.columns)
        yield f"The test confirms {counted(len(pairs.rows), 'difference')}, {rate}: {named}."
    else:
        yield f"The test confirms no single difference, {rate}."
        yield "That does not show that there is none."
    outcome = f"(p = {found.p_value:.3g}, from {found.draws})"
    if found.p_value <= LEVEL:
        yield f"As a whole, the networks differ by more than chance {outcome}."
    else:
        yield f"It finds no evidence that the networks differ as a whole {outcome}."
    yield from found.notes


def on_test(test: DifferenceTest) -> Iterator[str]:
    """Say which classes differ, which variables are rewired, and whether the strength differs."""
    if (found := test.summaries) is None:
        return
    names, labels = test.networks.variable_names, class_names(test.networks.naming)
    if len(labels) > 2 and (apart := found.by_contrast[1] <= LEVEL).any():
        first, second = contrasts_of(len(labels))
        yield f"These differ from each other: {_named(labels, first[apart], second[apart])}."
    order = np.argsort(found.by_variable[0], kind="stable")
    if rewired := [as_text(names[j]) for j in order[found.by_variable[1, order] <= LEVEL]]:
        yield f"Rewired, by all their pairs together: {first_few(rewired, ', ', _MOST_NAMED)}."
    strengths = [f"{own:.3g} for {c}" for c, own in zip(labels, found.strengths, strict=True)]
    verdict = "differs" if found.strength_p_value <= LEVEL else "does not clearly differ"
    yield (
        f"Global strength {verdict} (p = {found.strength_p_value:.3g}): "
        f"{first_few(strengths, ', ', _MOST_NAMED)}."
    )


def on_groups(test: DifferenceTest) -> Iterator[str]:
    """Say all that of groups of subjects."""
    sizes, networks = Counter(test.groups.values()), test.networks
    named = zip(
        class_names(networks.naming), networks.class_labels, networks.edge_counts, strict=True
    )
    each = [f"{name} ({sizes[own]} subjects, {counted(n, 'edge')})" for name, own, n in named]
    yield f"The classes are subjects, in the groups {listed(each)}."
    yield from on_differences(networks)
    yield from on_test(test)


def _named(names: Sequence[Hashable], first: Indices, second: Indices) -> str:
    pairs = zip(first, second, strict=True)
    return first_few(
        [f"{as_text(names[i])} and {as_text(names[j])}" for i, j in pairs], "; ", _MOST_PAIRS
    )
