"""Compiled code is reused only while all that it was made from is unchanged."""

import importlib
import shutil
import sys

import numba
import numpy as np
import pytest
from numba.core import caching

from proxframe import kernel
from proxframe._runtime import fingerprint, intrinsics
from proxframe._runtime.compilation import inner_kernel
from proxframe._runtime.intrinsics import add_multiple

SOURCES = {
    "constants": """
import os
from typing import NamedTuple
FACTOR, OFFSET = 2.0, 0.0
SHIFT = float(os.environ.get("SHIFT", 0))
class Pair(NamedTuple):
    first: float
    second: float
""",
    "inner": """
from proxframe import kernel
from numba.extending import overload
from cached.constants import FACTOR, SHIFT
def shift(): ...
@overload(shift)
def compiled_shift():
    return lambda: SHIFT
@kernel
def scale(x):
    return FACTOR * x + shift()
""",
    "outer": """
from proxframe import CompiledProx, kernel
from cached import constants
from cached.inner import scale
@kernel
def compute(pair):
    return scale(pair.first) + constants.OFFSET
def prox(x, step, parameters, out, work):
    out[0] = scale(x[0]) + constants.OFFSET
edge_prox = CompiledProx(prox)
""",
}


class Package:
    """Each `run` imports it anew, as a later process would."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        for name, source in (SOURCES | {"__init__": ""}).items():
            (folder / f"{name}.py").write_text(source)

    def edit(self, name, old, new):
        assert old in SOURCES[name]
        (self.folder / f"{name}.py").write_text(SOURCES[name].replace(old, new))

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "cached"]:
            del sys.modules[name]

    def run(self, after_import=lambda outer: None):
        """Return both answers, and whether the kernel came from the cache."""
        self.forget()
        outer, one = importlib.import_module("cached.outer"), np.ones((1, 1))
        after_import(outer)
        value = outer.compute(outer.constants.Pair(first=1.0, second=7.0))
        return value, outer.edge_prox(None, *[one] * 4).item(), bool(outer.compute.stats.cache_hits)


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    package = Package(tmp_path_factory.mktemp("compiled") / "cached")
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(package.folder.parent)
        patch.setattr(numba.config, "CACHE_DIR", "")
        patch.setattr(sys, "dont_write_bytecode", True)
        assert package.run() == (2, 2, False)
        yield package
    package.forget()


@pytest.fixture
def package(compiled, tmp_path):
    shutil.copytree(compiled.folder, tmp_path / "kept")
    yield compiled
    shutil.rmtree(compiled.folder)
    shutil.copytree(tmp_path / "kept", compiled.folder)


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        (("inner", "FACTOR * x", "FACTOR * x + 1"), (3, 3)),
        (("constants", "2.0, 0.0", "5.0, 0.0"), (5, 5)),
        (("constants", "2.0, 0.0", "2.0, 4.0"), (6, 6)),
        (("constants", "first: float\n    second", "second: float\n    first"), (2, 2)),
    ],
)
def test_a_change_in_any_file_is_noticed(package, edit, expected):
    assert package.run() == (2, 2, True)
    package.edit(*edit)
    assert package.run() == (*expected, False)
    assert package.run() == (*expected, True)


def test_a_constant_from_the_environment_is_noticed(package, monkeypatch):
    monkeypatch.setenv("SHIFT", "1")
    assert package.run() == (3, 3, False)
    assert package.run() == (3, 3, True)


def test_a_file_edited_after_its_import_leaves_no_old_code(package):
    assert package.run(lambda _: package.edit("inner", "FACTOR * x", "7 * x"))[:2] == (2, 2)
    assert package.run() == (7, 7, False)


def test_a_constant_set_after_a_callee_was_compiled_leaves_no_old_code(package):
    def early(outer):
        sys.modules["cached.inner"].FACTOR = 5.0

    def late(outer):
        outer.scale(1.0)
        early(outer)

    assert package.run(late)[:2] == (2, 2)  # Numba keeps what it has compiled
    assert package.run(early) == (5, 5, False)


def test_closures_do_not_share_their_code(tmp_path, monkeypatch):
    def times(factor):
        return kernel(lambda x: factor * x)

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert [times(factor)(1.0) for factor in (2.0, 3.0, 2.0)] == [2, 3, 2]


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_disk_neither_ends_a_run_nor_leaves_old_code(package, step):
    def fail(*_):
        raise OSError("No space left on device")

    package.edit("inner", "FACTOR * x", "FACTOR * x + 1")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, step, fail)
        assert package.run()[:2] == (3, 3)
    assert package.run()[:2] == (3, 3)


@pytest.mark.parametrize(
    ("ending", "damage"),
    [
        ("nbi", lambda b: b[:40]),
        ("nbc", lambda b: b""),
        ("nbc", lambda b: b[:900] + b[900:].lower()),
    ],
)
def test_a_damaged_cache_is_written_again(package, ending, damage):
    for file in package.folder.rglob(f"*.{ending}"):
        file.write_bytes(damage(file.read_bytes()))
    assert package.run() == (2, 2, False)
    assert package.run() == (2, 2, True)


def test_our_own_kernels_are_followed_into_every_kind_of_callee(monkeypatch):
    @inner_kernel
    def inner(target):
        add_multiple(target, target, 1.0, 0)

    @inner_kernel
    def plain(target):
        inner(target)

    outer = kernel(lambda target: plain(target))
    before = fingerprint.digest(outer, opened=["proxframe"])
    monkeypatch.setattr(intrinsics, "LANES", 8)
    assert fingerprint.digest(outer, opened=["proxframe"]) != before


def test_kernels_compile_where_nothing_can_be_cached():
    namespace = {}
    exec("def double(x): return 2 * x", namespace)  # without a file, Numba finds no cache folder
    assert kernel(namespace["double"])(21) == 42
