"""How the (K, n) values of n edges compare between classes."""

import numpy as np

from proxframe._runtime.arrays import Array, Mask


def differs(values: Array, by: str) -> Mask:
    """Return which edges are not the same in all classes, by value or presence."""
    compared = values if by == "value" else values != 0
    return np.asarray((compared != compared[0]).any(0))


def tied(values: Array) -> Mask:
    """Return which entries have one non-zero value in at least two classes."""
    ordered = np.sort(values, axis=0)
    return np.asarray(((ordered[1:] == ordered[:-1]) & (ordered[1:] != 0)).any(0))


def comparable(values: Array, known: Mask) -> Array:
    """Give a class whose value is not known the last one that is, or else the first."""
    if known.all():
        return values
    classes = np.where(known, np.arange(len(values))[:, None], known.argmax(0))
    return np.take_along_axis(values, np.maximum.accumulate(classes), 0)
