"""The figures of a results folder."""

import warnings
from collections.abc import Callable, Hashable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TypedDict

import numpy as np
from matplotlib import pyplot, rc_context

from proxframe import plot
from proxframe._comparison.comparison import Comparison
from proxframe._inference.frequencies import Frequencies
from proxframe._models.choose import views_of
from proxframe._networks import Networks, bounds_of
from proxframe._networks.centrality import Communities
from proxframe._runtime.errors import FontWarning, InputError
from proxframe._selection.selection import Selection
from proxframe.plot._fonts import BUNDLED, installed_family
from proxframe.plot._layout import Layout
from proxframe.plot._saving import FORMATS
from proxframe.plot._style import fonts_for

# More panels than this are too small to read.
_MOST_PANELS = 36


class _Sizes(TypedDict):
    threshold: float
    width: float | None


class _Graph(_Sizes):
    variables: Sequence[Hashable] | None
    max_edges: int | None
    layout: Layout | None
    communities: Communities


@dataclass(frozen=True)
class Excerpt:
    """What the figures of networks show, as the arguments of `plot.networks`."""

    threshold: float = 0.0
    max_edges: int | None = None
    variables: Sequence[Hashable] | None = None
    classes: Sequence[Hashable] | None = None
    layout: Layout | None = None
    width: float | None = None


@dataclass(frozen=True)
class Figures:
    """Draws figures, and writes each in all formats. `attempt` deals with one that fails."""

    formats: Sequence[str]
    note: Callable[[str], None]
    attempt: Callable[[str], AbstractContextManager[None]]
    dpi: int = 300
    font: str | None = None
    excerpt: Excerpt = field(default_factory=Excerpt)
    communities: Communities = None

    def __post_init__(self) -> None:
        if self.font is not None:
            object.__setattr__(self, "font", installed_family(self.font))

    def of_networks(
        self,
        folder: Path,
        found: Networks,
        *,
        is_ordered: bool,
        frequencies: Frequencies | None = None,
    ) -> None:
        """Write the networks and their differences. Ordered classes also get a timeline."""
        if not self.formats:
            return
        part, classes = self.excerpt, self.excerpt.classes or found.class_labels
        with self.attempt("The search for fonts"), self._font():  # one warning for all figures
            fonts_for([*(part.variables or found.variable_names), *classes])
        sizes = _Sizes(threshold=part.threshold, width=part.width)
        graph = _Graph(
            **sizes,
            variables=part.variables,
            max_edges=part.max_edges,
            layout=part.layout,
            communities=self.communities,
        )
        if len(classes) > _MOST_PANELS:
            self.note(
                f"{len(classes)} classes are too many for a panel each. The report steps through "
                "them, and proxframe plot --classes draws some."
            )
        else:
            networks = partial(plot.networks, classes=classes)
            heatmaps = partial(plot.heatmaps, classes=classes, variables=part.variables)
            self._write(folder / "networks", partial(networks, found, **graph))
            self._write(folder / "heatmaps", partial(heatmaps, found, **sizes))
            if bounds_of(found) is not None:
                draw = partial(plot.intervals, classes=classes, variables=part.variables)
                self._write(folder / "intervals", partial(draw, found, **sizes))
            centralities = partial(
                plot.centralities,
                communities=self.communities,
                frequencies=frequencies if frequencies and frequencies.estimate else None,
                variables=part.variables,
                classes=classes,
                width=part.width,
            )
            self._write(folder / "centralities", partial(centralities, found))
            for name, view in views_of(found).items():
                self._write(folder / name, partial(networks, view, **sizes))
        if len(classes) > 1:
            difference = partial(plot.difference, found, classes[0], classes[-1], **graph)
            self._write(folder / "difference", difference)
        if len(found.class_labels) > 2 and is_ordered:
            self._write(folder / "changes", partial(plot.change_timeline, found))

    def of_selection(self, folder: Path, selection: Selection) -> None:
        """Write the scores of a search."""
        self._write(folder / "selection", partial(plot.selection_surface, selection))

    def of_comparison(self, folder: Path, comparison: Comparison) -> None:
        """Write the ranking of regularizers."""
        self._write(folder / "comparison", partial(plot.comparison, comparison))

    def _font(self) -> AbstractContextManager[None]:
        # Matplotlib's own font has the signs that many others lack.
        return rc_context({"font.family": [self.font, BUNDLED]} if self.font else {})

    def _write(self, stem: Path, draw: Callable[[], object]) -> None:
        if not self.formats:
            return
        with (
            self.attempt(f"The figure {stem.name!r}"),
            self._font(),
            warnings.catch_warnings(action="ignore", category=FontWarning),
        ):
            figure = np.ravel(np.asarray(draw(), object))[0].figure
            try:
                paths = (stem.with_suffix(f".{kind}") for kind in self.formats)
                plot.save(figure, *paths, dpi=self.dpi)
            finally:
                pyplot.close(figure)


def formats_in(flag: str) -> list[str]:
    """Read --figures."""
    words = list(dict.fromkeys(flag.lower().replace(",", " ").split()))
    if words != ["none"] and not (words and set(words) <= set(FORMATS)):
        raise InputError(f"--figures is {flag!r}. Give some of {','.join(FORMATS)}, or none.")
    return [word for word in words if word != "none"]
