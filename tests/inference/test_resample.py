"""The bootstrap, the intervals of centralities, and their stability."""

import numpy as np
import pytest

from benchmarks import flaws
from benchmarks.studies import banded, random_graphs
from proxframe import InputError, Networks, empirical_covariances, load, resample, save, select
from proxframe._data.samples import block_length
from proxframe._inference.bootstrap import bootstraps
from regularizers import GroupGraphicalLasso

STUDY = random_graphs(12, 12, 1, [400, 600], 0)
SELECTION = select(empirical_covariances(STUDY.tables), GroupGraphicalLasso)
MEASURES = ["degree", "strength", "expected_influence", "bridge_strength", "predictability"]


def test_blocks_and_subjects_are_drawn_whole():
    rng = np.random.default_rng(0)
    rows = flaws.autoregressive(0.8, rng.standard_normal((800, 4)), rng)
    series = empirical_covariances(rows, windows=2)
    split = bootstraps(series, 2, 0)[0]
    assert np.sum(np.diff(split.train[0]) % 400 != 1) <= 400 / block_length(series) < 40
    assert split.fitted(series).sample_sizes == pytest.approx(series.sample_sizes, rel=0.5)
    people = np.arange(800) % 400 // 4
    data = empirical_covariances(
        rng.standard_normal((800, 4)), np.arange(800) // 400, subjects=people
    )
    drawn = (split := bootstraps(data, 2, 0)[0]).fitted(data)
    assert np.array_equal(*split.train)
    assert 200 < len(set(split.train[0])) < 300
    assert all(set(np.unique(own.subjects, return_counts=True)[1]) == {4} for own in drawn.rows)
    assert drawn.sample_sizes == pytest.approx(data.sample_sizes)


def test_frequencies_and_the_intervals_of_centralities(tmp_path):
    found, scales = resample(SELECTION, n_resamples=30, stability=True), np.arange(12) // 4
    assert SELECTION.networks.edges().merge(found.edges())["frequency"].median() > 0.9
    table, true = found.degrees(scales), Networks(STUDY.truth).degrees(scales)
    assert np.allclose(table[MEASURES], SELECTION.networks.degrees(scales)[MEASURES])
    for name in MEASURES:
        assert (
            true[name].between(table[f"{name}_lower"], table[f"{name}_upper"] + 1e-9).mean() > 0.85
        )
    assert (table["strength_upper"] - table["strength_lower"]).median() < 0.6
    replicates = found.degrees(scales, replicates=True)
    assert np.allclose(
        replicates.query("replicate == 29")[MEASURES], found.networks[29].degrees(scales)[MEASURES]
    )

    whole, expected = SELECTION.networks.degrees().query("`class` == 1")["strength"], 0
    for share, estimates in found.dropped.items():
        own = [each.degrees().query("`class` == 1")["strength"] for each in estimates]
        if sum(each.std() > 0 and each.corr(whole) >= 0.7 for each in own) < 19:
            break
        expected = share
    assert found.stability()["strength"][1] == expected >= 0.5
    save(found, tmp_path / "saved")
    assert load(tmp_path / "saved").stability().equals(found.stability())
    assert load(tmp_path / "saved").degrees().equals(found.degrees())


def test_an_order_that_is_noise_is_not_stable():
    ring = banded(10, [0.3, 0, 0, 0, 0, 0, 0, 0, 0.3], [500], 0)
    found = resample(select(empirical_covariances(ring.tables)), n_resamples=2, stability=True)
    assert found.stability()["strength"].item() <= 0.25
    with pytest.raises(InputError, match="stability=True"):
        resample(SELECTION, n_resamples=2).stability()
