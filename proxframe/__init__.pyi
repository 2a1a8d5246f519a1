from ._comparison.compare import compare
from ._comparison.comparison import Comparison
from ._comparison.simulation import simulation_study
from ._comparison.summary import SimulationStudy
from ._data.covariances import Covariances
from ._data.empirical import empirical_covariances
from ._data.labels import labelled
from ._inference.answers import DifferenceTest
from ._inference.difference import difference_test
from ._inference.frequencies import Frequencies
from ._inference.resample import resample
from ._io.files import load, save
from ._io.values import StoredRegularizer
from ._networks import Networks
from ._penalty.check.check import check_regularizer
from ._penalty.compiled import CompiledProx
from ._penalty.composite import CompositeRegularizer, Sum, Term, differences
from ._penalty.decomposition import Component, DecomposedRegularizer, Decomposition
from ._penalty.edgewise import EdgewiseRegularizer
from ._penalty.low_rank import LowRank
from ._penalty.protocol import (
    AnyRegularizer,
    EdgeBatch,
    Edgewise,
    Nodewise,
    PositivelyHomogeneousRegularizer,
)
from ._penalty.regularizer import Regularizer, strength
from ._penalty.reweighted import ReweightedRegularizer
from ._report.page import Report, report
from ._runtime.arrays import Array, Operator
from ._runtime.compilation import kernel
from ._runtime.errors import (
    ConvergenceWarning,
    DataWarning,
    FontWarning,
    InputError,
    ProblemTooLargeError,
    RegularizerError,
    SelectionWarning,
)
from ._selection.fit import Fit
from ._selection.path import Path, solve_path
from ._selection.select import select
from ._selection.selection import Selection
from ._solve.progress import Iterate
from ._solve.result import Result
from ._solve.solve import solve
from ._solvers.interface import Problem
from ._solvers.monitor import Status, Step
from ._solvers.options import Tuning
from ._tables.read import read_table

__version__: str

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
    "ReweightedRegularizer",
    "Selection",
    "SelectionWarning",
    "SimulationStudy",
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
    "read_table",
    "report",
    "resample",
    "save",
    "select",
    "simulation_study",
    "solve",
    "solve_path",
    "strength",
]
