"""Programs written against a release keep working. The file of its surface is never rewritten."""

import json
import runpy
from dataclasses import dataclass, field
from pathlib import Path

import pytest

from proxframe import check_regularizer, select, solve
from regularizers import SeparateLasso
from tests.helpers import Lasso, covariances
from tests.released import surface

TESTS = Path(__file__).parent
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Defaults that gave wrong or unreadable results, and arguments that have become optional.
NEW_DEFAULTS = {
    ("proxframe.EdgewiseRegularizer", "lambda2"): "0.0",
    ("proxframe.Networks.differential_edges", "by"): "None",
    ("proxframe.plot.difference", "max_edges"): "None",
    ("proxframe.plot.networks", "max_edges"): "None",
    ("proxframe.resample", "regularizer"): "None",
}


def test_every_released_name_argument_and_flag_remains():
    released = json.loads((TESTS / "files" / "surface-0.1.0.json").read_text("utf-8"))
    today = surface((TESTS.parent / "docs" / "api.md").read_text("utf-8"))
    assert len(released) > 250
    assert released.keys() - today.keys() == set()
    for name, listed in released.items():
        old = [[each, kind, NEW_DEFAULTS.get((name, each), given)] for each, kind, given in listed]
        new = today[name]
        leading = [each for each in old if each[1] in POSITIONAL]
        assert new[: len(leading)] == leading, name
        assert all(each in new for each in old), name
        assert all(each[2] or "VAR" in each[1] for each in new if each not in old), name


def test_the_released_guide_runs_unchanged():
    guide = runpy.run_path(str(TESTS / "files" / "released-guide.txt"))
    data, kinds = guide["data"], (guide["CooperativeLasso"], guide["CompiledCooperativeLasso"])
    plain, compiled = (solve(data, kind(0.05, 0.2)) for kind in kinds)
    assert plain.newton_steps > 0
    assert plain.objective == pytest.approx(compiled.objective, abs=1e-8)
    assert select(data, kinds[1]).criterion == "joint"


@dataclass(frozen=True)
class WithRequiredFields(Lasso):
    name: str
    note: str = field(kw_only=True)


class WithOtherNames(Lasso):
    def edge_prox(self, edges, tau, lambda1, lambda2):
        return Lasso.edge_prox(self, edges, tau, lambda1, lambda2)

    @staticmethod
    def edge_jacobian(edges, tau, lambda1, lambda2):
        return Lasso.edge_jacobian(None, edges, tau, lambda1, lambda2)


@pytest.mark.parametrize(
    "regularizer", [WithRequiredFields(0.1, 0, "a", note="b"), WithOtherNames(0.1, 0.3)]
)
def test_subclasses_with_their_own_fields_and_names_for_x_and_step(regularizer):
    check_regularizer(regularizer)
    expected = solve(covariances(), SeparateLasso(0.1)).objective
    assert solve(covariances(), regularizer).objective == pytest.approx(expected, abs=1e-8)
