"""How well a penalised estimator recovers a truth, at any level of its strengths."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from proxframe._networks.recovery import Curve
from proxframe._networks.truth import Truth
from proxframe._selection.criteria.criterion import SEARCH_TOL
from proxframe._selection.path import curve_of, solve_path
from proxframe._selection.search.runner import SOLVE_OPTIONS
from proxframe._selection.selection import Selection
from proxframe._selection.study import Study

# Factors of the chosen strengths. At a quarter of them, most of the noise has become edges.
_DOUBLINGS, _WEAKEST, _POINTS = 2.0 ** np.arange(1, 11), 0.25, 24


def curve_through(selection: Selection, truth: Truth, options: Mapping[str, Any]) -> Curve:
    """Scale the chosen strengths together, from an empty graph to a dense one.

    With only λ1 varied, a group term would keep the graph sparse to the end. The selection should
    be by cross-validation: on weak data other criteria choose no edges, at arbitrary ratios.
    """
    data = Study.setting_aside(selection.result.covariances, selection.set_aside).searched
    solving = {name: options[name] for name in options.keys() & {*SOLVE_OPTIONS, "n_jobs"}}
    solving |= {"class_weights": selection.result.class_weights, "tol": SEARCH_TOL}
    path = partial(solve_path, data, selection.regularizer, as_a_whole=True, **solving)
    # Only solves show where the last edge goes, since any component of a precision may hold it.
    coarse = path(lambda1=_DOUBLINGS)
    edges = [fit.networks.edge_counts.sum() if fit.networks else np.inf for fit in coarse][::-1]
    top = _DOUBLINGS[np.argmin(edges)]
    return curve_of(path(lambda1=np.geomspace(top, _WEAKEST, _POINTS)), truth)
