"""Simulated studies as people collect them, given to the default search with no help."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.flaws import Rng, as_proportions, autoregressive, cut
from benchmarks.studies import Study, random_graphs, sampled
from proxframe import Array, Covariances, InputError, empirical_covariances, select

# It is given a function that draws so many sound rows of one class.
Spoil = Callable[[Callable[[int], Array], Rng], Array]


@dataclass(frozen=True)
class Pitfall:
    """Two classes with one network. `named` are the columns that `spoil` appends.

    `options` hold only what the user must say, and `stops` the objection that is right.
    """

    spoil: Spoil
    stops: str = ""
    options: Mapping[str, Any] = field(default_factory=dict)
    named: tuple[str, ...] = ()
    size: int = 20

    def study(self, seed: int, *, empty: bool = False) -> Study:
        """Return spoilt samples of a random graph, or of independent variables."""
        truth = random_graphs(self.size, 0 if empty else self.size * 3 // 4, 0, [2, 2], seed).truth
        rng = np.random.default_rng([seed, 11])

        def draw(n: int) -> Array:
            return sampled(truth[:1], [n], int(rng.integers(2**31))).tables[0]

        tables = [self.spoil(draw, np.random.default_rng([seed, 12 + k])) for k in range(2)]
        return Study(tables, truth)

    def without_names(self, seed: int) -> Study:
        """Return the study for a method that takes nothing but variables."""
        study = self.study(seed)
        return replace(study, tables=[rows[:, : self.size] for rows in study.tables])

    def frame(self, study: Study) -> pd.DataFrame:
        """Return one table, with the classes in `arm`. No label of a person is in both."""
        names = [f"v{j}" for j in range(study.tables[0].shape[1] - len(self.named))]
        frames = [pd.DataFrame(rows, columns=[*names, *self.named]) for rows in study.tables]
        for name in {"person"} & set(self.named):
            frames[1][name] += 1 + frames[0][name].max()
        return pd.concat(frames, keys=["ill", "well"], names=["arm"]).reset_index("arm")

    def data(self, study: Study, **more: Any) -> Covariances:
        """Return the covariances that a user would build."""
        with warnings.catch_warnings(action="ignore"):
            return empirical_covariances(self.frame(study), "arm", **{**self.options, **more})

    def outcome(self, seed: int, *, empty: bool = False) -> float | str:
        """Return the default's F1, or its edges if there are none; or the objection it stops at."""
        study = self.study(seed, empty=empty)
        try:
            with warnings.catch_warnings(action="ignore"):
                networks = select(self.data(study)).networks
        except InputError as error:
            return " ".join(re.findall(r'insist="(\w+)"', str(error))) or str(error)
        return study.scores(networks.precision())[0]


def of_rows(change: Callable[[Array, Rng], Array], n: int = 300) -> Spoil:
    return lambda draw, rng: change(draw(n), rng)


def student(freedom: float, rows: Array, rng: Rng) -> Array:
    return rows / np.sqrt(rng.chisquare(freedom, (len(rows), 1)) / freedom)


def wild(count: int, scale: float, shift: float, rows: Array, rng: Rng) -> Array:
    chosen = rng.choice(len(rows), count, replace=False)
    rows[chosen] = scale * rows[chosen] + shift
    return rows


def people(count: int, each: int, share: float, draw: Callable[[int], Array], rng: Rng) -> Array:
    """The person accounts for a share of the variance. Both levels have the same network."""
    owners = rng.permutation(np.repeat(np.arange(count), each))
    rows = share**0.5 * draw(count)[owners] + (1 - share) ** 0.5 * draw(len(owners))
    return np.c_[rows, owners]


def sorted_people(draw: Callable[[int], Array], rng: Rng) -> Array:
    rows = people(150, 8, 0.6, draw, rng)
    return rows[np.argsort(rows[:, -1], kind="stable"), :-1]


def sequenced(rarest: float, depth: float, spread: float, rows: Array, rng: Rng) -> Array:
    """Counts of taxa whose mean log amounts run from 0 down to `rarest`."""
    amounts = np.exp(np.linspace(0, rarest, rows.shape[1]) + rows)
    depths = (depth * np.exp(spread * rng.standard_normal(len(rows)))).astype(int) + 200
    return 1.0 * rng.multinomial(depths, amounts / amounts.sum(1, keepdims=True))


def as_shares(whole: float, rows: Array) -> Array:
    return whole * rows / rows.sum(1, keepdims=True)


