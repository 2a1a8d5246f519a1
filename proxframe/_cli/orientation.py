"""Whether a table has its variables in rows, as tables of genes usually do."""

import re
from collections.abc import Sequence

import numpy as np

from proxframe._cli import cells
from proxframe._cli.sheet import Sheet

_FEATURE_COLUMN = re.compile(
    r"(?i)#?(genes?|probes?|probeset|transcripts?|proteins?|metabolites?|features?|taxon|taxa|"
    r"otus?|asvs?|variables?|ensembl|entrez|hgnc|hugo|symbol|id_ref)"
    r"([\W_]*(gene|set|id|name|symbol)s?)*"
)
_FEATURE = re.compile(r"(?i)ENS[A-Z]*\d{6,}.*|.*_at|ILMN_\d+|cg\d{6,}|(otu|asv|gene)[\W_]*\d+")
_SAMPLE = re.compile(
    r"(?i)(gsm|[sed]rr|tcga|gtex|s|sample|patient|subject|mouse|cell|rep|ctrl|control|case)"
    r"[\W_]*\d.*"
)
_LOOKED_AT = 200
# Samples correlate so over many genes, because genes differ in level far more than samples do.
_ALIKE = 0.85


def looks_transposed(sheet: Sheet) -> bool:
    """Judge by the names of the rows and columns, and else by the numbers."""
    if sheet.rows_in_file or not sheet.columns:
        return False
    first, *others = sheet.columns
    rows = (sheet.row_names or list(map(cells.text, sheet.columns[first])))[:_LOOKED_AT]
    if not sheet.row_names and _FEATURE_COLUMN.fullmatch(first) and len(set(rows)) > len(rows) / 2:
        return not sheet.is_plain(first) or bool(re.search("(?i)id|entrez", first))
    if len(set(rows)) < 0.9 * len(rows) or any(map(cells.is_number, rows[:5])):
        return False
    if _mostly(_FEATURE, rows):
        return True
    if _mostly(_SAMPLE, rows) or len({re.sub(r"\d+", "", name) for name in rows}) < len(rows) / 4:
        return False
    return _mostly(_SAMPLE, others[:_LOOKED_AT]) or _columns_agree(sheet, others[:_LOOKED_AT])


def _mostly(pattern: re.Pattern[str], names: Sequence[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(name)) for name in names) > len(names)


def _columns_agree(sheet: Sheet, names: Sequence[str]) -> bool:
    columns = [sheet.rough_numbers(name) for name in names if sheet.is_plain(name)]
    varying = [each for each in columns if not np.isnan(each).any() and np.ptp(each) > 0]
    if not 3 <= len(varying) < len(sheet) / 5:
        return False
    return bool(np.median(np.corrcoef(varying)) > _ALIKE)
