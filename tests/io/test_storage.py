import datetime
import json
import zipfile

import numpy as np
import pytest

import proxframe
from proxframe import (
    Component,
    Covariances,
    Decomposition,
    InputError,
    LowRank,
    Networks,
    StoredRegularizer,
    Sum,
    Term,
    compare,
    differences,
    empirical_covariances,
    load,
    resample,
    save,
    solve,
    solve_path,
)
from regularizers import (
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    SeparateLasso,
    SequentialFusedLasso,
)
from tests.helpers import (
    CATALOGUE,
    DATA,
    FILES,
    PlainLasso,
    assert_certified,
    connected,
    covariances,
    make,
)
from tests.selection.test_structured import DATA as CONFOUNDED
from tests.selection.test_structured import MODELS
from tests.solve.test_scale import clustered

NAMED = Covariances(
    covariances(),
    variable_names=["=SUM(A1)", "größe", 3, 2.5, ("a", 1), "3"],
    class_labels=[datetime.date(2024, 1, 31), datetime.datetime(2024, 2, 1, 12), "x"],
    sample_sizes=[20, 20, 20],
)
REGULARIZERS = [
    *(make(kind, 0.1, 0.05, weights1=np.where(np.eye(6)[::-1], np.inf, 1)) for kind in CATALOGUE),
    LaplacianFusedLasso(0.1, 0.1, times=[0, 1, 5]),
    Sum(
        [
            SeparateLasso(0.1),
            Term(SeparateLasso(1), differences, 0.1),
            Term(SeparateLasso(1), [[1, 0, -1]], 0.1),
        ]
    ),
]


@pytest.fixture
def round_trip(tmp_path):
    def run(item, **options):
        save(item, tmp_path / "saved.proxframe", overwrite=True, **options)
        return load(tmp_path / "saved.proxframe")

    return run


def assert_same_result(a, b):
    for name in (
        "status",
        "objective",
        "gap",
        "kkt_residual",
        "seconds",
        "variable_names",
        "class_labels",
    ):
        assert getattr(a, name) == getattr(b, name)
    for name in ("precision", "dual", "class_weights"):
        assert np.array_equal(getattr(a, name), getattr(b, name))
    assert [str(step) for step in a.history] == [str(step) for step in b.history]


@pytest.mark.parametrize("regularizer", REGULARIZERS)
def test_results(round_trip, regularizer):
    result = solve(NAMED, regularizer, class_weights=[1, 2, 3], tol=1e-6)
    loaded = round_trip(result)
    assert_same_result(loaded, result)
    assert loaded.regularizer == regularizer
    assert solve(NAMED, loaded.regularizer, class_weights=[1, 2, 3], warm_start=loaded).converged


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_components_hidden_variables_and_nodes(round_trip, model):
    result = solve(CONFOUNDED, model)
    loaded = round_trip(round_trip(result))
    assert_same_result(loaded, result)
    assert loaded.regularizer == model
    assert loaded.components.keys() == result.components.keys()
    assert all(np.array_equal(loaded.components[k], v) for k, v in result.components.items())
    path = solve_path(CONFOUNDED, model, lambda1=[0.1])
    assert round_trip(path).to_pandas().equals(path.to_pandas())
    for twin, networks in (
        (Networks(loaded), Networks(result)),
        (round_trip(Networks(result)), Networks(result)),
        (round_trip(path)[0].networks, path[0].networks),
    ):
        assert twin.edges().equals(networks.edges())
        assert twin.loadings().equals(networks.loadings())
        assert not hasattr(model, "nodes") or twin.by_node().edges().equals(
            networks.by_node().edges()
        )


def test_a_decomposition_of_ones_own(round_trip):
    gone = type("Absent", (PlainLasso,), {"__module__": "elsewhere"})(0.1)
    hidden = Component("=hidden", LowRank(0.2), -1, latent=True)
    for first in (SeparateLasso(0.1), gone):
        result = solve(CONFOUNDED, Decomposition([Component("größe", first), hidden], lambda2=2))
        loaded = round_trip(round_trip(result))
        assert_same_result(loaded, result)
        assert np.array_equal(loaded.components["=hidden"], result.components["=hidden"])
        assert Networks(loaded).ranks.tolist() == [1, 1]
        assert (loaded.regularizer == result.regularizer) == (first is not gone)


def test_a_result_without_a_certificate(round_trip):
    stack = covariances(n_samples=3)
    result = solve(stack, SeparateLasso(0.01), method="admm", callback=lambda step: True)
    assert result.gap == np.inf
    assert_same_result(round_trip(result), result)


