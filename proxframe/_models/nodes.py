"""Nodes of several variables."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from math import comb
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular

from proxframe._models.model import Candidate, Model
from proxframe._networks import Networks
from proxframe._penalty.nodes import members_of, numbered
from proxframe._refit.charges import Census, value_charge
from proxframe._refit.evidence import Evidence
from proxframe._refit.lifted import Lifted
from proxframe._refit.likelihood import Refit
from proxframe._refit.pattern import ZERO, Pattern
from proxframe._refit.prune import stepwise
from proxframe._runtime.arrays import Array, Indices, Mask
from proxframe._runtime.threads import blas_limit
from proxframe._runtime.words import listed
from proxframe._solve.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame

# About the chance that an idle edge pays its charges. An idle block is given the same.
_TAIL = 1e-2


class Nodes(Model):
    """The entries between two nodes are kept, dropped and charged together."""

    @classmethod
    def applies_to(cls, result: Result) -> bool:
        return result.nodes is not None

    @cached_property
    def numbers(self) -> Indices:
        """The number of each variable's node."""
        return numbered(self.result.nodes or ())[1]

    def prune(
        self, found: Candidate, lifted: Lifted, can_tie: Mask, n_jobs: int | None
    ) -> Candidate:
        return replace(found, pattern=self._pruned(lifted, found.pattern))

    def charge(self, found: Candidate, fitted: Refit, lifted: Lifted) -> float:
        own, sizes = self._between_nodes(found.pattern), np.bincount(self.numbers)
        each = value_charge(lifted.sizes)[:, None] + _extra(sizes[own.rows] * sizes[own.columns])
        return float(each[own.present].sum()) + Census.of(own, comb(self._count, 2)).charge()

    def count_choices(self, pattern: Pattern) -> int:
        return super().count_choices(self._between_nodes(pattern))

    @staticmethod
    def views(networks: Networks) -> dict[str, Networks]:
        return {"nodes": networks.by_node()} if networks.naming.nodes else {}

    def tables(self, networks: Networks) -> "dict[str, DataFrame]":
        between = networks.by_node().edges().drop(columns="precision")
        return super().tables(networks) | {"node_edges": between}

    def summary(self, networks: Networks) -> Iterator[str]:
        yield from super().summary(networks)
        counts = listed([f"{count:,}" for count in networks.by_node().edge_counts])
        yield f"Edges between nodes of several variables: {counts}."

    def _between_nodes(self, pattern: Pattern) -> Pattern:
        """Return which nodes a pattern links in each class."""
        count, classes = self._count, np.arange(len(pattern.leaders))[:, None]
        keys, places = np.unique(self._keys(pattern), return_inverse=True)
        present = np.array([np.bincount(places, own, len(keys)) for own in pattern.present]) > 0
        return Pattern(count, *np.divmod(keys % count**2, count), np.where(present, classes, ZERO))

    def _pruned(self, lifted: Lifted, pattern: Pattern) -> Pattern:
        """Return the blocks of a pattern that the evidence favours."""
        offered = self._between_nodes(pattern)
        if len(offered.rows) == offered.size:
            return pattern
        evidence, no_ties = _BlockTests(lifted, offered, self), np.zeros(len(offered.rows), bool)
        with blas_limit.hold():
            kept = stepwise(
                offered,
                evidence,
                lifted.sizes,
                comb(self._count, 2),
                no_ties,
                is_final=self.is_final,
            )
        keys, own = self._keys(pattern), self._joined(kept.rows, kept.columns)
        places = np.searchsorted(own, keys).clip(max=len(own) - 1)
        is_kept = kept.present[:, places] & (own[places] == keys)
        return pattern.with_leaders(np.where(is_kept, pattern.leaders, ZERO))

    @property
    def _count(self) -> int:
        return int(self.numbers.max()) + 1

    def _keys(self, pattern: Pattern) -> Indices:
        return self._joined(self.numbers[pattern.rows], self.numbers[pattern.columns])

    def _joined(self, a: Indices, b: Indices) -> Indices:
        """Number pairs of nodes in the order of a pattern: the diagonal first."""
        row = (a != b) * self._count + np.minimum(a, b)
        return np.asarray(row * self._count + np.maximum(a, b))


