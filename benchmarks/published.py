"""What the test of differences says of three public comparisons."""

from argparse import Namespace
from itertools import permutations

import numpy as np
import pandas as pd

from benchmarks.datasets import data_file
from benchmarks.report import main, table
from proxframe import Covariances, DifferenceTest, difference_test, empirical_covariances

_LEADING = 20


def _described(test: DifferenceTest) -> str:
    listed = test.networks.differential_edges()[["variable_1", "variable_2", "q_value"]]
    strengths = ", ".join(f"{each:.3g}" for each in test.global_strength().values())
    parts = repr(test), table(list(listed), listed.to_numpy().tolist())
    return "\n\n".join([*parts, f"Strengths {strengths}: p = {test.strength_p_value:.3g}\n"])


def ptsd(arguments: Namespace) -> str:
    """Four samples of patients, as published correlation matrices."""
    with np.load(data_file("ptsd.npz")) as file:
        names = file["names"].tolist()
        data = Covariances(file["correlations"], sample_sizes=file["n"], variable_names=names)
    classes = (test := difference_test(data)).classes()
    return f"{_described(test)}\n{table(list(classes), classes.to_numpy().tolist())}"


def waves(arguments: Namespace) -> str:
    """Symptoms of the same people, a week apart."""
    answers = pd.read_csv(data_file("depression-anxiety.csv.gz"))
    return _described(difference_test(empirical_covariances(answers, "wave", subjects="row")))


def glioblastoma(arguments: Namespace) -> str:
    """Two subtypes on three platforms; and which leading pairs of one have p ≤ 0.05 on another."""
    genes, parts, p_values = pd.read_csv(data_file("glioblastoma.csv.gz")), [], {}
    for platform, own in genes.groupby("platform"):
        data = empirical_covariances(own.drop(columns=["platform", "patient"]), "subtype")
        test = difference_test(data)
        parts.append(f"{platform}: {_described(test)}")
        p_values[platform] = test.edges().set_index(["variable_1", "variable_2"])["p_value"]
    rows = [
        [
            a,
            b,
            int(np.sum(p_values[b][p_values[a].index[:_LEADING]] <= 0.05)),
            p_values[b][p_values[a].index[0]],
        ]
        for a, b in permutations(p_values, 2)
    ]
    header = "Found on", "Checked on", f"Of the first {_LEADING}", "p of the first"
    return "\n".join([*parts, table(header, rows)])


if __name__ == "__main__":
    main(__doc__, {part.__name__: part for part in (ptsd, waves, glioblastoma)}, time_cap=np.inf)
