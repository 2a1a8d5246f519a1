"""The interface of `solve`: input, limits, statuses and the result."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info

from proxframe import ConvergenceWarning, Covariances, InputError, Status, Tuning, solve
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso
from tests.helpers import CATALOGUE, assert_certified, covariances, make, methods_for, objective

GROUP = GroupGraphicalLasso(0.05, 0.02)
HARD = covariances(3, 20, 10)
METHODS = methods_for(GROUP)


def spoiled(*changes):
    stack = covariances()
    for index, value in changes:
        stack[index] = value
    return stack


@pytest.mark.parametrize(
    ("stack", "message"),
    [
        (np.ones((3, 4, 5)), r"shape \(3, 4, 5\).*square"),
        (np.ones(4), "shape"),
        (np.ones((0, 2, 2)), "shape"),
        ([], "shape"),
        ([np.eye(2), np.eye(3)], r"Class 1 has shape \(3, 3\)"),
        (covariances() + 0j, "real numbers"),
        ("S", "real numbers"),
        (None, "real numbers"),
        (np.ma.masked_less(np.eye(2), 0.5), "masked"),
        (spoiled(((1, 2, 4), np.nan)), "class 1.*variable 2.*variable 4.*nan.*impute"),
        (spoiled(((2, 3, 3), np.inf)), "class 2.*variable 3.*inf"),
        (spoiled(((1, 2, 4), 0.9)), "class 1.*not symmetric.*variable 2.*variable 4.*S.T"),
        (spoiled(((0, 5, 5), -1)), "class 0.*variable 5 is negative"),
        (spoiled(((1, 2), 0), ((1, ..., 2), 0)), "class 1, variable 2 has zero variance.*Drop"),
        ([pd.DataFrame(np.eye(2), columns=list(c)) for c in ("ab", "bz")], "lacks 'a' and adds"),
    ],
)
def test_bad_covariances(stack, message):
    with pytest.raises(InputError, match=message):
        solve(stack, GROUP)


def test_errors_use_names():
    stack = spoiled(((1, 2), 0), ((1, ..., 2), 0))
    named = Covariances(stack, variable_names=list("abcdef"), class_labels=["x", "y", "z"])
    with pytest.raises(InputError, match="class 'y', variable 'c'"):
        solve(named, GROUP)


@pytest.mark.parametrize(
    "option",
    [
        {"tol": 0}, {"tol": np.nan}, {"method": "newton"}, {"stop_on": "x"}, {"n_jobs": 0},
        {"class_weights": [1, 2]}, {"class_weights": [1, 0, 1]}, {"class_weights": "sample_size"},
        {"class_weights": {"a": 1}}, {"admm_iterations": -1}, {"max_iterations": 1.5},
        {"time_limit": -1}, {"callback": 3}, {"warm_start": np.eye(6)}, {"tuning": {}},
        {"warm_start": (np.eye(3), np.eye(3))},
    ],
)  # fmt: skip
def test_bad_options_are_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        solve(covariances(), GROUP, **option)


@pytest.mark.parametrize("kind", CATALOGUE)
def test_singular_without_a_penalty(kind):
    with pytest.raises(InputError, match=r"class 0.*singular.*variable \d.*lambda1 > 0"):
        solve(covariances(n_samples=4), make(kind, 0, 0))


def test_pure_fusion_needs_only_the_pooled_covariance():
    stack = covariances(n_samples=4)
    assert_certified(solve(stack, PairwiseFusedLasso(0, 0.1)), stack)
    with pytest.raises(InputError, match="Pooled"):
        solve(covariances(n_samples=2), PairwiseFusedLasso(0, 0.1))


def test_any_kind_of_array_works_and_is_left_alone():
    whole = np.round(100 * covariances())
    frozen = whole.copy()
    frozen.flags.writeable = False
    strided = np.repeat(whole, 2, axis=2)[:, :, ::2]
    expected = solve(whole, GroupGraphicalLasso(5, 2)).precision
    forms = [whole.astype(int), whole.astype("f4"), frozen, np.asfortranarray(whole), strided]
    for form in [*forms, list(whole), whole.tolist()]:
        assert np.array_equal(solve(form, GroupGraphicalLasso(5, 2)).precision, expected)
        assert np.array_equal(form, whole)


def test_rounding_asymmetry_is_accepted():
    stack = covariances()
    stack[0, 1, 2] *= 1 + 1e-7
    assert solve(stack, GROUP).converged


def test_class_weights_by_label_and_by_sample_size():
    named = Covariances(dict(zip("abc", covariances(), strict=True)), sample_sizes=[10, 30, 60])
    by_size = solve(named, GROUP, class_weights="sample_size")
    by_label = solve(named, GROUP, class_weights={"c": 0.6, "a": 0.1, "b": 0.3})
    assert np.array_equal(by_size.precision, by_label.precision)
    assert by_size.class_labels == ("a", "b", "c")


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iterations": 0}, Status.ITERATION_LIMIT),
        ({"max_iterations": 3}, Status.ITERATION_LIMIT),
        ({"time_limit": 0}, Status.TIME_LIMIT),
        ({"tol": 1e-40}, Status.STALLED),
    ],
)
def test_limits_return_the_best_iterate(method, limit, status):
    with pytest.warns(ConvergenceWarning, match=status.value):
        result = solve(HARD, GROUP, screening=False, **limit, **method)
    assert result.status is status
    assert not result.converged
    assert result.gap == min(step.gap for step in result.history)
    assert np.linalg.eigvalsh(result.precision).min() > 0
    assert result.objective == pytest.approx(objective(HARD, result.precision, GROUP))
    iterations = result.sweeps + result.admm_iterations + result.newton_steps
    assert iterations <= limit.get("max_iterations", 1500)


@pytest.mark.parametrize("phase", ["start", "columns", "admm", "newton"])
def test_a_callback_stops_without_a_warning(phase):
    tuning = Tuning(sweeps=phase in ("start", "columns"))
    result = solve(HARD, GROUP, callback=lambda step: step.phase == phase, tuning=tuning)
    assert result.status is Status.STOPPED
    assert [step.phase for step in result.history if step.block == 0].count(phase) == 1


def test_history():
    result = solve(HARD, GROUP, admm_iterations=5, screening=False)
    phases = [step.phase for step in result.history]
    assert phases == sorted(phases, key=["start", "admm", "newton"].index)
    assert result.admm_iterations == 5
    assert result.newton_steps == phases.count("newton") > 0
    assert all(s.cg_iterations > 0 and s.sigma > 0 for s in result.history if s.phase == "newton")
    assert np.all(np.diff([step.seconds for step in result.history]) >= 0)
    assert solve(HARD, GROUP, method="admm").newton_steps == 0


@pytest.mark.parametrize("kind", CATALOGUE)
def test_warm_start(kind):
    regularizer = make(kind, 0.1, 0.05)
    first = solve(HARD, regularizer, tol=1e-12)
    again = solve(HARD, regularizer, warm_start=first, tol=1e-9)
    assert again.admm_iterations == again.newton_steps == 0
    nearby = regularizer.replace(lambda1=0.099)
    cold = solve(HARD, nearby, method="admm")
    for start in (first, (first.precision, first.dual)):
        warm = solve(HARD, nearby, method="admm", warm_start=start)
        assert warm.objective == pytest.approx(cold.objective, abs=1e-8)
    assert (
        solve(HARD, nearby, method="admm", warm_start=first).admm_iterations < cold.admm_iterations
    )


def test_kkt_residual_follows_the_paper():
    result = solve(HARD, GroupGraphicalLasso(0.8, 0.1), tol=1e-4)
    theta, dual = result.precision, result.dual
    values, q = np.linalg.eigh(theta - HARD - dual)
    prox_h = (q * ((np.sqrt(values**2 + 4) + values) / 2)[:, None]) @ q.transpose(0, 2, 1)
    parts = theta - result.regularizer.prox(theta + dual, 1.0), theta - prox_h
    expected = max(map(np.linalg.norm, parts)) / (1 + np.linalg.norm(theta))
    assert result.kkt_residual == pytest.approx(expected, rel=1e-6)


def test_the_kkt_rule_does_not_claim_a_certificate():
    assert solve(HARD, GROUP, stop_on="kkt", tol=1e-8).kkt_residual <= 1e-8
    # In small units the paper's residual is met by the network without edges.
    result = solve(1e-6 * HARD, GroupGraphicalLasso(5e-8, 2e-8), stop_on="kkt", tol=1e-6)
    assert result.status is Status.KKT_TOLERANCE
    assert not result.converged


def test_output_only_on_request(capsys):
    result = solve(HARD, GROUP)
    assert capsys.readouterr() == ("", "")
    solve(HARD, GROUP, progress=True)
    assert "100%" in capsys.readouterr().err
    assert len(str(result).splitlines()) == 4
    assert "converged" in str(result)


def test_results_pickle():
    result = solve(HARD, GROUP)
    twin = pickle.loads(pickle.dumps(result))
    assert np.array_equal(twin.precision, result.precision)
    assert twin.kkt_residual == result.kkt_residual


def test_threads_change_neither_the_answer_nor_the_limits():
    stack, before = covariances(3, 160, 100), threadpool_info()
    serial = solve(stack, GroupGraphicalLasso(0.2, 0.1), n_jobs=1)
    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(lambda n: solve(stack, serial.regularizer, n_jobs=n), [2, 3, -1]):
            assert np.array_equal(result.precision, serial.precision)
        seen = []
        pool.submit(solve, HARD, GROUP, callback=lambda _: seen.extend(threadpool_info())).result()
    assert {info["num_threads"] for info in seen if "scipy.libs" in info["filepath"]} <= {1}
    with pytest.raises(ZeroDivisionError):
        solve(stack, GROUP, callback=lambda step: 1 / 0)
    assert threadpool_info() == before
