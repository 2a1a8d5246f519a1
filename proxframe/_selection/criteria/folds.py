"""Folds of cross-validation: dealt within classes, kept together by subject, or a splitter's."""

from collections.abc import Iterable, Sequence, Sized
from numbers import Integral
from typing import Protocol, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.recipe import Rows
from proxframe._data.samples import Samples
from proxframe._data.subjects import subject_numbers
from proxframe._runtime.arrays import Array, Indices, whole_number
from proxframe._runtime.errors import InputError, InputTypeError
from proxframe._runtime.words import shown
from proxframe._selection.criteria.splits import Split, stratified_folds

_USUAL_COUNT = 5


@runtime_checkable
class Splitter(Protocol):
    """A cross-validator of scikit-learn."""

    def split(self, X: Array, y: Indices) -> Iterable[tuple[Indices, Indices]]:
        """Yield the training and test rows of each fold."""
        ...


Folds: TypeAlias = int | Splitter | ArrayLike | Iterable[tuple[ArrayLike, ArrayLike]]


class Folding:
    """The user's `folds`, for the whole data and for the training rows of an outer fold."""

    def __init__(self, folds: Folds, data: Samples, seed: int) -> None:
        self._seed, self._count = seed, 0
        self._splitter: Splitter | None = None
        self._subjects: Indices | None = None
        self._pairs: list[tuple[Indices, Indices]] = []
        n_rows = data.origin.n_rows
        if isinstance(folds, Splitter) and not isinstance(folds, str):
            if hasattr(folds, "test_fold"):  # it lists its rows, and cannot be applied to fewer
                listed = folds.split(np.empty((n_rows, 0)), np.zeros(n_rows, np.intp))
                self._pairs = [_row_numbers(pair, n_rows) for pair in listed]
            else:
                self._splitter = folds
        elif isinstance(folds, str) or not isinstance(folds, Iterable):
            if not isinstance(folds, Integral):
                raise InputTypeError(
                    f"folds is {folds!r}. Give a whole number, a scikit-learn splitter, or the "
                    "subject of each row."
                )
            self._count = whole_number(folds, "folds", least=2)
            if data.recipe.subjects:
                rows, self._subjects = Rows.joined(data.rows), np.zeros(n_rows, np.intp)
                self._subjects[rows.positions] = rows.subjects
        elif _is_pairs(given := folds if isinstance(folds, Sized) else list(folds)):
            self._pairs = [_row_numbers(pair, n_rows) for pair in given]
        else:
            self._count = _USUAL_COUNT
            self._subjects = subject_numbers(given, data.origin, data.class_labels, "folds")

    def of(self, data: Samples) -> list[Split]:
        """Return the folds of the data, or of a subset of its rows."""
        if self._subjects is not None:
            pairs = _by_subject(self._subjects, data, self._count, self._seed)
        elif self._count:
            return stratified_folds(data, self._count, self._seed)
        else:
            pairs = self._pairs if self._splitter is None else _split_by(self._splitter, data)
        splits = [Split(_by_class(train, data), _by_class(test, data)) for train, test in pairs]
        splits = [split for split in splits if any(map(len, split.test or ()))]
        if len(splits) < 2:
            raise InputError("folds leaves fewer than two folds with rows to score. Give more.")
        for index, split in enumerate(splits):
            for label, rows in zip(data.class_labels, split.train, strict=True):
                if len(rows) < 2:
                    raise InputError(
                        f"Fold {index} leaves {len(rows)} rows of class {shown(label)} to fit on. "
                        "Every fold needs two of each class: stratify the folds, or merge the "
                        "class. Folds by subject need several subjects in each class."
                    )
        return splits

    def in_words(self, data: Samples, splits: list[Split]) -> str:
        """Name some of its folds for a paper, as in "5-fold cross-validation, with …"."""
        held_out = np.concatenate(
            [
                own[rows]
                for s in splits
                for own, rows in zip(data.positions, s.test or (), strict=True)
            ]
        )
        times = np.unique(
            np.bincount(held_out, None, data.origin.n_rows)[np.hstack(data.positions)]
        )
        scheme = f"cross-validation on {len(splits)} splits"
        if len(times) == 1 and len(splits) % times[0] == 0:
            scheme = f"{times[0]} repeats of " * int(times[0] > 1)
            scheme += f"{len(splits) // times[0]}-fold cross-validation"
        if self._subjects is not None:
            return f"{scheme}, with each subject in one fold (seed {self._seed})"
        if self._count and data.recipe.series:
            return f"{scheme}, with each fold a consecutive run of every class"
        if self._count:
            return f"{scheme}, with each class's rows dealt at random (seed {self._seed})"
        source = type(self._splitter).__name__ if self._splitter else "our own design"
        return f"{scheme}, with the folds of {source}"


def _by_class(rows: Indices, data: Samples) -> list[Indices]:
    """Return where rows of the user's table lie within each class, if the data hold them."""
    return [np.flatnonzero(np.isin(own, rows)) for own in data.positions]


def _is_pairs(given: Iterable[object]) -> bool:
    first = next(iter(given), None) if isinstance(given, list | tuple) else None
    return isinstance(first, Sequence) and len(first) == 2 and np.ndim(first[0]) == 1


def _row_numbers(pair: object, n_rows: int) -> tuple[Indices, Indices]:
    try:
        parts = pair if isinstance(pair, Iterable) else ()
        train, test = (np.arange(n_rows)[np.asarray(rows)] for rows in parts)
    except (IndexError, ValueError, TypeError) as error:
        raise InputError(
            f"folds must hold pairs (train, test) of row numbers below {n_rows} ({error})."
        ) from error
    if len(shared := np.intersect1d(train, test)):
        raise InputError(f"A fold both fits and scores row {shared[0]}. Keep the two apart.")
    return train, test


def _split_by(splitter: Splitter, data: Samples) -> list[tuple[Indices, Indices]]:
    """Show the splitter the rows in the order of the user's table."""
    positions = np.concatenate(data.positions)
    order = np.argsort(positions)
    classes = np.repeat(np.arange(len(data.tables)), list(map(len, data.tables)))
    try:
        pairs = list(splitter.split(np.concatenate(data.tables)[order], classes[order]))
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{splitter!r} cannot split these rows: {error} To keep a subject's rows together, "
            "give the subject of each row as folds."
        ) from error
    numbers = [_row_numbers(pair, len(order)) for pair in pairs]
    return [(positions[order[train]], positions[order[test]]) for train, test in numbers]


def _by_subject(
    subjects: Indices, data: Samples, n_folds: int, seed: int
) -> list[tuple[Indices, Indices]]:
    """Give each subject, the largest first, to the fold that has least of its classes."""
    counts = np.transpose(
        [np.bincount(subjects[own], None, len(subjects)) for own in data.positions]
    )
    shares, rng = counts / counts.sum(0), np.random.default_rng(seed)
    order = rng.permutation(np.flatnonzero(counts.any(1)))
    filled = np.zeros((min(n_folds, len(order)), counts.shape[1]))
    fold_of = np.full(len(subjects), -1)
    for subject in order[np.argsort(-shares[order].sum(1), kind="stable")]:
        fold_of[subject] = fold = np.lexsort((filled.sum(1), filled @ shares[subject]))[0]
        filled[fold] += shares[subject]
    folds = fold_of[subjects]
    return [(np.flatnonzero(folds != i), np.flatnonzero(folds == i)) for i in range(len(filled))]
