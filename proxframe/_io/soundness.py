"""What must hold of a loaded result, since kernels index its arrays without checking bounds."""

from collections import Counter
from collections.abc import Hashable, Iterable
from itertools import chain
from math import comb
from numbers import Integral, Real

import numpy as np

from proxframe._comparison.comparison import Comparison
from proxframe._data.factors import Factors
from proxframe._evidence.evidence import Evidence
from proxframe._evidence.outcome import PairNumbers
from proxframe._evidence.tally import contrasts_of
from proxframe._inference.answers import DifferenceTest
from proxframe._inference.frequencies import Frequencies
from proxframe._networks import Networks
from proxframe._runtime.arrays import Indices
from proxframe._selection.path import Path
from proxframe._selection.selection import Selection
from proxframe._solve.result import Result
from proxframe._solvers.estimate import nonzeros_of


def require_sound(item: object) -> None:
    """Raise a `ValueError` unless the parts of an item fit together."""
    if isinstance(item, Selection | Comparison | Frequencies):
        _numbers(*item.settings.values())
    _require(isinstance(warnings := getattr(item, "warnings", ()), tuple), "warnings")
    _texts(*warnings)
    match item:
        case Networks():
            _networks(item)
        case Result():
            _result(item)
        case Path():
            for fit in item:
                _numbers(fit.objective, fit.gap, fit.seconds, *fit.strengths.values())
                _all_sound([fit.networks] if fit.networks else [])
        case Selection():
            _all_sound([item.result, item.path, item.networks])
            _require(isinstance(item.best, Integral) and 0 <= item.best < len(item.path), "winner")
            _texts(*item.families, item.folding)
            _numbers(*item.families.values())
            _require(len(item.families) in (0, 2), "families")
            _require(item.scores[item.criterion].ndim == 1, "criterion")
            for scores in item.scores.values():
                _array(scores, "f", (len(item.path), *scores.shape[1:]), "scores")
        case Comparison():
            _all_sound([*item.selections.values(), *item.outside.values()])
            _texts(item.folding)
            names = sorted([*item.selections, *item.outside])
            _require(bool(names) and sorted(item.rows) == names, "rows")
            _numbers(*(x for curve in item.curves.values() for row in curve for x in row.values()))
            _require(bool(repr(item)), "rows")  # it formats every number
        case Frequencies():
            _require(bool(item.networks), "subsamples")
            _numbers(*item.dropped)
            _texts(item.drawn)
            everything = [*item.networks, *chain(*item.dropped.values()), item.estimate]
            _all_sound(everything)
            _require(len({each.diagonal.shape for each in everything if each}) == 1, "subsamples")
        case DifferenceTest():
            _networks(item.networks)
            _test(item)


def _all_sound(items: Iterable[object]) -> None:
    for item in items:
        require_sound(item)


def _networks(networks: Networks) -> None:
    naming, count = networks.naming, len(networks.rows)
    shape = n_classes, size = _count(naming.class_labels), _count(naming.variable_names)
    _array(networks.diagonal, "f", shape, "diagonals")
    _array(networks.values, "f", (n_classes, count), "edges")
    _pairs(networks.rows, networks.columns, size)
    _evidence(networks.evidence, shape, count)
    _array(networks.measured, "b", shape, "measured variables")
    if naming.sample_sizes is not None:
        _array(naming.sample_sizes, "f", (n_classes,), "sample sizes")
    _texts(*naming.grouping)
    _require(naming.nodes is None or len(naming.nodes) == size, "nodes")
    _require(len(networks.factors) in (0, n_classes), "hidden variables")
    for factor in networks.factors:
        _array(factor, "f", (size, factor.shape[-1]), "hidden variables")


def _pairs(rows: Indices, columns: Indices, size: int) -> None:
    for ends in (rows, columns):
        _array(ends, "i", (len(rows),), "edges")
    _require(bool(((rows >= 0) & (rows < columns) & (columns < size)).all()), "edges")
    _require(len(np.unique(rows * size + columns)) == len(rows), "edges")


def _evidence(evidence: Evidence, shape: tuple[int, int], n_edges: int) -> None:
    if evidence.bounds is not None:
        _array(evidence.bounds, "f", (2, shape[0], n_edges), "intervals")
    if (found := evidence.differences) is None:
        return
    _numbers(found.p_value, found.n_draws)
    _texts(found.traded, *found.notes, *found.preparation)
    if found.pairs:
        _pair_numbers(found.pairs, shape[1])
    _require(isinstance(found.notes, tuple) and bool(found.n_draws or found.notes), "notes")
    _pairs(found.confirmed.rows, found.confirmed.columns, shape[1])
    count, n_classes = len(found.confirmed.rows), shape[0] * bool(found.n_draws)
    for each in (found.confirmed.p_values, found.confirmed.q_values):
        _array(each, "f", (count,), "differences")
    for each in (found.confirmed.z, found.confirmed.weights):
        _array(each, "f", (n_classes, count), "differences")
    is_sound = np.isfinite([found.confirmed.z, found.confirmed.weights]) & (
        found.confirmed.weights >= 0
    )
    _require(bool(is_sound.all()), "differences")


