"""Programs written against a release keep working. The file of its surface is never rewritten."""

import json
from pathlib import Path

from tests.released import surface

TESTS = Path(__file__).parent
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
# Defaults that gave wrong results, and arguments that have become optional.
NEW_DEFAULTS = {
    ("proxframe.EdgewiseRegularizer", "lambda2"): "0.0",
    ("proxframe.Networks.differential_edges", "by"): "None",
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
