"""What networks are about."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import numpy as np

from proxframe._data.covariances import Covariances
from proxframe._runtime.arrays import Array, Mask


@dataclass(frozen=True)
class Naming:
    """What networks are about. `sample_sizes` are 0 if unknown, and None unless estimated."""

    variable_names: tuple[Hashable, ...]
    class_labels: tuple[Hashable, ...]
    sample_sizes: Array | None = None
    nodes: tuple[Hashable, ...] | None = None
    measured: Mask | None = None  # unless every class has every variable
    is_signed: bool = True  # not between nodes of several variables
    grouping: tuple[str, ...] = ()  # what the labels of the classes are values of

    @classmethod
    def of(cls, data: Covariances, nodes: tuple[Hashable, ...] | None = None) -> Self:
        """Return the naming of an estimate from these covariances."""
        sizes = np.zeros(data.shape[0]) if data.sample_sizes is None else data.sample_sizes
        measured = None if data.measured.all() else data.measured
        named = data.variable_names, data.class_labels
        return cls(*named, sizes, nodes, measured, grouping=data.provenance.grouping)
