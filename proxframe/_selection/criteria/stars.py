"""StARS: the densest networks whose edges are stable over subsamples."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._data.samples import require_samples
from proxframe._networks import edge_frequencies
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._selection.criteria.criterion import Cite, Criterion, Scores
from proxframe._selection.criteria.splits import Split, subsamples
from proxframe._selection.fit import Fit

_STARS = (
    "Liu, H., Roeder, K., & Wasserman, L. (2010). Stability approach to regularization selection "
    "(StARS) for high dimensional graphical models. Advances in Neural Information Processing "
    "Systems, 23, 1432–1440."
)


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

    def in_methods(self, cite: Cite) -> str:
        if not self.settings.keys() >= {"n_resamples", "instability"}:
            return f"StARS{cite(_STARS)}"
        return (
            f"StARS{cite(_STARS)} on {self.settings['n_resamples']:g} subsamples, at an "
            f"instability of at most {self.settings['instability']:g}"
        )
