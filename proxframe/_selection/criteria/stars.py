"""StARS: the densest networks whose edges are stable over subsamples."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._networks import edge_frequencies
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.criterion import Criterion, Scores
from proxframe._selection.criteria.splits import Split, subsamples
from proxframe._selection.fit import Fit


class Stars(Criterion):
    name, title, label = "stars", "stability selection (StARS)", "instability"
    depends_on, is_relative = ("n_resamples", "instability", "seed"), False

    def require(self, penalty: Penalty, data: Covariances) -> None:
        require_samples(data, "StARS")

    def splits(self, data: Covariances, folds: list[Split]) -> list[Split]:
        count, seed = (cast("int", self.settings[name]) for name in ("n_resamples", "seed"))
        return subsamples(require_samples(data, "StARS"), count, None, seed)

    def scores(self, whole: Fit, parts: list[Fit], data: Covariances) -> Scores:
        """Return the mean of 2f(1 − f) over all classes and pairs, for selection frequencies f."""
        frequencies = edge_frequencies([fit.networks for fit in parts if fit.networks])[1]
        n_classes, size, _ = data.shape
        n_pairs = max(n_classes * size * (size - 1) / 2, 1)
        return {self.name: float(np.sum(2 * frequencies * (1 - frequencies)) / n_pairs)}

    def ranking(self, strengths: Array, fits: Sequence[Fit], losses: Array) -> Array:
        """Prefer the densest point that is stable, along with all that are penalised more."""
        shaky = losses > self.settings["instability"]
        stable = ~((strengths[None] >= strengths[:, None]).all(2) & shaky).any(1)
        edges = [fit.networks.edge_counts.sum() if fit.networks else 0 for fit in fits]
        return np.where(stable, -np.array(edges, float), 1.0) if stable.any() else losses

    def in_methods(self, score: float, folding: str) -> str:
        name = "StARS (Liu et al., 2010)"
        if not self.settings.keys() >= set(self.depends_on):
            return name
        count, limit, seed = (self.settings[each] for each in self.depends_on)
        outcome = f"The winner's instability was {score:.3g}, within the limit of {limit:g}"
        if score > limit:
            outcome = (
                f"No candidate met the limit of {limit:g} on the instability, so we took the most "
                f"stable one, at {score:.3g}"
            )
        return (
            f"{name} on {count:g} subsamples (seed {seed}). Unlike there, a subsample has at most "
            f"80% of a class, and the instability is a mean over the classes. {outcome}"
        )
