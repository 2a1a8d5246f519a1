"""Small results for the tests of the report."""

from functools import cache

import numpy as np

from proxframe import compare, difference_test, empirical_covariances, resample, select, simulate
from regularizers import GroupGraphicalLasso, PairwiseFusedLasso, SeparateLasso

HOSTILE = "</script><img src=x onerror=console.error(1)>"
NAMES = [
    HOSTILE, "<!--<script>", "$$x^2$$", "@label{safe}", "{{ 7 * 7 }}", "a & b \"c\" 'd'",
    "Größe", "名前", "__proto__", "gene 10", "gene 9", "alone",
]  # fmt: skip
LABELS = ["<b>ill</b>", "well", "</option>"]


def chain():
    """Neighbours are linked but for the last. One edge is negative, and one in one class only."""
    truth = np.array([np.eye(12) - 0.35 * (np.eye(12, k=1) + np.eye(12, k=-1))] * 3)
    truth[:, 10, 11] = truth[:, 11, 10] = 0
    truth[:, 2, 3] = truth[:, 3, 2] = 0.35
    truth[0, 0, 6] = truth[0, 6, 0] = -0.3
    return truth


X, GROUPS = simulate.sample(chain(), [400, 500, 600])
DATA = empirical_covariances(
    X, np.array(LABELS)[GROUPS], variable_names=NAMES, class_order=LABELS, standardize=True
)


@cache
def selection():
    return select(DATA, GroupGraphicalLasso, n_lambda2=2)


@cache
def evidence():
    return {
        "frequencies": resample(selection(), n_resamples=4),
        "test": difference_test(DATA, GroupGraphicalLasso(0.03, 0.02), n_permutations=39),
    }


@cache
def comparison():
    variants = {"<i>apart</i>": SeparateLasso, "fused": PairwiseFusedLasso}
    return compare(DATA, variants, folds=2, n_lambda1=4, n_lambda2=2, refinements=1)
