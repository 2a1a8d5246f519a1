"""A user's function as the criterion."""

import numpy as np
import pytest

from proxframe import InputError, Networks, compare, load, plot, report, resample, save, select
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import DATA

GRID = {"lambda1": [0.5, 0.3, 0.2, 0.1, 0.05], "lambda2": 0.02}


def distance_from_ten_edges(fit, covariances):
    return abs(fit.networks.edge_counts.mean() - 10)


def test_the_least_score_wins_and_the_penalised_networks_are_reported():
    found = select(DATA, GroupGraphicalLasso, criterion=distance_from_ten_edges, lambda2=0.02)
    scores = [distance_from_ten_edges(fit, DATA) for fit in found.path]
    assert found.scores[found.criterion].tolist() == scores
    assert scores[found.best] == min(scores) <= 1
    assert not found.refitted
    assert np.array_equal(found.networks.precision(), Networks(found.result).precision())


def test_bic_can_be_written_as_a_function():
    def bic(fit, covariances):
        return fit.deviance + fit.degrees_of_freedom * np.log(covariances.sample_sizes.sum())

    own, built_in = (select(DATA, GroupGraphicalLasso, criterion=c, **GRID) for c in (bic, "bic"))
    assert own.scores["custom"] == pytest.approx(built_in.scores["bic"])
    assert own.best == built_in.best


def test_it_needs_neither_samples_nor_their_number():
    found = select(
        DATA.matrices,
        GroupGraphicalLasso,
        criterion=lambda fit, _: abs(fit.lambda1 - 0.2),
        class_weights="equal",
        **GRID,
    )
    assert found.regularizer.lambda1 == 0.2
    assert np.isnan(found.path[0].deviance)


def test_nan_never_wins():
    def score(fit, covariances):
        return np.nan if fit.lambda1 == 0.05 else abs(fit.lambda1 - 0.06) - (fit.lambda1 == 0.2)

    assert select(DATA, GroupGraphicalLasso, criterion=score, **GRID).regularizer.lambda1 == 0.2
    with pytest.raises(InputError, match="NaN at every point"):
        select(DATA, GroupGraphicalLasso, criterion=lambda *_: np.nan, **GRID)


@pytest.mark.parametrize("score", [None, "good", [1, 2]])
def test_anything_but_a_number_is_refused(score):
    with pytest.raises(InputError, match="criterion"):
        select(DATA, GroupGraphicalLasso, criterion=lambda *_: score, **GRID)


def test_its_errors_reach_the_caller():
    with pytest.raises(ZeroDivisionError):
        select(DATA, GroupGraphicalLasso, criterion=lambda *_: 1 / 0, **GRID)


def test_comparisons_files_resamples_figures_and_reports(tmp_path):
    kinds = [GroupGraphicalLasso, SeparateLasso]
    compared = compare(DATA, kinds, criterion=distance_from_ten_edges, lambda2=0.02)
    assert "custom" in repr(compared)
    save(compared.selections["SeparateLasso"], tmp_path / "s")
    loaded = load(tmp_path / "s")
    assert plot.selection_surface(loaded).get_ylabel() == "custom criterion"
    assert "by a custom criterion" in report(loaded).html
    assert len(resample(DATA, loaded, n_resamples=2).networks) == 2
