"""Reasons to distrust the winner of a search."""

from collections.abc import Sequence

import numpy as np

from proxframe._networks import Networks, on_common_edges
from proxframe._runtime.arrays import norm
from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import either
from proxframe._selection.criteria.criterion import Criterion
from proxframe._selection.fit import Fit, outcome_of
from proxframe._selection.search.family import Family
from proxframe._solvers.monitor import Status


def require_both_sides(chosen: Fit, fits: Sequence[Fit]) -> None:
    """Refuse a winner that may have won only because all denser graphs failed."""
    sound = [fit.objective for fit in fits if fit.converged and not is_alike(fit, chosen)]
    failed = [fit for fit in fits if not fit.converged and fit.status is not Status.UNBOUNDED]
    # The objective rises with the penalty.
    is_cut = any(fit.lambda1 <= chosen.lambda1 for fit in failed)
    if is_cut and min(sound, default=np.inf) > chosen.objective:
        raise InputError(
            f"{len(failed)} of {len(fits)} solves failed ({outcome_of(failed[0])}), and none with "
            "a weaker penalty than the best was certified. So the search was cut short. Give "
            "looser limits; or give the strengths, to choose among those that converge."
        )


def warning_about(
    chosen: Fit, reported: Networks, fits: Sequence[Fit], criterion: Criterion, family: Family
) -> str:
    """Return the reason, if there is one."""
    if not reported.values.any():
        others = either('"cv" or "aic"', "--criterion cv or aic")
        return (
            "was chosen, and its graph is empty. The data may hold too little evidence for this "
            f"criterion: try {others}, or weaker strengths."
        )
    if boundary := _boundary_of(chosen, fits, criterion, family):
        return (
            "is the best of the values given, and on their boundary. Try {} values of {}, or let "
            "the search choose.".format(*boundary)
        )
    return ""


def _boundary_of(
    chosen: Fit, fits: Sequence[Fit], criterion: Criterion, family: Family
) -> tuple[str, str] | None:
    """Return the direction and the strength in which an untried point could still be better."""
    if chosen.networks is None or not chosen.networks.values.any():
        return None
    n_classes = len(chosen.networks.diagonal)
    is_fused = n_classes > 1 and not chosen.networks.change_scores().any()
    for place, (name, value) in enumerate(chosen.strengths.items()):
        # Points that failed count too: it would be no advice to try them again.
        values, is_first = {fit.strengths[name] for fit in fits}, place == 0
        if not family.strengths.get(name):
            continue
        if len(values) == 1 or value == 0 or (is_first and has_nothing_to_add(chosen, criterion)):
            continue
        weaker = [fit for fit in fits if fit.strengths[name] < value]
        if not any(not is_first or fit.lambda2 <= chosen.lambda2 for fit in weaker):
            side = "smaller"
        elif value == max(values) and not (name == "lambda2" and is_fused):
            side = "larger"
        else:
            continue
        # A strength that has saturated, so that halving or doubling it changes nothing, is fine.
        line = [fit for fit in fits if fit.strengths | {name: value} == chosen.strengths]
        inside = [fit for fit in line if not value / 2 < fit.strengths[name] < 2 * value]
        if not any(is_alike(fit, chosen) for fit in inside):
            return side, name
    return None


def has_nothing_to_add(fit: Fit, criterion: Criterion) -> bool:
    """Whether a fit is scored by a refit, and has every edge already."""
    if fit.networks is None or not criterion.refits or fit.shrunken:
        return False
    size = len(fit.networks.variable_names)
    return bool(fit.networks.edge_counts.min() == size * (size - 1) // 2)


def is_alike(a: Fit, b: Fit) -> bool:
    """Whether the edges of two fits differ by at most a hundredth."""
    if a.networks is None or b.networks is None:
        return False
    first, second = on_common_edges([a.networks, b.networks])[1]
    return norm(first - second) <= 1e-2 * norm(second)
