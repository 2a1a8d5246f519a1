"""`run.py`, with a stand-in for installing pip."""

import os
import runpy
import shutil
import subprocess
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.skipif(os.name == "nt", reason="Windows has no links to interpreters")
def test_an_environment_that_was_left_half_made_is_mended(tmp_path, monkeypatch):
    def set_up_pip(builder, context):
        if failures:
            raise failures.pop()
        (pip := next(environment.glob("lib/*/site-packages")) / "pip").mkdir()
        (pip / "__main__.py").write_text("")

    for name in ("run.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    install, environment = runpy.run_path(str(tmp_path / "run.py"))["install"], tmp_path / ".venv"
    failures = [KeyboardInterrupt(), subprocess.CalledProcessError(1, "ensurepip")]
    monkeypatch.setattr(venv.EnvBuilder, "_setup_pip", set_up_pip)
    with pytest.raises(SystemExit, match="install python3-venv"):
        install("test")
    with pytest.raises(KeyboardInterrupt):
        install("test")
    (own := next(environment.glob("lib/*/site-packages")) / "own.py").write_text("")
    install("test")
    assert (environment / "installed-test").exists()
    python = environment / "bin" / "python"
    assert python.is_symlink()
    python.unlink()
    python.symlink_to(tmp_path / "an uninstalled Python")
    install("test")
    assert subprocess.call([python, "-c", "import own"]) == 0
    assert own.exists()
