"""Refits for the information criteria, and the networks that they report.

At the shrunken estimate a criterion would reward a weak penalty for its smaller bias, and so admit
false edges when samples are many, and find no edge worth its cost when they are few.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from proxframe._networks import Naming, Networks, whole_precision
from proxframe._networks.contrasts import tied
from proxframe._networks.hidden import parameters_of
from proxframe._penalty.nodes import numbered
from proxframe._penalty.penalty import Penalty
from proxframe._penalty.protocol import CountsParameters
from proxframe._refit.by_node import Nodes
from proxframe._refit.charges import charge, hub_charge, value_charge
from proxframe._refit.data import Footing
from proxframe._refit.hidden import Hidden, pruned_hidden, refit_hidden
from proxframe._refit.likelihood import Refit, refit
from proxframe._refit.pattern import Pattern
from proxframe._refit.prune import pruned
from proxframe._runtime.arrays import Mask
from proxframe._runtime.errors import RegularizerError
from proxframe._selection.criteria.information import log_determinants
from proxframe._selection.probes import fusible, is_allowed, nearest_allowed

# Gaps per variable: for a score, and for the networks that are reported.
_SCORED, _REPORTED = 1e-7, 1e-13
# Bartlett's correction: with this many samples fewer, an idle edge lowers the deviance by a χ²₁.
_BARTLETT = 2.5
# Of points that are pruned to nearly the same networks, the one nearest to them should win. Without
# this charge the densest would, and the penalty would have no say.
_PER_PRUNED_VALUE = 1 / 3
# With this, the winner has no spare hidden variable unless that brings clearly better edges.
_PER_PRUNED_LOADING = 1.0


@dataclass(frozen=True)
class Scores:
    """What a `Fit` keeps of the networks that were scored for it."""

    deviance: float
    joint: float
    degrees_of_freedom: float
    edge_values: float
    shrunken: bool = False


@dataclass(frozen=True)
class _Model:
    """What is refitted: a pattern, and perhaps hidden variables."""

    pattern: Pattern
    hidden: Hidden | None
    nodes: Nodes | None  # if whole blocks are kept and charged

    @property
    def key(self) -> bytes:
        ranks = self.hidden.ranks.tobytes() if self.hidden else b""
        return (
            self.pattern.key + ranks + (b"by" + self.nodes.numbers.tobytes() if self.nodes else b"")
        )

    @property
    def n_values(self) -> int:
        """The values, or the blocks, that pruning decides on."""
        return int(
            (self.nodes.pattern_of(self.pattern) if self.nodes else self.pattern).leading.sum()
        )


@dataclass(frozen=True)
class Scorer:
    """Scores the estimates of one data set. With `prunes`, by the joint criterion."""

    footing: Footing
    prunes: bool
    _known: dict[bytes, tuple[Scores, Refit]] = field(default_factory=dict, init=False)

    def scores(
        self, networks: Networks, hubs: Mask, penalty: Penalty, n_jobs: int | None
    ) -> Scores:
        """Return the scores of the networks that stand for a penalised estimate."""
        if penalty.counter:
            return self._by_own_count(networks, penalty.name, penalty.counter)
        model, n_values = self._model(networks, penalty, n_jobs)
        while True:
            scores, fitted = self._score(model, n_jobs)
            found = self._networks(model, fitted, penalty)
            if is_allowed(penalty, found) or not (narrower := _narrowed(penalty, found, model)):
                break
            model = narrower
        size, dropped = model.pattern.size, n_values - model.n_values
        spare = int(np.sum(parameters_of(networks.ranks, size) - parameters_of(found.ranks, size)))
        surcharge = _PER_PRUNED_VALUE * dropped + _PER_PRUNED_LOADING * spare
        surcharge += hub_charge(model.pattern, self.footing, hubs)
        joint = scores.joint + surcharge if self.prunes else np.nan
        return replace(scores, joint=joint)

    def refitted(self, networks: Networks, penalty: Penalty, n_jobs: int | None) -> Networks | None:
        """Return those networks, if they are a refit and keep the penalty's constraints."""
        if penalty.counter:
            return None
        model: _Model | None = self._model(networks, penalty, n_jobs)[0]
        while model is not None:
            found = self._networks(model, self._refit(model, _REPORTED, n_jobs), penalty)
            if is_allowed(penalty, found):
                return found
            model = _narrowed(penalty, found, model)
        return None

    def _model(
        self, networks: Networks, penalty: Penalty, n_jobs: int | None
    ) -> tuple[_Model, int]:
        """Return what to refit, and the number of values before pruning."""
        can_tie = fusible(penalty, networks, self.footing.covariances.variances)
        found = Pattern.of(*networks.entries(), can_tie)
        hidden = Hidden(networks.precision(), networks.ranks) if networks.ranks.any() else None
        nodes = None if penalty.nodes is None else Nodes(numbered(penalty.nodes)[1])
        offered = _Model(found, hidden, nodes)

        def prune(footing: Footing) -> Pattern:
            return nodes.pruned(footing, found) if nodes else pruned(footing, found, can_tie)

        if not self.prunes:
            return offered, offered.n_values
        if hidden is None:
            return _Model(prune(self.footing), None, nodes), offered.n_values
        kept, hidden = pruned_hidden(self.footing, hidden, prune, n_jobs)
        return _Model(kept, hidden if hidden.ranks.any() else None, nodes), offered.n_values

    def _refit(self, model: _Model, tol: float, n_jobs: int | None) -> Refit:
        if model.hidden is None:
            return refit(self.footing, model.pattern, tol, n_jobs)
        return refit_hidden(self.footing, model.pattern, model.hidden, tol, n_jobs)

    def _networks(self, model: _Model, fitted: Refit, penalty: Penalty) -> Networks:
        pattern, factors = model.pattern, fitted.factors
        if not factors and any(each.is_latent for each in penalty.components):
            factors = (np.empty((pattern.size, 0)),) * len(fitted.values)
        naming = Naming.of(self.footing.covariances, penalty.nodes)
        return Networks.from_entries(pattern.rows, pattern.columns, fitted.values, naming, factors)

    def _by_own_count(self, networks: Networks, name: str, counter: CountsParameters) -> Scores:
        """The author's count describes the penalised estimate, so that is what is scored."""
        theta, stack = whole_precision(networks), self.footing.covariances.matrices
        losses = np.einsum("kij,kij->k", stack, theta) - log_determinants(networks)
        if not 0 <= (count := float(counter.count_parameters(networks.precision()))) < np.inf:
            raise RegularizerError(f"{name}.count_parameters returned {count}. Return at least 0.")
        edge_values = max(count - networks.diagonal.size, 0)
        count += int(parameters_of(networks.ranks, stack.shape[1]).sum())
        return Scores(float(self.footing.sizes @ losses), np.nan, count, edge_values, shrunken=True)

    def _score(self, model: _Model, n_jobs: int | None) -> tuple[Scores, Refit]:
        """Return the scores of a model's refit, and that refit."""
        if model.key not in self._known:
            footing, sizes, pattern = self.footing, self.footing.sizes, model.pattern
            found = self._refit(model, _SCORED, n_jobs)
            diagonal, ranks = found.values[:, : pattern.size].copy(), np.zeros(len(sizes), np.intp)
            for k, factor in enumerate(found.factors):
                diagonal[k], ranks[k] = diagonal[k] - np.square(factor).sum(1), factor.shape[1]
            lifted, loadings = (footing.lifts * diagonal).sum(1), parameters_of(ranks, pattern.size)
            without_edges = (1 + np.log(footing.covariances.variances + footing.lifts)).sum(1)
            # A class of two or three samples keeps a fifth of its say.
            correction = np.minimum(_BARTLETT, 0.8 * sizes) @ (without_edges - found.losses)
            charges = (model.nodes.charge if model.nodes else charge)(pattern, footing)
            charges += float(loadings @ value_charge(sizes))
            scores = Scores(
                float(sizes @ (found.losses - lifted)),
                float(sizes @ found.losses + correction) + charges,
                int(pattern.leading.sum() + loadings.sum()),
                int(pattern.leading[:, pattern.size :].sum()),
            )
            self._known[model.key] = scores, found
        return self._known[model.key]


def _narrowed(penalty: Penalty, refitted: Networks, model: _Model) -> _Model | None:
    """Return the zeros and ties that restore a sign or an order which a refit breaks, if any do."""
    (rows, columns, values), nearest = refitted.entries(), nearest_allowed(penalty, refitted)
    has_moved = ~np.isclose(nearest, values, rtol=1e-12, atol=0).all(0)
    can_tie = has_moved | (tied(values) & ((rows != columns) | model.pattern.has_ties))
    narrower = Pattern.of(rows, columns, np.where(has_moved, nearest, values), can_tie)
    narrower = narrower.with_leaders(narrower.leaders)
    is_narrower = narrower.leading.sum() < model.pattern.leading.sum()
    return replace(model, pattern=narrower) if is_narrower else None
