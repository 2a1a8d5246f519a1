"""The test of differences: the observed classes among many draws of equal ones."""

from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from proxframe._evidence.design import Design
from proxframe._evidence.outcome import LEVEL, Differences, Outcome
from proxframe._evidence.partials import Partials
from proxframe._evidence.ranking import Ranking
from proxframe._evidence.tally import MOST_VARIABLES, Scales, Statistics, Tallier
from proxframe._runtime.arrays import Array
from proxframe._runtime.errors import InputError
from proxframe._runtime.threads import Workers, blas_limit, job_count
from proxframe._runtime.words import counted

Found = TypeVar("Found")

# With fewer, no p-value can reach the level.
FEWEST_DRAWS = round(1 / LEVEL) - 1
# The draws that find each pair's scale. They are not counted.
_PILOT = 30
# A scale counts as larger than the usual one from so many standard errors on.
_CLEAR = 2.0
# The noise of matrices is judged from so many pairs. Real differences explain a slight excess.
_FEWEST_PAIRS, _ENOUGH_PAIRS, _SLIGHT = 10, 20_000, 0.1
# With fewer multiplications in a draw, threads would only wait for each other.
_WORTH_THREADS = 2e7


def run_test(
    design: Design,
    n_draws: int,
    seed: int,
    n_jobs: int | None = None,
    advance: Callable[[], None] = lambda: None,
) -> Outcome:
    """Test whether the classes differ, and where. `advance` is called after each draw."""
    draws = design.draws
    if round(np.exp(min(draws.log_count, 9))) <= FEWEST_DRAWS:
        raise InputError(
            "These rows can be exchanged in too few ways to show any difference. The test needs "
            "more subjects."
        )
    is_large = draws.pooled.size * len(draws.pooled) > _WORTH_THREADS
    with (
        blas_limit.hold() as allowed,
        closing(Workers(job_count(n_jobs, allowed) if is_large else 1)) as workers,
    ):
        partials = Partials.of_pooled(draws.pooled, design.n_rows)
        outcome = _test(design, partials, n_draws, seed, workers, advance)
        # The pooled rows hide a small class's own edges, which then pass their difference on to the
        # pairs around them. Those that are certain are held fixed in a second round.
        pairs, known = outcome.pairs, len(partials.rows)
        certain = known + np.flatnonzero(pairs.listed[1, known:] <= LEVEL)
        missed = np.array([pairs.rows[certain], pairs.columns[certain]])
        if missed.size and not partials.holds_all:
            partials = partials.with_links(*(design.is_tested.cumsum() - 1)[missed])
            second = _test(design, partials, n_draws, seed, workers, advance)
            # Its links were chosen with the classes in view, which would flatter the sums.
            found = replace(second.differences, p_value=outcome.differences.p_value)
            return Outcome(found, second.pairs, outcome.summaries)
    return outcome


def _test(
    design: Design,
    partials: Partials,
    n_draws: int,
    seed: int,
    workers: Workers,
    advance: Callable[[], None],
) -> Outcome:
    draws, freedom = design.draws, len(design.n_rows) - 1
    tallier = Tallier(partials, draws.pooled, len(design.n_rows))

    def drawn(stage: int, number: int) -> Statistics:
        return tallier.statistics(draws.draw(np.random.default_rng([seed, stage, number])))

    scales = _scales(tallier, _in_order(partial(drawn, 0), _PILOT, workers), freedom)
    observed = tallier.statistics(draws.observed)
    excess = 1.0 if design.traded else _excess(observed, scales, freedom)
    ranking = Ranking(tallier, scales, observed.divided(excess))
    for tally in _in_order(lambda n: tallier.tally(drawn(1, n), scales), n_draws, workers):
        ranking.add(tally)
        advance()
    confirmed, pairs = ranking.pairs(design.is_tested)
    notes = tuple(_notes(design, excess, tallier.tests_all))
    found = Differences(
        confirmed, ranking.p_value, n_draws, design.traded, notes, seed, pairs=pairs
    )
    return Outcome(found, pairs, ranking.summaries(design.is_tested))