def _pair_numbers(pairs: PairNumbers, size: int) -> None:
    _pairs(pairs.rows, pairs.columns, size)
    _array(pairs.is_tested, "b", (size,), "p-values")
    _array(pairs.listed, "f", (4, len(pairs.rows)), "p-values")
    _array(pairs.by_code, "f", (4, n_codes := pairs.by_code.shape[1]), "p-values")
    _array(
        pairs.codes, "i", (len(pairs.codes) and comb(int(pairs.is_tested.sum()), 2),), "p-values"
    )
    _require(0 <= pairs.codes.min(initial=0) <= pairs.codes.max(initial=0) < n_codes, "p-values")


def _test(test: DifferenceTest) -> None:
    n_classes, size = test.networks.diagonal.shape
    _require(test.networks.evidence.differences is not None, "differences")
    _pair_numbers(test.pairs, size)
    _texts(*test.remedies)
    if summaries := test.summaries:
        _numbers(summaries.strength_p_value)
        _array(summaries.by_variable, "f", (2, size), "p-values")
        _array(summaries.by_contrast, "f", (3, len(contrasts_of(n_classes)[0])), "p-values")
        _array(summaries.strengths, "f", (n_classes,), "strengths")


def _result(result: Result) -> None:
    n_classes, size, _ = result.covariances.shape
    _numbers(result.objective, result.gap, result.seconds)
    if isinstance(source := result.covariances, Factors):
        _factors(source)
    about = source.provenance
    _texts(*result.covariances.notes, *about.steps, *about.files, *about.reading, *about.warnings)
    _texts(*about.descriptions, *about.objections, *about.grouping, about.release)
    _texts(*about.communities)
    _require(len(about.communities) in (0, size), "communities")
    _numbers(*about.n_rows)
    _require(len(about.descriptions) in (0, size), "descriptions")
    _require(len(about.n_rows) in (0, n_classes), "numbers of rows")
    _numbers(*(n for step in result.history for n in (step.admm_iterations, step.cg_iterations)))
    _array(result.class_weights, "f", (n_classes,), "class weights")
    if not isinstance(result.saved_kkt, float):
        _array(result.saved_kkt, "f", (3,), "residuals")
    _require(result.nodes is None or len(result.nodes) == size, "nodes")
    for block in result.estimates:
        _array(block.variables, "i", (count := len(block.variables),), "blocks")
        _require(bool((np.diff(block.variables) > 0).all()), "blocks")
        dense = count if block.is_diagonal else count * (count + 1) // 2
        shape = n_classes, len(block.pattern.rows) if block.pattern else dense
        _array(block.theta, "f", shape, "precisions")
        _array(block.dual, "f", shape, "duals")
        if block.term_duals is not None:
            _array(block.term_duals, "f", (len(block.term_duals), shape[1]), "duals")
        _require(not (block.components and block.components[0].is_latent), "components")
        for share in block.components:
            _require(share.sign in (1, -1) and isinstance(share.name, str), "components")
            _array(share.values, "f", share.values.shape, "components")
    covered = np.sort(np.concatenate([block.variables for block in result.estimates]))
    _require(np.array_equal(covered, np.arange(size)), "blocks")
    if result.given_evidence:
        rows, columns, _ = nonzeros_of([block.network for block in result.estimates])
        _evidence(result.given_evidence, (n_classes, size), int(np.sum(rows != columns)))


def _factors(source: Factors) -> None:
    _array(source.variances, "f", source.shape[:2], "variances")
    _array(source.measured, "b", source.shape[:2], "measured variables")
    _require(bool(((source.variances >= 0) & (source.variances < np.inf)).all()), "variances")
    _require(len(source.factors) == source.shape[0] and not source.isolated, "factors")
    _require(source.rank in (None, "spearman", "kendall"), "factors")
    for factor in source.factors:
        _array(factor, "f", (source.shape[1], factor.shape[-1]), "factors")
        _require(bool(np.isfinite(factor).all()), "factors")


def _count(names: tuple[Hashable, ...]) -> int:
    _require(isinstance(names, tuple) and max(Counter(names).values()) == 1, "names")
    return len(names)


def _array(value: object, kind: str, shape: tuple[int, ...], what: str) -> None:
    is_right = isinstance(value, np.ndarray) and (value.dtype.kind, value.shape) == (kind, shape)
    _require(is_right, what)


def _numbers(*values: object) -> None:
    _require(all(isinstance(each, Real) for each in values), "numbers")


def _texts(*values: object) -> None:
    _require(all(isinstance(each, str) for each in values), "texts")


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise ValueError(f"its {what} and the rest do not match")
