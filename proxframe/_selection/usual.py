"""The regularizers that are tried when the user names none."""

from proxframe._data.covariances import Covariances
from proxframe._runtime.registry import load


def usual_regularizers(data: Covariances, *, has_strengths: bool) -> dict[str, type]:
    """Return the group penalty, and the fusion that suits the classes.

    A strength means something else in each, so with one given there is no choice.
    """
    fusion = "sequential" if data.provenance.is_ordered and data.shape[0] > 2 else "pairwise"
    names = ["group"] if has_strengths or data.shape[0] == 1 else ["group", fusion]
    return {name: load(name) for name in names}
