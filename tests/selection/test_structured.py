"""Latent variables, hubs, nodes and graphs of classes in every search, against known truths."""

import numpy as np
import pytest
from sklearn.base import clone

from benchmarks.structures import confounded_study, functional_study, hub_study
from proxframe import (
    InputError,
    Networks,
    compare,
    difference_test,
    empirical_covariances,
    resample,
    select,
    solve,
    solve_path,
)
from proxframe.estimators import JointGraphicalLasso, TunedJointGraphicalLasso
from regularizers import (
    FunctionalGraphicalLasso,
    GraphFusedLasso,
    GroupGraphicalLasso,
    HubGraphicalLasso,
    LatentVariables,
    PairwiseFusedLasso,
    SeparateLasso,
)

SMALL = confounded_study(10, 2, 1, 300, seed=0)
DATA = empirical_covariances(SMALL.tables)
X, Y = np.vstack(SMALL.tables), np.repeat([0, 1], 300)
MODELS = {
    "latent": LatentVariables(GroupGraphicalLasso(0.08, 0.04), 0.3),
    "coupled": LatentVariables(PairwiseFusedLasso(0.08, 0.04), 0.3, coupling="laplacian"),
    "hub": HubGraphicalLasso(0.2, 0.08, 0.5),
    "functional": FunctionalGraphicalLasso(0.2, 0.1, nodes=list("aabbbcdeef")),
    "graph": GraphFusedLasso(0.1, 0.05, graph=[[0, 2], [2, 0]]),
}
FEW = {"n_lambda1": 3, "n_lambda2": 2, "refinements": 0}
each_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def f1(networks, truth):
    return networks.recovery(truth)["f1"]


@pytest.mark.parametrize(("n_classes", "seed"), [(1, 0), (1, 1), (2, 2)])
def test_two_hidden_factors_are_found_and_the_edges_behind_them(n_classes, seed):
    study = confounded_study(30, n_classes, 2, 1000, seed)
    data = empirical_covariances(study.tables)
    networks = select(data, LatentVariables(GroupGraphicalLasso)).networks
    assert networks.ranks.tolist() == [2] * n_classes
    assert f1(networks, study.truth) > 0.85
    assert f1(select(data, GroupGraphicalLasso).networks, study.truth) < 0.7


def test_a_factor_that_dwarfs_the_edges():
    study = confounded_study(20, 1, 1, 300, seed=6, loading=5)
    data = empirical_covariances(study.tables, standardize=True)
    networks = select(data, LatentVariables(SeparateLasso)).networks
    assert networks.ranks.tolist() == [1]
    assert f1(networks, study.truth) > 0.85


def test_no_hidden_factor_is_invented():
    study = confounded_study(20, 1, 0, 500, seed=0)
    networks = select(empirical_covariances(study.tables), LatentVariables(SeparateLasso)).networks
    assert networks.ranks.tolist() == [0]
    assert f1(networks, study.truth) > 0.85


def test_the_refit_with_hidden_variables_is_stationary():
    selection = select(DATA, LatentVariables(SeparateLasso), lambda1=0.08, mu=0.3)
    networks = selection.networks
    slopes = DATA.matrices - networks.covariances()
    assert selection.refitted
    assert networks.ranks.tolist() == [1, 1]
    assert np.abs(slopes[networks.precision() != 0]).max() < 2e-3
    assert np.abs(slopes @ networks.low_rank()).max() < 2e-3


