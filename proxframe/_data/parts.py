"""The steps that turn compositions into log-ratios. See `preparation.STEPS`."""

from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import cast

import numpy as np

from proxframe._data.compositions import depths_of, log_ratios
from proxframe._data.draft import Done, Draft
from proxframe._data.recipe import Rows
from proxframe._runtime.arrays import Indices
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.messages import either


def find_parts(draft: Draft) -> Iterator[Done]:
    """Find the sets of columns that the `compositional` argument means."""
    given = draft.compositional
    if isinstance(given, bool | np.bool_):
        yield Done(draft=replace(draft, parts=[frozenset(draft.names)] if given else ()))
        return
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputTypeError(f"compositional is {given!r}. Give True, or lists of columns.")
    listed, known = list(given.values() if isinstance(given, Mapping) else given), set(draft.names)
    is_flat = any(isinstance(each, str) or not isinstance(each, Iterable) for each in listed)
    sets = [list(each) for each in cast("list[list[Hashable]]", [listed] if is_flat else listed)]
    for name in (name for each in sets for name in each):
        if name not in known:
            fault = "is listed twice" if name in draft.names else "is no variable"
            raise InputError(f"The part {name!r} {fault}. List each column in one set at most.")
        known.remove(name)
    yield Done(draft=replace(draft, parts=list(map(frozenset, sets))))


def take_log_ratios(draft: Draft) -> Iterator[Done]:
    """Replace the parts of each composition by their centred log-ratios."""
    if not draft.parts:
        return
    ratios = [replace(rows, values=rows.values.copy()) for rows in draft.rows]
    ends, zeros = np.cumsum(list(map(len, ratios)))[:-1], []
    for columns in map(np.array, draft.part_columns):
        for rows, measured in zip(draft.rows, draft.measured, strict=True):
            _require_composition(
                draft, rows, columns[measured[columns]] if columns.size else columns
            )
        parts = np.concatenate([rows.values[:, columns] for rows in draft.rows])
        are_counts = not (parts % 1 > 0).any()
        logs, depths = (f(parts, are_counts=are_counts) for f in (log_ratios, depths_of))
        for k, (own, depth) in enumerate(
            zip(np.split(logs, ends), np.split(depths, ends), strict=True)
        ):
            ratios[k].values[:, columns] = own
            ratios[k] = replace(ratios[k], depths=np.c_[ratios[k].depths, depth])
        if count := np.count_nonzero(parts == 0):
            how = "0.5" if are_counts else "half of the least positive value of its row"
            zeros.append(f"Each of the {count:,} zeros became {how}.")
    if not any(rows.depths.any() for rows in ratios):
        ratios = [replace(rows, depths=rows.depths[:, :0]) for rows in ratios]
    apart = f", in {len(draft.parts)} separate sets" * (len(draft.parts) > 1)
    note = f"Compositions were turned into centred log-ratios{apart}."
    sets = (draft.listed(np.isin(range(len(draft.names)), own), 3) for own in draft.part_columns)
    step = f"The parts ({'; '.join(sets)}) became centred log-ratios (Aitchison, 1982){apart}."
    of_zeros = " ".join(zeros or ["There are no zeros."])
    yield Done(f"{note} {of_zeros}", f"{step} {of_zeros}", draft=replace(draft, rows=ratios))


def _require_composition(draft: Draft, rows: Rows, columns: Indices) -> None:
    if len(columns) < 3:
        raise InputError("A composition needs at least three parts. Give more columns.")
    if np.isnan(parts := rows.values[:, columns]).any():
        remedy = either('missing="drop"', "--missing drop")
        raise InputError(f"A log-ratio needs all parts of its row. Use {remedy}.")
    if (parts < 0).any():
        i, j = np.argwhere(parts < 0)[0]
        raise InputError(
            f"Variable {draft.names[columns[j]]!r} is negative in row {rows.positions[i]}. Give a "
            "composition as counts or proportions, not their logarithms."
        )
    if not parts.any(1).all():
        row = rows.positions[parts.any(1).argmin()]
        raise InputError(f"Row {row} holds only zeros, which is no composition. Drop it.")
