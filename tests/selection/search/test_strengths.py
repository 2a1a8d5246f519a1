"""One strength, three, and an author's own count of parameters."""

import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from benchmarks.strangers import ElasticNet
from proxframe import (
    CompiledProx,
    EdgewiseRegularizer,
    InputError,
    RegularizerError,
    SelectionWarning,
    check_regularizer,
    compare,
    load,
    plot,
    save,
    select,
    solve,
    solve_path,
    strength,
)
from proxframe.estimators import TunedJointGraphicalLasso
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import DATA, NuclearNorm, broken, connected, off_diagonal, soft

pytestmark = pytest.mark.filterwarnings("ignore:.*boundary:proxframe.SelectionWarning")


class OneStrength(EdgewiseRegularizer):
    def edge_value(self, x, lambda1):
        return (lambda1 * np.abs(x)).sum(1)

    def edge_prox(self, x, step, lambda1):
        return soft(x, step * lambda1)


class Ridge(EdgewiseRegularizer):
    positively_homogeneous = False

    def edge_value(self, x, lambda1):
        return (lambda1 * x * x).sum(1)

    def edge_prox(self, x, step, lambda1):
        return x / (1 + 2 * step * lambda1)


@dataclass(frozen=True)
class GroupAndRidge(EdgewiseRegularizer):
    ridge: float = strength(0.1)
    positively_homogeneous = False

    def edge_value(self, x, lambda1, lambda2, ridge):
        return GroupGraphicalLasso(0, 0).edge_value(x, lambda1, lambda2) + (ridge * x * x).sum(1)

    def edge_prox(self, x, step, lambda1, lambda2, ridge):
        factor = 1 + 2 * step * ridge
        return GroupGraphicalLasso(0, 0).edge_prox(x / factor, step / factor, lambda1, lambda2)


@dataclass(frozen=True)
class Berhu(EdgewiseRegularizer):
    """Linear up to the knee, and quadratic beyond it: a strength that is no multiplier."""

    knee: float = strength(0.2, values=[0.05, 0.2, 1.0])
    positively_homogeneous = False

    def edge_value(self, x, lambda1):
        beyond = np.maximum(np.abs(x) - self.knee, 0)
        return (lambda1 * (np.abs(x) + beyond**2 / (2 * self.knee))).sum(1)

    def edge_prox(self, x, step, lambda1):
        threshold = step * lambda1
        is_linear = np.abs(x) <= self.knee + threshold
        return np.where(is_linear, soft(x, threshold), x / (1 + threshold / self.knee))


def tried(path, name):
    return {fit.strengths[name] for fit in path}


def test_one_strength_needs_no_second():
    assert repr(OneStrength(0.1)) == "OneStrength(lambda1=0.1)"
    own, built_in = select(DATA, OneStrength), select(DATA, SeparateLasso)
    assert [fit.lambda1 for fit in own.path] == pytest.approx([f.lambda1 for f in built_in.path])
    assert np.allclose(own.networks.precision(), built_in.networks.precision(), atol=1e-4)
    with pytest.raises(InputError, match="no lambda2"):
        OneStrength(0.1, 0.2)


def test_a_further_strength_is_zero_on_the_diagonal():
    check_regularizer(GroupAndRidge(0.1, 0.1))
    found = solve(DATA, GroupAndRidge(0.05, 0, 0.3)).objective
    assert found == pytest.approx(solve(DATA, ElasticNet(0.05, 0.3)).objective, abs=1e-8)


def net_prox(x, step, parameters, out, work):
    for k in range(len(x)):
        shrunk = np.sign(x[k]) * max(abs(x[k]) - step[k] * parameters[0], 0.0)
        out[k] = shrunk / (1 + 2 * step[k] * parameters[2])


def test_a_further_strength_reaches_a_compiled_prox():
    compiled = broken(GroupAndRidge, edge_prox=CompiledProx(net_prox, further=["ridge"]))
    result = solve(connected(), compiled(0.3, 0, 0.2), method="columns")
    assert result.sweeps > 0
    assert result.objective == pytest.approx(solve(connected(), ElasticNet(0.3, 0.2)).objective)


def test_a_path_varies_what_it_is_told_to():
    path = solve_path(DATA, GroupAndRidge(0.1, 0.02, 0.5), lambda1=[0.1, 0.05], ridge=[0, 1])
    assert list(path.to_pandas())[:3] == ["lambda1", "lambda2", "ridge"]
    assert len(path) == 4
    for fit in path:
        assert fit.objective == pytest.approx(solve(DATA, GroupAndRidge(**fit.strengths)).objective)
    assert tried(solve_path(DATA, GroupAndRidge(0.1, 0.02, 0.5), n_lambda1=3), "ridge") == {0.5}
    with pytest.raises(InputError, match=r"no rigde.*lambda1, lambda2, ridge"):
        solve_path(DATA, GroupAndRidge, strengths={"rigde": [1]})


