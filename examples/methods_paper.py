"""A new penalty against the built-in ones and scikit-learn: the table and the figure of a paper."""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np
from sklearn.covariance import GraphicalLassoCV

import regularizers as r
from proxframe import EdgewiseRegularizer, empirical_covariances, plot, simulate, simulation_study

BRANCHES = [0, 1, 2], [3, 4, 5]  # the classes of two lineages


class TreeLasso(EdgewiseRegularizer):
    """φ(x) = λ1 ‖x‖₁ + λ2 Σ ‖x[branch]‖₂: the classes of a branch share their edges."""

    def edge_value(self, x, lambda1, lambda2):
        lengths = sum(np.linalg.norm(x[:, b], axis=1, keepdims=True) for b in BRANCHES)
        return lambda1 * np.abs(x).sum(axis=1, keepdims=True) + lambda2 * lengths

    def edge_prox(self, x, step, lambda1, lambda2):
        x = np.sign(x) * np.maximum(np.abs(x) - step * lambda1, 0)
        for b in BRANCHES:
            length = np.linalg.norm(x[:, b], axis=1, keepdims=True)
            x[:, b] *= np.maximum(length - step * lambda2, 0) / np.maximum(length, 1e-300)
        return x


def lineages(seed):
    draw = partial(simulate.scale_free_networks, 15, 3, extra=0, same_values=False)
    truth = np.vstack([draw(seed=2 * seed), draw(seed=2 * seed + 1)])
    return empirical_covariances(*simulate.sample(truth, 60, seed=seed)), truth


methods = {
    "tree": TreeLasso,
    "group": r.GroupGraphicalLasso,
    "pairwise": r.PairwiseFusedLasso,
    "sequential": r.SequentialFusedLasso,
    "scikit-learn": GraphicalLassoCV(enet_tol=1e-6),
}
study = simulation_study(lineages, methods, replicates=20, n_jobs=-1)
print(study)
study.to_latex("table.tex")
figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
plot.roc(study, left)
plot.precision_recall(study, right)
plot.save(figure, "recovery.png", dpi=100)
