"""What saving must keep: the permissions of a file, and the differences between labels."""

import os
import stat
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from proxframe import Networks, empirical_covariances, load, save, solve
from proxframe._cli.folder import results_folder
from proxframe._io import times
from proxframe._runtime.replacing import atomically
from regularizers import SeparateLasso

NETWORKS, X = Networks(np.eye(2)), np.random.default_rng(0).standard_normal((30, 2))
TICKS = np.repeat([0, 1, 1001], 10)
posix = pytest.mark.skipif(os.name == "nt", reason="needs modes and links")


def mode(path):
    return stat.S_IMODE(path.stat().st_mode)


@posix
@pytest.mark.parametrize("given", [0o600, 0o640, 0o664, 0o400])
def test_overwriting_keeps_the_mode(tmp_path, given, monkeypatch):
    save(NETWORKS, file := tmp_path / "result.proxframe")
    (tmp_path / "plain").touch()
    assert mode(file) == mode(tmp_path / "plain")
    file.chmod(given)
    os.utime(file, (0, 0))
    meanwhile = []
    monkeypatch.setattr(os, "fsync", lambda handle: meanwhile.append(os.fstat(handle).st_mode))
    save(NETWORKS, file, overwrite=True)
    assert (mode(file), stat.S_IMODE(meanwhile[0])) == (given, 0o600)
    assert file.stat().st_mtime > 0
    for content in ("old", "new"):
        with results_folder(tmp_path, True, []) as staging:
            (staging / "edges.csv").write_text(content)
            is_private = not mode(staging.parent) & 0o077
        if content == "old":
            (file := tmp_path / "edges.csv").chmod(given)
    assert (mode(file), file.read_text(), is_private) == (given, "new", True)


@posix
def test_saving_clears_what_a_killed_process_left_but_not_a_living_one(tmp_path):
    script = """
import os, pathlib, signal
from proxframe._runtime.replacing import atomically
with atomically(pathlib.Path("file")):
    os.kill(os.getpid(), signal.SIGKILL)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path)
    assert len(os.listdir(tmp_path)) == 1
    with atomically(tmp_path / "first"):
        save(NETWORKS, tmp_path / "second")
    assert sorted(os.listdir(tmp_path)) == ["first", "second"]


@posix
def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "real").write_text("old")
    (link := tmp_path / "link").symlink_to(Path("real"))
    save(NETWORKS, link, overwrite=True)
    assert link.is_symlink()
    assert load(tmp_path / "real").variable_names == (0, 1)


@pytest.mark.parametrize("has_pandas", [True, False])
@pytest.mark.parametrize(
    "labels",
    [
        pd.Series(pd.to_datetime(TICKS)),
        pd.Series(pd.to_datetime(TICKS, utc=True)).dt.tz_convert("Asia/Tokyo"),
        pd.Series(pd.to_timedelta(TICKS - 500)),
        TICKS.astype("datetime64[ns]"),
        TICKS.astype("timedelta64[ns]"),
    ],
)
def test_labels_that_differ_by_nanoseconds(tmp_path, labels, has_pandas, monkeypatch):
    def nanoseconds(label):
        kind = pd.Timedelta if "delta" in str(labels.dtype) else pd.Timestamp
        return kind(label).as_unit("ns").value

    result = solve(empirical_covariances(X, labels), SeparateLasso(0.1))
    save(result, tmp_path / "file")
    monkeypatch.setattr(times, "find_spec", lambda _: has_pandas)
    for found in (result.class_labels, load(tmp_path / "file").class_labels):
        assert np.diff(list(map(nanoseconds, found))).tolist() == [1, 1000]
        assert nanoseconds(found[0]) == nanoseconds(labels[0])


def test_labels_that_print_alike(tmp_path):
    class Label:
        def __str__(self):
            return "x"

    save(Networks([np.eye(2)] * 3, class_labels=[Label(), Label(), "y"]), tmp_path / "file")
    assert load(tmp_path / "file").class_labels == ("x", "x (2)", "y")
