"""A search starts at the noise level, and finds with few points what a whole grid would."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_breast_cancer

from benchmarks.studies import STUDIES, banded
from proxframe import Covariances, empirical_covariances, plot, select
from proxframe._selection.search.family import family_for
from proxframe._selection.search.noise import Noise
from proxframe._selection.search.probe import Probe
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso, SeparateLasso
from tests.helpers import PlainLasso

pytestmark = pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")


def noise_of(regularizer, data):
    return Noise(Probe(data, family_for(regularizer, data), np.ones(data.shape[0])))


def identities(n_classes, size, n, unit=1.0):
    stack = np.tile(unit * np.eye(size), (n_classes, 1, 1))
    return Covariances(stack, sample_sizes=[n] * n_classes)


def correlations(study):
    return empirical_covariances(study.tables, standardize=True)


def score(selection):
    return selection.scores["joint"][selection.best]


@given(size=st.integers(20, 200), n=st.integers(10, 10**6), exponent=st.integers(-8, 8))
def test_the_noise_level_of_a_lasso(size, n, exponent):
    data = identities(2, size, n, 10.0**exponent)
    for lasso in (SeparateLasso, PlainLasso(1.0)):  # edge by edge, and on whole stacks
        level = noise_of(lasso, data).level((0.0, 0.0), 0)
        assert level == pytest.approx(10.0**exponent * np.sqrt(np.log(size) / n), rel=0.15)


def test_fused_classes_pool_their_samples():
    noise = noise_of(PairwiseFusedLasso, identities(4, 50, 100))
    assert noise.level((0.0, 10.0), 0) == pytest.approx(noise.level((0.0, 0.0), 0) / 2, rel=0.15)


def test_without_sample_sizes_the_noise_is_read_off_the_correlations():
    data = correlations(banded(60, [0.3], [400, 400], 0))
    told, guessed = (
        noise_of(SeparateLasso, each).level((0.0, 0.0), 0)
        for each in (data, Covariances(data.matrices))
    )
    assert guessed == pytest.approx(told, rel=0.25)


@pytest.mark.parametrize("kind", [GroupGraphicalLasso, PairwiseFusedLasso])
@pytest.mark.parametrize("seed", range(2))
def test_few_points_are_as_good_as_a_grid(kind, seed):
    study = STUDIES["n near p"](seed)
    data, values = correlations(study), np.geomspace(0.02, 0.6, 8)
    walked, whole = select(data, kind), select(data, kind, lambda1=values, lambda2=[0, *values])
    assert len(walked.path) <= 25
    assert len(whole.path) == 72
    assert score(walked) <= score(whole) + 10  # about the charge of one edge


@settings(max_examples=10)
@given(exponent=st.integers(-10, 10), kind=st.sampled_from([SeparateLasso, GroupGraphicalLasso]))
def test_the_search_is_the_same_in_any_units(exponent, kind):
    tables = banded(12, [0.35], [80, 120], 0).tables
    plain, scaled = (
        select(empirical_covariances([unit * rows for rows in tables], standardize=False), kind)
        for unit in (1.0, 2.0**exponent)
    )
    assert [fit.lambda1 / 4.0**exponent for fit in scaled.path] == pytest.approx(
        [fit.lambda1 for fit in plain.path], rel=1e-6
    )
    assert scaled.networks.partial_correlations() == pytest.approx(
        plain.networks.partial_correlations(), abs=1e-5
    )


@pytest.mark.parametrize("name", ["lambda1", "lambda2"])
def test_given_values_are_all_solved_and_no_others(name):
    values = [2.0, 0.3, 0.1, 0.01]
    found = select(
        correlations(banded(12, [0.35], [80, 120], 0)), PairwiseFusedLasso, **{name: values}
    )
    assert {fit.strengths[name] for fit in found.path} == set(values)
    assert all(fit.converged for fit in found.path)


def test_collinear_data_have_a_second_valley_far_below_the_noise():
    data = empirical_covariances(*load_breast_cancer(return_X_y=True), standardize=True)
    level = noise_of(SeparateLasso, data).level((0.0, 0.0), 0)
    found = select(data, SeparateLasso)
    near_the_noise = select(data, SeparateLasso, lambda1=level * 2.0 ** np.arange(-1, 3))
    assert found.regularizer.lambda1 < level / 10
    assert score(found) < score(near_the_noise) - 100


def test_hundreds_of_classes_take_no_more_points():
    few, many = (
        select(correlations(banded(6, [0.35], [30] * count, 0)), GroupGraphicalLasso)
        for count in (10, 400)
    )
    assert len(many.path) <= len(few.path) + 5
    assert len(many.networks.shared_edges()) == 5


def test_the_figure_shows_every_point():
    found = select(correlations(STUDIES["n near p"](0)), GroupGraphicalLasso)
    ax = plot.selection_surface(found)
    tried = sorted([fit.lambda1, fit.lambda2] for fit in found.path)
    assert sorted(ax.collections[0].get_offsets().tolist()) == tried
    for values, (low, high) in zip(
        np.transpose(tried), (ax.get_xlim(), ax.get_ylim()), strict=True
    ):
        assert low < values.min() <= values.max() < high