def several_tables(count: int, rarest: float, spread: float, rows: Array, rng: Rng) -> Array:
    return np.hstack([sequenced(rarest, 20_000, spread, x, rng) for x in np.hsplit(rows, count)])


def expressed(spread: float, level: float, rows: Array, rng: Rng) -> Array:
    sizes = spread * rng.standard_normal((len(rows), 1))
    return 1.0 * rng.poisson(np.exp(sizes + rng.normal(level, 0.7, rows.shape[1]) + rows / 3))


def rare(share: float, rows: Array, rng: Rng) -> Array:
    return 1.0 * (rows > np.quantile(rows, 1 - share, axis=0))


def mostly_zero(rows: Array, rng: Rng) -> Array:
    return np.expm1(rows - 1.3).clip(0)


def coded(code: float, scale: float, share: float, rows: Array, rng: Rng) -> Array:
    rows = (scale * rows).round(2)
    rows[rng.random(len(rows)) < share, :5] = code
    return rows


def with_sites(count: int, rows: Array, rng: Rng) -> Array:
    sites = rng.integers(count, size=len(rows))
    return np.c_[rows + rng.normal(0, 0.7, (count, rows.shape[1]))[sites], sites + 1]


def with_age(change: Callable[[Array, Rng], Array], rows: Array, rng: Rng) -> Array:
    age = rng.standard_normal((len(rows), 1))
    return np.c_[change(rows + 0.5 * age, rng), age]


def with_curves(curve: Callable[[Array], Array], rows: Array, rng: Rng) -> Array:
    age = rng.standard_normal((len(rows), 1))
    return np.c_[rows + curve(age) * rng.normal(0, 0.7, rows.shape[1]), age]


def diary_of(
    change: Callable[[Array, Rng], Array], draw: Callable[[int], Array], rng: Rng
) -> Array:
    rows = people(60, 20, 0.4, draw, rng)
    return np.c_[change(rows[:, :-1], rng), rows[:, -1]]


def with_numbers(rows: Array, rng: Rng) -> Array:
    return np.c_[rows, 100_000 + rng.choice(900_000, len(rows), replace=False)]


