"""`difference_test`: whether the networks differ by more than chance, and where."""

import os
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._inference.fixed import fixed_model, uncoupled
from proxframe._inference.permutations import Permutations, exchangeable
from proxframe._networks import Networks, edge_frame, measured_pairs, partials_of
from proxframe._networks.contrasts import differs, scatter
from proxframe._penalty.protocol import AnyRegularizer
from proxframe._runtime.arrays import Array, Mask, whole_number
from proxframe._runtime.errors import InputError, SelectionWarning
from proxframe._runtime.memory import require_memory
from proxframe._runtime.warning import keeps_warnings, warn_the_user, without_guesses
from proxframe._selection.fit import Fit, outcome_of
from proxframe._selection.search.progress import JobBar
from proxframe._selection.search.runner import Runner, report_failures
from proxframe._selection.selection import Selection

# The p-value up to which summaries call a difference real.
LEVEL = 0.05
# Only this many fits are held at a time.
_AT_ONCE = 200
# Statistics this near to each other count as equal: a solve is no more exact.
_TIED = 1e-3
# With fewer distinct permutations, no p-value can reach 0.05.
_ENOUGH = 20


@dataclass(frozen=True, eq=False, repr=False)
class DifferenceTest:
    """A permutation test of the hypothesis that all classes have the same network.

    Attributes:
        p_value: For the whole network. It is at least 1 / (n_permutations + 1).
        n_permutations: Their number.
        regularizer: The regularizer of every fit.
        networks: The penalised estimate on the classes as they are.
        notes: What the test itself did to the data, such as allowing for autocorrelation.
        warnings: The messages of all warnings that were given on the way.
    """

    p_value: float
    n_permutations: int
    regularizer: AnyRegularizer
    networks: Networks
    notes: tuple[str, ...] = field(default=(), kw_only=True)
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    # The statistic, p-value and adjusted p-value of each pair of `networks`.
    by_pair: Array = field(kw_only=True)

    def edges(self, *, all_pairs: bool = True) -> Any:
        """Return a DataFrame with a `p_value` for each pair of variables, the least first.

        `adjusted_p_value` allows for all pairs having been tested. The partial correlations are
        those of `networks`, and so shrunken. A pair that some class has not measured gets NaN.

        Args:
            all_pairs: False leaves out the pairs that are an edge in no class, whose p is 1.
        """
        found, size = self.networks, len(self.networks.variable_names)
        rows, columns = found.rows, found.columns
        numbers = np.vstack([self.by_pair, partials_of(found)])
        if all_pairs:
            remedy = "Pass all_pairs=False."
            require_memory(16.0 * (len(numbers) + 4) * size**2, "A table of all pairs", remedy)
            others = np.triu(np.ones((size, size), bool), 1)
            others[rows, columns] = False
            rows, columns = np.hstack([[rows, columns], np.nonzero(others)])
            idle = np.zeros((len(numbers), others.sum()))
            idle[1:3] = 1
            numbers = np.hstack([numbers, idle])
            numbers[:, ~measured_pairs(found, rows, columns).all(0)] = np.nan
        order = np.lexsort((-numbers[0], numbers[1], numbers[2]))
        statistic, p_value, adjusted, *partials = numbers[:, order]
        data = {"p_value": p_value, "adjusted_p_value": adjusted, "statistic": statistic}
        for label, values in zip(found.class_labels, partials, strict=True):
            data[f"partial_correlation_{label}"] = values
        return edge_frame(found, rows[order], columns[order], data, None)

    def __repr__(self) -> str:
        return "".join(f"{note}\n" for note in self.notes) + (
            f"DifferenceTest(p = {self.p_value:.3g} from {self.n_permutations} permutations, "
            f"{confirmed_pairs(self).sum()} edges with an adjusted p of at most {LEVEL})"
        )


def confirmed_pairs(test: DifferenceTest) -> Mask:
    """Return which of those pairs have an adjusted p-value of at most `LEVEL`."""
    return np.asarray(test.by_pair[2] <= LEVEL)


