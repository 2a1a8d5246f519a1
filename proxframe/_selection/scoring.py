"""Refits for the information criteria, and the networks that they report.

At the shrunken estimate a criterion would reward a weak penalty for its smaller bias, and so admit
false edges when samples are many, and find no edge worth its cost when they are few.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from proxframe._core.arrays import Array
from proxframe._core.errors import RegularizerError
from proxframe._core.penalty import Penalty
from proxframe._core.protocol import CountsParameters
from proxframe._networks import Naming, Networks, entries_of, networks_from, tied
from proxframe._refit.charges import charge
from proxframe._refit.footing import Footing
from proxframe._refit.likelihood import refit
from proxframe._refit.pattern import Pattern
from proxframe._refit.prune import pruned
from proxframe._selection.criteria import log_determinants
from proxframe._selection.probes import fusible, is_allowed, nearest_allowed

# Gaps per variable: for a score, and for the networks that are reported.
_SCORED, _REPORTED = 1e-7, 1e-13
# Bartlett's correction: with this many samples fewer, an idle edge lowers the deviance by a χ²₁.
_BARTLETT = 2.5
# Of points that are pruned to nearly the same networks, the one nearest to them should win. Without
# this charge the densest would, and the penalty would have no say.
_PER_PRUNED_VALUE = 1 / 3


@dataclass(frozen=True)
class Scores:
    """What a `Fit` keeps of the networks that were scored for it."""

    deviance: float
    joint: float
    degrees_of_freedom: float
    edge_values: float
    shrunken: bool = False


@dataclass(frozen=True)
class Scorer:
    """Scores the estimates of one data set. With `prunes`, by the joint criterion."""

    footing: Footing
    prunes: bool
    _known: dict[bytes, tuple[Scores, Array]] = field(default_factory=dict, init=False)

    def scores(self, networks: Networks, penalty: Penalty, n_jobs: int | None) -> Scores:
        """Return the scores of the networks that stand for a penalised estimate."""
        if penalty.counter:
            return self._by_own_count(networks, penalty.name, penalty.counter)
        pattern, n_values = self._pattern(networks, penalty)
        while True:
            scores, values = self._score(pattern, n_jobs)
            found = self._networks(pattern, values)
            if is_allowed(penalty, found) or not (narrower := _narrowed(penalty, found, pattern)):
                break
            pattern = narrower
        dropped = n_values - scores.degrees_of_freedom
        joint = scores.joint + _PER_PRUNED_VALUE * dropped if self.prunes else np.nan
        return replace(scores, joint=joint)

    def refitted(self, networks: Networks, penalty: Penalty, n_jobs: int | None) -> Networks | None:
        """Return those networks, if they are a refit and keep the penalty's constraints."""
        if penalty.counter:
            return None
        pattern: Pattern | None = self._pattern(networks, penalty)[0]
        while pattern is not None:
            found = self._networks(pattern, refit(self.footing, pattern, _REPORTED, n_jobs).values)
            if is_allowed(penalty, found):
                return found
            pattern = _narrowed(penalty, found, pattern)
        return None

    def _pattern(self, networks: Networks, penalty: Penalty) -> tuple[Pattern, int]:
        """Return the pattern to refit, and the number of values before pruning."""
        can_tie = fusible(penalty, networks, self.footing.covariances.variances)
        found = Pattern.of(*entries_of(networks), can_tie)
        kept = pruned(self.footing, found, can_tie) if self.prunes else found
        return kept, int(found.leading.sum())

    def _networks(self, pattern: Pattern, values: Array) -> Networks:
        naming = Naming.of(self.footing.covariances)
        return networks_from(pattern.rows, pattern.columns, values, naming)

    def _by_own_count(self, networks: Networks, name: str, counter: CountsParameters) -> Scores:
        """The author's count describes the penalised estimate, so that is what is scored."""
        theta, stack = networks.precision(), self.footing.covariances.matrices
        losses = np.einsum("kij,kij->k", stack, theta) - log_determinants(networks)
        if not 0 <= (count := float(counter.count_parameters(theta))) < np.inf:
            raise RegularizerError(f"{name}.count_parameters returned {count}. Return at least 0.")
        edge_values = max(count - networks.diagonal.size, 0)
        return Scores(float(self.footing.sizes @ losses), np.nan, count, edge_values, shrunken=True)

    def _score(self, pattern: Pattern, n_jobs: int | None) -> tuple[Scores, Array]:
        """Return the scores of a pattern's refit, and its values."""
        if pattern.key not in self._known:
            footing, sizes = self.footing, self.footing.sizes
            found = refit(footing, pattern, _SCORED, n_jobs)
            lifted = (footing.lifts * found.values[:, : pattern.size]).sum(1)
            without_edges = (1 + np.log(footing.covariances.variances + footing.lifts)).sum(1)
            # A class of two or three samples keeps a fifth of its say.
            correction = np.minimum(_BARTLETT, 0.8 * sizes) @ (without_edges - found.losses)
            scores = Scores(
                float(sizes @ (found.losses - lifted)),
                float(sizes @ found.losses + correction) + charge(pattern, footing),
                int(pattern.leading.sum()),
                int(pattern.leading[:, pattern.size :].sum()),
            )
            self._known[pattern.key] = scores, found.values
        return self._known[pattern.key]


def _narrowed(penalty: Penalty, refitted: Networks, pattern: Pattern) -> Pattern | None:
    """Return the zeros and ties that restore a sign or an order which a refit breaks, if any do."""
    (rows, columns, values), nearest = entries_of(refitted), nearest_allowed(penalty, refitted)
    has_moved = ~np.isclose(nearest, values, rtol=1e-12, atol=0).all(0)
    can_tie = has_moved | (tied(values) & ((rows != columns) | pattern.has_ties))
    narrower = Pattern.of(rows, columns, np.where(has_moved, nearest, values), can_tie)
    narrower = narrower.with_leaders(narrower.leaders)
    return narrower if narrower.leading.sum() < pattern.leading.sum() else None
