"""A prox of one edge, compiled once for both its uses: whole batches, and column sweeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import FunctionType, MethodType
from typing import Any, Protocol, Self, TypeAlias, overload

import numba
import numpy as np
from numba.core.ccallback import CFunc
from numpy.typing import ArrayLike

from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import compiling, lean_kernel, require_compiler
from proxframe._runtime.errors import RegularizerError
from proxframe._runtime.intrinsics import PROX_SIGNATURE, call_prox, short_loops
from proxframe._runtime.kernel_cache import cache_on_disk

# Its arguments are x, step, parameters, out and work.
EdgeFunction: TypeAlias = Callable[[Array, Array, Array, Array, Array], None]


class _BoundProx(Protocol):
    def __call__(
        self, x: Array, step: Array, lambda1: Array, lambda2: Array, **further: Array | Mask
    ) -> Array: ...


@dataclass(frozen=True)
class CompiledEdges:
    """A compiled prox with all that it needs for n chosen edges."""

    address: int
    strengths: Array  # (n, ·); the first is negative where the edge is forced to zero
    sources: Indices  # the column of `strengths` for each of the first `parameters`
    parameters: Array  # room for these, and then the constants
    work_shape: tuple[int, int]


class CompiledProx:
    """The `edge_prox` of an `EdgewiseRegularizer`, written for one edge and compiled with Numba.

    Assign it in the class body: `edge_prox = CompiledProx(function)`. It serves as the usual
    method on batches, and column sweeps call it directly, which makes them several times faster.

    Args:
        function: A plain `function(x, step, parameters, out, work)` that writes the minimiser of
            φ(θ) + ½ Σ (θ − x)² / step to every entry of `out`, and changes nothing else but `work`.
            `x`, `step` and `out` have length K. The steps are equal unless the class declares
            `entrywise_steps`. `parameters` holds the edge's λ1 and λ2, then `further`, and then the
            constants.
        work: A function of K that returns the shape (rows, columns) of the scratch array.
        constants: A function of the regularizer and K that returns further parameters.
        further: The names of further strengths, and "diagonal" for 1 on the diagonal and else 0.
        lambda1_per_class: λ1 takes K places in `parameters`, one for each class.
    """

    def __init__(
        self,
        function: EdgeFunction,
        *,
        work: Callable[[int], tuple[int, int]] | None = None,
        constants: Callable[[Any, int], ArrayLike] | None = None,
        further: Sequence[str] = (),
        lambda1_per_class: bool = False,
    ) -> None:
        if not isinstance(function, FunctionType):
            raise RegularizerError(
                f"CompiledProx got a {type(function).__name__}. Pass a plain function, without "
                "@kernel or another decorator: it is compiled here."
            )
        self._function, self._work, self._constants = function, work, constants
        self.further, self._per_class = tuple(further), lambda1_per_class
        self._compiled: list[Any] = []

    @overload
    def __get__(self, owner: None, kind: type) -> Self: ...
    @overload
    def __get__(self, owner: object, kind: type | None = None) -> _BoundProx: ...
    def __get__(self, owner: object, kind: type | None = None) -> Self | _BoundProx:
        return self if owner is None else MethodType(self, owner)

    def __call__(
        self,
        owner: object,
        x: Array,
        step: Array,
        lambda1: Array,
        lambda2: Array,
        **further: Array | Mask,
    ) -> Array:
        """Return the prox of each row of `x`."""
        n_edges, n_classes = np.shape(x)

        def rows(batch: Array | Mask, name: str, may_vary: bool = False) -> Array:
            varies = may_vary and np.shape(batch)[-1:] == (n_classes,)
            return _by_class(batch, name, n_edges, n_classes if varies else 1)

        given = [rows(lambda1, "lambda1", self._per_class), rows(lambda2, "lambda2")]
        given += [rows(further[name], name) for name in self.further]
        edges = self.bind(owner, [each.T for each in given], n_classes)
        points, steps = rows(x, "x", True), rows(step, "step", True)
        theta, scratch = (
            np.empty_like(points),
            (np.empty((3, n_classes)), np.empty(edges.work_shape)),
        )
        strengths = edges.strengths.T, edges.sources, edges.parameters
        _on_batch(edges.address, points, steps, *strengths, theta, *scratch)
        return theta.T

    def bind(self, owner: object, given: Sequence[Array | Mask], n_classes: int) -> CompiledEdges:
        """Return the function with its arguments, for edges with these columns of strengths."""
        constants = () if self._constants is None else self._constants(owner, n_classes)
        if not self._compiled:  # threads may each add one, and none is dropped while in use
            self._compiled.append(self._compile())
        width, places = given[0].shape[1], n_classes if self._per_class else 1
        if width > places:
            raise RegularizerError(
                f"The CompiledProx of {type(owner).__name__} takes one lambda1 for all classes. "
                "Pass lambda1_per_class=True to it too."
            )
        strengths = np.empty((width + len(given) - 1, len(given[0])))
        np.concatenate([each.T for each in given], out=strengths)
        sources = np.array([k % width for k in range(places)] + [*range(width, len(strengths))])
        parameters = np.concatenate([0.0 * sources, constants], axis=None, dtype=float)
        shape = (0, 0) if self._work is None else self._work(n_classes)
        return CompiledEdges(self._compiled[0].address, strengths.T, sources, parameters, shape)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_compiled": []}

    def _compile(self) -> Any:
        # Kernels call it by address, so they are compiled and cached once for all regularizers.
        require_compiler()
        options = {"error_model": "numpy", "forceinline": True}  # into Numba's wrapper for C
        compiled = CFunc(self._function, (PROX_SIGNATURE.args, numba.void), {}, options)
        cache_on_disk(compiled, self._function, options)
        try:
            with compiling():
                compiled.compile()
        except numba.NumbaError as error:
            raise RegularizerError(
                f"Numba cannot compile {self._function.__name__}(x, step, parameters, out, work). "
                f"Mend it, or write edge_prox as a method in NumPy. Numba said: {error}"
            ) from error
        return compiled


def _by_class(batch: Array | Mask, name: str, *shape: int) -> Array:
    """Return a batch with one class a row. For the engine's arrays this is no copy."""
    if getattr(batch, "shape", None) != shape:
        try:
            batch = np.broadcast_to(np.asarray(batch, float), shape)
        except ValueError as error:
            raise RegularizerError(f"{name} has shape {np.shape(batch)}. Give {shape}.") from error
    rows = np.ascontiguousarray(batch.T, np.float64)
    return rows if rows.flags.writeable else rows.copy()


@lean_kernel
def _on_batch(
    prox: int,
    points: Array,
    steps: Array,
    strengths: Array,
    sources: Indices,
    parameters: Array,
    theta: Array,
    edge: Array,
    work: Array,
) -> None:
    short_loops()
    x, step, out = edge[0], edge[1], edge[2]
    per_class = len(steps) > 1
    for e in range(points.shape[1]):
        for k in range(len(x)):
            # A function that raises, or skips an entry, must not pass for an answer.
            x[k], step[k], out[k] = points[k, e], steps[k * per_class, e], np.nan
        for i in range(len(sources)):
            parameters[i] = strengths[sources[i], e]
        call_prox(prox, x, step, parameters, out, work)
        for k in range(len(x)):
            theta[k, e] = out[k]
