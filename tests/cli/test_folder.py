"""A results folder holds one run, and a run removes only what a run has recorded there."""

import json
import os
import shutil
import stat
import subprocess
import sys
from itertools import count
from pathlib import Path

import pytest

from proxframe import InputError
from proxframe._cli import actions
from proxframe._cli.folder import results_folder
from proxframe._cli.record import RECORD
from tests.cli.test_cli import FIT, FIXED, _folder, run  # noqa: F401

OUT, TEST = Path("out"), FIXED.replace("fit", "test") + " --permutations 19"
COMPARE = "compare data.csv --group-column kind --out out --regularizers separate,group --folds 2"
OLD = {"a.csv": "old", "same.csv": "same", "stale.csv": "old", "gone/a.csv": "old"}
NEW = {"a.csv": "new", "same.csv": "same", "fresh.csv": "new", "come/a.csv": "new"}
posix = pytest.mark.skipif(os.name == "nt", reason="needs modes, links and fork")


def contents(folder=OUT):
    """All that is there, hidden or not. A folder stands as None."""
    found = {path.relative_to(folder).as_posix(): path for path in Path(folder).rglob("*")}
    return {name: path.read_bytes() if path.is_file() else None for name, path in found.items()}


def write(folder, files):
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)


def publish(files, folder=OUT, overwrite=True):
    with results_folder(Path(folder), overwrite, []) as staging:
        write(staging, files)


def test_the_users_files_stay_whatever_their_names():
    mine = dict.fromkeys(["test.csv", "changes.pdf", "loadings.csv", "group/edges.csv"], "mine")
    write(OUT, mine)
    run(FIXED)
    run(f"{FIXED} --overwrite")
    assert {name: (OUT / name).read_text() for name in mine} == mine


@pytest.mark.parametrize("earlier", ["none", "recorded", "unrecorded"])
def test_a_users_file_in_the_way_is_named_before_the_work(earlier, monkeypatch):
    if earlier != "none":
        run(FIXED)
    if earlier == "unrecorded":
        (OUT / RECORD).unlink()
    write(OUT, {"test.csv": "mine"})
    before = contents()
    monkeypatch.delattr(actions, "solve")
    assert f"{OUT / 'test.csv'}, which no run here has recorded" in run(f"{TEST} --overwrite", 2)
    assert contents() == before


def test_a_folder_without_a_run_has_no_earlier_results():
    write(OUT, dict.fromkeys(["edges.csv", "summary.txt", "result.proxframe"], "mine"))
    before = contents()
    assert "edges.csv" in run(f"{FIXED} --overwrite", 2)
    assert contents() == before


def test_a_file_that_comes_in_the_way_during_the_run():
    publish(OLD)
    before = contents()
    with pytest.raises(InputError, match=r"fresh\.csv"), results_folder(OUT, True, []) as staging:  # noqa: PT012
        write(staging, NEW)
        write(OUT, {"fresh.csv": "mine"})
    assert contents() == before | {"fresh.csv": b"mine"}


def test_a_result_that_the_user_has_changed_is_theirs():
    publish(OLD)
    write(OUT, {"a.csv": "annotated", "stale.csv": "annotated"})
    with pytest.raises(InputError, match=r"a\.csv, which was changed"):
        publish(NEW)
    (OUT / "a.csv").unlink()
    publish(NEW)
    assert (OUT / "stale.csv").read_text() == "annotated"


def test_a_folder_that_was_emptied_but_for_its_record_needs_no_flag():
    publish({"a.csv": "old"})
    (OUT / "a.csv").unlink()
    publish(NEW, overwrite=False)
    assert (OUT / "a.csv").read_text() == "new"


def test_other_runs_in_subfolders_stay():
    publish(OLD)
    shutil.rmtree(OUT / "gone")
    publish({"a.csv": "old"}, OUT / "gone")  # the very bytes that the outer record lists
    run(f"{FIXED} --out out/group")
    before = contents(OUT / "gone"), contents(OUT / "group")
    run(f"{FIXED} --overwrite")
    assert "another run's folder" in run(f"{COMPARE} --overwrite", 2)
    assert (contents(OUT / "gone"), contents(OUT / "group")) == before


def test_a_part_of_a_comparison_is_not_replaced_alone_and_goes_with_it():
    run(COMPARE)
    (part,), before = [path for path in OUT.iterdir() if path.is_dir()], contents()
    run([*FIXED.split(), "--overwrite", "--out", str(part)], 2)
    assert contents() == before
    run(f"{FIXED} --overwrite")
    run([*FIXED.split(), "--out", "fresh"])
    assert contents().keys() == contents("fresh").keys()


@posix
@pytest.mark.parametrize(("link", "name"), [("gone", "gone/a.csv"), ("a.csv", "a.csv")])
def test_nothing_is_removed_or_written_through_a_link(link, name):
    publish(OLD)
    (OUT / link).rename("elsewhere")
    (OUT / link).symlink_to("../elsewhere")
    with pytest.raises(InputError, match=f"out/{link}, which is a link"):
        publish({name: "new"})
    publish({"other.csv": "new"})
    assert (OUT / link).is_symlink()
    assert (OUT / name).read_text() == "old"


@posix
def test_the_folder_itself_may_be_a_link_but_not_its_staging_folder():
    publish(OLD, "real")
    OUT.symlink_to("real")
    publish(NEW)
    assert Path("real/a.csv").read_text() == "new"
    write("mine", {"a.csv": "mine"})
    (OUT / ".partial-proxframe").symlink_to("../mine")
    with pytest.raises(InputError, match="a link"):
        publish(OLD)
    assert contents("mine") == {"a.csv": b"mine"}


