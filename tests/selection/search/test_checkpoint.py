"""A checkpoint answers the problem that it was written for, and no other."""

import os
import subprocess
import sys
import threading
import time
import zipfile
from dataclasses import dataclass
from functools import lru_cache, partial

import numba
import numpy as np
import pytest
from scipy.special import erf

import proxframe
from proxframe import SelectionWarning, Sum, Term, empirical_covariances, solve_path
from proxframe._runtime import fingerprint
from proxframe._runtime.fingerprint import OpaqueError, digest
from proxframe._selection.search import checkpoint
from regularizers import GroupGraphicalLasso, SeparateLasso
from tests.helpers import Lasso

X = np.random.default_rng(0).standard_normal((2, 40, 4))
DATA = empirical_covariances(X)
AUTHOR = """
import helper
from tests.helpers import Lasso
FACTOR = 1.0
def scaled(strength, by=1.0):
    return FACTOR * by * helper.WEIGHT * helper.same(strength)
class Own(Lasso):
    share = 1.0
    def edge_value(self, x, lambda1, lambda2):
        return super().edge_value(x, self.share * scaled(lambda1), lambda2)
    def edge_prox(self, x, step, lambda1, lambda2):
        return super().edge_prox(x, step, self.share * scaled(lambda1), lambda2)
"""
HELPER = "WEIGHT = 1.0\ndef same(x):\n    return x"


@pytest.fixture
def solves(tmp_path):
    def is_solved(regularizer, data=DATA, **options):
        steps = []
        given = {"lambda1": [0.05], "checkpoint": tmp_path / "points", "callback": steps.append}
        assert solve_path(data, regularizer, **given | options)[0].converged
        return bool(steps)

    return is_solved


@pytest.fixture
def authored(monkeypatch):
    def build(old="", new=""):
        helper, own = type(sys)("helper"), {"__name__": "__main__"}
        exec(HELPER.replace(old, new), vars(helper))
        monkeypatch.setitem(sys.modules, "helper", helper)
        exec(AUTHOR.replace(old, new), own)
        return own["Own"](0.1, 0.0)

    return build


@pytest.mark.parametrize(
    "edit",
    [
        ("FACTOR * by", "2 * FACTOR * by"),
        ("FACTOR = 1.0", "FACTOR = 2.0"),
        ("by=1.0", "by=2.0"),
        ("share = 1.0", "share = 2.0"),
        ("WEIGHT = 1.0", "WEIGHT = 2.0"),
        ("return x", "return 2 * x"),
    ],
)
def test_an_authors_code_is_in_the_key(solves, authored, edit):
    assert solves(authored())
    assert not solves(authored("FACTOR = 1.0", "# a comment\nUNUSED = 3\nFACTOR = 1.0"))
    assert solves(authored(*edit))


@pytest.mark.parametrize(
    "use",
    [
        "return helper.WEIGHT",
        "return [helper.WEIGHT for _ in 'a']",
        "return getattr(helper, 'WEIGHT')",
        "import helper as late; return late.WEIGHT",
        "from helper import WEIGHT; return WEIGHT",
    ],
)
def test_a_constant_set_at_run_time_is_in_the_key(authored, use):
    authored()
    script = {"__name__": "__main__", "helper": sys.modules["helper"]}
    exec(f"def method(): {use}", script)
    before = digest({"method": script["method"]})
    script["WEIGHT"] = 3.0  # not the one that it reads
    assert digest({"method": script["method"]}) == before
    script["helper"].WEIGHT = 2.0
    assert digest({"method": script["method"]}) != before


def test_a_constant_set_after_compiling_is_refused():
    notebook = {"__name__": "__main__", "FACTOR": 1.0}
    exec("def scale(x): return FACTOR * x", notebook)
    scale = proxframe.kernel(notebook["scale"])
    before = digest(scale)
    assert (scale(1.0), digest(scale)) == (1, before)
    notebook["FACTOR"] = 2.0
    with pytest.raises(OpaqueError, match="changed after it was compiled"):
        digest(scale)


def test_code_that_reads_the_environment_is_refused():
    with pytest.raises(OpaqueError, match="reads the environment"):
        digest(lambda: os.environ["FACTOR"])


def test_a_library_file_edited_after_the_import_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_STARTED", time.time() - 60)
    (tmp_path / "edited.py").touch()
    with pytest.raises(OpaqueError, match=r"edited\.py has changed"):
        fingerprint.imported_file_digest(tmp_path / "edited.py")


def test_what_does_not_pickle_is_in_the_key(solves):
    def penalty(weight, factor):
        @dataclass(frozen=True)
        class Local(Lasso):
            pass

        chain = Term(Local(0.01, 0), lambda n: factor * np.diff(np.eye(n), axis=0))
        return Sum([SeparateLasso(1.0, weights1=np.full((4, 4), weight)), chain])

    found = [solves(penalty(*each)) for each in ((1, 1), (1, 1), (2, 1), (1, 2), (2, 1))]
    assert found == [True, False, True, True, False]


