"""The properties of the three methods. Each function raises a `Violation` at one probe."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import TypeAlias

import numpy as np

from proxframe._penalty.check.subject import Probe, Subject, Violation
from proxframe._runtime.arrays import Array, inner, norm


def convexity(subject: Subject, probe: Probe) -> None:
    """P lies below its chords."""
    theta, size = subject.prox(probe.x, probe.step), norm(probe.x)
    nearby = probe.x + 0.1 * size * _unit(subject.random())
    for a, b in ((probe.x, theta), (probe.x, nearby), (theta, 0 * theta), (probe.x, 5 * probe.x)):
        middle, mean = subject.value((a + b) / 2), (subject.value(a) + subject.value(b)) / 2
        if middle > mean + 1e-9 * abs(mean) + 1e-12 * abs(subject.value(nearby)):
            finding = f"P((a + b)/2) is {middle:.8g}, above the mean {mean:.8g} of P(a) and P(b)."
            raise Violation("the value is convex", finding, a=a, b=b)


def homogeneity(subject: Subject, probe: Probe) -> None:
    """P(cΘ) = c P(Θ), where that is claimed."""
    if not subject.penalty.is_homogeneous:
        return
    floor = subject.floor
    for theta in (probe.x, subject.prox(probe.x, probe.step)):
        for factor in (1 / 64, 4.0):
            scaled, expected = subject.value(factor * theta), factor * subject.value(theta)
            if not np.isclose(scaled, expected, rtol=1e-8, atol=(1 + factor) * floor):
                finding = (
                    f"P({factor} θ) is {scaled:.8g}, not {expected:.8g}. If that is intended, set "
                    "positively_homogeneous = False."
                )
                raise Violation("the value is positively homogeneous", finding, theta=theta)


def minimality(subject: Subject, probe: Probe) -> None:
    """No rival has a smaller prox objective, as `value` judges it."""
    x, step = probe.x, probe.step
    theta = subject.prox(x, step)
    value, scale = subject.value(theta), inner(x, x / step)
    for rival in _rivals(subject, probe, theta):
        # The objective is 1/step-strongly convex, so a rival must lose by at least its distance.
        rival_value = subject.value(rival)
        margin = rival_value - value - inner((x - theta) / step, rival - theta)
        if (
            np.isinf(value)
            or margin < -1e-9 * (scale + abs(value) + abs(rival_value)) - subject.floor
        ):
            finding = "the objective falls from prox(x, step) towards the rival."
            claim = "the prox minimises step · value(θ) + ½‖θ − x‖²"
            raise Violation(claim, finding, x=x, step=step, rival=rival)


def _rivals(subject: Subject, probe: Probe, theta: Array) -> Iterator[Array]:
    size = norm(probe.x) or 1.0
    yield from (0 * theta, probe.x, 2 * theta)
    for length in (1e-1, 1e-3):
        yield from (theta * (1 + length), theta * (1 - length), theta + length * (probe.x - theta))
        for _ in range(2):
            single, edge = np.zeros((2, *subject.shape))
            k, i, j = (subject.rng.integers(n) for n in subject.shape)
            i, j = sorted((i, j)) if subject.symmetric else (i, j)
            single[k, i, j] = edge[:, i, j] = 1
            d = subject.random()
            for direction in (d, d * (theta != 0), single, edge, edge * theta, edge * probe.x):
                move = length * size * _unit(subject.symmetrised(direction))
                yield from (theta + move, theta - move)
            yield subject.prox(probe.x + length * size * _unit(d), probe.step)


def firm_nonexpansiveness(subject: Subject, probe: Probe) -> None:
    """‖prox(x) − prox(y)‖² ≤ ⟨prox(x) − prox(y), x − y⟩."""
    x, step = probe.x, probe.step
    theta = subject.prox(x, step)
    for y in (1.2 * x, 0.8 * x, x + 0.2 * norm(x) * _unit(subject.random())):
        change = subject.prox(y, step) - theta
        if inner(change / step, change - (y - x)) > 1e-9 * inner(x, x / step):
            finding = "‖prox(x) − prox(y)‖² exceeds ⟨prox(x) − prox(y), x − y⟩."
            raise Violation("the prox is firmly non-expansive", finding, x=x, y=y, step=step)


def jacobian_spectrum(subject: Subject, probe: Probe) -> None:
    """The Jacobian is linear and self-adjoint, with eigenvalues in [0, 1]."""
    where, root = {"x": probe.x, "step": probe.step}, np.sqrt(probe.step)
    apply = subject.jacobian(probe.x, probe.step)
    left, sizes, _ = np.linalg.svd(np.array([subject.random().ravel() for _ in range(36)]).T, False)
    basis = [subject.symmetrised(u.reshape(subject.shape)) for u in left.T[sizes > 1e-6]]
    images = [apply(root * u) / root for u in basis]
    if norm(apply(root * (2 * basis[0] - basis[-1])) / root - 2 * images[0] + images[-1]) > 1e-7:
        raise Violation("the Jacobian is linear", "J(2a − b) is not 2J(a) − J(b).", **where)
    matrix = np.tensordot(basis, images, ((1, 2, 3), (1, 2, 3)))
    if (skew := np.abs(matrix - matrix.T).max()) > 1e-7:
        finding = f"⟨a, Jb⟩ and ⟨Ja, b⟩ differ by {skew:.3g} for unit a and b."
        raise Violation("the Jacobian is self-adjoint", finding, **where)
    low, high = np.linalg.eigvalsh(matrix)[[0, -1]]
    if low < -1e-7 or high > 1 + 1e-7:
        finding = f"its eigenvalues reach from {low:.6g} to {high:.6g}."
        raise Violation("the Jacobian has its spectrum in [0, 1]", finding, **where)


def finite_differences(subject: Subject, probe: Probe) -> None:
    """Away from kinks, the Jacobian is the derivative of the prox."""
    # A shift in general position leaves the kinks that zeros and ties lie on.
    x, step = probe.x + 1e-2 * norm(probe.x) * _unit(subject.random()), probe.step
    d, h = _unit(subject.random()), 1e-7 * norm(x)
    if h == 0:
        return
    behind, here, ahead = (subject.prox(x + side * h * d, step) for side in (-1, 0, 1))
    error = norm((ahead - behind) / (2 * h) - subject.jacobian(x, step)(d))
    if error > 1e-4 + 10 * norm(ahead - 2 * here + behind) / h:
        finding = f"J(d) is {error:.3g} away from the derivative along the unit direction d."
        raise Violation("the Jacobian matches finite differences", finding, x=x, step=step, d=d)


def semismoothness(subject: Subject, probe: Probe) -> None:
    """Also at a kink x, prox(x + d) − prox(x) − J(x + d) d is small against d."""
    step, size = probe.step, norm(probe.x)
    if size == 0:
        return
    for x in (probe.x, _kink(subject, probe)):
        direction, theta = _unit(subject.random()), subject.prox(x, step)
        for length in size * np.array([1e-5, 1e-7, 1e-9, 1e-11]):
            d = length * direction
            change = subject.prox(x + d, step) - theta
            if (error := norm(change - subject.jacobian(x + d, step)(d)) / length) < 1e-3:
                break
        else:
            finding = f"prox(x + d) − prox(x) − J(x + d) d is {error:.3g} times as long as d."
            raise Violation("the semismooth expansion holds at kinks", finding, x=x, step=step, d=d)


def _kink(subject: Subject, probe: Probe) -> Array:
    """Bisect a segment towards the place where the prox bends most."""
    direction = norm(probe.x) * _unit(subject.random())

    @cache
    def prox_at(share: float) -> Array:
        return subject.prox(probe.x + share * direction, probe.step).ravel()

    start, width = 0.0, 1.0
    while width > 1e-12:
        bends = np.diff([prox_at(start + width * i / 4) for i in range(5)], 2, axis=0)
        sizes = np.abs(bends).sum(1)
        if sizes.max() < 1e-4 * width * norm(direction):  # smooth at this scale
            break
        start, width = start + width * int(np.argmax(sizes)) / 4, width / 2
    return probe.x + (start + width / 2) * direction


def _unit(direction: Array) -> Array:
    return direction / (norm(direction) or 1.0)


Check: TypeAlias = Callable[[Subject, Probe], None]
PROPERTIES: tuple[Check, ...] = (convexity, homogeneity, minimality, firm_nonexpansiveness)
OF_THE_JACOBIAN: tuple[Check, ...] = (jacobian_spectrum, finite_differences, semismoothness)
