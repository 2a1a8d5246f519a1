"""What the manual of release 0.1.0 shows keeps working.

Its code is frozen in files/manual-0.1.0. What today's manual still shows runs in test_docs.py or
test_studies.py, so only the rest runs here. While there is none, pytest skips those tests.
"""

import hashlib
from dataclasses import dataclass, field

import pytest

from proxframe import EdgewiseRegularizer, check_regularizer, solve
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import FILES, Lasso, covariances
from tests.test_docs import ROOT, commands, programs, run_command, run_program
from tests.test_studies import DATA_FILES, code_of, run_study

RELEASED = FILES / "manual-0.1.0"


def changed_programs(released, today):
    """A page that has only gained blocks at its end still runs the released ones."""
    return [
        name
        for name, blocks in released.items()
        if not any(blocks == each[: len(blocks)] for each in today.values())
    ]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", changed_programs(programs(RELEASED), programs(ROOT)))
def test_programs(name, capsys):
    run_program(RELEASED, name, capsys)


@pytest.mark.parametrize("command", sorted(commands(RELEASED) - commands(ROOT)))
def test_commands(command):
    run_command(command)


@pytest.mark.parametrize(
    "study", [each for each in DATA_FILES if code_of(RELEASED, each) != code_of(ROOT, each)]
)
def test_studies(study):
    run_study(RELEASED, study)


def test_only_a_program_that_runs_elsewhere_is_left_out():
    released = {"moved": ["a"], "extended": ["b"], "edited": ["c"], "cut": ["a", "d"]}
    today = {"new": ["a"], "extended": ["b", "e"], "edited": ["e", "c"]}
    assert changed_programs(released, today) == ["edited", "cut"]


def test_the_frozen_manual_is_untouched():
    """A renaming across the repository would otherwise change it along with the code."""
    texts = sorted(path.read_text("utf-8") for path in RELEASED.rglob("*.[mp][dy]"))
    assert hashlib.sha256("".join(texts).encode()).hexdigest()[:16] == "8aa74b3dc1efefaa"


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


def test_which_subclasses_ask_for_lambda2():
    class OneStrength(EdgewiseRegularizer):
        def edge_value(self, x, lambda1): ...
        def edge_prox(self, x, step, lambda1): ...

    @dataclass(frozen=True)
    class Named(OneStrength):
        name: str

    @dataclass(frozen=True)
    class OwnDefault(Lasso):
        lambda2: float = 0.5

    @dataclass(frozen=True)
    class Heir(OwnDefault): ...

    # Saved files list a lambda2 of 0 among the arguments of such a class.
    assert OneStrength(0.1) == OneStrength(lambda1=0.1, lambda2=0.0)
    assert repr(OneStrength(0.1)) == "OneStrength(lambda1=0.1)"
    assert repr(Named(0.1, "a")) == "Named(lambda1=0.1, name='a')"
    assert OwnDefault(0.1).lambda2 == Heir(0.1).lambda2 == 0.5
    with pytest.raises(TypeError, match="lambda2"):
        GroupGraphicalLasso(0.1)
