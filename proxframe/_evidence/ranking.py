"""From the tallies of the draws to p-values. The observed classes count as the first draw."""

import numpy as np

from proxframe._evidence.outcome import LEVEL, Confirmed, PairNumbers, Summaries
from proxframe._evidence.strength import compared
from proxframe._evidence.tally import (
    N_CODES,
    Scales,
    Statistics,
    Tallier,
    Tally,
    codes_of,
    values_of_codes,
)
from proxframe._runtime.arrays import Array, Indices, Mask

# Statistics this near to each other are equal but for rounding.
_TIED = 1e-5


class Ranking:
    """Collects the tallies. The codes of both kinds of pair are *ranks* on one scale."""

    def __init__(self, tallier: Tallier, scales: Scales, observed: Statistics) -> None:
        self._tallier, self._scales, self._observed = tallier, scales, observed
        self._ranks = np.array([codes_of(values_of_codes() * by) for by in (scales.head_start, 1)])
        self._tallies: list[Tally] = []
        self._highest: list[int] = []
        self._counts = np.zeros((2, N_CODES), np.intp)
        self.add(tallier.tally(observed, scales))
        self._own_counts, self._counts = self._counts, np.zeros_like(self._counts)

    def add(self, tally: Tally) -> None:
        """Count one more draw."""
        self._counts += tally.counts
        self._highest.append(self._ranks[tally.counts > 0].max(initial=0))
        self._tallies.append(tally._replace(counts=tally.counts[:0].copy()))

    @property
    def p_value(self) -> float:
        """That of the whole network."""
        # The sum sees many small differences, and the maximum a single one.
        totals = np.array([each.by_variable.sum() for each in self._tallies])
        places = _either(totals, np.array(self._highest, float))
        return float(np.mean(places <= places[0]))

    def _by_code(self) -> Array:
        """Return the `COLUMNS` of each kind of pair and each code."""
        n_draws, ranks = len(self._tallies), self._ranks
        # The draws of all pairs of a kind are pooled, so a few draws resolve a small p-value.
        reached = _at_least(self._counts)
        p_values = (1 + reached) / (1 + reached[:, :1])
        adjusted = (1 + _at_least(np.bincount(self._highest[1:], minlength=N_CODES))) / n_draws
        by_chance, found = (
            np.bincount(ranks.ravel(), each.ravel(), N_CODES)
            for each in (self._counts, self._own_counts)
        )
        q_values = _discovery_rates(_at_least(by_chance), _at_least(found), n_draws)
        least = np.broadcast_to(values_of_codes(), ranks.shape)
        return np.array(
            [p_values, *np.maximum([adjusted[ranks], q_values[ranks]], p_values), least]
        )

    def pairs(self, is_tested: Mask) -> tuple[Confirmed, PairNumbers]:
        """Return the answers about pairs, for variables of which some were tested."""
        (linked, others, estimates, _), tallier = self._observed, self._tallier
        partials, by_code, variables = tallier.partials, self._by_code(), np.flatnonzero(is_tested)
        codes = codes_of(others).astype(np.int16)
        places = np.flatnonzero((by_code[2, 1] <= LEVEL)[codes])
        further = tallier.pairs_at(places)
        rows, columns = variables[np.hstack([(partials.rows, partials.columns), further])]
        listed = np.c_[by_code[:, 0, codes_of(linked)], by_code[:, 1, codes[places]]]
        listed[3] = np.append(linked, others[places])
        z = np.c_[estimates.z, partials.of_others(estimates, *further)]
        weights = np.c_[
            estimates.weights * self._scales.linked,
            np.outer(estimates.other_weights, self._scales.others[places]),
        ]
        kept = np.flatnonzero(listed[2] <= LEVEL)
        kept = kept[np.argsort(-listed[3, kept], kind="stable")]
        confirmed = Confirmed(rows, columns, listed[0], listed[2], z, weights).take(kept)
        return confirmed, PairNumbers(is_tested, rows, columns, listed, codes, by_code[:, 1].copy())

    def summaries(self, is_tested: Mask) -> Summaries:
        """Return the other answers."""
        tallies = self._tallies
        by_variable = np.full((2, len(is_tested)), np.nan)
        by_variable[:, is_tested] = _pooled(
            _standardised(np.array([t.by_variable for t in tallies]))
        )
        sums, largest = np.stack([each.by_contrast for each in tallies], 1)
        either = np.maximum(_standardised(sums), _standardised(largest))
        own, adjusted = (
            _reaching(each, either[0]).mean(0) for each in (either, either.max(1, keepdims=True))
        )
        strengths, both = compared(np.array([t.strength for t in tallies]), self._tallier.contrasts)
        whole, *of_two = _reaching(both, both[..., :1]).mean(2).max(0)
        return Summaries(by_variable, np.array([own, adjusted, of_two]), strengths, float(whole))


def _at_least(counts: Array | Indices) -> Array:
    return np.asarray(counts[..., ::-1].cumsum(-1)[..., ::-1], float)


def _discovery_rates(by_chance: Array, found: Array, n_draws: int) -> Array:
    """Return Benjamini and Hochberg's q-values, given how many statistics reach rising levels."""
    return np.minimum.accumulate(np.minimum((1 + by_chance) / n_draws / np.maximum(found, 1), 1))


def _reaching(values: Array, levels: Array) -> Mask:
    return np.asarray(values >= levels - _TIED * np.abs(levels))


def _count_reaching(values: Array, levels: Array) -> Array:
    below = np.searchsorted(np.sort(values, axis=None), levels - _TIED * np.abs(levels))
    return np.asarray(values.size - below, float)


def _either(first: Array, second: Array) -> Array:
    """Return the better of each draw's two places. The worse one breaks ties."""
    places = np.sort([_count_reaching(each, each) for each in (first, second)], axis=0)
    return np.asarray(places[0] + places[1] / (len(first) + 1))


def _standardised(sums: Array) -> Array:
    """Put columns on one scale. Cube roots of χ² are nearly normal (Wilson and Hilferty, 1931)."""
    roots = np.cbrt(sums)
    spreads = roots.std(0)
    return np.asarray((roots - roots.mean(0)) / np.where(spreads > _TIED, spreads, np.inf))


def _pooled(scores: Array) -> Array:
    """Return the p-values and q-values of the first row among all others."""
    order = np.argsort(scores[0])
    by_chance, found = (_count_reaching(each, scores[0, order]) for each in (scores[1:], scores[0]))
    p_values = (1 + by_chance) / (1 + scores[1:].size)
    both = [p_values, np.maximum(_discovery_rates(by_chance, found, len(scores)), p_values)]
    return np.array(both)[:, np.argsort(order)]
