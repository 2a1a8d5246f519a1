"""A quick look at whether a value is convex. The gap of one that is not would prove nothing."""

from functools import lru_cache

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._penalty.penalty import Penalty
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import RegularizerError

# In units of a typical precision. An edge is cheap to value, and a whole stack is not.
_SIZES_OF_EDGES, _SIZES_OF_STACKS = np.geomspace(1e-3, 1e2, 48), (0.1, 10.0)
# Shares of a chord's own height, and of a typical one, that may be due to an inexact value.
_INEXACT, _CANCELLED = 1e-6, 1e-12


@np.errstate(all="ignore")
def require_convex(penalty: Penalty, data: Covariances) -> None:
    """Refuse a value that lies above one of some chords."""
    n_classes, size, _ = data.shape
    unit = 1 / (float(data.variances.mean()) or 1.0)
    for term, matrix in penalty.active_terms(n_classes) if size > 1 else ():
        # One that is made for another size is refused later, by name.
        if not (part := term.penalty).has_value or part.n_variables not in (None, size):
            continue
        if part.is_edgewise:
            x = unit * _chords(len(matrix))
            rows = np.tile(np.arange(len(x) // 3) % (size - 1), 3)
            heights = part.on_edges(rows, rows + 1, size).value(x).reshape(3, -1)
        else:
            noise = np.random.default_rng(0).standard_normal((len(matrix), size, size))
            stack = unit * (noise + noise.transpose(0, 2, 1))
            ray = [[part.value(t * far * stack) for far in _SIZES_OF_STACKS] for t in (0.5, 1)]
            heights = np.array([[part.value(0 * stack)] * len(_SIZES_OF_STACKS), *ray])
        middle, chord = heights[1], (heights[0] + heights[2]) / 2
        typical = np.abs(chord[np.isfinite(chord)]).max(initial=0)
        if (above := middle - chord > _INEXACT * np.abs(chord) + _CANCELLED * typical).any():
            raise RegularizerError(
                f"The value of {part.name} is not convex: halfway between two points it is "
                f"{middle[above][-1]:.6g}, above their mean of {chord[above][-1]:.6g}. So no "
                "answer could be certified. For a concave penalty, put a convex one into MCP, SCAD "
                "or Adaptive from the package `regularizers`, as in MCP(GroupGraphicalLasso(0.1, "
                "0.05)), or into a ReweightedRegularizer of your own."
            )


@lru_cache(maxsize=8)
def _chords(n_classes: int) -> Array:
    """Return edges at the starts of all chords, then at their middles, and then at their ends."""
    rng, count = np.random.default_rng(0), len(_SIZES_OF_EDGES)
    start, end = _SIZES_OF_EDGES[:, None] * rng.standard_normal((2, count, n_classes))
    # Concavity shows along rays, and between edges that are in other classes.
    start[::2] = 0
    is_first = rng.random((count, n_classes)) < 0.5
    start[1::4] *= is_first[1::4]
    end[1::4] *= ~is_first[1::4]
    return np.asfortranarray(np.vstack([start, (start + end) / 2, end]))
