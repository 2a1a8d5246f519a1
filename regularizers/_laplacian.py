"""The Laplacian penalty of Hallac, Park, Boyd and Leskovec (2017)."""

from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from proxframe import (
    Array,
    CompiledProx,
    EdgewiseRegularizer,
    InputError,
    Operator,
    kernel,
    labelled,
)
from regularizers._citations import HALLAC, on_the_diagonal
from regularizers._layout import by_class, kernel_arguments, weighted_l1


def _prox(x: Array, step: Array, parameters: Array, out: Array, work: Array) -> None:
    """Find the signs by block pivoting, which is finite (Júdice and Pires, 1994)."""
    lambda1, lambda2, rates = parameters, parameters[len(x)], parameters[len(x) + 1 :]
    weight, spring, load, sign, pivot, wanted = work[0], work[1], work[2], work[3], work[4], work[5]
    n = len(x)
    for k in range(n):
        weight[k], spring[k] = 1 / step[k], 2 * lambda2 * rates[k]
        force = weight[k] * x[k]
        sign[k] = np.sign(force) if abs(force) > lambda1[k] else 1.0 * (lambda1[k] == 0)
    fewest, chances = n + 1, 0
    for _ in range(100 * n):
        for k in range(n):
            load[k] = weight[k] * x[k] - (sign[k] * lambda1[k] if sign[k] else 0.0)
        _solve_chain(weight, spring, load, sign, out, pivot)
        wrong, last = 0, 0
        for k in range(n):
            left = spring[k - 1] * out[k - 1]  # the last spring is 0, so this may wrap
            right = spring[k] * out[min(k + 1, n - 1)]
            force = weight[k] * x[k] + left + right
            rounding = 1e-14 * (abs(force) + abs(left) + abs(right))
            wanted[k] = 0.0 if out[k] * sign[k] < 0 and lambda1[k] > 0 else sign[k]
            if sign[k] == 0 and abs(force) > lambda1[k] + rounding:
                wanted[k] = np.sign(force)
            if wanted[k] != sign[k]:
                wrong, last = wrong + 1, k
        if wrong == 0:
            return
        fewest, chances = min(fewest, wrong), n + 3 if wrong < fewest else chances - 1
        # Changing only the last wrong sign is slow, but cannot cycle.
        for k in range(0 if chances > 0 else last, n):
            sign[k] = wanted[k]
    for k in range(n):
        out[k] = np.nan


@dataclass(frozen=True)
class LaplacianFusedLasso(EdgewiseRegularizer):
    """Ordered classes whose networks drift smoothly.

    φ(x) = λ1 ‖x‖₁ + λ2 Σ_k (x[k + 1] − x[k])² / (t[k + 1] − t[k]). The other options are those of
    `EdgewiseRegularizer`. The penalty is not homogeneous: λ2 has the units of a squared variance.

    Args:
        times: The increasing times t of the K classes. By default they are one apart.
    """

    _: KW_ONLY
    times: ArrayLike | None = None

    entrywise_steps: ClassVar[bool] = True
    lambda1_per_class: ClassVar[bool] = True
    positively_homogeneous: ClassVar[bool] = False
    has_degrees_of_freedom: ClassVar[bool] = False
    citation: ClassVar[str] = HALLAC

    @property
    def departure(self) -> str:
        """How it differs from the model that it cites."""
        return on_the_diagonal(self, penalised=False, coupled=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.times is not None:
            times = labelled(self.times, "times", ["classes"], _checked)
            object.__setattr__(self, "times", times)
            if type(times) is tuple:  # labelled ones have yet to be put in order
                self._rates(len(times))

    @property
    def n_classes(self) -> int | None:
        """The K that `times` was given for, if it was."""
        return None if self.times is None else int(np.size(self.times))

    def on_classes(self, classes: NDArray[np.intp], n_classes: int) -> Self:
        """Keep the times, so that a gap counts for as long as it lasts."""
        times = classes if self.times is None else np.asarray(self.times)[classes]
        return super().on_classes(classes, n_classes).replace(times=times)

    def edge_value(self, x: Array, lambda1: Array, lambda2: Array) -> Array:
        roughness = (x[:, 1:] - x[:, :-1]) ** 2 @ self._rates(x.shape[1])[:-1]
        return np.asarray(weighted_l1(x, lambda1) + lambda2[:, 0] * roughness)

    edge_prox = CompiledProx(
        _prox,
        lambda1_per_class=True,
        work=lambda n_classes: (6, n_classes),
        constants=lambda self, n_classes: self._rates(n_classes),
    )

    def edge_jacobian(self, x: Array, step: Array, lambda1: Array, lambda2: Array) -> Operator:
        support = by_class((self.edge_prox(x, step, lambda1, lambda2) != 0) | (lambda1 == 0))
        _, steps, _, strengths = kernel_arguments(x, step, lambda1, lambda2)
        rates = self._rates(x.shape[1])

        def apply(direction: Array) -> Array:
            image, work = np.empty(x.shape[::-1]), np.empty((6, x.shape[1]))
            _smooth(by_class(direction), steps, support, strengths, rates, image, work)
            return image.T

        return apply

    def _rates(self, n_classes: int) -> Array:
        times = range(n_classes) if self.times is None else np.asarray(self.times).tolist()
        if len(times) != n_classes:
            raise InputError(f"times has {len(times)} entries. Give one per class: {n_classes}.")
        return _rates_between(tuple(times)).copy()


@lru_cache(maxsize=64)  # every value and prox asks
def _rates_between(times: tuple[float, ...]) -> Array:
    """Return 1 / (t[k + 1] − t[k]), and 0 after the last class."""
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError(f"times is {np.array(times)}. Give finite numbers in increasing order.")
    return np.append(1 / np.diff(times), 0.0)


def _checked(given: object) -> tuple[float, ...]:
    times = np.array(given)
    if times.dtype.kind not in "iuf" or times.ndim != 1:
        raise InputError("times must be a list of numbers. Give dates as, say, days.")
    return tuple(map(float, times))


@kernel
def _smooth(
    d: Array, step: Array, support: Array, lambda2: Array, rates: Array, out: Array, work: Array
) -> None:
    weight, spring, load, free, theta, pivot = work[0], work[1], work[2], work[3], work[4], work[5]
    for e in range(d.shape[1]):
        for k in range(len(d)):
            weight[k], spring[k] = 1 / step[k, e], 2 * lambda2[e] * rates[k]
            load[k], free[k] = weight[k] * d[k, e], support[k, e]
        _solve_chain(weight, spring, load, free, theta, pivot)
        for k in range(len(d)):
            out[k, e] = theta[k]


@kernel
def _solve_chain(
    weight: Array, spring: Array, load: Array, free: Array, theta: Array, pivot: Array
) -> None:
    """Solve (diag(weight) + Laplacian) θ = load where `free`, with θ = 0 elsewhere.

    The elimination only adds positive numbers, so stiff springs cost no digits.
    """
    stiffness, carried = 0.0, 0.0
    for k in range(len(weight)):
        if free[k] == 0:
            theta[k], pivot[k], stiffness, carried = 0.0, 0.0, spring[k], 0.0
            continue
        held = weight[k] + stiffness
        pivot[k] = 1 / (held + spring[k])
        theta[k] = (load[k] + carried) * pivot[k]
        stiffness, carried = spring[k] * held * pivot[k], spring[k] * theta[k]
    for k in range(len(weight) - 2, -1, -1):
        theta[k] += spring[k] * pivot[k] * theta[k + 1]
