import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.metrics import get_scorer
from sklearn.model_selection import GridSearchCV, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from proxframe import InputError, empirical_covariances, solve
from proxframe.estimators import JointGraphicalLasso, TunedJointGraphicalLasso
from regularizers import GroupGraphicalLasso, SeparateLasso, SequentialFusedLasso
from tests.helpers import CATALOGUE, PlainLasso, make

X, Y = load_wine(return_X_y=True, as_frame=True)
GROUP = GroupGraphicalLasso(0.1, 0.05)


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
@parametrize_with_checks(
    [JointGraphicalLasso(GROUP), TunedJointGraphicalLasso(GROUP, lambda1=[0.1, 0.3], lambda2=0.1)]
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("kind", CATALOGUE)
def test_fit_is_solve(kind):
    regularizer = make(kind, 0.2, 0.1)
    model = JointGraphicalLasso(regularizer, standardize=True).fit(X, Y)
    assert np.array_equal(
        model.precision_,
        solve(empirical_covariances(X, Y, standardize=True), regularizer).precision,
    )
    assert np.allclose(model.covariance_ @ model.precision_, np.eye(13))
    assert model.networks_.variable_names == tuple(model.feature_names_in_) == tuple(X.columns)
    assert pickle.loads(pickle.dumps(model)).score(X, Y) == model.score(X, Y)


def test_without_a_penalty_it_is_the_gaussian_model():
    model = JointGraphicalLasso(SeparateLasso(0)).fit(X, Y)
    log_dets = np.linalg.slogdet(model.precision_)[1][Y]
    assert model.score(X, Y) == pytest.approx((log_dets.mean() - 13 - 13 * np.log(2 * np.pi)) / 2)
    assert np.array_equal(model.predict(X), QuadraticDiscriminantAnalysis().fit(X, Y).predict(X))
    with pytest.raises(InputError, match="Class 3 was not seen"):
        model.score(X, Y + 1)


def test_grid_search_in_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), JointGraphicalLasso(GROUP))
    search = GridSearchCV(
        pipeline, {"jointgraphicallasso__regularizer__lambda1": [0.02, 5.0]}, cv=3
    ).fit(X, Y)
    assert search.best_estimator_[-1].regularizer == GROUP.replace(lambda1=0.02)
    assert GROUP.lambda1 == 0.1


def test_nested_parameters():
    model = JointGraphicalLasso(GROUP)
    assert model.get_params()["regularizer__lambda2"] == 0.05
    assert (
        clone(model)
        .set_params(regularizer=PlainLasso(1), regularizer__strength=2)
        .regularizer.strength
        == 2
    )
    with pytest.raises(ValueError, match="'alpha'"):
        model.set_params(regularizer__alpha=1)


def test_self_tuning():
    model = TunedJointGraphicalLasso(SeparateLasso(0), criterion="cv", standardize=True).fit(X, Y)
    assert model.regularizer_.lambda1 == model.selection_.path[model.selection_.best].lambda1 > 0
    assert model.result_.converged


def test_the_tuned_estimator_reports_and_scores_the_refit():
    model = TunedJointGraphicalLasso(SeparateLasso(0), standardize=True, robust=False).fit(X, Y)
    assert np.array_equal(model.precision_, model.selection_.networks.precision())
    assert not np.allclose(model.precision_, model.result_.precision, atol=0.1)
    log_dets = np.linalg.slogdet(model.precision_)[1] - np.log(X.groupby(Y).var(ddof=0)).sum(axis=1)
    expected = (log_dets.to_numpy()[Y].mean() - 13 - 13 * np.log(2 * np.pi)) / 2
    assert model.score(X, Y) == pytest.approx(expected)


@pytest.mark.parametrize("order", [None, ["t10", "t1", "t2"]])
def test_classes_are_sorted_and_fusion_keeps_its_own_order(order):
    labels = np.array(["t1", "t2", "t10"])[Y]
    penalty, options = (
        SequentialFusedLasso(0.05, 0.1),
        {"standardize": "pooled", "class_order": order},
    )
    model = JointGraphicalLasso(penalty, **options).fit(X, labels)
    result = solve(empirical_covariances(X, labels, **options), penalty)
    assert list(model.classes_) == ["t1", "t10", "t2"]
    assert tuple(model.class_order_) == model.networks_.class_labels == result.class_labels
    for label, precision, covariance in zip(
        model.classes_, model.precision_, model.covariance_, strict=True
    ):
        assert np.array_equal(precision, result.precision[result.class_labels.index(label)])
        assert np.allclose(precision @ covariance, np.eye(13))
    assert get_scorer("roc_auc_ovr")(model, X, labels) > 0.999
    shares = cross_val_predict(
        model.set_params(class_order=None), X, labels, method="predict_proba"
    )
    assert np.mean(model.classes_[shares.argmax(1)] == labels) > 0.95
