"""A regularizer under test, and the points at which it is probed."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from proxframe._penalty.penalty import FLOOR, Penalty
from proxframe._runtime.arrays import Array, Mask, Operator, norm


class Violation(Exception):
    """A property does not hold. The inputs show where."""

    def __init__(self, claim: str, finding: str, **inputs: Any) -> None:
        options: dict[str, Any] = {"precision": 17, "separator": ", ", "threshold": 150}
        shown = "".join(
            f"\n    {name} = {np.array2string(np.asarray(value), **options)}".replace("\n\n", "\n")
            for name, value in inputs.items()
        )
        super().__init__(f"{claim}: {finding}{shown}")
        self.claim = claim


@dataclass(frozen=True)
class Probe:
    """One input of the prox."""

    x: Array
    step: Any  # a float, or an array for entrywise steps


@dataclass(frozen=True)
class Subject:
    """Calls the three methods, and checks on every call what must always hold."""

    penalty: Penalty
    shape: tuple[int, int, int]
    is_whole: bool  # the whole penalty, and not one term of a sum
    rng: np.random.Generator

    @property
    def symmetric(self) -> bool:
        """Whether its stacks are symmetric."""
        return self.is_whole or self.penalty.is_symmetric

    def value(self, theta: Array) -> float:
        """Return P(theta)."""
        value = self._call("value", self.penalty.value, theta)
        is_one = isinstance(value, float) or (value is not None and np.ndim(value) == 0)
        if not (is_one and value > -np.inf):
            raise Violation("value returns one number", f"it returned {value!r}.", theta=theta)
        return float(value)

    def prox(self, x: Array, step: Any) -> Array:
        """Return the prox."""
        return self._stack("prox", self._call("prox", self.penalty.prox, x, step), x, step=step)

    def jacobian(self, x: Array, step: Any) -> Operator:
        """Return the Jacobian."""
        apply = self._call("jacobian", self.penalty.jacobian, x, step)
        if not callable(apply):
            finding = f"it returned a {type(apply).__name__}."
            raise Violation("jacobian returns a function", finding, x=x, step=step)
        return lambda d: self._stack(
            "Jacobian", self._call("Jacobian", apply, d), x, d=d, step=step
        )

    @cached_property
    def floor(self) -> float:
        """The value at zero, if that is only a guard against division by zero; else 0."""
        ramp = self.symmetrised(1 + np.arange(np.prod(self.shape)).reshape(self.shape) % 3.0)
        at_zero, typical = self.value(0 * ramp), min(self.value(ramp), self.value(-ramp))
        return at_zero if 0 < at_zero < FLOOR * typical < np.inf else 0.0

    def random(self) -> Array:
        """Return a stack with entries of about unit size."""
        return self.symmetrised(self.rng.standard_normal(self.shape))

    def symmetrised(self, stack: Array) -> Array:
        """Return the stack with its upper triangles mirrored, if the regularizer needs that."""
        return (
            np.where(self._is_lower, stack.transpose(0, 2, 1), stack) if self.symmetric else stack
        )

    @cached_property
    def _is_lower(self) -> Mask:
        return np.tri(self.shape[1], k=-1, dtype=bool)

    def probes(self) -> Iterator[Probe]:
        """Yield inputs from where the prox barely acts to where it is saturated."""
        for index, step in enumerate(self._telling_steps()):
            size = (1.0, 30.0, 0.02)[index % 3]
            yield Probe(size * self.random(), size * step)
            # Rounded entries bring exact zeros and ties.
            yield Probe(np.round(self.random()), step)
        yield Probe(np.zeros(self.shape), step)

    def _telling_steps(self) -> list[float]:
        """Return the steps around which the prox of a unit input changes, whatever the strength."""
        x, steps = self.random(), 10.0 ** np.arange(-24, 24.1, 0.5)
        proxes = np.array([self.prox(x, float(step)).ravel() for step in steps])
        changing = np.linalg.norm(np.diff(proxes, axis=0), axis=1) > 0.02 * norm(x)
        chosen = list(steps[np.convolve(changing, np.ones(4))[1:-1] > 0][:16])
        # If the prox ignores its step, the value still tells which steps matter.
        value = self.value(x)
        natural = norm(x) ** 2 / value if 0 < value < np.inf else 1.0
        return [float(step) for step in (*chosen, 0.01 * natural, 0.3 * natural, 30 * natural)]

    def _call(self, name: str, method: Callable[..., Any], stack: Array, *rest: Any) -> Any:
        originals = stack, *rest
        given = [each.copy() if isinstance(each, np.ndarray) else each for each in originals]
        try:
            result = method(*given)
        except Exception as error:
            finding = (
                f"it raised {error!r} for shape {self.shape}. If the regularizer is made for one "
                "shape, pass shape=(K, p)."
            )
            raise Violation(f"the {name} runs", finding, x=stack) from error
        if not all(map(_is_unchanged, given, originals)):
            raise Violation("inputs are unchanged", f"the {name} changed its input.", x=stack)
        return result

    def _stack(self, name: str, result: Any, x: Array, **inputs: Any) -> Array:
        if np.shape(result) != self.shape:
            finding = f"it has shape {np.shape(result)}, not {self.shape}."
            raise Violation(f"the {name} keeps the shape", finding, x=x, **inputs)
        stack = np.array(result, dtype=np.float64)
        if not np.isfinite(stack).all():
            raise Violation(f"the {name} is finite", "it has NaN or infinity.", x=x, **inputs)
        if norm(stack - self.symmetrised(stack)) > 1e-8 * norm(inputs.get("d", x)):
            finding = "its result is not symmetric."
            raise Violation(f"the {name} keeps symmetry", finding, x=x, **inputs)
        return stack


def _is_unchanged(given: Array, original: Array) -> bool:
    """Bytes are much quicker to compare than values, but tell -0.0 from 0.0."""
    if given is original:
        return True
    is_copy = given.shape == original.shape and given.tobytes() == original.tobytes()
    return is_copy or np.array_equal(given, original)
