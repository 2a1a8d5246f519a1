from regularizers import SeparateLasso


class DoubledLasso(SeparateLasso):
    """A stranger's lasso of twice the strength."""

    def edge_value(self, x, lambda1, lambda2):
        return super().edge_value(x, 2 * lambda1, lambda2)

    def edge_prox(self, x, step, lambda1, lambda2):
        return super().edge_prox(x, step, 2 * lambda1, lambda2)

    def edge_jacobian(self, x, step, lambda1, lambda2):
        return super().edge_jacobian(x, step, 2 * lambda1, lambda2)
