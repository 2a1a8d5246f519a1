"""`difference_test`: its answers, and that all tables agree."""

import pickle

import numpy as np
import pytest

from benchmarks.studies import banded, random_graphs, sampled
from proxframe import (
    Covariances,
    InputError,
    Networks,
    compare,
    difference_test,
    empirical_covariances,
    load,
    plot,
    save,
    select,
    solve,
)
from proxframe._evidence import test as engine
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso

TRUTH = banded(5, [0.4], [1] * 3, 0).truth
TRUTH[2, 1, 2] = TRUTH[2, 2, 1] = 0.3
TABLES = sampled(TRUTH, [60, 90, 120], 0).tables
DATA = empirical_covariances(TABLES, variable_names=list("abcde"))
GROUP = GroupGraphicalLasso(0.1, 0.05)
SELECTION = select(DATA)


def pairs(frame):
    return list(frame["variable_1"] + frame["variable_2"])


def test_which_pairs_classes_and_variables_differ():
    test = difference_test(SELECTION)
    assert test.p_value == 0.001
    assert pairs(test.edges().query("q_value <= 0.05")) == ["bc"]
    assert pairs(test.edges().query("adjusted_p_value <= 0.05")) == ["bc"]
    assert test.classes()["confirmed_pairs"].tolist() == [0, 1, 1]
    assert (test.classes()["adjusted_p_value"] <= 0.05).tolist() == [False, True, True]
    assert set(test.variables().query("q_value <= 0.05")["variable"]) == {"b", "c"}
    assert test.networks.differential_edges([0, 1]).empty
    assert test.networks.differential_edges([1, 2])["difference"].tolist() == ["sign"]
    assert test.networks.differential_edges(threshold=0.95).empty


def test_any_pair_can_be_looked_up():
    test = difference_test(SELECTION, n_permutations=19)
    assert len(test.edges()) == 10 > len(test.edges(all_pairs=False))
    for _, row in test.edges().iterrows():
        assert test.pair(row["variable_2"], row["variable_1"]).tolist() == row.tolist()
    with pytest.raises(InputError, match="not two variables"):
        test.pair("a", "z")


def test_one_engine_and_one_partial_correlation():
    listed, test = (
        SELECTION.networks.differential_edges(),
        difference_test(DATA, n_permutations=99),
    )
    assert listed.equals(test.networks.differential_edges())
    assert listed[["p_value", "q_value"]].equals(test.edges()[["p_value", "q_value"]].head(1))
    for table in (listed, test.edges(), SELECTION.networks.shared_edges()):
        both = SELECTION.networks.edges().query("`class` == 2").merge(table)
        assert len(both) > 0
        assert both["partial_correlation"].equals(both["partial_correlation_2"])


def test_a_pair_that_the_estimate_has_fused_or_left_out():
    for model in (PairwiseFusedLasso(0.01, 99), GroupGraphicalLasso(99, 0)):
        networks = Networks(solve(DATA, model))
        assert networks.differential_edges(by="value").empty
        (row,) = networks.differential_edges().to_dict("records")
        assert row["observed_0"] > 0.2 > -0.2 > row["observed_2"]
        assert row["precision_0"] == row["precision_2"]
        assert "1 confirmed difference" in plot.difference(networks).get_title()
        assert "0 untested differences" in plot.difference(networks, by="value").get_title()
    nodes = Networks(solve(DATA, GROUP)).by_node(list("xxyyz"))
    assert pairs(nodes.differential_edges()) == ["xy"]


def test_a_comparison_counts_confirmed_differences():
    variants = {"group": GroupGraphicalLasso, "fused": PairwiseFusedLasso}
    table = compare(DATA, variants, lambda1=0.05, lambda2=[0.3], folds=2).to_pandas()
    assert table["differing"].tolist() == [1, 1]
    assert table["unequal"].to_dict() == {"group": 1, "fused": 1}
    table = compare(DATA, [PairwiseFusedLasso], lambda1=0.05, lambda2=[9], folds=2).to_pandas()
    assert table[["unshared", "differing", "unequal"]].to_numpy().tolist() == [[0, 1, 0]]


def test_global_strength_is_free_of_the_sizes():
    truth = banded(20, [0.25], [1, 1], 0).truth
    tests = [
        difference_test(
            empirical_covariances(sampled(truth, [50, 2000], seed).tables), GROUP, n_permutations=19
        )
        for seed in range(12)
    ]
    small, large = np.mean([list(test.global_strength().values()) for test in tests], axis=0)
    assert small == pytest.approx(large, rel=0.06)
    assert large == pytest.approx(19 * 0.25, rel=0.06)
    truth[0] = banded(20, [0.12], [1], 0).truth[0]
    test = difference_test(
        empirical_covariances(sampled(truth, [300, 2000], 0).tables), GROUP, n_permutations=99
    )
    assert test.strength_p_value == test.classes()["strength_p_value"].item() == 0.01


