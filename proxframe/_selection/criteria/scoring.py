"""Refits for the information criteria, and the networks that they report.

At the shrunken estimate a criterion would reward a weak penalty for its smaller bias, and so admit
false edges when samples are many, and find no edge worth its cost when they are few.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from proxframe._models.authored import authors_count, authors_refit
from proxframe._models.choose import model_of
from proxframe._models.model import Candidate, Model
from proxframe._networks import Networks, whole_precision
from proxframe._networks.contrasts import tied
from proxframe._networks.hidden import whole_diagonal
from proxframe._penalty.abilities import describe
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import CountsParameters
from proxframe._penalty.reweighted import first_step
from proxframe._refit.lifted import Lifted
from proxframe._refit.likelihood import Refit, log_determinants
from proxframe._refit.pattern import Pattern
from proxframe._selection.fit import Fit
from proxframe._selection.probes import fusible, is_allowed, nearest_allowed
from proxframe._solve.result import Result

# Gaps per variable: for a score, and for the networks that are reported.
_SCORED, _REPORTED = 1e-7, 1e-13
# Bartlett's correction: with this many samples fewer, an idle edge lowers the deviance by a χ²₁.
_BARTLETT = 2.5


@dataclass(frozen=True)
class Scorer:
    """Refits the estimates of one data set. With `prunes`, as the joint criterion does."""

    lifted: Lifted
    prunes: bool
    _known: dict[tuple[type, bytes], Refit] = field(default_factory=dict, init=False)

    def scored(self, fit: Fit, result: Result, networks: Networks, n_jobs: int | None) -> Fit:
        """Return a fit with the scores of the networks that stand for its penalised ones."""
        penalty = describe(first_step(result.regularizer))
        model, lifted = model_of(result), self.lifted
        if penalty.counter:
            return self._by_authors_count(fit, model, networks, penalty.counter)
        offered, kept = self._candidates(model, penalty, networks, n_jobs)
        while True:
            if (key := (type(model), kept.key)) not in self._known:
                self._known[key] = model.refit(kept, lifted, _SCORED, n_jobs)
            found = _as_networks(kept, fitted := self._known[key], networks)
            if is_allowed(penalty, found) or not (narrower := _narrowed(penalty, found, kept)):
                break
            kept = narrower
        pattern, sizes, joint = kept.pattern, lifted.sizes, np.nan
        if self.prunes:
            without_edges = (1 + np.log(lifted.covariances.variances + lifted.lifts)).sum(1)
            # A class of two or three samples keeps a fifth of its say.
            correction = np.minimum(_BARTLETT, 0.8 * sizes) @ (without_edges - fitted.losses)
            joint = float(sizes @ fitted.losses + correction) + model.charge(kept, fitted, lifted)
            joint += model.surcharge(offered, kept, fitted, lifted)
        return replace(
            fit,
            deviance=float(sizes @ (fitted.losses - (lifted.lifts * whole_diagonal(found)).sum(1))),
            joint=joint,
            degrees_of_freedom=int(pattern.leading.sum()) + model.count_further_parameters(found),
            edge_values=int(pattern.leading[:, pattern.size :].sum()),
        )

    def refitted(self, result: Result, networks: Networks, n_jobs: int | None) -> Networks | None:
        """Return those networks, if they are a refit and keep the penalty's constraints."""
        penalty, model = describe(first_step(result.regularizer)), model_of(result, is_final=True)
        if penalty.counter:
            return authors_refit(result, networks)
        kept: Candidate | None = self._candidates(model, penalty, networks, n_jobs)[1]
        while kept is not None:
            found = _as_networks(kept, model.refit(kept, self.lifted, _REPORTED, n_jobs), networks)
            if is_allowed(penalty, found):
                return found
            kept = _narrowed(penalty, found, kept)
        return None

    def _candidates(
        self, model: Model, penalty: Penalty, networks: Networks, n_jobs: int | None
    ) -> tuple[Candidate, Candidate]:
        """Return the structure of an estimate, and what is refitted of it."""
        can_tie = fusible(penalty, networks, self.lifted.covariances.variances)
        offered = model.candidate(networks, can_tie)
        return offered, model.prune(
            offered, self.lifted, can_tie, n_jobs
        ) if self.prunes else offered

    def _by_authors_count(
        self, fit: Fit, model: Model, networks: Networks, counter: CountsParameters
    ) -> Fit:
        """Only its author can refit what an author counts. Otherwise it is scored as it is."""
        count = authors_count(counter, model.result, networks)
        scored = authors_refit(model.result, networks) or networks
        products = np.einsum(
            "kij,kij->k", self.lifted.covariances.matrices, whole_precision(scored)
        )
        return replace(
            fit,
            deviance=float(self.lifted.sizes @ (products - log_determinants(scored))),
            degrees_of_freedom=count + model.count_further_parameters(scored),
            edge_values=max(count - scored.diagonal.size, 0),
            shrunken=scored is networks,
        )


def _as_networks(found: Candidate, fitted: Refit, like: Networks) -> Networks:
    rows, columns = found.pattern.rows, found.pattern.columns
    return Networks.from_entries(rows, columns, fitted.values, like.naming, fitted.factors)


def _narrowed(penalty: Penalty, refitted: Networks, found: Candidate) -> Candidate | None:
    """Return the zeros and ties that restore a sign or an order which a refit breaks, if any do."""
    (rows, columns, values), nearest = refitted.entries(), nearest_allowed(penalty, refitted)
    has_moved = ~np.isclose(nearest, values, rtol=1e-12, atol=0).all(0)
    can_tie = has_moved | (tied(values) & ((rows != columns) | found.pattern.has_ties))
    narrower = Pattern.of(rows, columns, np.where(has_moved, nearest, values), can_tie)
    narrower = narrower.with_leaders(narrower.leaders)
    is_narrower = narrower.leading.sum() < found.pattern.leading.sum()
    return replace(found, pattern=narrower) if is_narrower else None
