"""Settings of the method that most users never touch."""

from dataclasses import dataclass

from proxframe._runtime.arrays import nonnegative
from proxframe._runtime.errors import InputError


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