@pytest.mark.parametrize("recipe", [{}, {"center": "none"}, {"robust": True}, {"rank": "spearman"}])
def test_what_is_no_difference_of_networks_plays_no_part(recipe):
    changed = [TABLES[0] + 9, TABLES[1] * [1, 2, 3, 4, 5], TABLES[2] - 4]
    if recipe.keys() & {"robust", "rank"}:
        changed[1] = np.exp(TABLES[1])
    a, b = (
        difference_test(empirical_covariances(each, **recipe), GROUP, n_permutations=19).edges()
        for each in (TABLES, changed)
    )
    assert np.allclose(a.iloc[:, :6], b.iloc[:, :6], atol=1e-3)


def test_paired_rows_are_subjects():
    data = empirical_covariances([TABLES[0], TABLES[2][:60]])
    a = difference_test(data, GROUP, n_permutations=19, paired=True)
    b = difference_test(data, GROUP, n_permutations=19, subjects=[*range(60)] * 2)
    assert a.edges().equals(b.edges())
    assert not a.edges().equals(difference_test(data, GROUP, n_permutations=19).edges())


def test_threads_checkpoints_and_files(tmp_path, monkeypatch):
    solves = []
    options = {"checkpoint": tmp_path / "points", "callback": solves.append}
    first = difference_test(DATA, GROUP, n_permutations=20, **options)
    assert solves
    solves.clear()
    monkeypatch.setattr(engine, "_WORTH_THREADS", 0)
    again = difference_test(DATA, GROUP, n_permutations=20, n_jobs=3, **options)
    assert not solves
    save(first, tmp_path / "test.proxframe")
    for other in (again, load(tmp_path / "test.proxframe")):
        assert (other.p_value, other.regularizer) == (first.p_value, GROUP)
        assert other.global_strength() == first.global_strength()
        for table in ("edges", "variables", "classes"):
            assert getattr(other, table)().equals(getattr(first, table)())


def test_a_file_keeps_what_the_rows_have_shown(tmp_path):
    result = solve(DATA, GROUP)
    for number, item in enumerate([SELECTION, result, Networks(result)]):
        save(item, tmp_path / str(number))
        before, after = (
            getattr(each, "networks", None) or (each if number == 2 else Networks(each))
            for each in (item, load(tmp_path / str(number)))
        )
        assert after.edges().equals(before.edges())
        for between in (None, [0, 2]):
            assert len(before.differential_edges(between)) == 1
            assert after.differential_edges(between).equals(before.differential_edges(between))


def test_a_pickle_of_networks_holds_their_evidence_and_no_rows():
    assert TABLES[0][0, 0].tobytes() in pickle.dumps(SELECTION)
    for networks in (select(DATA).networks, SELECTION.networks.by_node(list("xxyyz"))):
        assert TABLES[0][0, 0].tobytes() not in (content := pickle.dumps(networks))
        assert len(networks.differential_edges()) == 1
        for table in ("edges", "differential_edges"):
            assert getattr(pickle.loads(content), table)().equals(getattr(networks, table)())


@pytest.mark.parametrize(
    ("data", "regularizer", "options", "message"),
    [
        (DATA.matrices, GROUP, {}, "sample sizes are not known"),
        (Covariances(DATA.matrices, sample_sizes=[60] * 3), GROUP, {"paired": True}, "no rows"),
        (DATA, GroupGraphicalLasso, {}, "needs strengths"),
        (empirical_covariances(TABLES[0]), GROUP, {}, "one class"),
        (empirical_covariances([TABLES[0], TABLES[1][:2]]), GROUP, {}, "2 samples"),
        (DATA, GROUP, {"paired": True}, "one size"),
        (DATA, GROUP, {"subjects": [1, 2]}, "2 entries for 270 rows"),
        (DATA, GROUP, {"subjects": np.repeat([0, 1, 2], [60, 90, 120])}, "too few ways"),
        (DATA, GROUP, {"n_permutations": 18}, "no p-value can reach 0.05. Give at least 19"),
        (DATA, GROUP, {"max_iterations": 0}, "iteration limit"),
    ],
)
def test_mistakes(data, regularizer, options, message):
    with pytest.raises(InputError, match=message):
        difference_test(data, regularizer, **options)


def test_a_small_class_with_edges_of_its_own_is_not_weaker():
    studies = [random_graphs(24, 10, 12, [150, 1500], seed) for seed in range(10)]
    tests = [
        difference_test(empirical_covariances(s.tables), GROUP, n_permutations=39) for s in studies
    ]
    small, large = np.mean([list(test.global_strength().values()) for test in tests], axis=0)
    assert small == pytest.approx(large, rel=0.2)  # the linked pairs alone give it a third less
    assert sum(test.strength_p_value <= 0.05 for test in tests) <= 3
