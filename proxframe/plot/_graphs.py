"""Figures of the networks themselves."""

from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._networks import (
    Networks,
    by_variable,
    class_numbers,
    differences_of,
    listed_differences,
    partials_of,
)
from proxframe._networks.centrality import Communities, communities_of
from proxframe._runtime.arrays import Array, Mask
from proxframe._runtime.extras import optional
from proxframe._runtime.words import counted
from proxframe.plot._excerpt import FEW_VARIABLES, chosen_variables, shown_edges
from proxframe.plot._layout import Layout, positions_of
from proxframe.plot._style import class_names, fixed_settings, given_panels, in_figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from proxframe.plot._drawing import Drawing


@fixed_settings()
def networks(
    source: Source,
    axes: Any = None,
    *,
    max_edges: int | None = None,
    threshold: float = 0.0,
    variables: Iterable[Hashable] | None = None,
    classes: Iterable[Hashable] | None = None,
    communities: Communities = None,
    layout: Layout | None = None,
    width: float | None = None,
) -> Any:
    """Draw every class's network on one layout. Width shows the partial correlation.

    Args:
        source: A `Selection`, `Result`, `Comparison`, `Networks`, or a stack of precisions.
        axes: One for each class.
        max_edges: Draw only the strongest edges of each class. By default these are 300, or
            three for each variable if that is more. The title says what is left out.
        threshold: Leave out edges whose partial correlation is smaller in size.
        variables: Draw only these.
        classes: Draw only these.
        communities: As for `Networks.degrees`. They colour the variables.
        layout: The x and y of each variable, by name. The default is `layout(source)`.
        width: The width of a new figure, in inches. It then fits a page. By default it grows until
            the names fit.
    """
    found = as_networks(source)
    chosen = chosen_variables(found, variables)
    numbers = class_numbers(found, None if classes is None else list(classes))
    values = partials_of(found)[numbers] * (chosen[found.rows] & chosen[found.columns])
    shown, measured = shown_edges(found, values, threshold, max_edges), found.measured[numbers]
    labels = class_names(found.naming)
    titles = [
        f"{in_figure(labels[k], 40)}\n{_count(own, row, threshold)}"
        + ("" if known[chosen].all() else "\nhollow: not measured")
        for k, own, row, known in zip(numbers, shown, values, measured, strict=True)
    ]
    is_whole = variables is not None or len(chosen) <= FEW_VARIABLES
    drawn = chosen if is_whole else _ends(found, shown)
    positions, scales = positions_of(found, layout, drawn), communities_of(found, communities)
    drawing = _drawing()(found, values * shown, positions, drawn, drawn, titles, scales)
    panels = drawing.new_axes(width) if axes is None else given_panels(axes, len(numbers))
    drawing.draw(panels, measured)
    signs = ["positive", "negative"] if found.naming.is_signed else []
    drawing.add_key(panels[0], signs, "partial correlation", is_own=axes is None)
    return panels


@fixed_settings()
def difference(
    source: Source,
    first: Hashable = None,
    second: Hashable = None,
    ax: "Axes | None" = None,
    *,
    by: Literal["test", "value", "presence", "evidence"] = "test",
    max_edges: int | None = None,
    threshold: float = 0.0,
    variables: Iterable[Hashable] | None = None,
    communities: Communities = None,
    layout: Layout | None = None,
    width: float | None = None,
) -> "Axes":
    """Draw the pairs that differ between two classes, on the layout of `networks`.

    They are those of `Networks.differential_edges`: by default, those that the test confirms. Width
    shows by how much they differ.

    Args:
        source: As for `networks`.
        first: A class label; by default the first.
        second: Another; by default the last.
        ax: The axes.
        by: As for `Networks.differential_edges`.
        max_edges: Draw only the largest differences, as for `networks`.
        threshold: Leave out smaller differences.
        variables: As for `networks`.
        communities: As for `networks`.
        layout: As for `networks`.
        width: As for `networks`.
    """
    found = as_networks(source)
    labels = [
        found.class_labels[0] if first is None else first,
        found.class_labels[-1] if second is None else second,
    ]
    classes, chosen = class_numbers(found, labels), chosen_variables(found, variables)
    listed, on = listed_differences(found, classes, by), np.arange(len(chosen))
    entries = np.append(np.ones(len(on)), np.diff(listed.values, axis=0))[None]
    ends = np.append(on, listed.rows), np.append(on, listed.columns)
    pairs = Networks.from_entries(*ends, entries, found.naming)
    change = pairs.values * (chosen[pairs.rows] & chosen[pairs.columns])
    shown = shown_edges(pairs, change, threshold, max_edges)
    measured = np.asarray(found.measured[classes].all(0, keepdims=True))
    before, after = (in_figure(class_names(found.naming)[k], 40) for k in classes)
    noun = "confirmed difference" if by == "test" else "untested difference"
    count = _count(shown[0], change[0], threshold, noun)
    is_untested = by == "test" and not differences_of(found).n_draws
    title = f"{after} against {before}\n{'no test was possible' if is_untested else count}"
    title += "" if measured[0, chosen].all() else "\nhollow: not measured in one"
    # The variables without a difference stay as landmarks.
    is_whole = variables is not None or len(chosen) <= FEW_VARIABLES
    drawn = chosen if is_whole else _ends(found, found.values != 0) | _ends(pairs, shown)
    named = chosen if is_whole else _ends(pairs, shown)
    positions, scales = positions_of(found, layout, drawn), communities_of(found, communities)
    drawing = _drawing()(pairs, change * shown, positions, drawn, named, [title], scales)
    panel: Axes = drawing.new_axes(width, least=5.5)[0] if ax is None else ax
    drawing.draw([panel], measured)
    signs = [f"higher in {after}", f"higher in {before}"]
    drawing.add_key(panel, signs, "difference in partial correlation", is_own=ax is None)
    return panel


def _drawing() -> "type[Drawing]":
    optional("matplotlib", "plot")
    from proxframe.plot._drawing import Drawing

    return Drawing


def _ends(found: Networks, edges: Mask) -> Mask:
    return np.asarray(by_variable(found, edges).any(0))


def _count(shown: Mask, values: Array, threshold: float, noun: str = "edge") -> str:
    drawn, total = int(shown.sum()), int(np.count_nonzero(values))
    if drawn == total:
        return counted(total, noun)
    is_by_threshold = threshold > 0 and drawn == np.sum(np.abs(values) >= threshold)
    return f"strongest {drawn:,} of {counted(total, noun)}" + f" (≥ {threshold:g})" * bool(
        is_by_threshold
    )
