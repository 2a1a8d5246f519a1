"""Public data sets, read from the folder that PROXFRAME_DATA names. See docs/performance.md."""

import csv
import gzip
import os
from collections import Counter
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from proxframe import Array


class MissingDataError(FileNotFoundError):
    """A data file is not on this machine."""


def data_file(name: str) -> Path:
    """Return the path of a data file."""
    folder = os.environ.get("PROXFRAME_DATA")
    if not folder or not (Path(folder) / name).exists():
        raise MissingDataError(f"Set PROXFRAME_DATA to a folder that holds {name}.")
    return Path(folder) / name


def covariances_of(samples: list[Array], *, correlation: bool = False) -> Array:
    """Return each class's covariance, centred and divided by its number of samples."""
    if correlation:
        return np.array([np.corrcoef(rows, rowvar=False) for rows in samples])
    return np.array([np.cov(rows, rowvar=False, bias=True) for rows in samples])


@cache
def _documents(corpus: str, split: str) -> list[tuple[str, Counter[str]]]:
    name = f"webkb-{split}-stemmed.txt.gz" if corpus == "web" else f"newsgroups-{split}.txt.gz"
    with gzip.open(data_file(name), "rt", encoding="utf-8") as file:
        lines = [line.partition("\t") for line in file]
    prefix = "" if corpus == "web" else corpus
    return [(c.strip(), Counter(words.split())) for c, _, words in lines if c.startswith(prefix)]


@cache
def text_samples(corpus: str, split: str, n_terms: int) -> tuple[dict[str, Array], list[str]]:
    """Return log-entropy features by class, and their terms.

    `corpus` is "web", or a newsgroup prefix such as "comp". The terms are the most frequent of
    those that occur in every class.
    """
    documents = _documents(corpus, split)
    by_class: dict[str, Counter[str]] = {}
    totals: Counter[str] = Counter()
    for label, words in documents:
        by_class.setdefault(label, Counter()).update(words)
        totals.update(words)
    shared = set.intersection(*(set(words) for words in by_class.values()))
    terms = sorted(shared, key=lambda term: (-totals[term], term))[:n_terms]
    counts = np.array([[words.get(term, 0) for term in terms] for _, words in documents], float)
    shares = counts / counts.sum(0)
    entropy = (shares * np.log(np.where(shares > 0, shares, 1))).sum(0)
    features = (1 + entropy / np.log(len(documents))) * np.log1p(counts)
    labels = np.array([label for label, _ in documents])
    return {label: features[labels == label] for label in sorted(by_class)}, terms


def text_covariances(corpus: str, split: str, n_terms: int) -> Array:
    """Return the covariances of `text_samples`."""
    return covariances_of(list(text_samples(corpus, split, n_terms)[0].values()))


@cache
def stock_returns() -> tuple[Array, list[str]]:
    """Return daily log returns, one column a stock, and the tickers."""
    with gzip.open(data_file("sp500-prices.csv.gz"), "rt", encoding="utf-8") as file:
        tickers, *prices = csv.reader(file)
    return np.diff(np.log(np.array(prices, float)), axis=0), tickers


def stock_sectors() -> NDArray[np.str_]:
    """Return the sector of each stock."""
    with open(data_file("sp500-sectors.csv"), encoding="utf-8", newline="") as file:
        sectors = {row["ticker"]: row["sector"] for row in csv.DictReader(file)}
    return np.array([sectors[ticker] for ticker in stock_returns()[1]])


def stock_covariances(n_stocks: int, n_windows: int, *, correlation: bool = False) -> Array:
    """Return the covariances of the first stocks in consecutive windows."""
    windows = np.array_split(stock_returns()[0][:, :n_stocks], n_windows)
    return covariances_of(windows, correlation=correlation)


def weekly_correlations(n_stocks: int) -> Array:
    """Return one class, in which a sample is five days and each stock has five variables."""
    returns = stock_returns()[0][:, :n_stocks]
    weeks = returns[: len(returns) // 5 * 5].reshape(-1, 5, n_stocks).transpose(0, 2, 1)
    return covariances_of([weeks.reshape(len(weeks), -1)], correlation=True)


def bfi_by_gender() -> list[Array]:
    """Return the complete answers of men and of women to the 25 items."""
    table = np.genfromtxt(data_file("bfi.csv.gz"), delimiter=",", skip_header=1)
    answers, gender = table[:, 1:26], table[:, 26]
    return [answers[(gender == code) & ~np.isnan(answers).any(1)] for code in (1, 2)]


def netsim(number: int) -> tuple[list[Array], NDArray[np.bool_]]:
    """Return each subject's simulated fMRI series, and which regions are linked."""
    with np.load(data_file(f"netsim-{number}.npz")) as file:
        series, links = file["series"].astype(float), file["adjacency"] != 0
    links = links.reshape(-1, *links.shape[-2:]).any(0)
    return list(series), (links | links.T) & ~np.eye(len(links), dtype=bool)


def sachs() -> tuple[list[Array], NDArray[np.bool_]]:
    """Return the log intensities of 11 proteins under each condition, and the consensus edges."""
    table = pd.read_csv(data_file("sachs.csv.gz"), index_col="condition")
    edges, links = pd.read_csv(data_file("sachs-edges.csv")), np.zeros((table.shape[1],) * 2, bool)
    links[*(table.columns.get_indexer(edges[end]) for end in ("source", "target"))] = True
    return [np.log(rows.to_numpy()) for _, rows in table.groupby("condition")], links | links.T


def symptoms() -> Array:
    """Return the first wave of 16 items on depression and anxiety."""
    table = pd.read_csv(data_file("depression-anxiety.csv.gz"))
    return table[table["wave"] == 1].drop(columns=["wave", "row"]).to_numpy(float)


@cache
def _leukaemia() -> tuple[Array, Array]:
    """Return the log expressions, and each patient's class: BCR/ABL, other B, or T."""
    with gzip.open(data_file("leukaemia.csv.gz"), "rt", encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    classes = [2 if row[0] == "T" else int(row[2] != "BCR/ABL") for row in rows]
    return np.array([row[3:] for row in rows], float), np.array(classes)


def gene_samples(n_genes: int) -> list[Array]:
    """Return the most variable genes, in the file's order, for each class of patients."""
    expression, classes = _leukaemia()
    chosen = np.sort(np.argsort(-expression.var(0))[:n_genes])
    return [expression[classes == k][:, chosen] for k in range(3)]


def gene_correlations(n_genes: int, *, one_class: bool = False) -> Array:
    """Return the correlations of `gene_samples`, or of the largest class alone."""
    samples = gene_samples(n_genes)
    return covariances_of(samples[1:2] if one_class else samples, correlation=True)
