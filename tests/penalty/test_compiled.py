"""`CompiledProx`, as a stranger would use it."""

import cloudpickle
import numpy as np
import pytest

from proxframe import (
    CompiledProx,
    EdgewiseRegularizer,
    RegularizerError,
    check_regularizer,
    kernel,
    solve,
)
from proxframe._solvers.sweeps.lockstep import Lockstep
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import assert_certified, connected, covariances


def uneven_prox(x, step, parameters, out, work):
    for k in range(len(x)):
        work[0, k] = step[k] * parameters[0] * parameters[2 + k]
        out[k] = np.sign(x[k]) * max(abs(x[k]) - work[0, k], 0.0)


def factors(regularizer, n_classes):
    return np.linspace(1.5, 0.8, n_classes)


class Uneven(EdgewiseRegularizer):
    """A lasso with a strength for each class."""

    edge_prox = CompiledProx(uneven_prox, work=lambda n: (1, n), constants=factors)

    def edge_value(self, x, lambda1, lambda2):
        return lambda1[:, 0] * (np.abs(x) @ factors(self, x.shape[1]))

    def edge_jacobian(self, x, step, lambda1, lambda2):
        kept = np.abs(x) >= step * lambda1 * factors(self, x.shape[1])
        return lambda d: kept * d


def with_prox(function):
    return type("Slip", (Uneven,), {"edge_prox": CompiledProx(function)})(0.3, 0)


def test_a_strangers_prox_is_called_by_the_sweeps(monkeypatch):
    check_regularizer(Uneven(0.3, 0))
    monkeypatch.delattr(Lockstep, "run")
    stack = connected()
    result = solve(stack, Uneven(0.3, 0))
    assert_certified(result, stack)
    assert result.sweeps > result.admm_iterations == 0
    apart = [
        solve(matrix, SeparateLasso(0.3 * factor), method="admm").objective
        for matrix, factor in zip(stack, factors(None, 3), strict=True)
    ]
    assert result.objective == pytest.approx(sum(apart), abs=1e-7)


def test_a_subclass_with_a_new_prox_does_not_inherit_the_compiled_one():
    class Doubled(GroupGraphicalLasso):
        def edge_value(self, x, lambda1, lambda2):
            return 2 * super().edge_value(x, lambda1, lambda2)

        def edge_prox(self, x, step, lambda1, lambda2):
            return GroupGraphicalLasso.edge_prox(self, x, 2 * step, lambda1, lambda2)

    result = solve(covariances(), Doubled(0.05, 0.02), method="columns")
    assert result.admm_iterations == 0
    expected = solve(covariances(), GroupGraphicalLasso(0.1, 0.04)).objective
    assert result.objective == pytest.approx(expected, abs=1e-8)


def test_it_is_still_a_method_on_batches():
    x = np.array([[3, -1], [0.2, -4]])
    assert np.array_equal(SeparateLasso(9).edge_prox(x, 2.0, 0.5, 0), [[2, 0], [0, -3]])
    assert SeparateLasso(9).edge_prox(x[:0], 1.0, 0.5, 0).shape == (0, 2)
    with pytest.raises(RegularizerError, match=r"lambda1 has shape \(3, 1\). Give \(2, 1\)"):
        SeparateLasso(9).edge_prox(x, 1.0, np.ones((3, 1)), 0)


def test_a_class_from_a_script_reaches_other_processes():
    def shrink(x, step, parameters, out, work):
        out[:] = np.sign(x) * np.maximum(np.abs(x) - step * parameters[0], 0)

    regularizer = with_prox(shrink)
    expected = regularizer.prox(covariances(), 1.0)
    twin = cloudpickle.loads(cloudpickle.dumps(regularizer))
    assert np.array_equal(twin.prox(covariances(), 1.0), expected)


def test_an_entry_that_is_not_written_never_passes():
    def forgetful(x, step, parameters, out, work):
        for k in range(len(x)):
            if abs(x[k]) > step[k] * parameters[0]:
                out[k] = x[k] - np.sign(x[k]) * step[k] * parameters[0]

    with pytest.raises(RegularizerError, match="NaN"):
        check_regularizer(with_prox(forgetful))
    with pytest.warns(UserWarning, match="check_regularizer"):
        assert not solve(covariances(), with_prox(forgetful)).converged


def test_functions_that_cannot_be_compiled():
    def python_only(x, step, parameters, out, work):
        out[:] = np.apply_along_axis(abs, 0, x)

    with pytest.raises(RegularizerError, match=r"cannot compile python_only.*method in NumPy"):
        solve(covariances(), with_prox(python_only))
    with pytest.raises(RegularizerError, match="plain function"):
        CompiledProx(kernel(uneven_prox))
