"""The prox of the log determinant against definitions and finite differences."""

import numpy as np
import pytest

from proxframe._linalg.packing import packing_of, unpack
from proxframe._runtime.threads import Workers
from proxframe._solvers.splitting.logdet import LogDet, Spectrum, positive_root
from tests.helpers import covariances, symmetric

PACKING, WEIGHTS = packing_of(6), np.array([0.5, 1.0, 3.0])
LOG_DET = LogDet(WEIGHTS[:, None], 6, Workers(1))


def pack(stack):
    return PACKING.entries(stack) * np.sqrt(PACKING.multiplicity)


def full(packed):
    return unpack(packed, 6, np.sqrt(0.5))


def test_positive_root_is_accurate_for_any_size():
    d = np.array([-1e200, -1e20, -1.0, 0.0, 1e20, 1e200])
    expected = [2e-200, 2e-20, 1, np.sqrt(2), 1e20, 1e200]
    assert np.allclose(positive_root(d, np.array(2.0)), expected, rtol=1e-15, atol=0)


def test_log_det_prox_is_stationary():
    a = symmetric((3, 6, 6))
    omega = full(LOG_DET.prox(pack(a), 0.7).omega)
    assert np.allclose(omega - a, 0.7 * WEIGHTS[:, None, None] * np.linalg.inv(omega), atol=1e-12)


@pytest.mark.parametrize(("step", "error"), [(0.7, 0), (1e7, 0), (1e7, 1e-3)])
@pytest.mark.parametrize("single", [False, True])
def test_log_det_derivative(step, error, single):
    a, d, h = pack(np.eye(6) - step * covariances()), pack(symmetric((3, 6, 6))), 1e-6 * step
    expected = (
        step * (LOG_DET.prox(a + h * d, step).omega - LOG_DET.prox(a - h * d, step).omega) / (2 * h)
    )
    found = LOG_DET.derivative(LOG_DET.prox(a, step), step, single=single, error=error)(d)
    assert np.abs(found - expected).max() <= (error + 1e-5) * np.abs(expected).max()


def test_the_prox_by_inversion_beats_its_guess():
    a = pack(np.eye(6) - 1e8 * covariances())
    exact = LOG_DET.prox(a, 1e8)
    near = LOG_DET.prox_near(a, 1e8, exact.omega + 0.01)
    assert not isinstance(near, Spectrum)
    assert np.abs(near.omega - exact.omega).max() < 1e-5
    assert near.value == pytest.approx(exact.value, abs=1e-5)
    assert near.curvature >= exact.curvature


@pytest.mark.parametrize("distance", [1e-2, 1e-9])
def test_gap_keeps_its_digits(distance):
    z = covariances()
    theta = np.linalg.inv(z) * (1 + distance)
    expected = 6 * WEIGHTS.sum() * (distance**2 / 2 - distance**3 / 3 + distance**4 / 4)
    assert LOG_DET.gap(pack(theta), pack(z))[0] == pytest.approx(expected, rel=1e-4, abs=0)
    assert LOG_DET.gap(pack(-theta), pack(z)) == (np.inf, np.inf)
    assert LOG_DET.gap(pack(theta), pack(-z))[0] == np.inf