def test_data_options_and_the_library_are_in_the_key(solves, monkeypatch):
    def by(factor):  # they agree on all the rows, but not on a fold
        return lambda rows: np.cov(rows.T) * (factor if len(rows) < 40 else 1)

    penalty = GroupGraphicalLasso(0.1, 0.1)
    assert solves(penalty)
    assert not solves(penalty.replace(lambda1=0.3), time_limit=1e4, max_iterations=999)
    for options in ({"tol": 1e-6}, {"method": "admm"}, {"class_weights": [1, 2]}):
        assert solves(penalty, **options)
    for options in ({"center": "none"}, {"covariance": by(1)}, {"covariance": by(2)}):
        assert solves(penalty, empirical_covariances(X, **options))
    monkeypatch.setattr(proxframe, "__version__", "99")
    assert solves(penalty)
    monkeypatch.setattr(checkpoint, "imported_file_digest", lambda _: "")
    assert solves(penalty)
    for edited in ("algorithm1_dual_newton.py", "lapack.py"):
        monkeypatch.setattr(checkpoint, "imported_file_digest", lambda p, e=edited: p.name == e)
        assert solves(penalty)


def test_what_cannot_be_read_is_not_reused(solves, tmp_path):
    class Guarded(Lasso):
        lock = threading.Lock()

    for _ in range(2):
        with pytest.warns(SelectionWarning, match="checkpoint is not used.*lock") as seen:
            assert solves(Guarded(0.1, 0))
        assert [each.filename for each in seen] == [__file__]
    assert not (tmp_path / "points").exists()


def test_the_key_is_the_same_in_another_process(tmp_path):
    script = f"""
import time, numpy as np, regularizers as r
from proxframe import empirical_covariances
from proxframe._selection.search.checkpoint import checkpoint_for
from proxframe._selection.search.family import family_of
from tests.helpers import CATALOGUE, make
data = empirical_covariances(np.random.default_rng(0).standard_normal((3, 9, 4)))
class Own(r.GroupGraphicalLasso):
    words = set("abcdef")
    def count(self):
        return len(self.words)
words = time.time()
keys = []
for each in [
    *(make(kind, 1, 1) for kind in CATALOGUE), Own, r.HubGraphicalLasso(1, 1, 1),
    r.LatentVariables(Own(1, 1), 1), r.FunctionalGraphicalLasso(1, nodes=list("aabb")),
]:
    keys.append(checkpoint_for({str(tmp_path)!r}, data, family_of(each), {{}}, None).key)
"""
    exec(script, here := {"__name__": "__main__"})
    seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    command = [sys.executable, "-c", f"{script}print(*keys)"]
    there = subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}, text=True)
    assert there.split() == here["keys"]
    assert len(set(here["keys"])) == len(here["keys"]) > 10


def without_a_member(file):
    with zipfile.ZipFile(file) as archive:
        members = {name: archive.read(name) for name in archive.namelist() if name != "gap.npy"}
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)


@pytest.mark.parametrize("damage", ["empty", "cut", "incomplete", "another point's"])
def test_a_damaged_file_is_rewritten(solves, tmp_path, damage):
    penalty = GroupGraphicalLasso(0.1, 0.1)
    solves(penalty, lambda1=[0.05, 0.1])
    one, other = (tmp_path / "points").iterdir()
    contents = {"empty": b"", "cut": one.read_bytes()[:-30], "another point's": other.read_bytes()}
    without_a_member(one) if damage == "incomplete" else one.write_bytes(contents[damage])
    assert [solves(penalty, lambda1=[0.05, 0.1]) for _ in range(2)] == [True, False]


def test_values_that_print_alike_have_other_digests():
    def closure(n):
        return lambda: n

    cycle, large = [], np.zeros(5000)
    cycle.append(cycle)
    values = [
        1, 1.0, True, "1", b"1", (1,), [1], {1}, {1: 1}, (1, 2), ((1,), 2), np.float32(1), cycle,
        large, np.where(np.arange(5000) == 2500, 1e-300, 0), large.reshape(50, 100),
        large.view(int),
        np.ma.masked_all(3), np.ma.zeros(3), np.sin, np.cos, erf, closure(1), closure(2),
        partial(max, 1), partial(max, 2), lru_cache(closure(1)), lru_cache(closure(2)),
        np.random.default_rng(0), np.random.default_rng(1), np.vectorize(closure(1)),
        {1: 1, 2: 2}, {2: 2, 1: 1}, numba.njit(closure(1)), numba.njit(closure(2)),
        numba.njit(closure(1), fastmath=True), numba.vectorize(closure(1)),
        numba.vectorize(closure(2)),
    ]  # fmt: skip
    digests = [digest(each) for each in values]
    assert len(set(digests)) == len(values)
    assert digests == [digest(each) for each in values]
