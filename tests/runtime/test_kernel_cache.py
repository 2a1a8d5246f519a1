"""Compiled code is reused only while all that it was made from is unchanged."""

import importlib
import shutil
import sys
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

from proxframe._runtime.fingerprint import Fingerprint
from proxframe._solvers.sweeps import descent

SOURCES = {
    "constants": """
from typing import NamedTuple
FACTOR, OFFSET = 2.0, 0.0
class Pair(NamedTuple):
    first: float
    second: float
""",
    "inner": """
from proxframe import kernel
from cached.constants import FACTOR
@kernel
def scale(x):
    return FACTOR * x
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

    def run(self):
        """Return both answers, and whether the kernel came from the cache."""
        self.forget()
        outer, one = importlib.import_module("cached.outer"), np.ones((1, 1))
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


def test_our_own_kernels_are_followed_into_every_kind_of_callee():
    fingerprint = Fingerprint(opened=["proxframe"])
    fingerprint.of(vars(descent)["_work"])
    reached = {Path(file).stem for file in fingerprint.files}
    assert reached >= {"descent", "regression", "rows", "effort", "intrinsics"}
