"""Groups of subjects, each of whom is a class."""

import numpy as np
import pandas as pd
import pytest

from benchmarks import datasets
from benchmarks.designs import coverage_of
from benchmarks.studies import banded, sampled
from proxframe import (
    Covariances,
    InputError,
    difference_test,
    empirical_covariances,
    load,
    report,
    save,
    select,
)
from regularizers import SeparateLasso

MODEL, GROUPS = SeparateLasso(0.1), ["well"] * 9 + ["ill"] * 7


def subjects(seed, effect):
    """Each subject's links vary around 0.3, by far more than its 500 rows do."""
    links = np.random.default_rng(seed).normal(0.3, 0.07, (16, 4))
    links[9:, 1] -= effect
    truth = np.array([np.eye(5) - np.diag(own, 1) - np.diag(own, -1) for own in links])
    return empirical_covariances(sampled(truth, [500] * 16, seed).tables, standardize=True)


def test_variation_among_subjects_is_no_difference_of_groups():
    tests = [
        difference_test(subjects(s, 0), MODEL, groups=np.arange(16) // 9, n_permutations=39)
        for s in range(12)
    ]
    assert sum(test.p_value <= 0.05 for test in tests) <= 2
    truth = 2 * np.eye(5) - banded(5, [0.3], [1, 1], 0).truth
    assert 0.89 < np.divide(*np.sum([coverage_of(test.networks, truth) for test in tests], 0)) < 1


def test_the_groups_networks_and_their_difference(tmp_path):
    selection = select(data := subjects(0, 0.2))
    test = difference_test(selection, groups=GROUPS, n_permutations=199)
    assert test.networks.class_labels == ("ill", "well")
    assert test.networks.differential_edges().iloc[:, :2].to_numpy().tolist() == [[1, 2]]
    means = np.array([data.matrices[9:].mean(0), data.matrices[:9].mean(0)])
    is_edge = test.networks.precision() != 0
    assert np.allclose(test.networks.covariances()[is_edge], means[is_edge], atol=1e-5)
    save(test, tmp_path / "test")
    assert load(tmp_path / "test").groups == dict(enumerate(GROUPS))
    assert load(tmp_path / "test").networks.edges().equals(test.networks.edges())
    assert "ill (7 subjects, 4 edges) and well (9 subjects" in report(selection, test=test).html
    matrices = Covariances(data.matrices, sample_sizes=data.sample_sizes)
    for labels in (
        dict(reversed(list(enumerate(GROUPS)))),
        pd.Series(GROUPS)[::-1],
        np.array(GROUPS),
    ):
        same = difference_test(matrices, MODEL, groups=labels, n_permutations=199)
        assert same.edges().iloc[:, :6].equals(test.edges().iloc[:, :6])


def test_people_who_are_in_both_groups():
    data, groups = subjects(0, 0), [0] * 8 + [1] * 8
    a = difference_test(data, MODEL, groups=groups, paired=True, n_permutations=39)
    b = difference_test(data, MODEL, groups=groups, subjects=[*range(8)] * 2, n_permutations=39)
    assert a.edges().equals(b.edges())
    assert not a.edges().equals(
        difference_test(data, MODEL, groups=groups, n_permutations=39).edges()
    )


def test_netsims_weaker_link_is_found():
    data = empirical_covariances(datasets.netsim(21)[0], standardize=True)
    test = difference_test(data, MODEL, groups=np.arange(50) // 25, n_permutations=99)
    assert test.networks.differential_edges().iloc[:, :2].to_numpy().tolist() == [[1, 2]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"groups": GROUPS[1:]}, "one label for each of the 16 classes"),
        ({"groups": "diagnosis"}, "one label for each"),
        ({"groups": ["a"] * 16}, "two groups of at least two"),
        ({"groups": ["a"] * 15 + ["b"]}, "two groups of at least two"),
        ({"groups": [None, *GROUPS[1:]]}, "missing"),
        ({"groups": GROUPS, "paired": True}, "groups of one size"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        difference_test(subjects(0, 0), MODEL, **options)
