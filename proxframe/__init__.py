"""Certified joint estimation of related sparse networks, with pluggable regularizers."""

from proxframe._data.covariances import Covariances
from proxframe._data.empirical import empirical_covariances
from proxframe._data.labels import labelled
from proxframe._inference.difference import DifferenceTest, difference_test
from proxframe._inference.resample import Frequencies, resample
from proxframe._io.files import load, save
from proxframe._io.values import StoredRegularizer
from proxframe._networks import Networks
from proxframe._penalty.check.check import check_regularizer
from proxframe._penalty.compiled import CompiledProx
from proxframe._penalty.composite import CompositeRegularizer, Sum, Term, differences
from proxframe._penalty.decomposition import Component, DecomposedRegularizer, Decomposition
from proxframe._penalty.edgewise import EdgewiseRegularizer
from proxframe._penalty.low_rank import LowRank
from proxframe._penalty.protocol import (
    AnyRegularizer,
    EdgeBatch,
    Edgewise,
    Nodewise,
    PositivelyHomogeneousRegularizer,
)
from proxframe._penalty.regularizer import Regularizer, strength
from proxframe._report.page import Report, report
from proxframe._runtime.arrays import Array, Operator
from proxframe._runtime.compilation import kernel
from proxframe._runtime.errors import (
    ConvergenceWarning,
    DataWarning,
    FontWarning,
    InputError,
    ProblemTooLargeError,
    RegularizerError,
    SelectionWarning,
)
from proxframe._selection.compare import Comparison, compare
from proxframe._selection.fit import Fit
from proxframe._selection.path import Path, solve_path
from proxframe._selection.select import select
from proxframe._selection.selection import Selection
from proxframe._solve.progress import Iterate
from proxframe._solve.result import Result
from proxframe._solve.solve import solve
from proxframe._solvers.interface import Problem
from proxframe._solvers.monitor import Status, Step
from proxframe._solvers.options import Tuning

__version__ = "0.2.0"

__all__ = [
    "AnyRegularizer",
    "Array",
    "Comparison",
    "CompiledProx",
    "Component",
    "CompositeRegularizer",
    "ConvergenceWarning",
    "Covariances",
    "DataWarning",
    "DecomposedRegularizer",
    "Decomposition",
    "DifferenceTest",
    "EdgeBatch",
    "Edgewise",
    "EdgewiseRegularizer",
    "Fit",
    "FontWarning",
    "Frequencies",
    "InputError",
    "Iterate",
    "LowRank",
    "Networks",
    "Nodewise",
    "Operator",
    "Path",
    "PositivelyHomogeneousRegularizer",
    "Problem",
    "ProblemTooLargeError",
    "Regularizer",
    "RegularizerError",
    "Report",
    "Result",
    "Selection",
    "SelectionWarning",
    "Status",
    "Step",
    "StoredRegularizer",
    "Sum",
    "Term",
    "Tuning",
    "check_regularizer",
    "compare",
    "difference_test",
    "differences",
    "empirical_covariances",
    "kernel",
    "labelled",
    "load",
    "report",
    "resample",
    "save",
    "select",
    "solve",
    "solve_path",
    "strength",
]
