"""Anderson's acceleration of ADMM."""

import numpy as np

from proxframe import solve
from proxframe._linalg.anderson import Anderson
from regularizers import GroupGraphicalLasso
from tests.helpers import assert_certified, covariances


def test_anderson_solves_a_linear_map_in_as_many_steps_as_it_has_rates():
    rates, x, mixer = np.repeat([0.999, 0.9, 0.5], 4)[None], np.ones((1, 12)), Anderson(8, (1, 12))
    for _ in range(12):
        x = mixer.mix(rates * x, rates * x - x)
    assert np.abs(x).max() < 1e-2 * 0.999**12


def test_a_misleading_mixer_is_overruled(monkeypatch):
    monkeypatch.setattr(Anderson, "mix", lambda self, image, residual: image + 30 * residual)
    assert_certified(
        solve(covariances(), GroupGraphicalLasso(0.1, 0.05), method="admm"), covariances()
    )
