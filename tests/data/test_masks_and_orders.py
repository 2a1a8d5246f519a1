"""Masks and the orders of categories are kept, in the library and in the estimators."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from proxframe import InputError, empirical_covariances, solve
from proxframe.estimators import JointGraphicalLasso
from regularizers import GraphFusedLasso, SeparateLasso

X, ORDER = np.random.default_rng(0).standard_normal((60, 3)), ["low", "mid", "high"]
CLASSES = np.repeat([0, 1, 2], 20)
FRAME = pd.DataFrame({"g": pd.Categorical(np.repeat(ORDER, 20), ORDER, ordered=True)})
ENUM = pl.Series("g", np.repeat(ORDER, 20)).cast(pl.Enum(ORDER))
ORDERED = {
    "categorical": FRAME["g"],
    "its array": FRAME["g"].array,
    "index": pd.CategoricalIndex(FRAME["g"]),
    "arrow-backed": pa.Table.from_pandas(FRAME).to_pandas(types_mapper=pd.ArrowDtype)["g"],
    "arrow": pa.Table.from_pandas(FRAME)["g"],
    "enum": ENUM,
    "one column": FRAME,
    "one column of polars": ENUM.to_frame(),
}
HOLED = np.ma.masked_equal(X, X[0, 0])


def fitted(samples, labels):
    return JointGraphicalLasso(SeparateLasso(0.1)).fit(samples, labels)


@pytest.mark.filterwarnings("ignore:A column-vector y")
@pytest.mark.parametrize("labels", ORDERED.values(), ids=ORDERED)
def test_the_order_of_categories(labels):
    assert list(empirical_covariances(X, labels).class_labels) == ORDER
    assert list(empirical_covariances(X, windows=3, times=labels).class_labels) == ORDER
    model = fitted(X, labels)
    assert (list(model.class_order_), list(model.classes_)) == (ORDER, sorted(ORDER))
    assert model.score(X, labels) == fitted(X, CLASSES).score(X, CLASSES)


@pytest.mark.parametrize(
    "labels",
    [
        (masked := np.ma.masked_array(CLASSES, np.arange(60) == 7)),
        masked[:, None],
        list(masked),
    ],
)
def test_masked_labels_are_missing(labels):
    with pytest.raises(InputError, match="missing in row 7"):
        empirical_covariances(X, labels)
    assert empirical_covariances(X, labels, missing="drop").sample_sizes.tolist() == [19, 20, 20]
    with pytest.raises(InputError, match="y has masked entries"):
        fitted(X, labels)


@pytest.mark.parametrize("holed", [HOLED, list(HOLED), [list(row) for row in HOLED]])
def test_masked_values_are_missing(holed):
    assert empirical_covariances(holed, missing="drop").sample_sizes.tolist() == [59]
    assert empirical_covariances(X**2, covariates=holed, missing="drop").sample_sizes == [56]
    model = fitted(X, CLASSES)
    for call in (fitted, model.score, lambda samples, _: model.predict(samples)):
        with pytest.raises(InputError, match="X has masked entries"):
            call(holed, CLASSES)


def test_other_masked_arguments_are_refused():
    square = np.ma.masked_equal(np.ones((3, 3)) + np.eye(3), 2)
    for call in (
        lambda: SeparateLasso(0.1, weights1=[square] * 2),
        lambda: SeparateLasso(square[0]),
        lambda: GraphFusedLasso(0.1, 0.1, graph=square),
        lambda: solve([np.eye(2)] * 3, SeparateLasso(0.1), class_weights=list(square[0])),
    ):
        with pytest.raises(InputError, match="masked entries"):
            call()
