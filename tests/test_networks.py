"""Reading a result, simulating a truth, and drawing both."""

import io

import matplotlib.pyplot as plt
import numpy as np
import pytest

from proxframe import (
    InputError,
    Networks,
    compare,
    empirical_covariances,
    plot,
    select,
    simulate,
    solve,
)
from regularizers import GroupGraphicalLasso, SeparateLasso, SequentialFusedLasso
from tests.helpers import covariances

THETA = np.array(
    [
        [[4, -1, 0, 1], [-1, 4, 2, 0.5], [0, 2, 4, 0], [1, 0.5, 0, 4]],
        [[4, -1, 0, -1], [-1, 4, 0, 0.7], [0, 0, 4, 0], [-1, 0.7, 0, 4]],
    ]
)
NETWORKS = Networks(THETA, variable_names=list("abcd"), class_labels=["ill", "well"])


def test_matrices():
    assert np.array_equal(NETWORKS.precision(), THETA)
    assert np.array_equal([each.toarray() for each in NETWORKS.sparse_precision()], THETA)
    assert np.allclose(NETWORKS.covariances() @ THETA, np.eye(4))
    assert np.array_equal(NETWORKS.partial_correlations(), 2 * np.eye(4) - THETA / 4)
    result = solve(covariances(3, 40), GroupGraphicalLasso(1.0, 0.1))
    assert np.array_equal(Networks(result).precision(), result.precision)


def test_tables():
    edges = NETWORKS.edges()
    assert list(edges) == ["class", "variable_1", "variable_2", "precision", "partial_correlation"]
    assert edges.iloc[0].tolist() == ["ill", "a", "b", -1, 0.25]
    assert list(edges["class"]) == ["ill"] * 4 + ["well"] * 3
    assert NETWORKS.shared_edges().iloc[:, :2].sum(axis=1).tolist() == ["ab", "ad", "bd"]
    differing = NETWORKS.differential_edges()
    assert differing.iloc[:, :3].sum(axis=1).tolist() == ["adsign", "bcpresence", "bdvalue"]
    assert differing["precision_well"].tolist() == [-1, 0, 0.7]
    assert len(NETWORKS.differential_edges(by="presence")) == 1
    assert len(NETWORKS.differential_edges(["well", "ill"], threshold=0.1)) == 2
    with pytest.raises(InputError, match="'ill', 'well'"):
        NETWORKS.differential_edges(["ill", "dead"])


def test_a_network_without_edges():
    empty = Networks([np.eye(3)] * 2)
    assert empty.edges().empty
    assert empty.differential_edges().empty
    assert empty.change_scores().tolist() == [0]


def test_graphs_scores_and_recovery():
    graphs = NETWORKS.to_networkx()
    assert graphs["ill"]["b"]["c"] == {"precision": 2, "partial_correlation": -0.5, "weight": 0.5}
    assert graphs["well"].degree["c"] == 0
    assert NETWORKS.change_scores() == pytest.approx([np.sqrt(8.04) / 4])
    assert NETWORKS.change_scores(per_variable=True)[0] == pytest.approx(
        np.sqrt([4, 4.04, 4, 4.04]) / 4
    )
    scores = NETWORKS.recovery(THETA[[1, 1]])
    assert (scores["true_edges"], scores["false_edges"], scores["false_changes"]) == (6, 1, 3)
    assert (scores["f1"], scores["squared_error"]) == pytest.approx((12 / 13, 8.04))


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


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def render(axes):
    figure = np.ravel(axes)[0].figure
    figure.savefig(io.BytesIO(), format="png", dpi=40)
    return [text.get_text() for text in figure.findobj(plt.Text)]


@pytest.mark.parametrize("size", [6, 60])
@pytest.mark.parametrize("strength", [0.1, 100])
def test_plots_draw_names_as_plain_text(size, strength):
    names = [rf"$\x_{i}$ <b>" for i in range(size)]
    x, groups = simulate.sample(simulate.scale_free_networks(size, 4), 40)
    data = empirical_covariances(x, [rf"$\c{g}$" for g in groups], variable_names=names)
    result = solve(data, SequentialFusedLasso(strength, 0.05))
    for axes in (plot.networks(result), plot.heatmaps(result), plot.difference(result)):
        assert any(r"$\c0$" in text for text in render(axes))
    assert names[0] in render(plot.heatmaps(result))
    assert r"$\c3$" in render(plot.change_timeline(result, per_variable=True))
    bars = plot.change_timeline(result).patches
    assert [bar.get_height() for bar in bars] == list(Networks(result).change_scores())
    assert ("sweeps" in render(plot.convergence(result))) == (strength < 1)
    by_newton = solve(data, result.regularizer, admm_iterations=3)
    assert ("Newton" in render(plot.convergence(by_newton))) == (strength < 1)


@pytest.mark.parametrize(("n_classes", "size"), [(2, 13), (3, 13), (3, 60), (5, 6), (12, 6)])
@pytest.mark.parametrize("draw", [plot.networks, plot.difference, plot.heatmaps])
def test_plots_are_not_cut_off(draw, n_classes, size):
    names = [f"a rather long name {i}" for i in range(size)]
    x, groups = simulate.sample(simulate.scale_free_networks(size, n_classes), 40)
    data = empirical_covariances(x, groups, variable_names=names)
    axes = draw(solve(data, SequentialFusedLasso(0.1, 0.05)))
    render(axes)
    figure = np.ravel(axes)[0].figure
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.02)
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)


def test_plots_use_the_axes_given():
    _, axes = plt.subplots(1, 2)
    assert list(plot.networks(NETWORKS, axes)) == list(axes)
    assert sum(len(lines.get_segments()) for lines in axes[0].collections[:-1]) == 4
    assert plot.difference(NETWORKS, "well", "ill", axes[1]) is axes[1]
    with pytest.raises(InputError, match="1 axes for 2 classes"):
        plot.heatmaps(NETWORKS, axes[0])


@pytest.mark.filterwarnings("ignore::proxframe.SelectionWarning")
@pytest.mark.parametrize("criterion", ["ebic", "cv", "stars"])
def test_plots_of_searches(criterion):
    data = empirical_covariances(*simulate.sample(simulate.scale_free_networks(6, 2), 200))
    small = {"criterion": criterion, "n_lambda1": 4, "refinements": 0, "n_resamples": 4}
    compared = compare(data, [SeparateLasso, GroupGraphicalLasso], n_lambda2=2, **small)
    for selection in (
        *compared.selections.values(),
        select(data, GroupGraphicalLasso, lambda2=[0, 0.1], **small),
    ):
        assert "chosen" in render(plot.selection_surface(selection))
    assert any("SeparateLasso" in text for text in render(plot.comparison(compared)))
