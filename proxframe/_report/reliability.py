"""The end of the methods paragraph: intervals, resamples and tests."""

from collections.abc import Iterator, Sequence

from proxframe._data.provenance import STANDARDISED
from proxframe._evidence.outcome import LEVEL
from proxframe._inference.frequencies import Frequencies
from proxframe._networks import Networks, bounds_of, differences_of
from proxframe._report.findings import Findings
from proxframe._report.wording import described
from proxframe._runtime.words import counted


def on_reliability(findings: Findings, steps: Sequence[str]) -> Iterator[str]:
    """Yield sentences, for an estimate whose data have had these steps."""
    if bounds_of(findings.networks) is not None:
        yield (
            "The edges' 95% intervals come from Fisher's z of each class's unpenalised partial "
            "correlation, and allow for the selection of the edge."
        )
        own = differences_of(findings.networks).preparation
        yield from _prepared_otherwise("the intervals", own, steps)
    if findings.frequencies:
        yield _resamples(findings.frequencies)
    yield from _test(findings.tested, "classes", steps)
    if test := findings.test:
        if test.groups:
            yield (
                "The classes are subjects, in groups. A group's network has the edges of at least "
                "half of its subjects, refitted to their mean correlations."
            )
            yield from _test(test.networks, "groups", steps)
        if (own_penalty := described(test.regularizer)) != described(findings.result.regularizer):
            yield f"The estimate that went with the test had {own_penalty}."


def _resamples(frequencies: Frequencies) -> str:
    settings, count = frequencies.settings, len(frequencies.networks)
    draws = counted(count, "bootstrap sample" if frequencies.is_bootstrap else "subsample")
    share = (
        f", each with {100 * settings['fraction']:g}% of a class" if "fraction" in settings else ""
    )
    seed = f" (seed {settings['seed']})" if "seed" in settings else ""
    if frequencies.regularizer is None:
        return f"Selection frequencies come from {draws}{share}{seed}, at fixed strengths."
    then = ", and then treated as the selected estimate was" * bool(settings.get("refitted"))
    return (
        f"Selection frequencies come from {draws} of {frequencies.drawn}{share}{seed}. Each was "
        f"fitted with {described(frequencies.regularizer)}{then}."
    )


def _test(networks: Networks, compared: str, steps: Sequence[str]) -> Iterator[str]:
    if not (found := differences_of(networks)).n_draws:
        return
    draws = found.draws + (f" of {found.traded}" if found.traded else " of the pooled correlations")
    if found.seed is None:
        yield f"Differences between the {compared} were tested by {found.draws}."
    else:
        hidden = ", given the estimated hidden variables" * bool(networks.factors)
        yield (
            f"Differences between the {compared} were tested pair by pair, by the scatter of "
            f"Fisher's z of their unpenalised partial correlations{hidden}, against {draws} (seed "
            f"{found.seed}). The false discovery rate (Benjamini & Hochberg, 1995) was "
            f"{LEVEL:g}. Unlike in their procedure, it was estimated from these draws."
        )
        yield from _prepared_otherwise("the test", found.preparation, steps)
    yield from found.notes


def _prepared_otherwise(purpose: str, own: Sequence[str], usual: Sequence[str]) -> Iterator[str]:
    """A plain solve gets no remedies, but its evidence does; and a test can be of other data."""
    # Partial correlations do not depend on units.
    own, usual = ([step for step in each if step != STANDARDISED] for each in (own, usual))
    for steps, others, relation in ((own, usual, "also held"), (usual, own, "did not hold")):
        if apart := [step for step in steps if step not in others]:
            yield f"For {purpose}, the following {relation}: “{' '.join(apart)}”"
