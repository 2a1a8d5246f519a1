"""Processes, and interrupted searches."""

import numpy as np
import pytest

from proxframe import resample, select, solve_path
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso
from tests.helpers import DATA

SEARCH = {"criterion": "cv", "lambda1": [0.2, 0.05, 0.001], "lambda2": [0.3, 0.1, 0.0], "folds": 3}
pytestmark = pytest.mark.filterwarnings("ignore:.*was chosen:proxframe.SelectionWarning")


def assert_same(a, b):
    assert a.best == b.best
    assert a.scores.keys() == b.scores.keys()
    assert all(np.array_equal(a.scores[name], b.scores[name]) for name in a.scores)
    assert np.array_equal(a.result.precision, b.result.precision)


def test_the_default_search_in_processes_and_from_a_checkpoint(tmp_path):
    serial = select(DATA, PairwiseFusedLasso, n_lambda2=2, checkpoint=tmp_path)

    def final_solve_only(step):
        assert step.phase != "start" or not started or step.block > 0
        started.append(step)

    started = []
    resumed = select(
        DATA, PairwiseFusedLasso, n_lambda2=2, checkpoint=tmp_path, callback=final_solve_only
    )
    for other in (resumed, select(DATA, PairwiseFusedLasso, n_lambda2=2, n_jobs=2)):
        assert np.array_equal(other.scores["joint"], serial.scores["joint"])
        assert other.networks.edges().equals(serial.networks.edges())


def test_results_do_not_depend_on_n_jobs():
    assert_same(
        select(DATA, GroupGraphicalLasso, **SEARCH),
        select(DATA, GroupGraphicalLasso, n_jobs=2, **SEARCH),
    )
    a, b = (
        resample(DATA, GroupGraphicalLasso(0.1, 0.1), n_resamples=6, n_jobs=n).edges()
        for n in (1, 2)
    )
    assert a.equals(b)


def test_an_interrupted_search_resumes(tmp_path):
    started = []

    def count(limit):
        def callback(step):
            if step.phase == "start" and step.block == 0:
                started.append(step)
            if len(started) > limit:
                raise KeyboardInterrupt

        return callback

    search = {"n_lambda1": 8, "checkpoint": tmp_path / "points"}
    with pytest.raises(KeyboardInterrupt):
        solve_path(DATA, GroupGraphicalLasso(0, 0.05), callback=count(5), **search)
    assert len(list((tmp_path / "points").iterdir())) == 5
    min((tmp_path / "points").iterdir()).write_bytes(b"damaged")
    started.clear()
    resumed = solve_path(DATA, GroupGraphicalLasso(0, 0.05), callback=count(99), **search)
    assert len(started) == 4
    fresh = solve_path(DATA, GroupGraphicalLasso(0, 0.05), n_lambda1=8)
    assert [fit.objective for fit in resumed] == pytest.approx(
        [fit.objective for fit in fresh], abs=1e-8
    )
    # Another problem must not be answered from these points.
    started.clear()
    solve_path(
        DATA, GroupGraphicalLasso(0, 0.05, penalize_diagonal=True), callback=count(99), **search
    )
    assert len(started) == 8
