"""Refusing to certify an answer whose prox and value disagree."""

from collections.abc import Hashable, Mapping

import numpy as np

from proxframe._runtime.errors import RegularizerError
from proxframe._solvers.audit.claim import Fault

# Moves find only a part of what a wrong prox hides, so they may find only this share of the gap.
_SHARE_OF_GAP = 0.1
# Per variable. Below this, a value's own rounding could pass for a fault.
_LEAST_EXCESS = 1e-13


def allowance(gap: float, total_weight: float) -> float:
    """Return by how much prox and value may disagree, for a certificate of this gap."""
    return max(_SHARE_OF_GAP * gap, _LEAST_EXCESS) * total_weight


def refusal(fault: Fault, names: Mapping[int, Hashable]) -> RegularizerError:
    """Return the error for a fault."""
    first, second = names[fault.row], names[fault.column]
    where = f"the edge between {first!r} and {second!r}"
    if fault.row == fault.column:
        where = f"the diagonal entry of {first!r}"
    returned = np.array2string(fault.theta + 0.0, precision=6, separator=", ", threshold=12)
    if np.isinf(fault.excess):
        finding = (
            "but the value there is not finite. The prox must keep every constraint, and the value "
            "must allow for its rounding."
        )
    else:
        finding = (
            f"but by the value a point nearby is better, by {fault.excess:.1g} in all. Look for a "
            "wrong threshold, a missing term, or too few inner iterations."
        )
    return RegularizerError(
        f"The prox of {fault.regularizer} does not belong to its value, so the answer cannot be "
        f"certified. At {where} the prox returns {returned}, {finding} check_regularizer shows a "
        "small input at which they differ."
    )
