"""Figures."""

from functools import cache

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
from tests.networks.test_networks import NETWORKS


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")


def render(axes):
    figure = np.ravel(axes)[0].figure
    dpi, figure.dpi = figure.dpi, 40
    figure.canvas.draw()  # savefig would draw twice
    figure.dpi = dpi
    return [text.get_text() for text in figure.findobj(plt.Text)]


@pytest.mark.parametrize("size", [6, 60])
@pytest.mark.parametrize("strength", [0.1, 100])
@pytest.mark.usefixtures("_always_screened")
def test_plots_draw_names_as_plain_text(size, strength):
    names = [rf"$\x_{i}$ <b>" for i in range(size)]
    x, groups = simulate.sample(simulate.scale_free_networks(size, 4), 40)
    data = empirical_covariances(x, [rf"$\c{g}$" for g in groups], variable_names=names)
    result = solve(data, SequentialFusedLasso(strength, 0.05))
    texts = {draw: render(draw(result)) for draw in (plot.networks, plot.heatmaps, plot.difference)}
    assert all(any(r"$\c0$" in text for text in each) for each in texts.values())
    assert names[0] in texts[plot.heatmaps]
    assert r"$\c3$" in render(plot.change_timeline(result, per_variable=True))
    bars = plot.change_timeline(result).patches
    assert [bar.get_height() for bar in bars] == list(Networks(result).change_scores())
    assert ("sweeps" in render(plot.convergence(result))) == (strength < 1)
    by_newton = solve(data, result.regularizer, admm_iterations=3)
    assert ("Newton" in render(plot.convergence(by_newton))) == (strength < 1)


@cache
def with_long_names(n_classes, size):
    names = [f"a rather long name {i}" for i in range(size)]
    x, groups = simulate.sample(simulate.scale_free_networks(size, n_classes), 40)
    data = empirical_covariances(x, groups, variable_names=names)
    return solve(data, SequentialFusedLasso(0.1, 0.05))


@pytest.mark.parametrize(("n_classes", "size"), [(2, 13), (3, 13), (3, 60), (5, 6), (12, 6)])
@pytest.mark.parametrize("draw", [plot.networks, plot.difference, plot.heatmaps])
def test_plots_are_not_cut_off(draw, n_classes, size):
    axes = draw(with_long_names(n_classes, size))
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
