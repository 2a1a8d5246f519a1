"""Simulation studies, and the figures of recovery."""

import threading

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

from proxframe import (
    InputError,
    SelectionWarning,
    compare,
    empirical_covariances,
    plot,
    simulate,
    simulation_study,
    solve_path,
)
from regularizers import GroupGraphicalLasso, SeparateLasso

QUICK = {"folds": 2, "refinements": 0}


def simulator(seed):
    truth = simulate.scale_free_networks(5, 2, seed=seed)
    return empirical_covariances(*simulate.sample(truth, 100, seed=seed)), truth


def inverse(data):
    return np.linalg.inv(data.matrices)


METHODS = {"lasso": SeparateLasso, "inverse": inverse}


@pytest.fixture(scope="module")
def study():
    return simulation_study(simulator, METHODS, 3, seed=5, **QUICK)


def without_times(study):
    return study.replicates().drop(columns="seconds")


def test_means_and_errors_are_those_of_compare_on_each_data_set(study):
    found = [compare(d, METHODS, truth=t, **QUICK) for d, t in map(simulator, range(5, 8))]
    table = study.to_pandas()
    for name, score in (("lasso", "f1"), ("lasso", "auc"), ("inverse", "squared_error")):
        values = [each.rows[name][score] for each in found]
        assert table.loc[name, score] == pytest.approx(np.mean(values))
        assert table.loc[name, f"{score}_se"] == pytest.approx(np.std(values, ddof=1) / 3**0.5)
    assert dict(table["replicates"]) == {"lasso": 3, "inverse": 3}
    rates = [[row["true_positive_rate"] for row in each.curves["lasso"]] for each in found]
    assert list(study.curves()["true_positive_rate"]) == pytest.approx(np.mean(rates, 0))


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_give_the_same(study, backend):
    with parallel_config(backend, n_jobs=2):
        found = simulation_study(simulator, METHODS, 3, seed=5, **QUICK)
        with pytest.raises(InputError, match="same data"):
            simulation_study(lambda seed: simulator(min(seed, 5)), [inverse], 9)
    pd.testing.assert_frame_equal(without_times(found), without_times(study), atol=1e-4)


class Counted:
    """A method whose count is no part of its digest."""

    def __init__(self, ridge, stop_at=None):
        self.ridge, self.calls, self.stop_at = ridge, 0, stop_at

    def __getstate__(self):
        return self.ridge

    def __call__(self, data):
        if self.calls == self.stop_at:
            raise KeyboardInterrupt
        self.calls += 1
        return np.linalg.inv(data.matrices + self.ridge * np.eye(5))


def test_a_study_resumes(tmp_path):
    def calls(method, replicates=4, simulate=simulator):
        methods = {"mine": method}
        found = simulation_study(simulate, methods, replicates, checkpoint=tmp_path)
        fresh = simulation_study(simulate, {"mine": Counted(method.ridge)}, replicates)
        pd.testing.assert_frame_equal(without_times(found), without_times(fresh))
        return method.calls

    with pytest.raises(KeyboardInterrupt):
        calls(Counted(1, stop_at=3))
    assert [calls(Counted(1)), calls(Counted(1)), calls(Counted(1), 6)] == [1, 0, 2]
    next(tmp_path.iterdir()).write_text('[{"f1": 1')
    assert calls(Counted(1), 6) == 1
    assert calls(Counted(2)) == 4
    assert calls(Counted(1), simulate=lambda seed: simulator(seed + 3)) == 1
    assert calls(Counted(1), simulate=lambda seed: (simulator(seed)[0], np.eye(5))) == 4


def test_a_regularizer_resumes_with_its_curves(study, tmp_path):
    first, again = (
        simulation_study(simulator, METHODS, 3, seed=5, checkpoint=tmp_path, **QUICK) for _ in "ab"
    )
    pd.testing.assert_frame_equal(first.replicates(), again.replicates())  # with the times
    pd.testing.assert_frame_equal(again.curves(), study.curves())
    lock = threading.Lock()
    with pytest.warns(SelectionWarning, match="checkpoint is not used"):
        simulation_study(simulator, {"a": lambda d: lock and inverse(d)}, 1, checkpoint=tmp_path)