def test_a_search_varies_all_three(tmp_path):
    options = {"criterion": "cv", "folds": 2, "n_lambda1": 3, "n_lambda2": 2, "refinements": 0}
    selection = select(DATA, GroupAndRidge, checkpoint=tmp_path / "points", **options)
    assert all(len(tried(selection.path, name)) > 2 for name in ("lambda1", "lambda2", "ridge"))
    assert selection.regularizer == GroupAndRidge(**selection.path[selection.best].strengths)
    resumed = select(DATA, GroupAndRidge, checkpoint=tmp_path / "points", **options)
    save(selection, tmp_path / "saved.proxframe")
    for other in (resumed, load(tmp_path / "saved.proxframe")):
        assert other.to_pandas().equals(selection.to_pandas())
    title = plot.selection_surface(selection).get_title("left")
    assert title == f"ridge varies too; chosen: {selection.regularizer.ridge:.3g}"


def test_an_authors_values_are_tried_unless_the_user_gives_others():
    check_regularizer(Berhu(0.1))
    assert tried(select(DATA, Berhu).path, "knee") == {0.05, 0.2, 1.0}
    assert tried(select(DATA, Berhu, knee=[0.3, 3]).path, "knee") == {0.3, 3}
    comparison = compare(DATA, [Berhu, SeparateLasso], lambda1=0.1, knee=0.3, folds=2)
    assert "knee" in repr(comparison)
    estimator = TunedJointGraphicalLasso(Berhu(0), strengths={"knee": [0.4]})
    x = np.random.default_rng(0).standard_normal((80, 1)) + np.random.default_rng(1).random((80, 3))
    assert estimator.fit(x, np.arange(80) % 2).selection_.regularizer.knee == 0.4


def test_a_grid_that_collapses_warns():
    idle = broken(
        OneStrength,
        edge_value=lambda _, x, lambda1: 0 * x[:, 0],
        edge_prox=lambda _, x, step, lambda1: x,
    )
    with pytest.warns(SelectionWarning, match="collapses to one point"):
        assert len(solve_path(DATA, idle)) == 1
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        select(DATA, idle, criterion="cv")
    assert any("collapses" in str(each.message) for each in caught)


def test_mistakes_in_declaring_strengths():
    with pytest.raises(RegularizerError, match="@dataclass"):
        broken(OneStrength, ridge=strength(0.1))(0.1)
    unknown = broken(OneStrength, edge_prox=lambda _, x, step, lambda1, *, gamma: x)
    with pytest.raises(RegularizerError, match="asks for 'gamma'"):
        solve(DATA, unknown(0.1))
    with pytest.raises(InputError, match="ridge"):
        GroupAndRidge(0.1, 0.1, -1)


class RidgeThatRoundsToZero(Ridge):
    def edge_prox(self, x, step, lambda1):
        return x - x * (2 * step * lambda1) / (1 + 2 * step * lambda1)


@pytest.mark.parametrize("regularizer", [Ridge, RidgeThatRoundsToZero, NuclearNorm(1.0)])
def test_a_count_that_means_nothing_is_not_used(regularizer):
    assert select(DATA, regularizer, n_lambda1=4, refinements=0).criterion == "cv"
    with pytest.raises(InputError, match='"cv"'):
        select(DATA, regularizer, criterion="ebic")


def test_an_author_counts_the_parameters():
    class Counted(Ridge):
        def count_parameters(self, theta):
            return theta[:, 0].size + off_diagonal(theta).size / 2 / (1 + self.lambda1)

    selection = select(DATA, Counted, lambda1=[0.01, 0.3, 10])
    assert (selection.criterion, selection.refitted) == ("bic", False)
    assert np.array_equal(selection.networks.precision(), selection.result.precision)
    for fit in selection.path:
        theta = fit.networks.precision()
        losses = np.einsum("kij,kij->k", DATA.matrices, theta) - np.linalg.slogdet(theta)[1]
        assert fit.degrees_of_freedom == Counted(fit.lambda1).count_parameters(theta)
        assert fit.deviance == pytest.approx(DATA.sample_sizes @ losses)
    with pytest.raises(RegularizerError, match="count_parameters returned nan"):
        select(DATA, broken(Ridge, count_parameters=lambda _, theta: np.nan), lambda1=0.1)
