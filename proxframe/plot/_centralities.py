"""The figure of the variables' centralities."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from proxframe._comparison.interpreted import Source, as_networks
from proxframe._inference.frequencies import Frequencies, centrality_intervals
from proxframe._networks import centrality, class_numbers
from proxframe._networks.centrality import Communities, communities_of
from proxframe._runtime.arrays import require_choice
from proxframe._runtime.errors import InputError
from proxframe.plot._excerpt import chosen_variables
from proxframe.plot._intervals import shortened
from proxframe.plot._style import (
    GREY,
    PLAIN,
    add_legend,
    class_marks,
    class_names,
    fixed_settings,
    fonts_for,
    given_panels,
    in_figure,
    new_panels,
    page_height,
)

if TYPE_CHECKING:
    from matplotlib.lines import Line2D

# So many rows, each so many inches high, fill a page beside the titles, the axis and the key.
_MOST_VARIABLES, _ROW, _MARGINS = 40, 0.18, 1.5


@fixed_settings()
def centralities(
    source: Source,
    axes: Any = None,
    *,
    measures: Sequence[str] = ("strength", "expected_influence", "bridge_strength"),
    communities: Communities = None,
    frequencies: Frequencies | None = None,
    variables: Iterable[Hashable] | None = None,
    classes: Iterable[Hashable] | None = None,
    width: float | None = None,
) -> Any:
    """Draw a panel for each centrality, with a row for each variable and a line for each class.

    The variables are ordered by the mean of the first measure.

    Args:
        source: As for `networks`.
        axes: One for each measure.
        measures: Columns of `Networks.degrees`.
        communities: As for `Networks.degrees`, for the bridge strength.
        frequencies: From `resample`. It adds the 95% intervals of `Frequencies.degrees`.
        variables: Draw these. By default, the first 40 are drawn.
        classes: As for `networks`.
        width: As for `networks`.
    """
    found, measures = as_networks(source), [measures] if isinstance(measures, str) else measures
    scales = communities_of(found, communities)
    values = centrality.centralities(found, scales)
    for name in measures or [""]:
        require_choice("A measure", name, tuple(values))
    bounds = {} if frequencies is None else centrality_intervals(frequencies, scales)
    if bounds and not np.allclose(bounds["strength"][0], values["strength"], atol=1e-6):
        raise InputError("frequencies are those of another estimate. Resample this one.")
    numbers = class_numbers(found, None if classes is None else list(classes))
    measured, chosen = found.measured[numbers], np.flatnonzero(chosen_variables(found, variables))
    means = (values[measures[0]][numbers] * measured).sum(0) / np.maximum(measured.sum(0), 1)
    shown = chosen[np.argsort(-means[chosen], kind="stable")]
    shown = shown[:_MOST_VARIABLES] if variables is None else shown
    names, rows = [shortened(found.variable_names[j]) for j in shown], np.arange(len(shown))
    if axes is None:
        height = _MARGINS + _ROW * max(len(rows), 5)
        size = 0.6 + 0.07 * max(map(len, names)) + 2 * len(measures), height
        size = size if width is None else (width, min(height, page_height(width)))
        panels = new_panels(len(measures), len(measures), size)
    else:
        panels = given_panels(axes, len(measures), "measures")
    for ax, name in zip(panels, measures, strict=True):
        marks: list[Line2D] = []
        for place, (colour, marker) in enumerate(class_marks(len(numbers))):
            k, known = numbers[place], measured[place, shown]
            # Intervals on one line would hide each other.
            heights = rows + 0.6 * ((place + 0.5) / len(numbers) - 0.5) * bool(bounds)
            own, look = np.where(known, values[name][k, shown], np.nan), "" if bounds else "-"
            marks += ax.plot(
                own, heights, marker + look, color=colour, markersize=3.5, linewidth=0.8
            )
            if bounds:
                ax.hlines(
                    heights[known],
                    *np.array(bounds[name])[1:, k, shown[known]],
                    color=colour,
                    linewidth=0.8,
                )
        ax.set_title(name.replace("_", " "), fontsize=10)
        ax.set_yticks(
            rows,
            names if ax is panels[0] else [""] * len(rows),
            fontsize=8,
            fontfamily=fonts_for(names),
            **PLAIN,
        )
        ax.set_ylim(len(rows) - 0.4, -0.6)
        ax.tick_params(axis="x", labelsize=8)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="y", color=GREY, alpha=0.25, linewidth=0.5)
        ax.set_axisbelow(True)
    remarks = [f"the first {len(shown)} of {len(chosen):,} variables"] * (len(shown) < len(chosen))
    remarks += ["with 95% bootstrap intervals"] * bool(bounds)
    panels[len(panels) // 2].set_xlabel(", ".join(remarks), fontsize=8)
    if len(numbers) > 1:
        labels = [in_figure(class_names(found.naming)[k], 30) for k in numbers]
        if axes is None:
            columns = max(int(size[0] / (0.6 + 0.07 * max(map(len, labels)))), 1)
            add_legend(panels[0].figure, marks, labels, loc="outside lower center", ncols=columns)
        else:
            add_legend(panels[-1], marks, labels, loc="upper left", bbox_to_anchor=(1, 1))
    return panels