def test_a_large_result_stays_small(round_trip, tmp_path):
    result = solve(
        empirical_covariances(clustered(1100, 40, 20, 2), standardize=True),
        GroupGraphicalLasso(0.65, 0.05),
    )
    assert_same_result(round_trip(result, keep_rows=True), result)
    with_rows = (tmp_path / "saved.proxframe").stat().st_size
    loaded = round_trip(result)
    assert (tmp_path / "saved.proxframe").stat().st_size < 1.05 * with_rows < 8 * 1100**2 / 4
    assert np.array_equal(loaded.precision, result.precision)
    assert np.allclose(loaded.dual, result.dual, rtol=0, atol=1e-13)


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_searches(round_trip):
    comparison = compare(
        DATA, [SeparateLasso, SequentialFusedLasso], n_lambda1=3, n_lambda2=2, refinements=0
    )
    loaded = round_trip(comparison)
    assert loaded.rows == comparison.rows
    for name, selection in comparison.selections.items():
        for twin in (loaded.selections[name], round_trip(selection)):
            assert twin.to_pandas().equals(selection.to_pandas())
            assert_same_result(twin.result, selection.result)
            assert twin.path[-1].networks.edges().equals(selection.path[-1].networks.edges())
    path = solve_path(covariances(n_samples=3), SeparateLasso, lambda1=[0.1, 0])
    assert round_trip(path).to_pandas().equals(path.to_pandas())
    frequencies = resample(DATA, SeparateLasso(0.1), n_resamples=3)
    assert round_trip(frequencies).edges().equals(frequencies.edges())
    assert np.array_equal(round_trip(path[0].networks).precision(), path[0].networks.precision())


def test_a_regularizer_that_is_not_installed(round_trip):
    assert round_trip(solve(NAMED, PlainLasso(0.1))).regularizer.strength == 0.1
    result = solve(NAMED, type("Gone", (PlainLasso,), {"__module__": "elsewhere"})(0.1))
    loaded = round_trip(round_trip(result))
    assert_same_result(loaded, result)
    assert loaded.regularizer == StoredRegularizer("Gone", "elsewhere", {"strength": 0.1})
    assert len(Networks(loaded).edges()) > 0
    with pytest.raises(TypeError, match="Gone is not installed"):
        solve(NAMED, loaded.regularizer)


def test_nothing_is_lost(tmp_path, monkeypatch):
    file, result = tmp_path / "result.proxframe", solve(NAMED, SeparateLasso(0.1))
    save(result, file)
    before = file.read_bytes()
    with pytest.raises(FileExistsError, match="overwrite=True"):
        save(result, file)

    def full_disk(*arguments, **keywords):
        raise OSError("No space left")

    monkeypatch.setattr(np, "save", full_disk)
    with pytest.raises(OSError, match="No space"):
        save(result, file, overwrite=True)
    assert list(tmp_path.iterdir()) == [file]
    assert file.read_bytes() == before


