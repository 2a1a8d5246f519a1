"""Giving an estimate the exact zeros, ties and knots that the terms' proxes have found."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from proxframe._penalty.penalty import links_of
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.compilation import kernel

# An integer basis with larger entries would cost more digits than exact zeros are worth.
_LARGEST_INTEGER = 2.0**16
# Sums of whole multiples stay this many bits long, so that a user's differences are exact too.
_BITS = 48
# A row that keeps less than this share of its size follows from the rows before it.
_DEPENDENT = 1e-10


@dataclass(frozen=True)
class Structure:
    """The rows of all terms' maps."""

    matrix: Array

    def imposed(self, theta: Array, vanishing: Mask) -> Array:
        """Return a point near theta at which the marked rows of each edge are zero."""
        theta, is_link = theta.copy(), self._is_link
        if is_link.any():
            _merge_ties(theta, self._links, vanishing[is_link])
        edges = np.flatnonzero(vanishing[~is_link].any(0) & theta.any(0))
        if len(edges):
            order, rows, is_whole = self._rows
            work = np.empty((3, len(theta), len(theta))), np.empty((3, len(theta)))
            _project(theta, edges, rows, is_whole, vanishing[order], *work)
        return theta

    @cached_property
    def _is_link(self) -> Mask:
        return links_of(self.matrix)

    @cached_property
    def _links(self) -> Indices:
        # A zero is a tie with one more class, which stands for the value 0.
        rows = self.matrix[self._is_link]
        return np.array([[*np.flatnonzero(row), len(row)][:2] for row in rows])

    @cached_property
    def _rows(self) -> tuple[Indices, Array, Mask]:
        """The order of the rows, links first; the rows, as whole numbers if they allow that."""
        order = np.argsort(~self._is_link, kind="stable")
        rows = self.matrix[order]
        is_whole = (rows % 1 == 0).all(1)
        least = np.where(rows != 0, np.abs(rows), np.inf).min(1)
        rows = rows / np.where(is_whole, 1.0, least)[:, None]
        return order, rows, (rows % 1 == 0).all(1)


@kernel
def _merge_ties(theta: Array, links: Indices, vanishing: Mask) -> None:
    """Give the classes that are linked on an edge their mean, or 0 if linked to class K."""
    n_classes = len(theta)
    leader = np.empty(n_classes + 1, np.intp)
    total, count = np.empty(n_classes + 1), np.empty(n_classes + 1)
    for edge in range(theta.shape[1]):
        for k in range(n_classes + 1):
            leader[k], total[k], count[k] = k, 0.0, 0.0
        for link in range(len(links)):
            if vanishing[link, edge]:
                a, b = links[link, 0], links[link, 1]
                while leader[a] != a:
                    a = leader[a]
                while leader[b] != b:
                    b = leader[b]
                leader[min(a, b)] = max(a, b)
        for k in range(n_classes - 1, -1, -1):
            leader[k] = leader[leader[k]]
            total[leader[k]] += theta[k, edge]
            count[leader[k]] += 1
        total[n_classes] = 0.0
        for k in range(n_classes):
            theta[k, edge] = total[leader[k]] / count[leader[k]]


@kernel
def _project(
    theta: Array,
    edges: Indices,
    rows: Array,
    is_whole: Mask,
    vanishing: Mask,
    matrices: Array,
    vectors: Array,
) -> None:
    """Project each edge on the null space of its vanishing rows.

    With whole rows that space has a basis of whole numbers. Multiples of one power of 2 then
    combine without any rounding, so the rows come out as exact zeros.
    """
    basis, orthonormal, triangle = matrices[0], matrices[1], matrices[2]
    overlaps, shares, n = vectors[0], vectors[1], len(theta)
    for edge in edges:
        is_exact = True
        for r in range(len(rows)):
            is_exact &= is_whole[r] or not vanishing[r, edge]
        count = _null_space(rows, vanishing[:, edge], is_exact, basis, vectors[2])
        if count < 0:
            is_exact, count = False, _null_space(rows, vanishing[:, edge], False, basis, vectors[2])
        _orthogonalise(basis, count, theta[:, edge], orthonormal, triangle, overlaps)
        quantum = 0.0
        for _ in range(1 + is_exact):
            for j in range(count - 1, -1, -1):
                rest = overlaps[j]
                for later in range(j + 1, count):
                    rest -= triangle[j, later] * shares[later]
                shares[j] = rest / triangle[j, j]
                shares[j] = np.rint(shares[j] / quantum) * quantum if quantum else shares[j]
            largest = 0.0
            for k in range(n):
                theta[k, edge], size = 0.0, 0.0
                for j in range(count):
                    theta[k, edge] += shares[j] * basis[j, k]
                    size += abs(shares[j] * basis[j, k])
                largest = max(largest, size)
            quantum = 2.0 ** (np.ceil(np.log2(largest)) - _BITS)


@kernel
def _null_space(rows: Array, chosen: Mask, is_exact: bool, basis: Array, images: Array) -> int:
    """Write a basis, and return its size; or −1 if whole numbers grow too large.

    Each row is cleared from all vectors but one: by Euclid's algorithm, or else by elimination.
    """
    n = count = len(basis)
    for j in range(n):
        for k in range(n):
            basis[j, k] = j == k
    for r in range(len(rows)):
        if not chosen[r]:
            continue
        for j in range(count):
            image, size = 0.0, 0.0
            for k in range(n):
                image, size = image + rows[r, k] * basis[j, k], size + abs(rows[r, k] * basis[j, k])
            images[j] = image if is_exact or abs(image) > _DEPENDENT * size else 0.0
        pivot, is_cleared = -1, False
        while not is_cleared:
            for j in range(count):
                if images[j] and (pivot < 0 or (abs(images[j]) < abs(images[pivot])) == is_exact):
                    pivot = j
            is_cleared = True
            for j in range(count):
                if images[j] and j != pivot:
                    times = (
                        np.rint(images[j] / images[pivot])
                        if is_exact
                        else images[j] / images[pivot]
                    )
                    images[j] = images[j] - times * images[pivot] if is_exact else 0.0
                    is_cleared &= images[j] == 0
                    for k in range(n):
                        basis[j, k] -= times * basis[pivot, k]
                        if is_exact and abs(basis[j, k]) > _LARGEST_INTEGER:
                            return -1
        if pivot >= 0:
            count -= 1
            for k in range(n):
                basis[pivot, k] = basis[count, k]
    return count


@kernel
def _orthogonalise(
    basis: Array, count: int, x: Array, orthonormal: Array, triangle: Array, overlaps: Array
) -> None:
    """Modified Gram–Schmidt, which also leaves the coordinates of x. That uses x up."""
    for j in range(count):
        own = orthonormal[j]
        for k in range(len(x)):
            own[k] = basis[j, k]
        for earlier in range(j):
            triangle[earlier, j] = _remove(orthonormal[earlier], own)
        squares = 0.0
        for k in range(len(x)):
            squares += own[k] ** 2
        triangle[j, j] = np.sqrt(squares)
        for k in range(len(x)):
            own[k] /= triangle[j, j]
        overlaps[j] = _remove(own, x)


@kernel
def _remove(direction: Array, x: Array) -> float:
    overlap = 0.0
    for k in range(len(x)):
        overlap += direction[k] * x[k]
    for k in range(len(x)):
        x[k] -= overlap * direction[k]
    return overlap
