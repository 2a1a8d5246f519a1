"""Column sweeps through `solve`: against the dense methods, and under every option."""

import _thread
import pickle
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from proxframe import (
    ConvergenceWarning,
    ProblemTooLargeError,
    RegularizerError,
    Status,
    Tuning,
    empirical_covariances,
    select,
    solve,
    solve_path,
)
from proxframe._linalg import lapack
from proxframe._linalg.packing import unpack
from proxframe._penalty.stack_methods import StackMethods
from proxframe._solve.warm import along_a_path
from proxframe._solvers import budget
from proxframe._solvers.block import block_of
from proxframe._solvers.sweeps import descent, effort
from regularizers import (
    ColumnFusedLasso,
    GroupGraphicalLasso,
    PairwiseFusedLasso,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.helpers import (
    DIAGONAL,
    EDGEWISE,
    PlainLasso,
    assert_certified,
    connected,
    covariances,
    in_numpy,
    make,
    objective,
    off_diagonal,
    symmetric,
)

RING, GROUP = connected(), GroupGraphicalLasso(0.3, 0.1)
FORMS = {
    "compiled": lambda regularizer: regularizer,
    "numpy": in_numpy,
    "numpy with entrywise steps": lambda regularizer: in_numpy(regularizer, entrywise=True),
}


def by_sweeps_alone(stack, regularizer, tol=1e-10, **options):
    result = solve(stack, regularizer, method="columns", tol=tol, **options)
    assert result.admm_iterations == result.newton_steps == 0
    assert_certified(result, stack, tol)
    # The gap is only a bound if the dual is a subgradient, on the entries that were filled in too.
    moved = regularizer.prox(result.precision + result.dual, 1.0) - result.precision
    assert np.abs(moved).max() < 1e-11 * np.abs(result.precision).max()
    return result


@st.composite
def options_for(draw, size):
    options, seed = {}, draw(st.integers(0, 1000))
    for name in ("penalize_diagonal", "couple_diagonal"):
        options[name] = draw(st.booleans())
    noise = symmetric((3, size, size), seed)
    if draw(st.booleans()):
        options["weights1"] = np.where(noise[0] < -2.5, 0, np.exp(noise[0] / 4))
    if draw(st.booleans()):
        options["weights2"] = np.abs(noise[1])
    if draw(st.booleans()):
        options["forced_zeros"] = (noise[2] > 0.8) & ~np.eye(size, dtype=bool)
    return options


@settings(max_examples=120)
@given(
    st.data(),
    st.sampled_from(EDGEWISE),
    st.sampled_from(list(FORMS)),
    st.integers(1, 4),
    st.integers(1, 12),
    st.sampled_from([(0.1, 0.05), (0.03, 0.3), (0.1, 0), (0, 0.1)]),
)
def test_sweeps_admm_and_newton_agree(data, kind, form, n_classes, size, strengths):
    seed = data.draw(st.integers(0, 1000))
    stack = covariances(n_classes, size, 40, seed, spread=0.3)
    weights = np.random.default_rng(seed).uniform(0.3, 3, n_classes)
    regularizer = FORMS[form](make(kind, *strengths, **data.draw(options_for(size))))
    swept = by_sweeps_alone(stack, regularizer, 1e-13, class_weights=weights)
    for method in ({"method": "admm"}, {"admm_iterations": 0}):
        other = solve(stack, regularizer, class_weights=weights, tol=1e-13, **method)
        assert swept.objective == pytest.approx(other.objective, abs=1e-10)
        assert np.abs(swept.precision - other.precision).max() < 2e-5 * other.precision.max()


@given(st.data(), st.sampled_from(EDGEWISE), st.sampled_from(list(FORMS)), st.integers(1, 3))
def test_sparse_answers_agree_with_newton(data, kind, form, n_classes):
    seed = data.draw(st.integers(0, 1000))
    stack = connected(n_classes, 140, seed=seed, spread=0.1)
    weights = np.random.default_rng(seed).uniform(0.8, 1.2, n_classes)
    regularizer = FORMS[form](make(kind, 0.25, 0.05, **data.draw(options_for(140))))
    swept = by_sweeps_alone(stack, regularizer, class_weights=weights, screening=False)
    other = solve(stack, regularizer, class_weights=weights, tol=1e-13, admm_iterations=20)
    assert swept.estimates[0].is_sparse
    assert swept.objective == pytest.approx(objective(stack, swept.precision, regularizer, weights))
    assert -1e-10 <= swept.objective - other.objective <= swept.gap * 140 * weights.sum() + 1e-11


@pytest.mark.parametrize("kind", [PairwiseFusedLasso, SequentialFusedLasso])
@pytest.mark.parametrize("n_classes", [3, 11])
def test_zeros_and_ties_are_exact(kind, n_classes):
    stack, regularizer = connected(n_classes), kind(0.3, 0.3 / n_classes)
    a = off_diagonal(by_sweeps_alone(stack, regularizer, 1e-16).precision)
    b = off_diagonal(solve(stack, regularizer, tol=1e-16, admm_iterations=20).precision)
    assert ((a[1:] == a[:-1]) & (a[1:] != 0)).any()
    assert np.array_equal(a == 0, b == 0)
    assert np.array_equal(a[1:] == a[:-1], b[1:] == b[:-1])


@pytest.mark.parametrize("factor", [1e-40, 1e-6, 1e40])
def test_units_do_not_matter(factor):
    scaled = solve(factor * RING, GroupGraphicalLasso(0.3 * factor, 0.1 * factor))
    plain = solve(RING, GROUP)
    assert (scaled.sweeps, scaled.admm_iterations) == (plain.sweeps, 0)
    assert_certified(scaled, factor * RING)
    assert np.allclose(scaled.precision * factor, plain.precision, atol=1e-5)


@pytest.mark.parametrize("regularizer", [GROUP, SequentialFusedLasso(0.25, 0.1, **DIAGONAL)])
def test_every_sweep_has_a_true_bound_and_watching_changes_nothing(regularizer):
    seen, best = [], solve(RING, regularizer, tol=1e-15, admm_iterations=20).objective

    def record(step):
        if np.isfinite(step.gap):
            mu = np.linalg.eigvals(step.precision @ (RING + step.dual)).real
            excess = (objective(RING, step.precision, regularizer) - best) / RING[:, 0].size
            seen.append((excess, np.mean(mu - 1 - np.log(mu)), step.gap))

    watched = solve(RING, regularizer, callback=record, screening=False)
    assert len(seen) >= 4
    assert all(excess - 1e-14 <= gap <= bound + 1e-15 for excess, gap, bound in seen)
    assert np.array_equal(watched.precision, solve(RING, regularizer, screening=False).precision)


def test_the_only_dense_work_is_one_factor_per_class(monkeypatch):
    factors, cholesky = [], lapack.cholesky
    monkeypatch.setattr(lapack, "cholesky", lambda a: factors.append(len(a)) or cholesky(a))
    for name in ("eigendecompose", "multiply", "invert_factored", "multiply_triangular"):
        monkeypatch.delattr(lapack, name)
    result = solve(connected(size=400), GROUP, screening=False)
    assert result.converged
    assert sum(factors) == 3
    assert len(pickle.dumps(result.estimates)) < 0.3 * result.covariances.matrices.nbytes


def test_kkt_residual_of_a_sparse_answer_follows_the_paper():
    result = solve(RING, GROUP, tol=1e-6, class_weights=[1, 1.3, 0.8])
    theta, weights = result.precision, result.class_weights[:, None]
    values, q = np.linalg.eigh(theta - weights[:, None] * RING - result.dual)
    prox_h = (q * ((np.sqrt(values**2 + 4 * weights) + values) / 2)[:, None]) @ q.transpose(0, 2, 1)
    expected = np.linalg.norm(theta - prox_h) / (1 + np.linalg.norm(theta))
    assert result.kkt_residual == pytest.approx(expected, rel=1e-6)
    assert solve(RING, GROUP, method="columns", stop_on="kkt", tol=1e-7).kkt_residual <= 1e-7


@pytest.mark.parametrize("form", FORMS)
def test_threads_do_not_change_the_answer(form, monkeypatch):
    monkeypatch.setattr(descent.Contention, "is_high", False)
    stack, regularizer = connected(size=500, n_samples=30), FORMS[form](GROUP)
    serial, *threaded = (solve(stack, regularizer, method="columns", n_jobs=n) for n in (1, 2, 5))
    assert serial.converged
    assert all(np.array_equal(result.precision, serial.precision) for result in threaded)


@pytest.mark.parametrize("n_jobs", [1, 2, 5])
def test_the_last_thread_finishes_what_impatient_ones_leave(n_jobs, monkeypatch):
    stack = connected(size=500, n_samples=30)
    patient = solve(stack, GROUP, method="columns", n_jobs=1)
    monkeypatch.setattr(descent.Contention, "is_high", False)
    monkeypatch.setattr(descent, "_PATIENCE", -np.inf)
    hasty = solve(stack, GROUP, method="columns", n_jobs=n_jobs)
    assert np.array_equal(hasty.precision, patient.precision)


@pytest.mark.parametrize("seed", range(3))
def test_single_precision_costs_no_sweeps_when_lists_are_long(seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((2, 80, 300)) + rng.standard_normal((2, 80, 1))
    stack = np.array([np.corrcoef(rows.T) for rows in x])
    regularizer = GroupGraphicalLasso(0.1, 0.01)
    single, double = (
        solve(stack, regularizer, method="columns", tuning=Tuning(single_precision=flag))
        for flag in (True, False)
    )
    assert single.converged
    assert single.sweeps <= double.sweeps + 1


@pytest.mark.parametrize("form", FORMS)
def test_a_hub_outgrows_its_list(form):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((2, 400, 200))
    x[:, :, 1:] += 0.7 * x[:, :, :1]
    stack = np.array([np.corrcoef(rows.T) for rows in x])
    result = by_sweeps_alone(stack, FORMS[form](GroupGraphicalLasso(0.35, 0.02)))
    assert result.precision[:, 0].any(0).sum() > 190


@pytest.mark.parametrize(
    ("limit", "status"),
    [
        ({"max_iterations": 0}, Status.ITERATION_LIMIT),
        ({"max_iterations": 3}, Status.ITERATION_LIMIT),
        ({"time_limit": 0}, Status.TIME_LIMIT),
        ({"tol": 1e-40}, Status.STALLED),
    ],
)
def test_limits_leave_an_answer_to_go_on_from(limit, status):
    with pytest.warns(ConvergenceWarning, match=status.value):
        result = solve(RING, GROUP, method="columns", screening=False, **limit)
    assert result.status is status
    assert result.admm_iterations == 0
    assert result.sweeps <= limit.get("max_iterations", 60)
    assert result.gap == min(step.gap for step in result.history)
    assert np.linalg.eigvalsh(result.precision).min() > 0
    assert result.objective == pytest.approx(objective(RING, result.precision, GROUP))
    by_sweeps_alone(RING, GROUP, warm_start=result)


def test_the_bar_follows_the_sweeps(capsys):
    solve(RING, GROUP, progress=True)
    assert "columns, gap" in capsys.readouterr().err


@pytest.mark.usefixtures("_interruptible")
def test_an_interrupt_ends_the_sweeps_and_their_threads(monkeypatch):
    calls, run = [], descent.Descent.run

    def interrupted(*arguments):
        calls.append(arguments[-2:])
        if len(calls) == 3:
            _thread.interrupt_main()
        return run(*arguments)

    monkeypatch.setattr(descent.Descent, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(connected(size=400), GROUP, n_jobs=2)
    assert len(calls) == 3
    assert not [each for each in threading.enumerate() if each.name.startswith("proxframe")]


@pytest.mark.parametrize("lambda1", [0.3, 0.29, 0.1, 0.6])
@pytest.mark.parametrize("method", ["columns", "admm"])
def test_warm_starts_between_sparse_and_dense_results(lambda1, method):
    regularizer = GROUP.replace(lambda1=lambda1)
    cold, sparse = solve(RING, regularizer, method=method), solve(RING, GROUP)
    for start in (sparse, solve(RING, GROUP, method="admm"), (sparse.precision, sparse.dual)):
        warm = solve(RING, regularizer, method=method, warm_start=start)
        assert_certified(warm, RING)
        assert warm.objective == pytest.approx(cold.objective, abs=1e-7)
        assert method == "admm" or warm.admm_iterations == 0
        if lambda1 == 0.3:
            assert warm.sweeps + warm.admm_iterations <= 2
        elif lambda1 == 0.29:
            assert warm.sweeps + warm.admm_iterations < cold.sweeps + cold.admm_iterations


def test_a_path_extrapolates_a_dense_block_but_not_far():
    stack = covariances()
    *trail, (strength, target) = (
        (each, solve(stack, GROUP.replace(lambda1=each, lambda2=0.01)))
        for each in (0.013, 0.012, 0.011, 0.01)
    )
    last, wanted = trail[-1][1].estimates[0], target.estimates[0]
    block = block_of(target.covariances, wanted.variables)
    start = along_a_path(trail, strength).of(block)
    for part in ("theta", "dual"):
        errors = [abs(getattr(each, part) - getattr(wanted, part)).max() for each in (start, last)]
        assert errors[0] < 0.1 * errors[1]
    assert along_a_path(trail, 0.001).of(block) is last


@pytest.mark.usefixtures("_always_screened")
def test_a_start_for_joined_blocks_has_the_dual_of_its_precision():
    stack, strengths = covariances(size=12), (0.85, 0.8)
    trail = [(each, solve(stack, GROUP.replace(lambda1=each))) for each in strengths]
    assert len(trail[-1][1].estimates) > 1
    whole = block_of(trail[-1][1].covariances, np.arange(12))
    start = along_a_path(trail, strengths[-1]).of(whole)
    theta, dual = unpack(start.theta, 12), unpack(start.dual, 12)
    assert np.array_equal(theta, trail[-1][1].precision)
    assert np.allclose(stack + dual, np.linalg.inv(theta), atol=1e-4)


def test_a_path_extrapolates_a_sparse_block_and_a_single_solve_keeps_no_inverse():
    assert solve(RING, GROUP).estimates[0].inverse is None
    along, plain, strengths = [], [], [0.33, 0.32, 0.31, 0.3]
    path = solve_path(RING, GROUP, lambda1=strengths, callback=along.append)
    assert all(fit.converged for fit in path)
    *_, last = (step for step in along if step.phase == "start")
    solve(RING, GROUP, warm_start=solve(RING, GROUP.replace(lambda1=0.31)), callback=plain.append)
    assert last.gap < 0.01 * plain[0].gap


def test_misleading_warm_starts():
    negated = -np.ones_like(RING) + 2 * np.eye(150)
    for start in (solve(9 * connected(seed=1), GROUP.replace(lambda1=2)), (negated, negated)):
        assert_certified(solve(RING, GROUP, warm_start=start), RING)


@pytest.mark.parametrize("method", ["ppdna", "columns"])
def test_a_path_agrees_with_cold_solves(method):
    stack = connected(size=170, spread=0.2)
    for fit in solve_path(stack, GROUP, n_lambda1=8, method=method):
        cold = solve(stack, GROUP.replace(lambda1=fit.lambda1))
        assert fit.converged
        assert fit.objective == pytest.approx(cold.objective, abs=1e-7)


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_held_out_likelihoods_of_sparse_answers():
    factors = np.linalg.cholesky(connected(2, n_samples=400))
    x = np.random.default_rng(0).standard_normal((2, 90, 150)) @ factors.transpose(0, 2, 1)
    search = {"criterion": "cv", "lambda1": [0.3, 0.2], "lambda2": 0.05, "refinements": 0}
    swept, dense = (
        select(empirical_covariances(x), GroupGraphicalLasso, folds=2, method=method, **search)
        for method in ("columns", "admm")
    )
    assert np.allclose(swept.scores["cv"], dense.scores["cv"], rtol=1e-5)


@pytest.mark.parametrize(("size", "strength", "by_admm"), [(12, 0.1, True), (150, 0.4, False)])
@pytest.mark.parametrize("method", ["ppdna", "columns"])
def test_admm_takes_over_where_an_indefinite_covariance_needs_it(size, strength, by_admm, method):
    noise = 0.1 * symmetric((3, size, size)) * (1 - np.eye(size))
    stack = connected(size=size, n_samples=8) + noise
    assert np.linalg.eigvalsh(stack)[:, 0].max() < -0.1
    result = solve(stack, SeparateLasso(strength), method=method)
    assert_certified(result, stack)
    assert (result.admm_iterations > 0) == by_admm


@pytest.mark.parametrize("method", ["ppdna", "columns"])
def test_an_unbounded_problem_is_still_recognised(method):
    stack = RING.copy()
    stack[:, 0, 1] = stack[:, 1, 0] = 2
    with pytest.warns(ConvergenceWarning, match="unbounded"):
        result = solve(stack, GROUP, method=method)
    assert result.admm_iterations > 0


def test_the_default_chooses_from_the_problem():
    def phases(stack, regularizer, **options):
        result = solve(stack, regularizer, **options)
        assert_certified(result, stack)
        return result.sweeps > 0, result.admm_iterations + result.newton_steps > 0

    dense = connected(size=200, n_samples=300)
    assert phases(RING, GROUP) == (True, False)
    assert phases(dense, GroupGraphicalLasso(0.002, 0.001)) == (False, True)
    assert phases(covariances(3, 20, 4), GroupGraphicalLasso(0.003, 0.001)) == (True, True)
    assert phases(covariances(), in_numpy(GROUP)) == (False, True)
    assert phases(connected(size=300), in_numpy(GROUP)) == (True, False)
    for options in ({"method": "admm"}, {"admm_iterations": 5}, {"tuning": Tuning(sigma=10.0)}):
        assert phases(RING, GROUP, **options) == (False, True)


def test_slow_sweeps_hand_their_progress_to_newton(monkeypatch):
    monkeypatch.setattr(effort, "SWEEP", 1e12)
    result = solve(RING, GROUP, screening=False, tol=1e-14)
    assert_certified(result, RING, 1e-14)
    assert (result.sweeps, result.admm_iterations) == (4, 0)
    assert result.newton_steps > 0


def test_without_room_for_admm_sweeps_go_on_or_say_so(monkeypatch):
    monkeypatch.setattr(budget, "of_dense_methods", lambda *shape: 1e18)
    monkeypatch.setattr(effort, "SWEEP", 1e12)
    assert solve(RING, GROUP).converged
    with pytest.raises(ProblemTooLargeError, match=r"sweeps fail on a block of 150.*ADMM needs"):
        solve(2 * RING - np.eye(150) * 1.5, GROUP.replace(lambda1=0.05))


@pytest.mark.parametrize("regularizer", [PlainLasso(0.1), ColumnFusedLasso(0.1, 0.1)])
def test_sweeps_alone_need_an_edgewise_regularizer(regularizer):
    with pytest.raises(RegularizerError, match=r"needs an edgewise regularizer.*Leave the method"):
        solve(RING, regularizer, method="columns")


class Contrast(StackMethods):
    """A lasso on each edge, but on one edge only on the mean over the classes."""

    def on_edges(self, rows, columns, n_variables):
        return _ContrastBatch(0.3 * (rows != columns)[:, None], (rows == 3) & (columns == 90))


class _ContrastBatch:
    uniform = False

    def __init__(self, strengths, odd):
        self.strengths, self.odd = strengths, odd[:, None]

    def value(self, x):
        return (self.strengths * np.abs(np.where(self.odd, x.mean(1)[:, None], x))).sum(1)

    def prox(self, x, step):
        pulled = np.where(self.odd, x.mean(1)[:, None], x)
        return x - np.clip(pulled, -step * self.strengths, step * self.strengths)


def test_an_edge_that_the_guessed_radius_hides_is_found():
    result = solve(RING, Contrast(), method="columns")
    assert_certified(result, RING)
    assert result.admm_iterations == 0
    assert result.precision[:, 3, 90].all()
    assert result.objective == pytest.approx(solve(RING, Contrast(), method="admm").objective)


@pytest.mark.parametrize("size", [10, 150])
def test_a_prox_that_contradicts_its_value_is_not_certified(size):
    class Halved(SeparateLasso):
        def edge_value(self, x, lambda1, lambda2):
            return 2 * super().edge_value(x, lambda1, lambda2)

    with pytest.raises(RegularizerError, match="does not belong to its value"):
        solve(connected(size=size), Halved(0.3), method="columns")
