"""Arguments that carry labels are matched by them."""

import copy
import pickle
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import (
    CompositeRegularizer,
    Covariances,
    DataWarning,
    InputError,
    Networks,
    RegularizerError,
    Sum,
    Term,
    compare,
    empirical_covariances,
    load,
    resample,
    save,
    select,
    solve,
    solve_path,
)
from proxframe._data.samples import samples_of
from proxframe._data.subjects import subject_numbers
from regularizers import (
    FunctionalGraphicalLasso,
    GraphFusedLasso,
    GroupGraphicalLasso,
    LaplacianFusedLasso,
    LatentVariables,
    SeparateLasso,
)

RNG, NAMES, LABELS = np.random.default_rng(0), list("abcd"), ["t1", "t2", "t10"]
TABLE = pd.DataFrame(RNG.standard_normal((120, 4)).cumsum(1), columns=NAMES)
Y = pd.Series(np.repeat(LABELS, [30, 40, 50]))
DATA = empirical_covariances(TABLE, Y)
WEIGHTS = (lambda w: w + w.transpose(0, 2, 1))(RNG.random((3, 4, 4)))
MASK = np.array([[0, 1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]], bool)
GRAPH, MAP = np.array([[0, 1, 0], [1, 0, 3], [0, 3, 0]]), np.array([[1, -1, 0], [0, 2, -2]])


class Plain:
    """Arguments in the order of the data."""

    def __getattr__(self, name):
        return lambda values: values


@dataclass
class Shuffled:
    """The same with labels, in other orders."""

    classes: list[int]
    rows: list[int]
    columns: list[int]

    def by_class(self, values):
        return pd.Series(values, LABELS).iloc[self.classes]

    def by_variable(self, values):
        return pd.Series(values, NAMES).iloc[self.rows]

    def table(self, values):
        return pd.DataFrame(values, NAMES, NAMES).iloc[self.rows, self.columns]

    def columns_only(self, values):
        return pl.DataFrame(
            values[self.rows][:, self.rows], [NAMES[i] for i in self.rows], orient="row"
        )

    def tables(self, stack):
        return {LABELS[k]: self.table(stack[k]).iloc[:, :: (-1) ** k] for k in self.classes}

    def listed(self, stack):
        return [self.table(each).iloc[:, :: (-1) ** k] for k, each in enumerate(stack)]

    def graph(self, values):
        return pd.DataFrame(values, LABELS, LABELS).iloc[self.classes, self.classes[::-1]]

    def map(self, values):
        return pd.DataFrame(values, columns=LABELS).iloc[:, self.classes]

    def mask(self, values):
        return pd.DataFrame(values, LABELS, NAMES).iloc[self.classes, self.columns]


SHUFFLED = Shuffled([2, 0, 1], [3, 0, 2, 1], [1, 2, 3, 0])
PENALTIES = {
    "zeros": lambda g: GroupGraphicalLasso(0.05, 0.05, forced_zeros=g.table(MASK)),
    "polars": lambda g: GroupGraphicalLasso(0.05, 0.05, weights2=g.columns_only(WEIGHTS[0])),
    "dict": lambda g: GroupGraphicalLasso(0.05, 0.05, weights1=g.tables(WEIGHTS)),
    "list": lambda g: GroupGraphicalLasso(0.05, 0.05, weights1=g.listed(WEIGHTS)),
    "lambda1": lambda g: GroupGraphicalLasso(g.by_class([0.02, 0.1, 0.3]), 0.05),
    "graph": lambda g: GraphFusedLasso(0.05, 0.05, graph=g.graph(GRAPH)),
    "times": lambda g: LaplacianFusedLasso(0.05, 0.5, times=g.by_class([0, 1, 9])),
    "nodes": lambda g: FunctionalGraphicalLasso(0.1, 0.1, nodes=g.by_variable(list("xxyz"))),
    "sum": lambda g: Sum([PENALTIES["zeros"](g), Term(SeparateLasso(0.05), g.map(MAP))]),
    "latent": lambda g: LatentVariables(PENALTIES["zeros"](g), 0.3),
}
orders = st.builds(Shuffled, st.permutations(range(3)), *[st.permutations(range(4))] * 2)


