"""Find the one node that rewires in a series of networks, and the time at which it does."""

import matplotlib.pyplot as plt
import numpy as np

from proxframe import Networks, empirical_covariances, plot, simulate, solve
from regularizers import PerturbedNodeLasso

truth = simulate.change_point_networks(20, 10, change_points=[6], change="node")
data = empirical_covariances(*simulate.sample(truth, 200))
result = solve(data, PerturbedNodeLasso(lambda1=0.05, lambda2=1.5), tol=1e-8)

for name, networks in (("True", Networks(truth)), ("Found", Networks(result))):
    scores = networks.change_scores(per_variable=True)
    before, node = np.unravel_index(scores.argmax(), scores.shape)
    print(f"{name}: node {node} rewires between windows {before} and {before + 1}")

ax = plot.change_timeline(result, per_variable=True)
ax.set(xlabel="window", ylabel="node")
ax.figure.savefig("perturbed-node.png", dpi=90)
plt.close(ax.figure)
