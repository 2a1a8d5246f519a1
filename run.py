"""Set up a private environment on first use, then run the example or the tests in it.

python run.py example
python run.py test [arguments for pytest]
"""

import hashlib
import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
TASKS = {
    "example": ("plot,sklearn", ["examples/fit_networks.py"]),
    "test": ("test", ["-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal"]),
    "install": ("test", ["-c", "pass"]),
}


def is_usable() -> bool:
    """Whether the environment has an interpreter that starts, and its pip."""
    try:
        return not subprocess.run(
            [PYTHON, "-m", "pip", "--version"], capture_output=True
        ).returncode
    except OSError:
        return False


def create() -> None:
    """Make the environment, or mend one that an earlier run left. Its other packages stay."""
    pip = ("[Ll]ib/**/site-packages/pip", "[Ll]ib/**/site-packages/pip-*")
    for folder in [path for pattern in pip for path in ENVIRONMENT.glob(pattern)]:
        shutil.rmtree(folder, ignore_errors=True)
    for file in [*ENVIRONMENT.glob("bin/python*"), *ENVIRONMENT.glob("installed-*")]:
        file.unlink()
    try:
        # As `python -m venv` does: some Pythons cannot start from a copy of their interpreter.
        venv.create(ENVIRONMENT, symlinks=os.name != "nt", with_pip=True)
    except (OSError, subprocess.CalledProcessError) as error:
        sys.exit(
            f"The environment {ENVIRONMENT} could not be made: {error}\n"
            "On Debian or Ubuntu, install python3-venv. Then run this again."
        )


def install(extra: str) -> None:
    """Install the project with an extra, unless that is done for this folder and pyproject.toml."""
    stamp = ENVIRONMENT / f"installed-{extra}"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + bytes(ROOT)).hexdigest()
    if not is_usable():
        create()
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing proxframe[{extra}] into {ENVIRONMENT.name}. This happens once.", flush=True)
    command = [PYTHON, "-m", "pip", "install", "--quiet", "--editable", f".[{extra}]"]
    if subprocess.call(command, cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")
    stamp.write_text(wanted)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("proxframe needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    extra, arguments = TASKS[sys.argv[1]]
    install(extra)
    sys.exit(subprocess.call([PYTHON, *arguments, *sys.argv[2:]], cwd=ROOT))
