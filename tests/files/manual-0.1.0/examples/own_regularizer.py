"""Write a new regularizer: check it, solve with it, and tune it against a built-in one."""

import numpy as np
from sklearn.datasets import load_wine

from proxframe import EdgewiseRegularizer, check_regularizer, compare, empirical_covariances
from regularizers import SeparateLasso


class ElasticNet(EdgewiseRegularizer):
    """φ(x) = λ1 ‖x‖₁ + λ2 ‖x‖² / 2: sparse, and gentle on strongly correlated variables."""

    positively_homogeneous = False
    has_degrees_of_freedom = False
    entrywise_steps = True  # nothing below needs the step to be the same in all classes

    def edge_value(self, x, lambda1, lambda2):
        return (lambda1 * np.abs(x) + lambda2 * x**2 / 2).sum(axis=1)

    def edge_prox(self, x, step, lambda1, lambda2):
        return np.sign(x) * np.maximum(np.abs(x) - step * lambda1, 0) / (1 + step * lambda2)


check_regularizer(ElasticNet(0.1, 0.2))

data = empirical_covariances(*load_wine(return_X_y=True), standardize=True)
print(compare(data, {"elastic net": ElasticNet, "lasso": SeparateLasso}))
