"""What a user's type checker sees."""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROGRAM = """
from dataclasses import dataclass

import numpy as np

from proxframe import Array, EdgewiseRegularizer, Sum, check_regularizer, select, solve, strength
from regularizers import ColumnFusedLasso, GroupGraphicalLasso


@dataclass(frozen=True)
class Own(EdgewiseRegularizer):
    ridge: float = strength(0.1)

    def edge_value(self, x: Array, lambda1: Array, ridge: Array) -> Array:
        return x

    def edge_prox(self, x: Array, step: Array, lambda1: Array, ridge: Array) -> Array:
        return x


stack = np.eye(3)
solve(stack, Own(0.1, ridge=0.2))
solve(stack, ColumnFusedLasso(0.1, 0.1))
solve(stack, Sum([GroupGraphicalLasso([0.1], 0.1)]))
select(stack, GroupGraphicalLasso)
solve(stack, "group")  # wrong
solve(stack, 0.1)  # wrong
select(stack, "group")  # wrong
check_regularizer(stack)  # wrong
Sum([0.1])  # wrong
"""


def test_wrong_arguments_are_caught_and_right_ones_are_not(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM, "utf-8")
    command = [sys.executable, "-m", "mypy", tmp_path / "program.py"]
    output = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False).stdout
    wrong = {n for n, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", output))) == wrong, output
