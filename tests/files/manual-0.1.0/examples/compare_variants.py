"""Compare group against fused variants: the chemistry of wines from three cultivars."""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

import regularizers as r
from proxframe import compare, empirical_covariances, plot

X, cultivar = load_wine(return_X_y=True, as_frame=True)
data = empirical_covariances(X, cultivar.map("cultivar {}".format), standardize="pooled")
variants = {
    "separate": r.SeparateLasso,
    "group": r.GroupGraphicalLasso,
    "pairwise": r.PairwiseFusedLasso,
    "sequential": r.SequentialFusedLasso,
}
comparison = compare(data, variants)
print(comparison)

figure = plt.figure(figsize=(13, 8.2), layout="constrained")
top, bottom = figure.subfigures(2, 1, height_ratios=(1, 2))
plot.comparison(comparison, top.subplots()).set_title("Four variants, and the networks of the best")
plot.networks(comparison.selections[comparison.best], bottom.subplots(1, 3))
plot.save(figure, "comparison.png", dpi=90)
plt.close(figure)
