"""Columns of numbers that name rows, people, places or days, and measure nothing."""

import re
from collections.abc import Hashable, Iterable, Iterator
from itertools import compress

import numpy as np

from proxframe._data.draft import Done, Draft
from proxframe._data.ranks import centred_ranks
from proxframe._data.tails import FEW_LEVELS, count_levels
from proxframe._runtime.arrays import Array, Indices
from proxframe._runtime.errors import first_few
from proxframe._runtime.messages import either

_IDENTIFIER = re.compile(
    r"(?i:(.*[\W_])?(id|uid|identifier)|id[\W_].*|index|idx|name|#|mrn|pid|rownames|"
    r"(subject|subj|patient|participant|person|respondent|sample|case|record|row)"
    r"[\W_]*(id|no|nr|num|number|name|names)?\.?)|.*[a-z](ID|Id)"
)
_PLACE = re.compile(
    r"(?i)(site|cent(re|er)|clinic|hospital|lab|batch|plate|scanner|cohort|country|region)"
    r"[\W_]*(code|no|nr|num|number)?"
)
_DATE = re.compile(r"(?i:(.*[\W_])?(date|datum|fecha|dob)([\W_].*)?)|.*[a-z]Date")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d")
# Excel's numbers for the first days of 1920, 2000 and 2040.
_DAY_1920, _DAY_2000, _DAY_2040 = 7_306, 36_526, 51_136
# In a wider table some columns will look special by chance, so only their names count.
_MOST_COLUMNS, _MOST_ROWS = 200, 5000
# A category explains this share of the others' variance beyond a smooth trend, and so many times
# what the typical column of few values does.
_ROUGH, _STANDS_OUT, _STANDARD_ERRORS = 0.02, 4.0, 6.0


def is_identifier_name(name: Hashable) -> bool:
    """Whether a column is called like one that names the rows."""
    return bool(_IDENTIFIER.fullmatch(str(name)))


def counts_upwards(values: Array) -> bool:
    """Whether whole numbers are consecutive, or rise from row to row."""
    steps, in_order = np.diff(values), np.diff(np.sort(values))
    return len(values) >= 8 and bool(
        np.all(in_order == 1) or np.all(steps > 0) or np.mean(steps == 1) > 0.8
    )


def object_to_names_as_numbers(draft: Draft) -> Iterator[Done]:
    """Ask about record numbers and coded categories, by name."""
    table = draft.given
    columns = np.flatnonzero(~(table[:_MOST_ROWS] % 1 > 0).any(0)).tolist()
    is_narrow = len(columns) <= _MOST_COLUMNS
    counting = [j for j in columns if is_narrow and _is_record_number(table[:, j])]
    # Ranks, for example, count upwards too, but then most columns do.
    counting *= 2 * len(counting) < len(draft.names)
    named = [j for j in columns if is_identifier_name(draft.names[j])]
    named = [j for j in named if count_levels(table[:, [j]])[0] > 2]  # not "case" as yes or no
    coded = [
        j for j in columns if _PLACE.fullmatch(str(draft.names[j])) and _is_grouping(table[:, j])
    ]
    if is_narrow and table.shape[1] > 2:
        coded += _shifting_the_others(draft, [j for j in columns if not draft.is_part[j]])
    repeating = [j for j in named if _is_grouping(table[:, j])]
    if found := _names(draft, {*counting, *named} - {*repeating}):
        yield Done(
            objection=f"{found} looks like a record number, not like a variable. "
            f"{either('Drop that column', 'Give --drop for it')}.",
            insist="identifiers",
        )
    if found := _names(draft, {*coded, *repeating}):
        remedy = either(
            "Pass people as subjects. Regress out sites or batches, by making the column a "
            "categorical and naming it in covariates",
            "Give --subject-column for people, and --categorical for sites or batches",
        )
        yield Done(
            objection=f"{found} looks like a code for groups of rows, which has no order and links "
            f"the variables that it shifts. {remedy}.",
            insist="categories",
        )


def object_to_dates_as_numbers(draft: Draft) -> Iterator[Done]:
    """A date that has lost its format is 45322 or 20240131. If most columns look so, none is."""
    table, dated = draft.given[:_MOST_ROWS], set[int]()
    lows, highs = np.fmin.reduce(table), np.fmax.reduce(table)
    for j in np.flatnonzero((lows >= _DAY_1920) & (lows < highs)).tolist():
        seen, is_named = table[~np.isnan(table[:, j]), j], _DATE.fullmatch(str(draft.names[j]))
        is_plain = len(draft.names) <= _MOST_COLUMNS and len(seen) >= 8 and not (seen % 1).any()
        is_day = highs[j] < _DAY_2040 and (is_named or (is_plain and lows[j] >= _DAY_2000))
        if is_day or (is_plain and all(_COMPACT_DATE.fullmatch(f"{x:.0f}") for x in seen)):
            dated.add(j)
    if 2 * len(dated) < len(draft.names) and (found := _names(draft, dated)):
        remedy = either("Drop that column, or pass it as times", "Give --drop or --time-column")
        yield Done(
            objection=f"{found} looks like dates that are written as numbers. {remedy}.",
            insist="identifiers",
        )


