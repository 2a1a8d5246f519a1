"""Whether a table has its variables in rows, as tables of genes usually do."""

import re
from collections.abc import Sequence

import numpy as np

from proxframe._runtime.arrays import Array

_FEATURE = re.compile(r"(?i)ENS[A-Z]*\d{6,}.*|.*_at|ILMN_\d+|cg\d{6,}|(otu|asv|gene)[\W_]*\d+")
_SAMPLE = re.compile(
    r"(?i)(gsm|[sed]rr|tcga|gtex|s|sample|patient|subject|mouse|cell|rep|ctrl|control|case)"
    r"[\W_]*\d.*"
)
LOOKED_AT = 200
TRANSPOSED = (
    "seems to have its variables in rows and its samples in columns, which would give a network of "
    "the samples."
)
# Samples correlate so over many variables, which differ in level far more than samples do.
_ALIKE = 0.8
_FEWEST_COLUMNS, _FEWEST_ROWS = 20, 6


def looks_transposed(rows: Sequence[str], columns: Sequence[str], values: Array) -> bool:
    """Judge by the names of the rows, if they have any, and of the columns; else by the numbers."""
    rows, columns, values = rows[:LOOKED_AT], columns[:LOOKED_AT], values[:, :LOOKED_AT]
    if len(set(rows)) < 0.9 * len(rows) or _mostly(_SAMPLE, rows) or _mostly(_FEATURE, columns):
        return False
    if _mostly(_FEATURE, rows):
        return True
    values = values[:, ~np.isnan(values).any(0) & (np.ptp(values, axis=0) > 0)]
    are_words = 4 * len({re.sub(r"\d+", "", name) for name in rows}) >= len(rows) > 0
    is_wide = 0 < len(rows) < len(columns)
    is_counted = list(columns[:20]) == list(map(str, range(len(columns))))[:20]
    if ((are_words or is_wide) and _mostly(_SAMPLE, columns)) or (is_wide and is_counted):
        return True
    if are_words and 3 <= values.shape[1] < len(values) / 5:
        return _columns_agree(values)
    return (
        values.shape[1] >= _FEWEST_COLUMNS
        and len(values) >= _FEWEST_ROWS
        and _are_exchangeable(values)
    )


def _mostly(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(name)) for name in names) > len(names)


def _columns_agree(values: Array) -> bool:
    return bool(np.median(np.corrcoef(values.T)) > _ALIKE)


def _are_exchangeable(values: Array) -> bool:
    """Columns that are samples are alike in level and spread, and their rows are not."""
    spreads = values.std(1)
    return bool(
        values.mean(0).std() < 0.5 * values.std(0).mean()
        and np.log(values.std(0)).std() < 1
        and np.log(spreads[spreads > 0]).std() > max(0.3, 2 / np.sqrt(values.shape[1]))
        and _columns_agree(values)
    )
