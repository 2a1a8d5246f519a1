import os
import shutil

from proxframe._runtime.registry import GROUP, offered


def test_a_package_is_found_for_as_long_as_it_is_installed(tmp_path, monkeypatch):
    os.utime(tmp_path, (0, 0))  # the clock of a file system may be coarse
    monkeypatch.syspath_prepend(tmp_path)
    assert "late" not in offered()
    info = tmp_path / "late-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: late\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text(f"[{GROUP}]\nlate = late:Lasso\n")
    os.utime(tmp_path, (10, 10))
    assert offered()["late"].value == "late:Lasso"
    shutil.rmtree(info)
    assert "late" not in offered()