def test_criteria_use_the_whole_precision_and_count_the_low_rank_part():
    options = {"criterion": "aic", "lambda1": 0.08, "mu": 0.2}
    selection = select(DATA, LatentVariables(SeparateLasso), **options)
    result = solve(DATA, LatentVariables(SeparateLasso(0.08), 0.2))
    ranks, theta = Networks(result).ranks, np.linalg.inv(selection.networks.covariances())
    count = np.count_nonzero(np.triu(result.components["sparse"]))
    count += (10 * ranks - ranks * (ranks - 1) // 2).sum()
    losses = np.einsum("kij,kij->k", DATA.matrices, theta) - np.linalg.slogdet(theta)[1]
    assert ranks.all()
    assert selection.path[0].degrees_of_freedom == count
    assert selection.scores["aic"][0] == pytest.approx(300 * losses.sum() + 2 * count, abs=0.1)


def test_nodes_are_linked_as_in_the_truth():
    study, nodes = functional_study(12, 2, 400, seed=0)
    selection = select(
        empirical_covariances(study.tables), FunctionalGraphicalLasso(0, nodes=nodes)
    )
    assert f1(selection.networks.by_node(), Networks(study.truth).by_node(nodes)) > 0.85


@pytest.mark.parametrize(("n_hubs", "seed"), [(2, 0), (1, 1), (0, 2)])
def test_the_default_search_names_the_hubs(n_hubs, seed):
    data = empirical_covariances(hub_study(20, n_hubs, 12, 500, seed).tables, standardize=True)
    hubs = select(data, HubGraphicalLasso).result.components["hubs"]
    assert np.flatnonzero(hubs.any((0, 1))).tolist() == list(range(n_hubs))


@each_model
def test_paths_equal_cold_solves(model):
    path = solve_path(DATA, model, lambda1=[0.15, 0.1, 0.05])
    for fit in path:
        cold = Networks(solve(DATA, model.replace(**with_lambda1(model, fit.lambda1))))
        assert np.allclose(fit.networks.precision(), cold.precision(), atol=2e-3)
        assert np.array_equal(fit.networks.ranks, cold.ranks)


def with_lambda1(model, value):
    if isinstance(model, LatentVariables):
        return {"regularizer": model.regularizer.replace(lambda1=value)}
    return {"lambda1": value}


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
def test_the_latent_model_wins_a_comparison_on_confounded_data():
    study = confounded_study(16, 2, 1, 150, seed=1)
    models = {name: MODELS[name] for name in ("hub", "graph")}
    models["latent"] = LatentVariables(MODELS["graph"])
    models["functional"] = MODELS["functional"].replace(nodes=np.arange(16) // 2)
    comparison = compare(empirical_covariances(study.tables), models, folds=2, **FEW)
    assert comparison.best == "latent"
    assert all(each.result.converged for each in comparison.selections.values())


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
@pytest.mark.parametrize("criterion", ["cv", "ebic", "stars"])
def test_every_criterion_tunes_mu(criterion, tmp_path):
    options = {"criterion": criterion, "lambda1": [0.1, 0.05], "mu": [0.3, 30]}
    first, again = (
        select(DATA, LatentVariables(SeparateLasso), checkpoint=tmp_path, **options)
        for _ in range(2)
    )
    assert first.regularizer.mu == 0.3
    assert np.array_equal(first.networks.low_rank(), again.networks.low_rank())
    assert first.to_pandas()[criterion].equals(again.to_pandas()[criterion])


@each_model
def test_resampling_and_the_test_of_differences(model):
    frequencies = resample(DATA, model, n_resamples=4, fraction=0.5).edges()
    always = frequencies[frequencies["frequency"] == 1]
    estimate = Networks(solve(DATA, model)).precision()
    assert len(always) > 0
    assert estimate[always["class"], always["variable_1"], always["variable_2"]].all()
    assert 0.05 <= difference_test(DATA, model, n_permutations=19).p_value <= 1


@each_model
def test_the_estimator_scores_with_the_whole_precision(model):
    estimator = clone(JointGraphicalLasso(model)).fit(X, Y)
    theta = solve(DATA, model).precision
    losses = np.einsum("kij,kij->k", DATA.matrices, theta) - np.linalg.slogdet(theta)[1]
    assert np.allclose(estimator.precision_, theta, atol=1e-4)
    assert estimator.score(X, Y) == pytest.approx(-(losses.mean() + 10 * np.log(2 * np.pi)) / 2)


def test_estimators_reach_and_tune_the_strengths_inside():
    estimator = JointGraphicalLasso(MODELS["latent"])
    estimator.set_params(regularizer__mu=2, regularizer__regularizer__lambda1=0.3)
    assert estimator.regularizer == LatentVariables(GroupGraphicalLasso(0.3, 0.04), 2)
    with pytest.raises(InputError, match="keeps no argument 'mu'"):
        estimator.set_params(regularizer__regularizer__mu=1)
    tuned = clone(TunedJointGraphicalLasso(LatentVariables(SeparateLasso))).fit(X, Y)
    assert tuned.networks_.ranks.tolist() == [1, 1]