@pytest.mark.parametrize("name", PENALTIES)
def test_a_regularizers_arguments(name, tmp_path):
    penalty, expected = PENALTIES[name](SHUFFLED), solve(DATA, PENALTIES[name](Plain()))
    for kept in (pickle.loads(pickle.dumps(penalty)), copy.deepcopy(penalty), penalty.replace()):
        assert (kept, hash(kept)) == (penalty, hash(penalty))
    result = solve(DATA, penalty)
    assert np.array_equal(result.precision, expected.precision)
    save(result, tmp_path / "file")
    assert load(tmp_path / "file").regularizer == result.regularizer != expected.regularizer
    other = empirical_covariances(TABLE[NAMES[::-1]], Y)
    again = solve(other, load(tmp_path / "file").regularizer)
    assert np.allclose(again.precision[:, ::-1, ::-1], expected.precision, atol=1e-4)


def test_in_any_order():
    def outcome(g):
        seen = np.array([[1, 1, 1, 0], [1, 1, 1, 1], [0, 1, 1, 1]], bool)
        data = Covariances(
            g.listed(DATA.matrices),
            sample_sizes=g.by_class([30, 40, 50]),
            variable_names=NAMES,
            class_labels=LABELS,
            measured=g.mask(seen),
        )
        result = solve(data, PENALTIES["dict"](g), class_weights=g.by_class([1, 2, 3]))
        return data.sample_sizes.tolist(), result.precision.tolist()

    expected = outcome(Plain())

    @given(orders)
    def check(order):
        assert outcome(order) == expected

    check()


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_searches():
    def outcomes(g):
        penalty, given = PENALTIES["zeros"](g), {"class_weights": g.by_class([1, 2, 3])}
        grid = {"lambda1": [0.1, 0.05], "lambda2": [0.05]}
        yield select(DATA, penalty, **grid, **given).networks.edges()
        yield solve_path(DATA, PENALTIES["lambda1"](g), **grid, **given)[0].networks.edges()
        yield resample(DATA, penalty, n_resamples=2, **given).edges()
        truth = g.tables(np.linalg.inv(DATA.matrices) * (WEIGHTS > 1) + 9 * np.eye(4))
        table = compare(DATA, [penalty], truth=truth, criterion="joint", **grid).to_pandas()
        yield table.drop(columns="seconds")

    for found, expected in zip(outcomes(SHUFFLED), outcomes(Plain()), strict=True):
        pd.testing.assert_frame_equal(found, expected)


def test_counts_nodes_and_names_in_another_order():
    result = solve(DATA, SeparateLasso(1.0), class_weights=Y.value_counts())
    assert result.class_weights.tolist() == [30, 40, 50]
    by_node = Networks(result).by_node({"d": 1, "b": 0, "a": 0, "c": 2})
    assert by_node.variable_names == (0, 2, 1)
    turned = empirical_covariances(TABLE[NAMES[::-1]], Y, variable_names=NAMES)
    assert np.array_equal(turned.matrices, DATA.matrices)
    by_label = Covariances(
        SHUFFLED.tables(DATA.matrices), variable_names=NAMES, class_labels=LABELS
    )
    assert np.array_equal(by_label.matrices, DATA.matrices)


def test_a_labelled_strength_prints_with_its_labels():
    assert repr(SeparateLasso({"b": 1, "a": 2})) == "SeparateLasso(lambda1={'b': 1.0, 'a': 2.0})"


