"""What was found, and how, in plain words."""

from collections.abc import Iterable, Iterator

from proxframe._comparison.comparison import Comparison, best_regularizer, verdict_of
from proxframe._models.choose import model_of
from proxframe._networks import Networks, shared_of
from proxframe._report.differences import on_differences, on_groups, on_test
from proxframe._report.findings import Findings
from proxframe._report.wording import (
    bound,
    chosen_and_fixed,
    layers_of,
    name_of,
    purpose_of,
    stated,
)
from proxframe._runtime.words import counted, listed
from proxframe._selection.selection import Selection, criterion_of, on_families
from proxframe._solve.result import Result
from proxframe.plot._style import class_names

_MOST_NAMED = 6


def summary_of(findings: Findings) -> dict[str, list[str]]:
    """Return what was found, as sentences under their headings."""
    test, found = findings.test, findings.networks
    size = counted(len(found.variable_names), "variable")
    return _told(
        {
            "Not certified": _faults(findings),
            "Compared": _compared(findings.comparison) if findings.comparison else (),
            "Groups": on_groups(test) if test and test.groups else (),
            "Differences": _differences(findings),
            "Networks": [f"{size} in {classes_in(findings)}.", *on_edges(findings.result, found)],
        }
    )


def details_of(findings: Findings) -> dict[str, list[str]]:
    """Return in the same form how it was computed."""
    parts = {"Data": _data, "Model": _model, "Strengths": _strengths, "Certificate": _certificate}
    return _told({heading: part(findings) for heading, part in parts.items()})


def _told(parts: dict[str, Iterable[str]]) -> dict[str, list[str]]:
    return {heading: told for heading, part in parts.items() if (told := list(part))}


def uncertified(findings: Findings) -> list[str]:
    """Return the names of the estimates on the page that lack a certificate."""
    if findings.comparison:
        selections = findings.comparison.selections.items()
        return [name for name, each in selections if not each.result.converged]
    return [] if findings.result.converged else [name_of(findings.result.regularizer)]


def classes_in(findings: Findings) -> str:
    """Return the classes in words, with their numbers of rows if those are known."""
    data, labels = findings.result.covariances, class_names(findings.networks.naming)
    sizes = findings.provenance.n_rows or (() if data.sample_sizes is None else data.sample_sizes)
    counts = [f" (n = {n:,.0f})" for n in sizes] or [""] * len(labels)
    if len(labels) == 1:
        return f"one class{counts[0]}"
    if len(labels) <= _MOST_NAMED:
        return f"{len(labels)} classes: {listed(list(map(str.__add__, labels, counts)))}"
    ends = dict.fromkeys(f"{n:,.0f}" for n in sorted(sizes)[:: len(labels) - 1])
    rows = f" (n = {' to '.join(ends)} each)" if ends else ""
    return f"{len(labels)} classes, from “{labels[0]}” to “{labels[-1]}”{rows}"


def _data(findings: Findings) -> Iterator[str]:
    about, size = findings.provenance, len(findings.result.variable_names)
    if about.files:
        yield f"{counted(size, 'variable')} from {listed(about.files)}."
    yield from about.reading
    yield from findings.result.covariances.notes


def _compared(comparison: Comparison) -> Iterator[str]:
    if len(comparison.rows) > 1:
        yield f"{listed([f'“{name}”' for name in comparison.rows])} were compared."
    yield from verdict_of(comparison)
    if comparison.best in comparison.outside:
        yield f"The following describes the best regularizer, “{best_regularizer(comparison)}”."
    elif len(comparison.rows) > 1:
        yield "The following describes the best."


def _model(findings: Findings) -> Iterator[str]:
    for place, layer in enumerate(layers_of(findings.result.regularizer)):
        yield f"{'Within it, the' if place else 'The'} {name_of(layer)} penalty."
        yield from filter(None, [purpose_of(layer)])
    yield "An edge joins two variables that are related when all others are held fixed."


def _strengths(findings: Findings) -> Iterator[str]:
    selection = findings.selection
    chosen, fixed = chosen_and_fixed(findings.result.regularizer, selection)
    if not chosen:
        yield f"The penalty was given, not chosen from the data{': ' * bool(fixed)}{stated(fixed)}."
    elif fixed:
        yield f"Given: {stated(fixed)}."
    if selection and chosen:
        yield from on_families(selection)
        candidates = counted(len(selection.path), "candidate")
        yield f"Chosen by {criterion_of(selection).title} from {candidates}: {stated(chosen)}."
    is_zero = selection and selection.path[selection.best].strengths.get("lambda2") == 0
    if selection and is_zero and any(fit.lambda2 for fit in selection.path):
        yield "With λ2 = 0, the second term of the penalty plays no part."
    yield on_shrinkage(selection)
    yield from criterion_of(selection).advice() if selection else ()


def on_shrinkage(selection: Selection | None) -> str:
    """Say whether the networks are refitted."""
    if not (selection and selection.refitted):
        return "The penalty shrinks every edge, so the true ones tend to be stronger than shown."
    kept = "that the data support" if criterion_of(selection).prunes else "that were found"
    return f"The edges {kept} were then refitted without the penalty, so they are not shrunken."


def _faults(findings: Findings) -> Iterator[str]:
    if not (result := findings.result).converged:
        yield (
            f"The answer is NOT certified. The status of the solve is “{result.status.value}”, "
            f"with a gap of {result.gap:.1e} per variable. Do not rely on these networks."
        )
    if findings.comparison and (others := [f"“{name}”" for name in uncertified(findings)]):
        yield f"Without a certificate in this comparison: {listed(others)}."


def _certificate(findings: Findings) -> Iterator[str]:
    result = findings.result
    if result.converged and result.last_step is not None:
        yield (
            "The penalty is concave, so it was approached by reweighted convex problems. The last "
            f"of them is certified, to within {bound(result.gap)} per variable. The concave "
            "problem itself may have a better solution."
        )
    elif result.converged:
        yield (
            "The penalised estimate is certified: its objective is proven to lie within "
            f"{bound(result.gap)} per variable of the best possible."
        )
        yield "That vouches for the computation, not for the model or for any single edge."
    if findings.selection and findings.selection.refitted:
        yield from model_of(result).caveats_of_refit(findings.networks)


def on_edges(result: Result, networks: Networks) -> Iterator[str]:
    """Say what was found."""
    counts, shared = networks.edge_counts, int(shared_of(networks).sum())
    if len(counts) == 1 or not counts.any():
        yield f"{counted(int(counts[0]), 'edge')}."
    else:
        measured = "" if networks.measured.all() else " that measured them"
        yield (
            f"Edges per class: {listed([f'{n:,}' for n in counts])}. Of "
            f"{counted(len(networks.rows), 'linked pair')}, {shared:,} are linked in every "
            f"class{measured}, and {len(networks.rows) - shared:,} only in some."
        )
    yield from model_of(result).summary(networks)


def _differences(findings: Findings) -> Iterator[str]:
    yield from on_differences(findings.tested)
    if findings.test and not findings.test.groups:
        yield from on_test(findings.test)
