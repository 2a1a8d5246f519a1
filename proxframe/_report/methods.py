"""A paragraph for the methods section of a paper, and its references."""

import re
from collections.abc import Iterator
from importlib.metadata import version

import numpy as np

from proxframe._comparison.comparison import Comparison
from proxframe._evidence.outcome import LEVEL
from proxframe._networks import Networks, bounds_of, differences_of
from proxframe._report.account import classes_in
from proxframe._report.findings import Findings
from proxframe._report.wording import bound, layers_of, name_of, stated, strengths_in
from proxframe._runtime.words import counted, listed
from proxframe._selection.selection import Selection, criterion_of
from proxframe.plot._style import as_text

_AITCHISON = (
    "Aitchison, J. (1982). The statistical analysis of compositional data. Journal of the Royal "
    "Statistical Society, Series B, 44(2), 139–160."
)
_BENJAMINI = (
    "Benjamini, Y., & Hochberg, Y. (1995). Controlling the false discovery rate: A practical and "
    "powerful approach to multiple testing. Journal of the Royal Statistical Society, Series B, "
    "57(1), 289–300."
)
_DEMPSTER = (
    "Dempster, A. P., Laird, N. M., & Rubin, D. B. (1977). Maximum likelihood from incomplete data "
    "via the EM algorithm. Journal of the Royal Statistical Society, Series B, 39(1), 1–22."
)
_RANKS = (
    "Liu, H., Han, F., Yuan, M., Lafferty, J., & Wasserman, L. (2012). High-dimensional "
    "semiparametric Gaussian copula graphical models. Annals of Statistics, 40(4), 2293–2326."
)
_OLSSON = (
    "Olsson, U. (1979). Maximum likelihood estimation of the polychoric correlation coefficient. "
    "Psychometrika, 44(4), 443–460."
)
_ZHANG = (
    "Zhang, Y., Zhang, N., Sun, D., & Toh, K.-C. (2020). A proximal point dual Newton algorithm "
    "for solving group graphical Lasso problems. SIAM Journal on Optimization, 30(3), 2197–2220."
)
_ZOU = (
    "Zou, H., & Li, R. (2008). One-step sparse estimates in nonconcave penalized likelihood "
    "models. Annals of Statistics, 36(4), 1509–1533."
)
_STEPS = {
    "em": ("Missing values were handled by the Gaussian EM algorithm", _DEMPSTER),
    "pairwise": ("Each pair of variables used the rows in which both were observed", ""),
    "compositional": ("Compositions were transformed to centred log-ratios", _AITCHISON),
    "covariates": ("Covariates were regressed out within each class", ""),
    "global": ("Variables were centred on their mean over all classes", ""),
    "uncentred": ("Variables were not centred", ""),
    "standardised": ("Variables were standardised within each class", ""),
    "pooled": ("Variables were scaled by their pooled standard deviation", ""),
    "spearman": ("Correlations were estimated from Spearman's ρ", _RANKS),
    "kendall": ("Correlations were estimated from Kendall's τ", _RANKS),
    "robust": (
        "Against heavy tails, variables other than log-ratios became normal scores, and rows were "
        "weighted by their Mahalanobis distance, as under a t distribution",
        "",
    ),
    "within": ("Each subject's means were subtracted, so the networks are within subjects", ""),
    "between": ("Each subject entered by its means, so the networks are between subjects", ""),
    "depth": ("A cubic in each sample's mean log count was regressed out of its log-ratios", ""),
    "curves": ("Covariates with a non-linear effect entered as quadratic splines", ""),
    "runs": ("Runs of consecutive rows with different means were centred separately", ""),
    "events": ("Sample sizes were lowered for variables with few events", ""),
    "ordinal": ("Ordinal items entered through polychoric correlations", _OLSSON),
    "function": ("Covariances were computed by a custom estimator", ""),
    "ridge": ("A ridge was added to the variances", ""),
    "repair": ("Indefinite matrices were made positive definite", ""),
    "series": ("Sample sizes were corrected for any autocorrelation within a class", ""),
}