def _extra(n_values: Indices) -> Array:
    """Return by how much more than one value so many idle ones can lower the deviance."""
    from scipy.special import chdtri

    return np.asarray(chdtri(n_values, _TAIL) - chdtri(1, _TAIL))


class _BlockTests(Evidence):
    """The likelihood ratio of two nodes given one's kept neighbours, less the extra charge."""

    def __init__(self, lifted: Lifted, pattern: Pattern, nodes: Nodes) -> None:
        super().__init__(pattern)
        self.values[:], self._sizes = 1.0, lifted.sizes
        members, self._counts = members_of(nodes.numbers), np.bincount(nodes.numbers)
        # Each node's places in the covariances of its block, padded with −1.
        self._places = np.full((pattern.size, self._counts.max()), -1)
        self._stacks: dict[int, Array] = {}
        for block in pattern.blocks:
            stack = lifted.block(np.concatenate([members[node] for node in block]))
            is_real = np.arange(self._counts.max()) < self._counts[block, None]
            self._places[block] = np.where(is_real, is_real.cumsum().reshape(is_real.shape) - 1, -1)
            self._stacks |= dict.fromkeys(block.tolist(), stack)
        links = self.links
        own = np.repeat(np.arange(pattern.size), np.diff(links.starts))
        self._extras = _extra(self._counts[own] * self._counts[links.others])

    def update(self, kept: Indices, stale: Mask) -> None:
        for k, node in np.argwhere(stale):
            at = np.arange(self.links.starts[node], self.links.starts[node + 1] - 1)
            at = at[self.offered[k, self.links.entries[at]] != ZERO]
            others, is_kept = self.links.others[at], kept[k, self.links.entries[at]] != ZERO
            if len(at):
                ratios = _log_ratios(
                    self._stacks[node][k], self._places[node], self._places[others], is_kept
                )
                counts = self._counts[others]
                # Bartlett's correction, for the variables that are given.
                given = counts[is_kept].sum() - counts * is_kept
                freedom = self._sizes[k] - 1 - given - (self._counts[node] + counts + 1) / 2
                gains = np.maximum(freedom, 0.5) * ratios - self._extras[at]
                self.weights[k, at] = np.maximum(gains, 1e-9)


def _log_ratios(s: Array, own: Indices, others: Indices, is_kept: Mask) -> Array:
    """Return −Σ log(1 − ρ²) over the partial canonical correlations of a node with each other."""
    is_real = others >= 0
    given = others[is_kept][is_real[is_kept]]
    chosen = np.append(given, own[own >= 0])
    scale = s[chosen, chosen] ** -0.5
    root = np.linalg.cholesky(s[np.ix_(chosen, chosen)] * np.outer(scale, scale))
    inverse = solve_triangular(root, np.diag(scale), lower=True, check_finite=False)
    # A kept node's block of the inverse, or another's residual, each without and with this node.
    spread = np.tensordot(inverse, s[chosen[:, None, None], others] * is_real, 1)
    spread[:, is_kept[:, None] & is_real] = inverse[:, : len(given)]
    by_given, by_own = (np.einsum("inj,ink->njk", x, x) for x in np.split(spread, [len(given)]))
    blocks = s[others[:, :, None], others[:, None]] * (is_real[:, :, None] & is_real[:, None])
    without = np.where(is_kept[:, None, None], by_given, blocks - by_given - by_own)
    np.einsum("njj->nj", without)[~is_real] = 1
    return np.asarray(np.linalg.slogdet(without + by_own)[1] - np.linalg.slogdet(without)[1])
