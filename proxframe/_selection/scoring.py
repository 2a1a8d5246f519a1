"""Refits for the information criteria, and the networks that they report.

At the shrunken estimate a criterion would reward a weak penalty for its smaller bias, and so admit
false edges when samples are many, and find no edge worth its cost when they are few.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from proxframe._networks import Naming, Networks, entries_of, networks_from
from proxframe._refit.charges import charge
from proxframe._refit.footing import Footing
from proxframe._refit.likelihood import refit
from proxframe._refit.pattern import Pattern
from proxframe._refit.prune import pruned
from proxframe._selection.probes import fusible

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


@dataclass(frozen=True)
class Scorer:
    """Scores the estimates of one data set. With `prunes`, by the joint criterion."""

    footing: Footing
    prunes: bool
    _known: dict[bytes, Scores] = field(default_factory=dict, init=False)

    def scores(self, networks: Networks, regularizer: object, n_jobs: int | None) -> Scores:
        """Return the scores of the networks that stand for a penalised estimate."""
        pattern, dropped = self._pattern(networks, regularizer)
        scores = self._score(pattern, n_jobs)
        joint = scores.joint + _PER_PRUNED_VALUE * dropped if self.prunes else np.nan
        return replace(scores, joint=joint)

    def reported(self, networks: Networks, regularizer: object, n_jobs: int | None) -> Networks:
        """Return those networks."""
        pattern = self._pattern(networks, regularizer)[0]
        values = refit(self.footing, pattern, _REPORTED, n_jobs).values
        naming = Naming.of(self.footing.covariances)
        return networks_from(pattern.rows, pattern.columns, values, naming)

    def _pattern(self, networks: Networks, regularizer: object) -> tuple[Pattern, int]:
        """Return the pattern to refit, and the number of values that pruning has saved."""
        can_tie = fusible(regularizer, networks, self.footing.covariances.variances)
        found = Pattern.of(*entries_of(networks), can_tie)
        kept = pruned(self.footing, found, can_tie) if self.prunes else found
        return kept, int(found.leading.sum() - kept.leading.sum())

    def _score(self, pattern: Pattern, n_jobs: int | None) -> Scores:
        if pattern.key not in self._known:
            footing, sizes = self.footing, self.footing.sizes
            found = refit(footing, pattern, _SCORED, n_jobs)
            lifted = (footing.lifts * found.values[:, : pattern.size]).sum(1)
            without_edges = (1 + np.log(footing.covariances.variances + footing.lifts)).sum(1)
            # A class of two or three samples keeps a fifth of its say.
            correction = np.minimum(_BARTLETT, 0.8 * sizes) @ (without_edges - found.losses)
            self._known[pattern.key] = Scores(
                float(sizes @ (found.losses - lifted)),
                float(sizes @ found.losses + correction) + charge(pattern, footing),
                int(pattern.leading.sum()),
                int(pattern.leading[:, pattern.size :].sum()),
            )
        return self._known[pattern.key]
