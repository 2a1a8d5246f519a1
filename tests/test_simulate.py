"""Simulated networks and samples."""

import numpy as np
import pytest

from proxframe import (
    Networks,
    empirical_covariances,
    simulate,
)
from tests.networks.test_networks import THETA


@pytest.mark.parametrize("seed", range(3))
def test_simulators(seed):
    near = simulate.nearest_neighbor_networks(100, 3, seed=seed)
    free = simulate.scale_free_networks(100, 3, seed=seed, same_values=False)
    series = simulate.change_point_networks(30, 6, [2, 5], seed=seed)
    for truth in (near, free, series):
        assert np.linalg.eigvalsh(truth).min() == pytest.approx(0.2)
        assert np.array_equal(truth, truth.transpose(0, 2, 1))
    shared = Networks(near).values.all(0).sum()
    assert Networks(near).edge_counts.tolist() == [shared + np.ceil(shared / 4)] * 3
    assert (near.all(0).sum(0) - 1).max() == 5
    assert free.all(0).sum(0).max() > 8
    assert np.flatnonzero(Networks(series).change_scores()).tolist() == [1, 4]
    changed = (
        np.diff(simulate.change_point_networks(12, 2, [1], change="node", seed=seed), axis=0)[0]
        != 0
    )
    assert changed.sum() == 2 * changed.sum(0).max()


def test_samples_have_the_right_covariance():
    data = empirical_covariances(*simulate.sample(THETA, [40_000, 50_000]))
    assert np.abs(data.matrices - np.linalg.inv(THETA)).max() < 0.01