def object_to_repeating_index(draft: Draft) -> Iterator[Done]:
    """People who stand in a table's index are not to be passed over either."""
    if (index := draft.table.index) is None or draft.subjects is not None:
        return
    for name in index.names:
        if is_identifier_name(name) and index.get_level_values(name).has_duplicates:
            yield Done(
                objection=f"The index {name!r} repeats, as if people had several rows, which would "
                f"give false edges. Pass subjects=X.index.get_level_values({name!r}).",
                insist="categories",
            )


def object_to_annotations(draft: Draft) -> Iterator[Done]:
    """`read_table` marks the columns that their file keeps apart from the variables."""
    marked = {j for j, name in enumerate(draft.names) if name in draft.table.annotations}
    if found := _names(draft, marked):
        yield Done(
            objection=f"{found} describes the samples, and is no variable in its file. Drop that "
            "column, or name it in covariates.",
            insist="identifiers",
        )


class Groupings:
    """Says how much some grouping of the rows explains of a table's ranks, within its classes."""

    def __init__(self, table: Array, classes: Iterable[Indices]) -> None:
        self._columns = np.unique(np.linspace(0, table.shape[1] - 1, _MOST_COLUMNS).astype(np.intp))
        self._classes = [rows[:: -(-len(rows) // _MOST_ROWS)] for rows in classes]
        tables = (table[np.ix_(rows, self._columns)] for rows in self._classes)
        ranks = (np.nan_to_num(centred_ranks(each, each)) for each in tables)
        self._ranks = [x / np.where(x.any(0), np.sqrt(np.square(x).mean(0)), 1) for x in ranks]

    def roughness(self, codes: Array, own: int = -1) -> float:
        """Return the share of variance beyond a trend in the codes; 0 if it is slight or chance."""
        explained, freedom, n_rows = np.zeros(len(self._columns)), 0, 0
        for rows, ranks in zip(self._classes, self._ranks, strict=True):
            order = np.argsort(codes[rows])[: np.isfinite(codes[rows]).sum()]
            levels, first, counts = np.unique(codes[rows][order], True, return_counts=True)
            if len(levels) > (terms := 2 if len(levels) <= 5 else 4):
                roots = np.sqrt(counts)[:, None]
                means = np.add.reduceat(ranks[order], first) / roots
                trend = np.linalg.qr(
                    np.vander((levels - levels.mean()) / levels.std(), terms) * roots
                )
                explained += np.square(means).sum(0) - np.square(trend[0].T @ means).sum(0)
                freedom, n_rows = freedom + len(levels) - terms, n_rows + len(order)
        explained = explained[self._columns != own]
        # Correlated columns err together, so p of them count as √p.
        chance = _STANDARD_ERRORS * np.sqrt(2 * freedom / len(explained) ** 0.5)
        excess = float(explained.mean()) - freedom
        return excess / n_rows if excess > max(chance, _ROUGH * n_rows) else 0.0


def _shifting_the_others(draft: Draft, columns: list[int]) -> list[int]:
    """Where many columns do, as the pixels of an image do, that is the nature of the data."""
    table = draft.given
    if not (columns := [j for j in columns if _is_grouping(table[:, j])]):
        return []
    groupings = Groupings(table, draft.table.classes.values())
    shares = np.array([groupings.roughness(table[:, j], j) for j in columns])
    usual = np.quantile(shares, 0.85, method="lower") if len(shares) > 4 else 0
    return list(compress(columns, shares > _STANDS_OUT * usual))


def _is_grouping(column: Array) -> bool:
    """Whether there are at least three values, and most rows share theirs."""
    seen = column[np.isfinite(column)]
    return 3 <= len(np.unique(seen)) <= len(seen) / 2


def _is_record_number(column: Array) -> bool:
    """Those that do not count upwards are long, nearly all distinct, and evenly spread."""
    if np.isnan(column).any() or len(np.unique(column)) <= FEW_LEVELS:
        return False
    if counts_upwards(column):
        return True
    ordered, n = np.sort(column), len(column)
    if n < 100 or ordered[0] < 10_000 or np.mean(np.diff(ordered) == 0) > 0.02:
        return False
    distance = np.abs((ordered - ordered[0]) / np.ptp(ordered) - np.linspace(0, 1, n)).max()
    return bool(distance < min(1.7 / np.sqrt(n), 0.08))


def _names(draft: Draft, columns: set[int]) -> str:
    names = [draft.names[j] for j in sorted(columns)]
    listed = [repr(name) for name in names if name not in draft.insisted]
    return f"{'Each of ' if len(listed) > 1 else 'Column '}{first_few(listed)}" if listed else ""