_SUBJECTS, _PARTS = {"subjects": "person"}, {"compositional": True}
_AGE = {"covariates": "age"}
_SETS = {"compositional": [[f"v{j + start}" for j in range(20)] for start in (0, 20)]}
_DIARY = Pitfall(partial(people, 30, 40, 0.5), options=_SUBJECTS, named=("person",))
_TAXA = Pitfall(of_rows(partial(sequenced, -10, 5000, 1)), options=_PARTS, size=60)
_TWO = Pitfall(of_rows(partial(several_tables, 2, -2, 1)), "sets", _PARTS, size=40)
_SYMPTOMS = Pitfall(of_rows(partial(rare, 0.02), 400))
PITFALLS = {
    "Sound rows": Pitfall(of_rows(lambda rows, rng: rows)),
    "t with 2.5 degrees of freedom": Pitfall(of_rows(partial(student, 2.5))),
    "t with 6": Pitfall(of_rows(partial(student, 6))),
    "Log-normal values": Pitfall(of_rows(lambda rows, rng: np.exp(1.5 * rows))),
    "Three wild rows": Pitfall(of_rows(partial(wild, 3, 1000, 0))),
    "Six rows shifted by 8": Pitfall(of_rows(partial(wild, 6, 1, 8))),
    "Wild rows, with age regressed out": Pitfall(
        of_rows(partial(with_age, partial(wild, 3, 1000, 0))), options=_AGE, named=("age",)
    ),
    "A U-shaped effect of age": Pitfall(
        of_rows(partial(with_curves, np.square)), options=_AGE, named=("age",)
    ),
    "A step at some age": Pitfall(
        of_rows(partial(with_curves, np.sign)), options=_AGE, named=("age",)
    ),
    "A site coded 1 to 5, as a covariate": Pitfall(
        of_rows(partial(with_sites, 5)), options={"covariates": "where"}, named=("where",)
    ),
    "30 people, 40 rows each, named": _DIARY,
    "300 people, 2 rows each, named": replace(_DIARY, spoil=partial(people, 300, 2, 0.8)),
    "A diary of five-point items, named": replace(_DIARY, spoil=partial(diary_of, partial(cut, 5))),
    "A diary of rare symptoms, named": replace(
        _DIARY, spoil=partial(diary_of, partial(rare, 0.03))
    ),
    "150 people, 8 rows each, in order": Pitfall(sorted_people),
    "People's numbers as a variable": replace(_DIARY, stops="categories", options={}),
    "A series, autocorrelated at 0.5": Pitfall(of_rows(partial(autoregressive, 0.5), 500)),
    "A series, at 0.9": Pitfall(of_rows(partial(autoregressive, 0.9), 2000)),
    "Three batches, in order": Pitfall(
        of_rows(lambda rows, rng: rows + rng.normal(size=(3, 20)).repeat([60, 140, 100], 0))
    ),
    "Rows sorted by a variable": Pitfall(of_rows(lambda rows, rng: rows[rows[:, 3].argsort()])),
    "Random walks": Pitfall(of_rows(lambda rows, rng: rows.cumsum(0)), "drift"),
    "Trends": Pitfall(
        of_rows(lambda x, rng: x + np.outer(np.linspace(0, 4, len(x)), rng.normal(size=20))),
        "drift",
    ),
    "Proportions": Pitfall(of_rows(as_proportions), "totals"),
    "Percentages without the rest": Pitfall(
        of_rows(lambda rows, rng: as_shares(100, np.exp(rows))[:, :-1].round(1)), "totals"
    ),
    "Counts with unequal totals": Pitfall(of_rows(partial(expressed, 0.5, 1.5)), "totals"),
    "High counts with slightly unequal totals": Pitfall(
        of_rows(partial(expressed, 0.2, 5)), "totals"
    ),
    "Rare taxa, as a composition": _TAXA,
    "The same as proportions": replace(
        _TAXA, spoil=lambda draw, rng: as_shares(1, _TAXA.spoil(draw, rng))
    ),
    "The same with 1 added": replace(_TAXA, spoil=lambda draw, rng: 1 + _TAXA.spoil(draw, rng)),
    "20 taxa, half of them rare": replace(_TAXA, size=20),
    "Two tables as one composition": _TWO,
    "Three tables as one": replace(
        _TWO, spoil=of_rows(partial(several_tables, 3, -2, 0.5)), size=45
    ),
    "Wild rows in a composition": Pitfall(
        of_rows(lambda x, rng: as_shares(1, np.exp(wild(3, 8, 0, x, rng)))), options=_PARTS
    ),
    "Two tables, named": replace(_TWO, stops="", options=_SETS),
    "Two tables with rare taxa, named": Pitfall(
        of_rows(partial(several_tables, 2, -10, 1)), options=_SETS, size=40
    ),
    "Yes/no items at 2%": _SYMPTOMS,
    "The same as ordinal items": replace(_SYMPTOMS, options={"ordinal": True}),
    "Yes/no items at 5%, 2,000 rows": Pitfall(of_rows(partial(rare, 0.05), 2000)),
    "Amounts that are mostly 0": Pitfall(of_rows(mostly_zero, 600)),
    "The same, with an idle covariate": Pitfall(
        of_rows(lambda x, rng: np.c_[mostly_zero(x, rng), rng.random(len(x))], 600),
        options=_AGE,
        named=("age",),
    ),
    "The same, with a covariate that acts before the zeros": Pitfall(
        of_rows(partial(with_age, mostly_zero), 600), options=_AGE, named=("age",)
    ),
    "Items by ranks, with a covariate": Pitfall(
        of_rows(partial(with_age, partial(cut, 5))), "ties", _AGE | {"rank": "spearman"}, ("age",)
    ),
    "The same in classes of 40": Pitfall(
        of_rows(partial(with_age, partial(cut, 5)), 40),
        "ties",
        _AGE | {"rank": "spearman"},
        ("age",),
    ),
    "−99": Pitfall(of_rows(partial(coded, -99, 1, 0.02)), "codes"),
    "−99.99 among wide values": Pitfall(of_rows(partial(coded, -99.99, 10, 0.3)), "codes"),
    "9999": Pitfall(of_rows(partial(coded, 9999, 30, 0.1)), "codes"),
    "Every row twice": Pitfall(of_rows(lambda x, rng: np.r_[x, x], 150), "duplicates"),
    "A third of the answers twice": Pitfall(
        of_rows(lambda x, rng: cut(5, np.r_[x, x[:100]], rng)), "duplicates"
    ),
    "Four yes/no items": Pitfall(of_rows(partial(cut, 2), 2000), size=4),
    "Record numbers": Pitfall(of_rows(with_numbers), "identifiers", named=("chart",)),
    "A site coded 1 to 4": Pitfall(of_rows(partial(with_sites, 4)), "categories", named=("where",)),
    "Columns in other units": Pitfall(of_rows(lambda x, rng: x * 10 ** rng.uniform(-4, 4, 20))),
}