def _notes(design: Design, excess: float, tests_all: bool) -> Iterator[str]:
    if not design.traded:
        yield (
            "Only matrices are known, so the test rests on normal theory. It can find too many "
            "differences if the rows were items, had heavy tails, or were not independent."
        )
    if excess > 1:
        yield (
            f"Even the pairs without a link scatter {excess:.2g} times as much as the sample sizes "
            "explain, so the test divided those by that. The edges' intervals may be too short."
        )
    if untested := np.count_nonzero(~design.is_tested):
        yield (
            f"The test leaves out {counted(int(untested), 'variable')} that some class has not "
            "measured, or that others determine."
        )
    if not tests_all:
        yield (
            f"With more than {MOST_VARIABLES:,} variables, only the pairs that are linked in the "
            "pooled classes are tested."
        )


def _in_order(task: Callable[[int], Found], count: int, workers: Workers) -> Iterator[Found]:
    """Yield what a task makes of each number. The order keeps sums free of the threads."""
    found: dict[int, Found] = {}
    for start in range(0, count, workers.n_threads):
        numbers = range(start, min(start + workers.n_threads, count))
        workers.run(lambda number: found.update({number: task(number)}), numbers, len(numbers))
        yield from map(found.pop, numbers)


def _scales(tallier: Tallier, pilot: Iterator[Statistics], freedom: int) -> Scales:
    """Heavy tails, pairing and series spread the statistics of some pairs more than others'."""
    from scipy.special import chdtri

    linked, others, *_ = next(pilot)
    for found in pilot:
        linked += found.linked
        others += found.others
    linked, others = _inverse_scales(linked, freedom), _inverse_scales(others, freedom)
    if not tallier.tests_all:
        return Scales(linked, others, 1.0)
    others[tallier.places] = 0
    # Each kind of pair gets half of the risk, so that the few linked ones are not drowned.
    limits = chdtri(freedom, LEVEL / 2 / np.maximum([len(linked), tallier.n_others], 1))
    return Scales(linked, others, max(limits[1] / limits[0], 1.0))


def _excess(observed: Statistics, scales: Scales, freedom: int) -> float:
    """Return by how much the matrices are clearly noisier than normal theory says; or else 1.

    Pairs without a link seldom differ, so their median shows the noise.
    """
    from scipy.special import chdtri

    some = slice(None, None, len(scales.others) // _ENOUGH_PAIRS + 1)
    statistics = (observed.others[some] * scales.others[some])[scales.others[some] > 0]
    if len(statistics) < _FEWEST_PAIRS:
        return 1.0
    excess = float(np.median(statistics) / chdtri(freedom, 0.5))
    # A median of m is wrong by about 2.3 / √(m df) of its size.
    margin = max(_CLEAR * 2.3 / np.sqrt(len(statistics) * freedom), _SLIGHT)
    return excess if excess > 1 + margin else 1.0


def _inverse_scales(sums: Array, freedom: int) -> Array:
    """Shrink the pilot's means towards their mean, as far as its own noise explains them."""
    if not sums.any():
        return sums
    sums /= _PILOT * freedom
    usual, error = float(sums.mean(dtype=float)), (2 / (_PILOT * freedom)) ** 0.5
    noise = (usual * error) ** 2 * (1 + _CLEAR * (2 / len(sums)) ** 0.5)
    kept = 1 - noise / max(float(sums.var()), noise)
    shrunken = sums * kept
    shrunken += (1 - kept) * usual
    # A few pairs of a much larger scale must not hide among the many.
    sums /= 1 + _CLEAR * error
    np.maximum(shrunken, sums, out=shrunken)
    return np.asarray(np.reciprocal(shrunken, out=shrunken))
