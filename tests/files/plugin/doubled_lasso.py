from dataclasses import dataclass

from proxframe import EdgewiseRegularizer, strength
from regularizers import SeparateLasso


class DoubledLasso(SeparateLasso):
    """A stranger's lasso of twice the strength."""

    def edge_value(self, x, lambda1, lambda2):
        return super().edge_value(x, 2 * lambda1, lambda2)

    def edge_prox(self, x, step, lambda1, lambda2):
        return super().edge_prox(x, step, 2 * lambda1, lambda2)

    def edge_jacobian(self, x, step, lambda1, lambda2):
        return super().edge_jacobian(x, step, 2 * lambda1, lambda2)


@dataclass(frozen=True)
class ElasticNet(EdgewiseRegularizer):
    """A value and a prox, with a strength of its own."""

    ridge: float = strength(values=[0.1, 1])
    positively_homogeneous = False

    def edge_value(self, x, lambda1, ridge):
        return (lambda1 * abs(x) + ridge * x**2).sum(1)

    def edge_prox(self, x, step, lambda1, ridge):
        return (x - x.clip(-step * lambda1, step * lambda1)) / (1 + 2 * step * ridge)
