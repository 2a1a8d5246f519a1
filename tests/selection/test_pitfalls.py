"""The default is right on flawed data, or it stops."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from sklearn import datasets as bundled

from benchmarks import datasets
from benchmarks.pitfalls import PITFALLS
from benchmarks.scoreboard import OURS, POPULATIONS, dealt, f1_against, share_in_all
from benchmarks.studies import banded, random_graphs, sampled
from proxframe import (
    Covariances,
    DataWarning,
    InputError,
    compare,
    difference_test,
    empirical_covariances,
    load,
    report,
    resample,
    save,
    select,
    solve,
)
from proxframe.estimators import TunedJointGraphicalLasso
from regularizers import (
    ColumnFusedLasso,
    GraphFusedLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    PairwiseFusedLasso,
    PerturbedNodeLasso,
    SeparateLasso,
    SequentialFusedLasso,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*was chosen:proxframe.SelectionWarning")

GROUP = GroupGraphicalLasso(0.05, 0.05)
# Few events hide most edges. The manual lists the limits.
LEAST_F1 = {
    "taxa": 0.6,
    "proportions": 0.6,
    "1 added": 0.6,
    "Yes/no": 0,
    "ordinal": 0,
    "mostly 0": 0.2,
    "idle": 0.2,
    "before the zeros": 0.2,
    "rare symptoms": 0,
}
LIMITS = ("Three tables as one",)
STOPPED = [name for name, pitfall in PITFALLS.items() if pitfall.stops and name not in LIMITS]
CHAIN = banded(6, [0.4], [150] * 3, 0).tables
WORDS = np.repeat(["pre", "during", "post"], 150)


@pytest.mark.parametrize("name", [name for name in PITFALLS if name not in (*STOPPED, *LIMITS)])
def test_a_flaw_with_a_remedy_gives_the_right_edges(name):
    least = next((f1 for word, f1 in LEAST_F1.items() if word in name), 0.9)
    assert PITFALLS[name].outcome(1, empty=True) <= 1
    assert not least or PITFALLS[name].outcome(1) >= least


@pytest.mark.parametrize("name", STOPPED)
def test_any_other_flaw_stops_until_the_user_insists(name):
    pitfall = PITFALLS[name]
    assert {pitfall.outcome(seed, empty=seed > 1) for seed in range(4)} == {pitfall.stops}
    insisted = pitfall.data(pitfall.study(0), insist=pitfall.stops)
    assert f"{pitfall.stops!r} was overruled" in repr(insisted)
    assert not insisted.provenance.objections


def test_everything_but_a_solve_stops(tmp_path):
    table = np.vstack(CHAIN).round(2)
    table[::20, 2] = -99.99
    with pytest.warns(DataWarning, match="-99.99 in row 0, variable 2"):
        data = empirical_covariances(table, WORDS)
    save(result := solve(data, GROUP), tmp_path / "saved")
    assert result.converged
    for call in (
        lambda: select(data),
        lambda: select(load(tmp_path / "saved").covariances),
        lambda: compare(data, [SeparateLasso]),
        lambda: difference_test(data, GROUP),
        lambda: resample(data, GROUP),
        lambda: TunedJointGraphicalLasso().fit(table, WORDS),
    ):
        with (
            warnings.catch_warnings(action="ignore"),
            pytest.raises(InputError, match=r"-99\.99.*NaN.*insist="),
        ):
            call()
    assert TunedJointGraphicalLasso(insist="codes").fit(table, WORDS).result_.converged
    with pytest.raises(InputError, match="insist has 'code'"):
        empirical_covariances(table, WORDS, insist="code")


def test_tables_with_their_variables_in_rows():
    named = pd.DataFrame(CHAIN[0], columns=[f"v{j}" for j in range(6)])
    for table in (named.T, bundled.load_breast_cancer().data.T):
        with pytest.warns(DataWarning, match="variables in rows"):
            empirical_covariances(table)
    rng = np.random.default_rng(0)
    assert empirical_covariances(3 * rng.normal(size=(15, 1)) + rng.normal(size=(15, 40))).shape


def test_columns_are_asked_about_by_name():
    table = pd.DataFrame(CHAIN[0]).assign(site=np.arange(150) % 4, MRN=np.arange(150) * 7 % 151)
    with pytest.warns(DataWarning) as caught:
        empirical_covariances(table)
    assert [str(each.message).split("'")[1] for each in caught] == ["MRN", "site"]
    assert empirical_covariances(table, insist=["site", "MRN"]).shape[1] == 8
    with pytest.warns(DataWarning, match="index 'person' repeats"):
        empirical_covariances(pd.DataFrame(CHAIN[0], pd.Index(np.arange(150) // 3, name="person")))


@pytest.mark.parametrize(
    "name", ["iris", "wine", "breast_cancer", "diabetes", "digits", "linnerud"]
)
def test_the_data_that_come_with_scikit_learn_are_sound(name):
    found = getattr(bundled, f"load_{name}")(as_frame=True)
    for groups in (None, found.target)[: 1 + ("target_names" in found and name != "linnerud")]:
        assert not empirical_covariances(
            found.data, groups, drop_constant=True
        ).provenance.objections


def test_the_public_data_are_sound_when_rightly_described():
    def read(name, **options):
        return pd.read_csv(datasets.data_file(f"{name}.csv.gz"), **options)

    soil = read("soil-counts", index_col=0)
    described = [
        empirical_covariances(read("bfi", index_col=0), "gender", missing="em"),
        empirical_covariances(read("sachs"), "condition"),
        empirical_covariances(read("depression-anxiety"), "wave", subjects="row"),
        empirical_covariances(read("glioblastoma"), ["subtype", "platform"], subjects="patient"),
        empirical_covariances(read("jgl-example"), "group"),
        empirical_covariances(soil, compositional=True),
        empirical_covariances(datasets.stock_returns()[0], windows=5),
        empirical_covariances(datasets.gene_samples(300)),
        empirical_covariances(datasets.text_samples("web", "train", 50)[0]),
    ]
    assert not any(data.provenance.objections for data in described)
    for seed in range(12):  # several taxa are equally abundant, and their order must not matter
        with pytest.warns(DataWarning, match="counts.*compositional=True"):
            empirical_covariances(soil.sample(frac=1, axis=1, random_state=seed))


@pytest.mark.parametrize("name", POPULATIONS)
def test_one_population_dealt_at_random_has_one_network(name):
    rows, shares = POPULATIONS[name]
    assert share_in_all(OURS["Default"], dealt(rows(), shares, 0)) >= 0.9


@pytest.mark.parametrize("count", [3, 10, 50])
def test_many_subjects_are_not_taken_for_one_sample(count):
    series, links = datasets.netsim(3)
    assert f1_against(links, OURS["Default"], series[:count]) > 0.9


@pytest.mark.parametrize("regularizer", [None, GroupGraphicalLasso])
@pytest.mark.parametrize("own", [0, 5])
def test_a_class_does_not_borrow_edges_that_it_plainly_lacks(regularizer, own):
    chain, last = toeplitz([1, -0.35, *[0] * 10]), np.eye(12)
    last[: own + 1, : own + 1] = chain[: own + 1, : own + 1]
    for seed in (1, 2):
        data = empirical_covariances(sampled([chain] * 5 + [last], [150] * 6, seed).tables)
        edges = select(data, regularizer).networks.precision() != 0
        assert np.array_equal(edges[-1], last != 0)
        assert edges[:-1, chain != 0].all()


@settings(max_examples=8)
@given(seed=st.integers(0, 999), noise=st.sampled_from([0, 0.01, 0.1]))
def test_the_edges_depend_neither_on_units_nor_on_the_order_of_columns(seed, noise):
    rng = np.random.default_rng(seed)
    tables = [
        pd.DataFrame(x).add_prefix("v") for x in random_graphs(8, 6, 1, [90] * 2, seed).tables
    ]
    tables = [table.assign(w=table["v4"] + noise * rng.normal(size=90)) for table in tables]
    changed = [(t * 10 ** rng.uniform(-3, 3, 9)).iloc[:, rng.permutation(9)] for t in tables]
    with warnings.catch_warnings(action="ignore"):
        found = [select(empirical_covariances(each)).networks for each in (tables, changed)]
    order = [found[1].variable_names.index(name) for name in found[0].variable_names]
    partials = found[1].partial_correlations()[:, order][:, :, order]
    assert partials == pytest.approx(found[0].partial_correlations(), abs=1e-5)


@pytest.mark.parametrize("as_matrices", [False, True])
def test_the_networks_come_back_in_the_units_of_the_data(as_matrices, tmp_path):
    data = empirical_covariances(
        [rows * (k + 1) * 10.0 ** np.arange(6) for k, rows in enumerate(CHAIN)]
    )
    data = Covariances(data.matrices, sample_sizes=[150] * 3) if as_matrices else data
    save(selection := select(data), tmp_path / "saved")
    plain = select(empirical_covariances(CHAIN, standardize=True)).networks
    scales = np.sqrt(data.variances[:, :, None] * data.variances[:, None])
    for found in (selection, load(tmp_path / "saved")):
        assert found.networks.precision() * scales == pytest.approx(plain.precision(), abs=1e-6)
        assert found.networks.differential_edges().empty
        assert not found.networks.change_scores().any()
        assert "were standardised" in found.notes[0]
    with pytest.raises(InputError, match=r"times the variance.*standardize=False if you mean"):
        select(data, SeparateLasso, lambda1=[0.1, 0.2])


def test_hidden_variables_come_back_in_those_units_too():
    rng = np.random.default_rng(0)
    rows = (banded(12, [0.3], [500], 0).tables[0] + rng.normal(size=(500, 1))) * np.arange(1, 13)
    networks = select(
        data := empirical_covariances(rows), LatentVariables(SeparateLasso(0))
    ).networks
    assert networks.ranks[0] == 1
    assert networks.covariances()[0].diagonal() == pytest.approx(data.variances[0], rel=1e-3)


def test_the_family_is_chosen_by_the_criterion(tmp_path):
    rng = np.random.default_rng(0)
    own_values = [np.diag(rng.choice([-0.3, 0.3], 19), 1) for _ in range(6)]
    unfused = sampled([np.eye(20) + each + each.T for each in own_values], [40] * 6, 0).tables
    for data, winner, kinds in (
        (empirical_covariances(CHAIN), "pairwise", [PairwiseFusedLasso, GroupGraphicalLasso]),
        (
            empirical_covariances(np.vstack(CHAIN), windows=3),
            "sequential",
            [SequentialFusedLasso, GroupGraphicalLasso],
        ),
        (empirical_covariances(unfused), "group", [GroupGraphicalLasso, PairwiseFusedLasso]),
    ):
        save(chosen := select(data), tmp_path / "saved", overwrite=True)
        alone = [select(data, kind) for kind in kinds]
        assert type(chosen.regularizer) is kinds[0]
        assert chosen.families[winner] == pytest.approx(alone[0].scores["joint"].min())
        assert not alone[0].families
        assert f"The {winner} penalty won over" in repr(load(tmp_path / "saved"))
    assert "preferred to the best pairwise penalty" in report(chosen).html
    assert (
        type(select(empirical_covariances(CHAIN), lambda2=0.1).regularizer) is GroupGraphicalLasso
    )
    by_folds = select(empirical_covariances(CHAIN), criterion="cv", folds=2).families
    assert list(by_folds.values()) == sorted(by_folds.values(), reverse=True)


def test_a_test_sees_through_a_penalty_that_made_the_classes_equal():
    test = difference_test(select(empirical_covariances(CHAIN)), n_permutations=19)
    assert test.networks.differential_edges(by="value").empty
    assert test.edges()["statistic"].max() > 0


@pytest.mark.parametrize(
    "regularizer",
    [
        SequentialFusedLasso((0.1, 0.2, 0.3), 0.1),
        LaplacianFusedLasso(0.1, 0.1, times=[0, 1, 5]),
        ColumnFusedLasso(0.1, 0.1),
        PerturbedNodeLasso(0.1, 0.1),
        LatentVariables(SequentialFusedLasso(0.1, 0.1), 1.0),
    ],
)
def test_neighbours_are_not_fused_in_alphabetical_order(regularizer):
    data = empirical_covariances(np.vstack(CHAIN), WORDS)
    for call in (select, difference_test):
        with pytest.raises(InputError, match=r"only alphabetical: during, post, pre.*class_order"):
            call(data, regularizer)


def test_an_order_is_not_asked_for_where_it_is_known_or_idle():
    rows, fixed = np.vstack(CHAIN), {"lambda1": 0.1, "lambda2": 0.1}
    order = ["pre", "during", "post"]
    for groups, options, regularizer in (
        (WORDS, {"class_order": order}, SequentialFusedLasso),
        (pd.Categorical(WORDS, order, ordered=True), {}, SequentialFusedLasso),
        (np.repeat(["t1", "t2", "t10"], 150), {}, SequentialFusedLasso),
        (WORDS, {}, PairwiseFusedLasso((0.1, 0.2, 0.3), 0.1)),
        (WORDS, {}, GraphFusedLasso(0.1, 0.1, graph=[[0, 1, 0], [1, 0, 1], [0, 1, 0]])),
    ):
        assert select(
            empirical_covariances(rows, groups, **options), regularizer, **fixed
        ).result.converged


def test_a_search_does_not_read_labels_by_position():
    weights, data = pd.Series({"a": 1, "b": 2, "c": 3}), empirical_covariances(CHAIN)
    with pytest.warns(DataWarning, match="no names"), pytest.raises(InputError, match="no names"):
        select(data, class_weights=weights)
    with pytest.warns(DataWarning, match="no names"):
        data = Covariances(data.matrices, sample_sizes=weights * 100)
    with pytest.raises(InputError, match="no names"):
        select(data)


def test_a_search_that_was_cut_short_stops():
    with pytest.raises(InputError, match="cut short"):
        select(empirical_covariances(CHAIN), GroupGraphicalLasso, max_iterations=0)