def test_failures_are_counted_and_cost_no_other_result():
    def fragile(data):
        return inverse(data) if data.variances.sum() != simulator(1)[0].variances.sum() else 1 / 0

    with pytest.warns(SelectionWarning, match="'fragile' failed on 1 of 3.*seed 1: ZeroDivision"):
        found = simulation_study(simulator, [fragile, inverse], 3)
    assert list(found.to_pandas()["replicates"]) == [2, 3]
    with pytest.warns(SelectionWarning, match="'SeparateLasso' warned on 2 of 2.*graph is empty"):
        assert simulation_study(simulator, [SeparateLasso], 2, lambda1=9, folds=2).warnings


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulation_study(simulator(0), METHODS), "function of a seed"),
        (lambda: simulation_study(lambda seed: simulator(seed)[1], METHODS), "must return"),
        (lambda: simulation_study(lambda _: simulator(0), [inverse]), "same data"),
        (lambda: simulation_study(simulator, [lambda _: 1 / 0], 2), "failed on 2 of 2"),
        (lambda: simulation_study(simulator, METHODS, 0), "replicates"),
        (lambda: simulation_study(simulator, METHODS, tolerance=1), "'tolerance' is not"),
        (lambda: simulation_study(simulator, METHODS, criterion="x"), "criterion"),
        (lambda: simulation_study(lambda s: (simulator(s)[0], np.eye(4)), METHODS), "4 variables"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_settings_own_scores_and_exports(tmp_path):
    settings = {"=1+1": simulator, "größer": lambda seed: simulator(seed + 9)}

    def scores(networks, truth):
        return {"off_by": networks.diagonal.mean() - truth.max()}

    found = simulation_study(settings, {"50% & more_": inverse}, 3, scores=scores)
    table = found.to_pandas()
    assert list(table.columns[::2]) == ["edges", "off_by", "seconds", "replicates"]
    found.to_csv(tmp_path / "table.csv")
    read = pd.read_csv(tmp_path / "table.csv", index_col=[0, 1])
    assert list(read.index) == [("'=1+1", "50% & more_"), ("größer", "50% & more_")]
    assert read.to_numpy() == pytest.approx(table.to_numpy())
    text = found.to_latex(tmp_path / "table.tex", ["off_by"])
    mean, error = table.loc["größer", ["off_by", "off_by_se"]].iloc[0]
    assert rf"größer & 50\% \& more\_ & {mean:.3f} ({error:.3f}) \\" in text
    assert (tmp_path / "table.tex").read_text("utf-8") == text
    assert found.curves().empty
    with pytest.raises(InputError, match="Give a list from edges, off_by"):
        found.to_latex(columns=["f1"])


def drawn(ax):
    names = [text.get_text() for text in ax.get_legend().get_texts()] if ax.get_legend() else []
    lines = [line.get_xydata() for line in ax.lines if len(line.get_xydata())]
    plt.close(ax.figure)
    return names, lines


def test_figures_show_the_tables(study):
    rates, table = ["false_positive_rate", "true_positive_rate"], study.to_pandas()
    names, (curve, *marks) = drawn(plot.roc(study))
    assert names == ["lasso", "inverse"]
    assert curve == pytest.approx(study.curves()[rates].to_numpy())
    assert np.vstack(marks) == pytest.approx(table[rates].to_numpy())
    data, truth = simulator(0)
    path = solve_path(data, GroupGraphicalLasso(1, 1), as_a_whole=True, n_lambda1=4)
    scores = path.recovery(truth)
    names, (curve,) = drawn(plot.precision_recall({"_$a": scores}, of="changes"))
    assert names == ["_$a"]
    assert curve == pytest.approx(scores[["change_recall", "change_precision"]].to_numpy())
    found = compare(data, METHODS, truth=truth, **QUICK)
    assert len(drawn(plot.recovery(found, "edges", "squared_error"))[1]) == 3
    for call, message in [
        (lambda: plot.roc(path.recovery(truth != 0), of="changes"), "one with values"),
        (lambda: plot.roc(path), r"Give path.recovery"),
        (
            lambda: plot.roc(simulation_study(dict.fromkeys("ab", simulator), [inverse], 1)),
            "setting",
        ),
    ]:
        with pytest.raises(InputError, match=message):
            call()
