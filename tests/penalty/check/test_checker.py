"""`check_regularizer` names what is wrong, and passes what is right."""

import numpy as np
import pytest

from proxframe import (
    RegularizerError,
    check_regularizer,
)
from tests.helpers import (
    Lasso,
    NuclearNorm,
    PlainLasso,
    broken,
)


def in_place(self, x, step):
    x[:] = PlainLasso.prox(self, x, step)
    return x


def lopsided(self, x, step):
    apply = PlainLasso.jacobian(self, x, step)
    return lambda d: apply(
        d + 0.3 * np.roll(d, 1, axis=0) * (np.arange(len(d)) == 0)[:, None, None]
    )


def lazy_near_kinks(self, x, step):
    kept = np.abs(x) >= step * self._thresholds(x) * (1 + 1e-3)
    return lambda d: kept * d


BROKEN = {
    "prox minimises": broken(prox=lambda s, x, step: PlainLasso.prox(s, x, 1.05 * step)),
    "prox minimises step": broken(prox=lambda s, x, step: PlainLasso.prox(s, x, 1.0)),
    "firmly non-expansive": broken(prox=lambda s, x, step: x * (PlainLasso.prox(s, x, step) != 0)),
    "value is convex": broken(value=lambda s, x: s.strength * np.sqrt(np.abs(x)).sum() ** 2),
    "positively homogeneous": broken(value=lambda s, x: PlainLasso.value(s, x) + s.strength),
    "inputs are unchanged": broken(prox=in_place),
    "keeps symmetry": broken(prox=lambda s, x, step: np.triu(PlainLasso.prox(s, x, step))),
    "keeps the shape": broken(prox=lambda s, x, step: x[0]),
    "is finite": broken(
        prox=lambda s, x, step: np.where(x == 0, np.nan, PlainLasso.prox(s, x, step))
    ),
    "self-adjoint": broken(jacobian=lopsided),
    r"spectrum in \[0, 1\]": broken(
        jacobian=lambda s, x, t: lambda d: 2 * PlainLasso.jacobian(s, x, t)(d)
    ),
    "finite differences": broken(jacobian=lambda s, x, step: lambda d: d),
    "Jacobian is linear": broken(jacobian=lambda s, x, step: np.abs),
    "semismooth": broken(jacobian=lazy_near_kinks),
    "returns a function": broken(jacobian=lambda s, x, step: x),
    "entrywise_steps": broken(
        entrywise_steps=True, prox=lambda s, x, t: PlainLasso.prox(s, x, np.mean(t))
    ),
}


@pytest.mark.parametrize("strength", [1e-6, 0.3, 1e5])
@pytest.mark.parametrize("message", BROKEN)
def test_broken_regularizers_fail_by_name(message, strength):
    with pytest.raises(RegularizerError, match=message) as caught:
        check_regularizer(BROKEN[message](strength))
    assert "= [[[" in str(caught.value)


@pytest.mark.parametrize(
    ("message", "edge_prox"),
    [
        (
            "strengths that they are given",
            lambda s, x, t, lambda1, lambda2: Lasso.edge_prox(
                s, x, t, lambda1 + s.lambda1 * (lambda1.max() == 0), lambda2
            ),
        ),
        (
            "is edgewise",
            lambda s, x, t, lambda1, lambda2: Lasso.edge_prox(s, x, t[0], lambda1, lambda2),
        ),
    ],
)
def test_broken_capabilities(message, edge_prox):
    with pytest.raises(RegularizerError, match=message):
        check_regularizer(broken(Lasso, edge_prox=edge_prox)(0.3, 0))


@pytest.mark.parametrize("regularizer", [PlainLasso(1e-5), NuclearNorm(0.3), Lasso(2.0, 0)])
def test_sound_regularizers_pass(regularizer):
    assert check_regularizer(regularizer) is None