@keeps_warnings
def difference_test(
    covariances: Covariances | Selection,
    regularizer: AnyRegularizer | Selection | None = None,
    *,
    n_permutations: int = 999,
    seed: int = 0,
    subjects: ArrayLike | None = None,
    paired: bool = False,
    n_jobs: int | None = None,
    progress: bool = False,
    checkpoint: str | os.PathLike[str] | None = None,
    **options: Any,
) -> DifferenceTest:
    """Test whether the classes' networks differ, by permuting centred rows between the classes.

    Args:
        covariances: From `empirical_covariances`; or a `Selection` alone, which knows its data.
        regularizer: An instance at the strengths to use, or a `Selection`.
        n_permutations: The number of permutations. Each takes one solve.
        seed: The random seed.
        subjects: The subject of each row. A subject's rows in one class move together, and a
            subject that is in several classes only trades its own rows. By default, those that
            the data were built with.
        paired: The i-th rows of all classes belong to one subject.
        n_jobs: joblib workers. None follows `joblib.parallel_config`.
        progress: Show a progress bar.
        checkpoint: A folder that keeps each finished solve. The same call resumes from it, also
            with more permutations.
        **options: Passed to `solve`.

    Returns:
        The test. A permutation whose solve fails counts against a difference, with a warning.
    """
    model = fixed_model(covariances, regularizer, {"tol": 1e-8} | options, "difference_test")
    count = whole_number(n_permutations, "n_permutations", least=1)
    if model.data.shape[0] < 2:
        raise InputError("There is one class, and nothing to compare. Give groups or windows.")
    with without_guesses():
        orders, rng = Permutations(model.samples, subjects, paired), np.random.default_rng(seed)
    if orders.log_count < np.log(_ENOUGH):
        raise InputError(
            "These rows can be exchanged in too few ways to show any difference. The test needs "
            "more subjects."
        )
    with JobBar(progress) as bar:
        bar.begin(count + 1)
        data = exchangeable(model.samples)
        runner = Runner(data, model.family, model.options, n_jobs, bar, checkpoint)
        tally = _Tally(runner.run([model.point], [orders.observed])[0][0])
        if model.selection and _is_fused(tally.observed) and (free := uncoupled(model)):
            model, tally = free, _Tally(runner.run([free.point], [orders.observed])[0][0])
        for start in range(0, count, _AT_ONCE):
            drawn = [orders.draw(rng) for _ in range(min(_AT_ONCE, count - start))]
            for (fit,) in runner.run([model.point], drawn):
                tally.add(fit)
    report_failures(tally.outcomes)
    member = (
        model.family.at(model.point) if model.selection is None else model.selection.regularizer
    )
    if untested := np.count_nonzero(~model.data.measured.all(0)):
        message = f"The test leaves out the {untested} variables that some class has not measured."
        warn_the_user(message, SelectionWarning)
    if not np.any(tally.summaries):
        message = f"{member!r} makes the classes equal, whatever their rows, so the test is blind."
        warn_the_user(f"{message} Use weaker strengths.", SelectionWarning)
    return DifferenceTest(
        tally.p_value(), count, member, tally.observed, by_pair=tally.by_pair(), notes=model.notes
    )


class _Tally:
    """What is kept of the permuted fits. The observed one counts as the first of them."""

    def __init__(self, observed: Fit) -> None:
        if observed.networks is None or not observed.converged:
            reason = outcome_of(observed)
            raise InputError(
                f"The fit to the data failed: {reason}. Use larger strengths or looser limits."
            )
        self.observed, self._statistics = observed.networks, _statistics(observed.networks)
        self._reached = np.zeros(len(self._statistics))
        self.summaries: list[tuple[float, float]] = []
        self.outcomes: list[Fit] = []
        self.add(observed)

    def add(self, fit: Fit) -> None:
        self.outcomes.append(replace(fit, networks=None))
        if fit.networks is None or not fit.converged:
            self._reached += 1
            self.summaries.append((np.inf, np.inf))
            return
        own = _statistics(fit.networks)
        self.summaries.append((own.sum(), own.max(initial=0.0)))
        _, mine, theirs = np.intersect1d(_keys(self.observed), _keys(fit.networks), True, True)
        aligned = np.zeros(len(self._statistics))
        aligned[mine] = own[theirs]
        self._reached += aligned >= (1 - _TIED) * self._statistics

    def p_value(self) -> float:
        # The sum sees many small differences, and the maximum a single one. Each fit gets the
        # lesser of its two p-values, and the observed fit is ranked among those.
        lesser = np.min([_share_reaching(each, each) for each in np.transpose(self.summaries)], 0)
        return float(np.mean(lesser <= lesser[0]))

    def by_pair(self) -> Array:
        adjusted = _share_reaching(np.array(self.summaries)[:, 1], self._statistics)
        return np.array([self._statistics, self._reached / len(self.summaries), adjusted])


def _is_fused(networks: Networks) -> bool:
    return len(networks.rows) > 0 and not differs(networks.values, "value").any()


def _statistics(networks: Networks) -> Array:
    """Return how far each pair's partial correlations lie apart; 0 where it is fused."""
    sizes = np.asarray(networks.naming.sample_sizes)
    return np.asarray(scatter(partials_of(networks), sizes) * differs(networks.values, "value"))


def _keys(networks: Networks) -> Array:
    return np.asarray(networks.rows * len(networks.variable_names) + networks.columns)


def _share_reaching(values: Array, levels: Array) -> Array:
    below = np.searchsorted(np.sort(values), (1 - _TIED) * levels)
    return np.asarray((len(values) - below) / len(values))
