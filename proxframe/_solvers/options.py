"""The options of a solve, checked."""

from collections.abc import Callable
from dataclasses import dataclass

from proxframe._runtime.arrays import nonnegative, require_choice, whole_number
from proxframe._runtime.errors import InputError, InputTypeError


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """Switches for studying the method. They change the time taken, never the certificate.

    Attributes:
        sweeps: Let the default method begin with column sweeps where they pay. Changing any
            switch below but `single_precision` leaves them out too, since those concern PPDNA.
        rescale: Balance the variables, and the classes where the regularizer allows it.
        single_precision: Use float32 where the result is later checked in float64.
        sigma: The first proximal parameter σ. None chooses it from the starting point.
        sigma_growth: The factor between one σ and the next. None adapts it to the progress.
        textbook_newton: Run Algorithm 1 as the paper states it: no preconditioner, no
            search along an arc, and the paper's tolerances for CG and for (A′) and (B′).
    """

    sweeps: bool = True
    rescale: bool = True
    single_precision: bool = True
    sigma: float | None = None
    sigma_growth: float | None = None
    textbook_newton: bool = False

    def __post_init__(self) -> None:
        if self.sigma is not None:
            nonnegative(self.sigma, "sigma", zero=False)
        if self.sigma_growth is not None and nonnegative(self.sigma_growth, "sigma_growth") < 1:
            raise InputError(f"sigma_growth is {self.sigma_growth}. Give at least 1.")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `solve` that say how to solve and when to stop, with its defaults."""

    method: str | Callable[..., object] = "ppdna"
    tol: float = 1e-10
    admm_iterations: int | None = None
    stop_on: str = "gap"
    max_iterations: int = 20_000
    time_limit: float | None = None
    screening: bool = True
    callback: Callable[..., object] | None = None
    tuning: Tuning | None = None

    def __post_init__(self) -> None:
        if not callable(self.method):
            require_choice("method", self.method, ("ppdna", "admm", "columns"))
        require_choice("stop_on", self.stop_on, ("gap", "kkt"))
        if self.callback is not None and not callable(self.callback):
            raise InputTypeError("callback must be a function of one argument.")
        if not isinstance(self.tuning, Tuning | None):
            raise InputTypeError("tuning must be a proxframe.Tuning.")
        object.__setattr__(self, "tol", nonnegative(self.tol, "tol", zero=False))
        whole_number(self.max_iterations, "max_iterations")
        if self.admm_iterations is not None:
            whole_number(self.admm_iterations, "admm_iterations")
        if self.time_limit not in (None, float("inf")):
            nonnegative(self.time_limit, "time_limit")

    @property
    def by_kkt(self) -> bool:
        """Whether `tol` bounds the paper's residual, in place of the gap."""
        return self.stop_on == "kkt"