def test_labels_survive_arithmetic_but_not_indexing():
    penalty = GroupGraphicalLasso(0.05, 0.05, weights1=SHUFFLED.table(WEIGHTS[0]))
    doubled = penalty.replace(weights1=2 * penalty.weights1.copy())
    expected = solve(DATA, GroupGraphicalLasso(0.05, 0.05, weights1=2 * WEIGHTS[0]))
    assert np.array_equal(solve(DATA, doubled).precision, expected.precision)
    assert type(penalty.weights1[::-1]) is np.ndarray
    assert isinstance(penalty.weights1.sum(), float)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"class_weights": pd.Series(1, ["t1", "t2", "t3"])}, "lacks 't10' and adds 't3'"),
        ({"class_weights": pd.Series(1, ["t1", "t2", "t2"])}, "repeats 't2' and lacks 't10'"),
        ({"forced_zeros": pd.DataFrame(MASK, *[list("abcz")] * 2)}, "forced_zeros.*'d' and.*'z'"),
        ({"weights1": pd.DataFrame(1, list("bazc"), NAMES)}, "index of weights1.*'d' and.*'z'"),
        ({"lambda1": {"t1": 1, "t2": 1}}, "lambda1 does not match the classes: it lacks 't10'"),
    ],
)
def test_a_mismatch_is_named(options, message):
    own = {"lambda1": 0.1} | {name: v for name, v in options.items() if name != "class_weights"}
    with pytest.raises(InputError, match=message):
        solve(DATA, SeparateLasso(**own), class_weights=options.get("class_weights"))


def test_without_names_on_one_side_positions_count():
    expected = solve(DATA, SeparateLasso(0.1, forced_zeros=MASK), class_weights=[1, 2, 3]).precision
    penalty = SeparateLasso(0.1, forced_zeros=pd.DataFrame(MASK))
    assert np.array_equal(
        solve(DATA, penalty, class_weights=pd.Series([1, 2, 3])).precision, expected
    )
    penalty = SeparateLasso(0.1, forced_zeros=pd.DataFrame(MASK, NAMES, NAMES))
    with pytest.warns(DataWarning, match="variables have no names") as seen:
        found = solve(Covariances(DATA.matrices), penalty, class_weights=[1, 2, 3]).precision
    assert [each.filename for each in seen] == [__file__]
    assert np.allclose(found, expected, atol=1e-5)


def test_labels_that_cannot_be_reached_are_refused():
    @dataclass(frozen=True)
    class Own(CompositeRegularizer):
        mask: object

        def terms(self):
            return [Term(SeparateLasso(0.1, forced_zeros=self.mask))]

    assert not solve(DATA, Own(pd.DataFrame(MASK, NAMES, NAMES))).precision[:, 0, 1].any()
    with pytest.raises(RegularizerError, match=r"forced_zeros in another order.*labelled"):
        solve(DATA, Own(SHUFFLED.table(MASK)))


def test_rows_are_matched_by_their_index():
    index = [f"s{i}" for i in range(120)]
    table, groups = TABLE.set_axis(index), Y.set_axis(index)[::-1]
    data = empirical_covariances(table, groups)
    assert np.array_equal(data.matrices, DATA.matrices)
    steps = pd.Series(np.arange(120), index)[::-1]
    windows = empirical_covariances(table, windows=2, times=steps)
    assert np.array_equal(windows.matrices, empirical_covariances(TABLE, windows=2).matrices)
    assert subject_numbers(steps // 7, samples_of(data).origin, data.class_labels, "").tolist() == [
        i // 7 for i in range(120)
    ]
    with pytest.raises(InputError, match="groups has no row 's0'"):
        empirical_covariances(table, groups.rename({"s0": "x"}))


def test_an_index_that_only_counts_rows():
    with pytest.warns(DataWarning, match="matched by index"):
        assert np.array_equal(empirical_covariances(TABLE, Y[::-1]).matrices, DATA.matrices)
    with pytest.warns(DataWarning, match="matched by position"):
        turned = empirical_covariances(TABLE[::-1], pd.Series(Y.to_numpy()[::-1]))
    assert np.allclose(turned.matrices, DATA.matrices)
    moved = empirical_covariances(TABLE, Y.set_axis(np.arange(120) + 1))
    assert np.array_equal(moved.matrices, DATA.matrices)


def test_the_subjects_of_a_class_follow_its_table_and_not_its_times():
    tables = [TABLE[:6].assign(t=np.arange(6)[::-1])] * 2
    data = samples_of(empirical_covariances(tables, times="t", series=True))
    assert (
        subject_numbers([list("aaaabc")] * 2, data.origin, (0, 1), "").tolist()
        == [0, 0, 0, 0, 1, 2] * 2
    )