class Methods:
    """The paragraph, as `text`, and the `references` that it cites."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._cited = findings, set[str]()
        parts = self._data(), self._model(), self._solver(), self._reliability()
        self.text = " ".join(sentence for part in parts for sentence in part)
        self.references = sorted(self._cited)

    def _cite(self, reference: object) -> str:
        """Return a citation by author and year, after a space; nothing without a reference."""
        if not (isinstance(reference, str) and reference):
            return ""
        self._cited.add(reference)
        if not (parts := re.match(r"(.+?) \((\d{4}[a-z]?)\)", reference)):
            return f" ({reference.rstrip('.')})"
        names = re.findall(r"(?:^|, (?:& )?)([^,&]+), [^,]+", parts[1]) or [parts[1]]
        return f" ({' & '.join(names) if len(names) < 3 else names[0] + ' et al.'}, {parts[2]})"

    def _data(self) -> Iterator[str]:
        n_classes, size, _ = self._findings.result.covariances.shape
        models = "Gaussian graphical models" if n_classes > 1 else "a Gaussian graphical model"
        variables, classes = counted(size, "variable"), classes_in(self._findings)
        yield f"We estimated {models} of {variables} in {classes}."
        for step in self._findings.provenance.steps:
            if step in _STEPS:
                yield f"{_STEPS[step][0]}{self._cite(_STEPS[step][1])}."
        if (selection := self._findings.selection) and selection.set_aside:
            names = listed(list(map(as_text, selection.set_aside)))
            yield f"Variables that others determine linearly were left without edges ({names})."

    def _model(self) -> Iterator[str]:
        findings, regularizer = self._findings, self._findings.result.regularizer
        if findings.comparison and len(findings.comparison.rows) > 1:
            yield self._compared(findings.comparison)
        strengths = strengths_in(findings)
        penalty = " around ".join(map(self._penalty, layers_of(regularizer)))
        if set(re.findall(r"(\w+)=", repr(regularizer))) - {*strengths, "regularizer"}:
            penalty += f", specified as {regularizer!r}"
        yield f"Precision matrices were fitted by maximum likelihood with {penalty}."
        yield from self._weights()
        if findings.selection:
            yield from self._search(findings.selection, stated(strengths))
        elif strengths:
            yield f"The penalty was fixed at {stated(strengths)}."
        refitted = findings.selection and findings.selection.refitted
        yield f"Edges are reported as {'' if refitted else 'penalised '}partial correlations."

    def _penalty(self, regularizer: object) -> str:
        citation = self._cite(getattr(regularizer, "citation", ""))
        return f"the {name_of(regularizer)} penalty{citation}"

    def _compared(self, comparison: Comparison) -> str:
        penalties = [self._penalty(each.regularizer) for each in comparison.selections.values()]
        how, rows = "the criterion that tuned them", comparison.rows.values()
        if "log_likelihood" in comparison.rows[comparison.best]:
            nested = "nested " * bool(comparison.settings.get("nested"))
            how = f"their log-likelihood in {nested}{_folds(comparison.settings)}cross-validation"
            if any(
                r.get("networks_log_likelihood") not in (None, r["log_likelihood"]) for r in rows
            ):
                how += ", each at the strengths that made it greatest and without refitting"
        best = "the best of the penalties" if comparison.outside else "the best"
        return (
            f"We compared {listed([*penalties, *comparison.outside])} by {how}, and report {best}."
        )

    def _weights(self) -> Iterator[str]:
        result = self._findings.result
        weights, sizes = result.class_weights, result.covariances.sample_sizes
        if np.ptp(weights) == 0:
            return
        for power, words in ((0.5, "the square roots of their"), (1, "their")):
            if sizes is not None and np.allclose(weights / weights[0], (sizes / sizes[0]) ** power):
                yield f"Classes were weighted by {words} sample sizes."
                return
        yield f"The classes had the weights {listed([f'{weight:.3g}' for weight in weights])}."

    def _search(self, selection: Selection, strengths: str) -> Iterator[str]:
        criterion = criterion_of(selection)
        how = criterion.in_methods(self._cite)
        candidates = counted(len(selection.path), "candidate")
        yield f"The penalty ({strengths}) was chosen from {candidates} by {how}."
        for rival in list(selection.families)[1:]:
            yield f"By the same criterion, it was preferred to the best {rival} penalty."
        if selection.refitted:
            kept = "Edges that did not improve this criterion were pruned, and the others"
            yield f"{kept if criterion.prunes else 'The edges'} were refitted without penalty."

    def _solver(self) -> Iterator[str]:
        result = self._findings.result
        counts = {
            "block coordinate descent": result.sweeps,
            "ADMM": result.admm_iterations,
            "Newton steps": result.newton_steps,
            "a custom solver": sum(step.phase == "user" for step in result.history),
        }
        used = listed([name for name, count in counts.items() if count]) or "a closed form"
        yield (
            f"We used proxframe {version('proxframe')}, which builds on the proximal point dual "
            f"Newton algorithm{self._cite(_ZHANG)}."
        )
        if result.converged:
            gap = f"a duality gap of at most {bound(result.gap)} per variable"
            problem = "The penalised problem"
            if result.last_step is not None:
                yield f"The concave penalty was approximated by reweighting{self._cite(_ZOU)}."
                problem = "The last convex problem"
            yield f"{problem} was solved by {used}, to {gap}."
        else:
            yield f"The solver did NOT certify its answer (duality gap {result.gap:.1e})."

    def _reliability(self) -> Iterator[str]:
        findings = self._findings
        if bounds_of(findings.networks) is not None:
            yield (
                "The edges' 95% intervals come from Fisher's z of each class's unpenalised partial "
                "correlation, and allow for the selection of the edge."
            )
        if frequencies := findings.frequencies:
            share, count = frequencies.settings.get("fraction"), len(frequencies.networks)
            draws = counted(count, "bootstrap sample" if frequencies.is_bootstrap else "subsample")
            yield (
                f"Selection frequencies come from refitting at the same penalty on {draws}"
                + (f" of {100 * share:g}% of each class's rows." if share else ".")
            )
        yield from self._test(findings.tested, "classes")
        if findings.test and findings.test.groups:
            yield (
                "A group's network has the edges of at least half of its subjects, refitted to "
                "their mean correlations."
            )
            yield from self._test(findings.test.networks, "groups")

    def _test(self, networks: Networks, compared: str) -> Iterator[str]:
        if not (found := differences_of(networks)).n_draws:
            return
        source = f" of {found.traded}" if found.traded else " from the pooled correlations"
        yield (
            f"Differences between the {compared} were tested pair by pair, by the scatter of "
            f"Fisher's z among {found.draws}{source}, at a false discovery rate of {LEVEL:g}"
            f"{self._cite(_BENJAMINI)} that was estimated from those."
        )


def _folds(settings: dict[str, float]) -> str:
    return f"{settings['folds']:g}-fold " if "folds" in settings else ""
