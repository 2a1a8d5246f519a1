"""A paragraph for the methods section of a paper. It is written from what each step recorded."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import chain

import numpy as np

from proxframe._comparison.comparison import Comparison, is_ranked_unrefitted
from proxframe._data.compositions import COMPLETED
from proxframe._report.account import classes_in
from proxframe._report.findings import Findings
from proxframe._report.references import citation_of, references_in
from proxframe._report.reliability import on_reliability
from proxframe._report.wording import bound, chosen_and_fixed, layers_of, name_of, stated
from proxframe._runtime.words import counted, listed
from proxframe._selection.selection import Selection, criterion_of
from proxframe._solve.result import Result
from proxframe.plot._style import as_text


@dataclass(frozen=True)
class Methods:
    """The paragraph, and what it cites."""

    text: str
    references: list[str]


def methods_of(findings: Findings) -> Methods:
    """Return the methods, from the data to the tests."""
    result, selection = findings.result, findings.selection
    steps = findings.provenance.steps + (COMPLETED,) * bool(selection and selection.completed)
    parts = _data(findings, steps), _model(findings), _solver(result)
    text = " ".join(chain(*parts, on_reliability(findings, steps)))
    compared = findings.comparison.selections.values() if findings.comparison else ()
    layers = chain(*(layers_of(each.regularizer) for each in (result, *compared)))
    return Methods(text, references_in(text, filter(None, map(_reference_of, layers))))


def _data(findings: Findings, steps: Sequence[str]) -> Iterator[str]:
    data, n_rows = findings.result.covariances, findings.provenance.n_rows
    models = "Gaussian graphical models" if data.shape[0] > 1 else "a Gaussian graphical model"
    variables = counted(data.shape[1], "variable")
    yield f"We estimated {models} of {variables} in {classes_in(findings)}."
    if not n_rows:
        yield "The data were given as covariance or correlation matrices."
        if lacking := np.count_nonzero(~data.measured.all(0)):
            yield f"Of the variables, {lacking:,} had not been measured in every class."
    yield from steps
    if n_rows and data.sample_sizes is not None and np.any(data.sample_sizes != n_rows):
        sizes = listed([f"{round(n, 1):,.10g}" for n in data.sample_sizes])
        yield f"That left an effective sample size of {sizes}."
    if (selection := findings.selection) and selection.set_aside:
        names = listed(list(map(as_text, selection.set_aside)))
        yield f"Variables that others determine linearly were left without edges ({names})."


def _model(findings: Findings) -> Iterator[str]:
    regularizer, selection = findings.result.regularizer, findings.selection
    if findings.comparison and len(findings.comparison.rows) > 1:
        yield _compared(findings.comparison)
    (chosen, fixed), penalty = chosen_and_fixed(regularizer, selection), _penalty(regularizer)
    if set(re.findall(r"(\w+)=", repr(regularizer))) - {*chosen, *fixed, "regularizer"}:
        penalty += f", specified as {regularizer!r}"
    yield f"Precision matrices were fitted by penalised maximum likelihood, with {penalty}."
    for layer in layers_of(regularizer):
        if (reference := _reference_of(layer)) and (departure := getattr(layer, "departure", "")):
            yield f"Unlike in the published model ({citation_of(reference)}), {departure}."
    yield from _weights(findings.result)
    if fixed:
        yield f"We fixed {stated(fixed)}."
    if selection:
        yield from _search(selection, stated(chosen))
    is_refitted = selection and selection.refitted
    yield f"Edges are reported as {'' if is_refitted else 'penalised '}partial correlations."


def _reference_of(regularizer: object) -> str:
    return found if isinstance(found := getattr(regularizer, "citation", ""), str) else ""


def _penalty(regularizer: object) -> str:
    return " around ".join(
        f"the {name_of(layer)} penalty"
        + (f" ({citation_of(reference)})" if (reference := _reference_of(layer)) else "")
        for layer in layers_of(regularizer)
    )


def _compared(comparison: Comparison) -> str:
    penalties = [_penalty(each.regularizer) for each in comparison.selections.values()]
    how = "the criterion that tuned them"
    if "log_likelihood" in comparison.rows[comparison.best]:
        how = f"their log-likelihood in {comparison.folding or 'cross-validation'}"
        if comparison.settings.get("nested"):
            how += ", and tuned each anew in nested folds"
        if is_ranked_unrefitted(comparison):
            how += ". For that, each had the strengths that predicted best, and was not refitted"
    best = "the best of the penalties" if comparison.outside else "the best"
    return f"We compared {listed([*penalties, *comparison.outside])} by {how}. We report {best}."


def _weights(result: Result) -> Iterator[str]:
    weights, sizes = result.class_weights, result.covariances.sample_sizes
    if len(weights) == 1:
        yield from [f"The mean log-likelihood had the weight {weights[0]:.3g}."] * int(
            weights[0] != 1
        )
        return
    texts = [f"{weight:.3g}" for weight in weights]
    numbers = listed(texts) if len(set(texts)) > 1 else f"{texts[0]} each"
    how, departure = "" if np.ptp(weights) else " equally", ""
    if sizes is not None and np.ptp(sizes):
        if np.allclose(weights / weights[0], sizes / sizes[0]):
            how = " by their sample sizes"
        else:
            departure = ", and not by their sizes as in a joint likelihood"
        if np.allclose(weights / weights[0], np.sqrt(sizes / sizes[0])):
            how = " by the square roots of their sample sizes"
    yield f"The classes' mean log-likelihoods were weighted{how} ({numbers}){departure}."


def _search(selection: Selection, chosen: str) -> Iterator[str]:
    criterion = criterion_of(selection)
    score = float(selection.scores[criterion.name][selection.best])
    how = criterion.in_methods(score, selection.folding or "cross-validation")
    if chosen:
        yield f"We chose {chosen} from {counted(len(selection.path), 'candidate')}, by {how}."
    else:
        yield f"The fit was scored by {how}."
    for rival in list(selection.families)[1:]:
        yield f"By the same criterion, this model was preferred to the best {rival} penalty."
    if selection.refitted:
        kept = "Edges that did not improve this criterion were pruned, and the others"
        yield f"{kept if criterion.prunes else 'The edges'} were refitted without penalty."


def _solver(result: Result) -> Iterator[str]:
    counts = {
        "block coordinate descent": result.sweeps,
        "ADMM": result.admm_iterations,
        "Newton steps": result.newton_steps,
        "a custom solver": sum(step.phase == "user" for step in result.history),
    }
    used = listed([name for name, count in counts.items() if count]) or "a closed form"
    yield (
        f"We used proxframe {result.covariances.provenance.release or version('proxframe')}, which "
        "builds on the proximal point dual Newton algorithm (Zhang et al., 2020)."
    )
    problem = "The penalised problem"
    if result.last_step is not None:
        steps = getattr(result.regularizer, "steps", None)
        yield (
            "The concave penalty was not minimised itself, but approximated by "
            f"{counted(steps, 'step') if steps else 'steps'} of reweighting (Zou & Li, 2008), with "
            "weights from 0.01 to 100."
        )
        problem = "The last convex problem"
    if result.converged:
        gap = f"a duality gap of at most {bound(result.gap)} per variable"
        yield f"{problem} was solved by {used}, to {gap}."
    else:
        yield f"The solver did NOT certify its answer (duality gap {result.gap:.1e})."
