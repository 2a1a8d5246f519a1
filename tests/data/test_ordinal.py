"""Polychoric and polyserial correlations."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from benchmarks.preparation import psych_errors
from proxframe import InputError, empirical_covariances
from proxframe._data.samples import samples_of

TRUTH = np.array([[1, 0.8, -0.4, 0.5], [0.8, 1, -0.3, 0.3], [-0.4, -0.3, 1, 0], [0.5, 0.3, 0, 1]])
CUTS = [[1.0], [-1.2, -0.5, 0.0], [-1, 0, 0.3, 1, 2]]


def answers(n, seed, shift=0):
    z = np.random.default_rng(seed).multivariate_normal(np.zeros(4), TRUTH, n) + shift
    return np.column_stack([*map(np.digitize, z.T, CUTS), 50 + 9 * z[:, 3]])


@pytest.mark.parametrize("seed", range(3))
def test_the_latent_correlations_are_recovered(seed):
    x = answers(20_000, seed)
    data = empirical_covariances(x, ordinal=True)
    assert (
        np.abs(data.matrices[0] - TRUTH).max() < 0.035 < np.abs(np.corrcoef(x.T) - TRUTH).max() / 8
    )
    assert "3 ordinal items, and polyserial ones with 3" in data.notes[0]
    assert np.array_equal(empirical_covariances(x, ordinal=[2, 0, 1]).matrices, data.matrices)


def test_against_a_likelihood_by_quadrature():
    x = answers(300, 0)[:, 1:3].astype(int)
    counts, normal = pd.crosstab(*x.T).to_numpy(), stats.norm
    a, b = (normal.ppf(np.r_[0, counts.sum(axis).cumsum() / 300]).clip(-9, 9) for axis in (1, 0))

    def loss(rho):
        def density(t):
            height = np.exp(-(t**2) / 2) / np.sqrt(2 * np.pi)
            return height * np.diff(special.ndtr((b - rho * t) / np.sqrt(1 - rho**2)))

        chances = [integrate.quad_vec(density, *a[i : i + 2])[0] for i in range(len(counts))]
        return -np.sum(counts * np.log(chances))

    best = optimize.minimize_scalar(loss, bounds=(-0.8, 0.8), options={"xatol": 1e-7}).x
    assert empirical_covariances(x, ordinal=True).matrices[0, 0, 1] == pytest.approx(best, abs=1e-6)


def test_against_psych_on_bfi():
    command = ["Rscript", "-e", "library(psych)"]
    if not shutil.which("Rscript") or subprocess.run(command, capture_output=True).returncode:
        pytest.skip("This needs R with its package psych.")
    assert max(psych_errors()) < 1e-4


def test_n_is_what_the_noise_shows():
    rng = np.random.default_rng(0)
    data = empirical_covariances(1 * (rng.standard_normal((2000, 40)) > 0.5), ordinal=True)
    noise = np.mean(data.matrices[0][np.triu_indices(40, 1)] ** 2)
    assert data.sample_sizes[0] == pytest.approx(1 / noise, rel=0.12)
    assert data.sample_sizes[0] < 800


@given(st.integers(0, 999), st.integers(6, 40), st.sampled_from([2, 3, 7]))
def test_small_tables_give_correlations_that_follow_the_coding(seed, n, levels):
    x = np.random.default_rng(seed).integers(levels, size=(n, 3)).astype(float)
    x[:2], x[2:, 2] = [[0], [1]], x[2:, 0]
    found, recoded = (
        empirical_covariances(each, ordinal=[0, 1, 2]).matrices[0]
        for each in (x, np.exp(x) * [1, -1, 1])
    )
    assert np.abs(np.triu(found, 1)).max() < 1
    assert found[0, 2] > 0.5
    assert np.allclose(recoded, found * np.outer([1, -1, 1], [1, -1, 1]), atol=1e-5)


def test_covariates_leave_the_latent_scale():
    age = np.random.default_rng(9).standard_normal(20_000)
    x = answers(20_000, 1, np.outer(age, [0.8, -0.8, 0.5, 1]))
    found = empirical_covariances(x, ordinal=True, covariates=age).matrices[0]
    assert np.abs(found - TRUTH).max() < 0.05


def test_held_out_rows_are_unbiased_however_few():
    model = samples_of(empirical_covariances(answers(3000, 0), ordinal=True)).moments[0].ordinal
    new = answers(6000, 1).reshape(600, 10, 4)
    mean = np.mean([model.of_new(rows, np.empty((10, 0))) for rows in new], axis=0)
    assert np.abs(mean - TRUTH).max() < 0.06


def test_ordered_words():
    x, words = answers(200, 0), np.array(["none", "few", "many", "all"])
    column = pd.Categorical(words[x[:, 1].astype(int)], words, ordered=True)
    frame = pd.DataFrame(x).assign(words=column).drop(columns=1)[[0, "words", 2, 3]]
    found, expected = (empirical_covariances(each, ordinal=True).matrices for each in (frame, x))
    assert np.allclose(found, expected)


def test_refusals():
    x = answers(200, 0)
    for options, message in [
        ({"ordinal": [3]}, "200 different values"),
        ({"ordinal": ["q"]}, "'q' is no variable"),
        ({"ordinal": 1}, "True, or a list"),
        ({"ordinal": True, "rank": "kendall"}, "exclude"),
        ({"ordinal": True, "compositional": True}, "exclude"),
    ]:
        with pytest.raises(InputError, match=message):
            empirical_covariances(x, **options)
    with pytest.raises(InputError, match="none looks ordinal"):
        empirical_covariances(x + np.random.default_rng(0).random(x.shape), ordinal=True)
