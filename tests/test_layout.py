"""Rules of the layout that ruff and import-linter cannot state."""

import ast
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
SOURCES = sorted(p for name in ("proxframe", "regularizers") for p in (ROOT / name).rglob("*.py"))
# Members of named tuples and of Numba's structs.
FOREIGN = {"_replace", "_asdict", "_fields", "_getvalue"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in FOREIGN


def borrowed(source):
    """Return the private names that a module uses without defining them."""
    defined, used = set(), set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.FunctionDef):
            defined.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            defined.add(node.target.id)
        elif isinstance(node, ast.Attribute):
            (defined if isinstance(node.ctx, ast.Store) else used).add(node.attr)
        elif isinstance(node, ast.ImportFrom):
            used.update(alias.name for alias in node.names)
    return set(filter(is_private, used - defined))


def test_no_module_uses_anothers_private_names():
    # Ruff's rule lets through imports, inherited members, and whatever has a `noqa`.
    assert borrowed("from a import _b\nself._c = self._d + self._c") == {"_b", "_d"}
    found = {path.name: borrowed(path.read_text("utf-8")) for path in SOURCES}
    assert {name: names for name, names in found.items() if names} == {}


@pytest.mark.parametrize(
    "folder", [p.parent for p in SOURCES if p.name == "__init__.py"], ids=lambda p: p.name
)
def test_every_folder_has_its_tests(folder):
    parts = [part.lstrip("_") for part in folder.relative_to(ROOT).parts if part != "proxframe"]
    assert list(ROOT.joinpath("tests", *parts).glob("test_*.py"))