def test_a_record_reaches_nothing_outside_and_may_be_damaged():
    publish(OLD)
    write(".", {"outside.csv": "old"})
    digest = json.loads((OUT / RECORD).read_text())["sha256"]["a.csv"]
    names = ["../outside.csv", str(Path("outside.csv").resolve()), *OLD]
    (OUT / RECORD).write_text(json.dumps({"sha256": dict.fromkeys(names, digest)}))
    publish({"a.csv": "new"})
    assert Path("outside.csv").exists()
    for damaged in ("", "[]", '{"sha256": 1}'):
        (OUT / RECORD).write_text(damaged)
        with pytest.raises(InputError, match="is damaged"):
            publish(NEW)


def test_without_a_record_only_what_the_new_run_writes_is_replaced():
    run(FIT)
    (OUT / RECORD).unlink()
    write(OUT, {"test.csv": "mine"})
    before = contents()
    assert "--overwrite" in run(FIXED, 2)
    assert "this run: selection.csv, selection.proxframe, test.csv" in run(f"{FIXED} --overwrite")
    assert all(contents()[name] == before[name] for name in ("test.csv", "selection.proxframe"))
    assert contents()["edges.csv"] != before["edges.csv"]
    run("plot out --out again")
    assert "The penalty was given" in Path("again/report.html").read_text("utf-8")


def test_redrawn_figures_without_a_record_are_replaced_but_no_table_beside_them():
    run(FIT)
    run(command := "plot out --out again --figures svg --overwrite")
    Path("again", RECORD).unlink()
    write("again", {"edges.csv": "mine", "selection.svg": "old"})
    assert "edges.csv" in run(f"{FIXED} --out again --overwrite", 2)
    run(command)
    assert "<svg" in Path("again/selection.svg").read_text("utf-8")


@pytest.mark.parametrize("is_recorded", [True, False])
def test_plot_keeps_out_of_another_run(is_recorded):
    run(f"{FIXED} --lambda2 0.2 --out first")
    run(FIXED)
    if not is_recorded:
        (OUT / RECORD).unlink()
    before = contents()
    assert "Choose another --out" in run("plot first --out out --overwrite", 2)
    assert contents() == before


def test_an_input_is_never_replaced():
    publish({"table.csv": Path("data.csv").read_text("latin-1")})
    assert "replace the input" in run(FIXED.replace("data", "out/table") + " --overwrite", 2)


def test_a_second_run_is_refused_while_the_first_works():
    with results_folder(OUT, False, []) as staging:
        write(staging, NEW)
        command = [sys.executable, "-m", "proxframe", *FIXED.split(), "--overwrite"]
        second = subprocess.run(command, capture_output=True, text=True)
    assert (second.returncode, "Another run is writing" in second.stderr) == (2, True)
    publish(NEW, "alone")
    assert contents() == contents("alone")


def at_call(number, action, monkeypatch, names=("replace",)):
    """Act before one call that changes the file system."""
    calls = count()

    def watched(real):
        def call(*arguments, **options):
            if next(calls) == number:
                action()
            return real(*arguments, **options)

        return call

    for name in names:
        monkeypatch.setattr(os, name, watched(getattr(os, name)))


@pytest.mark.parametrize("number", range(2 + len(OLD) + len(NEW)))
@pytest.mark.parametrize("error", [PermissionError(13, "Access is denied"), KeyboardInterrupt()])
def test_a_locked_file_or_ctrl_c_at_any_move_leaves_the_earlier_run(number, error, monkeypatch):
    def fail():
        raise error

    publish(OLD)
    before = contents()
    at_call(number, fail, monkeypatch)
    with pytest.raises((InputError, type(error))):
        publish(NEW)
    assert contents() == before


@posix
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("is_recorded", [True, False])
def test_the_next_run_mends_a_folder_whenever_one_was_killed(is_recorded, monkeypatch):
    def killed_at(number, work):
        if not (child := os.fork()):
            try:
                changes = "replace", "unlink", "rmdir", "mkdir"
                at_call(number, lambda: os._exit(9), monkeypatch, changes)
                work()
            finally:
                os._exit(0)
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9

    def look():
        with pytest.raises(LookupError), results_folder(OUT, True, []):
            raise LookupError

    def start():
        shutil.rmtree(OUT, ignore_errors=True)
        publish(OLD | {"summary.txt": "Command: proxframe fit"})
        write(OUT, {"notes.txt": "mine"})
        if not is_recorded:
            (OUT / RECORD).unlink()
        return contents()

    old, outcomes = start(), set()
    publish(NEW)
    new = contents()
    for number in count():
        start()
        if not killed_at(number, lambda: publish(NEW)):
            break
        killed_at(number % 9 + 2, look)  # and so is the run that mends it
        look()
        assert contents() in (old, new), number
        outcomes.add(contents() == new)
    assert outcomes == {False, True}


@posix
@pytest.mark.parametrize("umask", [0o002, 0o027])
def test_results_have_the_permissions_of_ordinary_new_files(umask):
    before = os.umask(umask)
    try:
        with results_folder(OUT, False, []) as staging:
            # On Windows, files keep the access list of the folder that they were made in.
            modes = [stat.S_IMODE(each.stat().st_mode) for each in (staging, staging.parent)]
            write(staging, NEW)
        run(f"{FIXED} --overwrite --figures svg")
    finally:
        os.umask(before)
    assert modes == [0o777 & ~umask] * 2
    assert {stat.S_IMODE(path.stat().st_mode) for path in OUT.iterdir()} == {0o666 & ~umask}
