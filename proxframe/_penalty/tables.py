"""Checks of the arguments that give a number for each edge or each class."""

from functools import partial

import numpy as np

from proxframe._data.labels import labelled
from proxframe._runtime.arrays import Array, nonnegative, real_array
from proxframe._runtime.errors import InputError


def one_or_per_class(value: object, name: str) -> float | tuple[float, ...]:
    """Check a strength that may be given class by class."""
    if isinstance(value, float):
        return nonnegative(value, name)
    return labelled(value, name, ["classes"], partial(_one_or_per_class, name=name))


def edge_table(value: object, name: str) -> Array:
    """Check weights or forced zeros, and return them exactly symmetric."""
    return labelled(
        value, name, ["classes", "variables", "variables"], partial(_edge_table, name=name)
    )


def _one_or_per_class(value: object, name: str) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple) and np.ndim(np.asarray(value)) == 0:
        return nonnegative(value, name)
    array = real_array(value, name)
    if array.ndim != 1 or not array.size:
        raise InputError(f"{name} has shape {array.shape}. Give one number, or one per class.")
    return tuple(nonnegative(each, f"{name}[{k}]") for k, each in enumerate(array))


def _edge_table(value: object, name: str) -> Array:
    table, is_coupling = real_array(value, name), name == "weights2"
    if table.ndim not in (2, 3 - is_coupling) or table.shape[-1] != table.shape[-2]:
        rest = ": it weighs a term that all classes share" if is_coupling else ", or (K, p, p)"
        raise InputError(f"{name} has shape {table.shape}. Give a square (p, p) array{rest}.")
    mirrored = table.swapaxes(-1, -2)
    faults = {
        "Give non-negative numbers": ~(table >= 0),
        "Give a symmetric array": ~np.isclose(table, mirrored, rtol=1e-6, atol=0),
        "Give finite numbers": np.isinf(table) & is_coupling,
    }
    if name == "forced_zeros":
        on_diagonal = np.eye(table.shape[-1], dtype=bool)
        faults["Give True or False for each edge"] = (table != 0) & (table != 1)
        faults["A precision has a positive diagonal, so clear it"] = (table != 0) & on_diagonal
    for remedy, bad in faults.items():
        if bad.any():
            place = np.argwhere(bad)[0].tolist()
            raise InputError(f"{name}{place} is {table[tuple(place)]}. {remedy}.")
    return (table + mirrored) / 2