def test_unreadable_files(tmp_path):
    file = tmp_path / "result.proxframe"
    save(solve(NAMED, SeparateLasso(0.1)), file)
    whole = file.read_bytes()
    for damaged in (
        b"",
        b"a,b\n1,2\n",
        whole[: len(whole) // 2],
        whole[:-30],
        whole[:200] + b"xx" + whole[202:],
    ):
        file.write_bytes(damaged)
        with pytest.raises(InputError, match="truncated, damaged or not a proxframe file"):
            load(file)
    unreleased = {version: f"version {version}, which no release" for version in (0, *range(2, 8))}
    for version, message in (unreleased | {1: "damaged", 99: "newer.*Upgrade"}).items():
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(
                "manifest.json", json.dumps({"format": "proxframe", "version": version})
            )
        with pytest.raises(InputError, match=message):
            load(file)


def test_format_version_1_still_opens():
    """This file must never be written again: it stands for what users have stored."""
    comparison = load(FILES / "version-1.proxframe")
    selection = comparison.selections["sequential"]
    result = selection.result
    assert isinstance(comparison, proxframe.Comparison)
    assert result.regularizer == SequentialFusedLasso(0.1, 0.05)
    assert (result.variable_names, result.class_labels) == (("a", "b", "c", "größe"), ("t1", "t2"))
    assert result.converged
    assert np.array_equal(selection.networks.precision(), result.precision)
    assert len(selection.path) == len(selection.scores["cv"]) == 2
    again = solve(result.covariances, result.regularizer)
    assert result.objective == pytest.approx(again.objective, abs=1e-9)
    assert np.allclose(result.precision, again.precision, atol=1e-4)
    assert np.allclose(result.dual, again.dual, atol=1e-4)


def test_a_wide_selection_of_version_1():
    """Nor may the files named v1-* and v8-*, which those releases saved."""
    selection = load(FILES / "v1-wide.proxframe")
    rows = np.random.default_rng(1).integers(0, 4, (2, 6, 1001)).astype(float)
    rows[..., 1] = rows[..., 0] = 3 * rows[..., 0]
    expected = [np.cov(table.T, bias=True) + 0.5 * np.eye(1001) for table in rows]
    assert np.allclose(selection.result.covariances.matrices, expected, rtol=0, atol=1e-13)
    assert selection.networks.edge_counts.all()
    assert selection.networks.edges().equals(Networks(selection.result).edges())
    assert (selection.refitted, selection.set_aside, selection.settings) == (False, (), {})
    assert selection.path[0].strengths == {"lambda1": 4.0, "lambda2": 0.1}


def test_the_other_kinds_of_earlier_versions():
    path, frequencies, networks, test = (
        load(FILES / f"{name}.proxframe")
        for name in ("v1-path", "v1-frequencies", "v1-networks", "v8-test")
    )
    (same,) = (fit for fit in path if (fit.lambda1, fit.lambda2) == (0.1, 0.05))
    assert np.allclose(same.networks.precision(), networks.precision(), atol=1e-2)
    assert len(frequencies.networks) == 3
    assert "kept no warnings" in frequencies.warnings[0]
    assert (test.regularizer, test.n_permutations) == (GroupGraphicalLasso(0.1, 0.05), 9)
    assert test.networks.variable_names == networks.variable_names
    with pytest.raises(InputError, match="did not ask that"):
        test.variables()
    with pytest.raises(InputError, match="kept no estimate"):
        frequencies.degrees()


@pytest.mark.parametrize("name", ["sparse", "refit", "strengths", "structured", "wide", "labelled"])
def test_files_of_version_8_have_a_report(name):
    assert "<html" in proxframe.report(load(FILES / f"v8-{name}.proxframe")).html


def test_a_sparse_block_of_version_8():
    result = load(FILES / "v8-sparse.proxframe")
    stack = result.covariances.matrices
    assert result.regularizer == SequentialFusedLasso(0.4, 0.05)
    assert result.sweeps > 0
    assert_certified(result, stack)
    assert result.kkt_residual < 1e-4
    again = solve(stack, result.regularizer, method="admm")
    assert result.objective == pytest.approx(again.objective, abs=1e-7)


def test_a_refit_of_version_8():
    """Its variable "copy" was set aside, and its networks are a refit."""
    selection = load(FILES / "v8-refit.proxframe")
    assert (selection.criterion, selection.set_aside) == ("joint", ("copy",))
    assert selection.path[selection.best].joint == selection.scores["joint"].min()
    networks, stack = selection.networks, selection.result.covariances.matrices
    free = networks.precision() != 0
    assert networks.edge_counts.tolist() == [3, 3]
    assert np.allclose(networks.covariances()[free], stack[free], atol=1e-5)
    assert networks.differential_edges().empty


def test_further_strengths_of_version_8():
    """It has a third strength, a λ1 for each class, and a map from a function."""
    selections = load(FILES / "v8-strengths.proxframe").selections
    own, tree = selections["own"], selections["tree"]
    assert [fit.strengths["ridge"] for fit in own.path] == [1.0, 0.1]
    assert own.regularizer.parameters["ridge"] == own.path[own.best].strengths["ridge"]
    assert not own.refitted
    assert tree.regularizer.parts[0].regularizer == SeparateLasso([1.0, 2.0])
    assert tree.regularizer.parts[1].linear_map.tolist() == [[1, -1]]
    again = solve(tree.result.covariances, tree.regularizer)
    assert tree.result.objective == pytest.approx(again.objective, abs=1e-8)


def test_structured_models_of_version_8():
    """It has hidden variables, hubs, nodes and a graph of classes."""
    graph, latent, hub, nodes = load(FILES / "v8-structured.proxframe").selections.values()
    assert latent.regularizer == LatentVariables(GroupGraphicalLasso(0.08, 0.04), 0.3)
    assert latent.networks.ranks.tolist() == latent.path[0].networks.ranks.tolist() == [2, 2]
    assert hub.result.components["hubs"].any()
    assert nodes.networks.by_node().variable_names == tuple("abcdef")
    assert graph.regularizer.graph.tolist() == [[0, 2], [2, 0]]
    for result in (each.result for each in (latent, hub, nodes, graph)):
        again = solve(result.covariances, result.regularizer, class_weights=result.class_weights)
        assert np.allclose(result.precision, again.precision, atol=1e-4)
        for name, stack in again.components.items():
            assert np.allclose(result.components[name], stack, atol=1e-3)


def test_a_map_that_is_the_users_function(round_trip):
    def from_the_first(n_classes):
        return np.eye(n_classes)[1:] - np.eye(n_classes)[0]

    result = solve(NAMED, Sum([SeparateLasso(0.1), Term(SeparateLasso(0.05), from_the_first)]))
    loaded = round_trip(round_trip(result))
    assert loaded.regularizer.value(result.precision) == result.regularizer.value(result.precision)
    assert solve(NAMED, loaded.regularizer).objective == pytest.approx(result.objective)


def test_a_sparse_answer_is_saved_sparsely_and_comes_back_whole(round_trip, tmp_path):
    stack = connected(size=300)
    stack[:, :5, 5:] = stack[:, 5:, :5] = 0
    result = solve(stack, GroupGraphicalLasso(0.35, 0.1), class_weights=[1, 1.2, 0.9])
    loaded = round_trip(round_trip(result))
    with zipfile.ZipFile(tmp_path / "saved.proxframe") as archive:
        sizes = sorted(member.file_size for member in archive.infolist())
    assert sizes[-1] < 0.51 * stack.nbytes  # the input
    assert sum(sizes[:-1]) < 0.1 * stack.nbytes
    assert_same_result(loaded, result)
    assert np.array_equal(loaded.covariances.matrices, result.covariances.matrices)


def test_a_sparse_answer_is_whole_without_its_regularizer(round_trip):
    gone = type("Lost", (GroupGraphicalLasso,), {"__module__": "elsewhere"})(0.3, 0.1)
    result = solve(connected(), gone)
    loaded = round_trip(result)
    assert isinstance(loaded.regularizer, StoredRegularizer)
    assert_same_result(loaded, result)


def test_a_wide_table_of_version_8():
    """Its samples have a gap, a covariate and a variable that one class lacks."""
    result = load(FILES / "v8-wide.proxframe")
    data = result.covariances
    assert np.argwhere(~Networks(result).measured).tolist() == [[0, 7]]
    assert "Gaussian EM" in data.notes[1]
    assert data.sample_sizes.round().tolist() == [7, 7]
    assert solve(data, result.regularizer).objective == pytest.approx(result.objective, abs=1e-5)


def test_labels_of_version_8():
    """Its forced zeros have labels, and its classes lie a nanosecond apart."""
    result = load(FILES / "v8-labelled.proxframe")
    assert [label.nanoseconds for label in result.class_labels] == [1, 2]
    turned = Covariances(result.covariances.matrices[:, ::-1, ::-1], variable_names=list("cba"))
    again = solve(turned, result.regularizer)
    assert np.allclose(again.precision[:, ::-1, ::-1], result.precision, atol=1e-4)


def test_format_version_8_still_opens():
    """Never to be written again. It has warnings, settings, and where its data come from."""
    comparison = load(FILES / "version-8.proxframe")
    assert comparison.settings == {"folds": 2, "nested": False, "seed": 0}
    (selection,) = comparison.selections.values()
    assert selection.settings == {"gamma": 0.5}
    assert "'copy' repeats 'a'" in selection.warnings[0] == comparison.warnings[0]
    assert "4 variables from table.csv" in proxframe.report(comparison).html


def test_format_version_9_still_opens():
    """Nor this one. It has a factor in place of its rows, for Spearman's correlations."""
    result = load(FILES / "version-9.proxframe")
    rows = np.random.default_rng(9).standard_normal((1, 6, 1001))
    expected = empirical_covariances(rows, rank="spearman").matrices
    assert np.allclose(result.covariances.matrices, expected, rtol=0, atol=1e-13)
    again = solve(result.covariances, result.regularizer)
    assert again.objective == pytest.approx(result.objective)


def test_a_test_and_frequencies_of_version_9_still_open():
    test, frequencies = (load(FILES / f"v9-{name}.proxframe") for name in ("test", "frequencies"))
    assert (test.p_value, test.pair("b", "c")["q_value"]) == (0.025, 0.025)
    assert test.classes()["confirmed_pairs"].tolist() == [0, 1, 1]
    assert test.networks.edges().eval("lower < partial_correlation < upper").any()
    assert frequencies.degrees()["degree"].sum() == 2 * test.networks.edge_counts.sum()


def test_names_that_come_back_as_one_text_stay_distinct(round_trip):
    class Name:
        def __repr__(self):
            return "x"

    networks = Networks(np.eye(3), variable_names=[Name(), Name(), "x (2)"])
    assert round_trip(networks).variable_names == ("x", "x (3)", "x (2)")
