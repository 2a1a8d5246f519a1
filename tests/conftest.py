import gc
import os
import signal

import pytest
from hypothesis import HealthCheck, settings

from benchmarks.datasets import MissingDataError

os.environ["MPLBACKEND"] = "Agg"
# Idle threads of OpenBLAS would spin on the cores of the other test processes, which inherit this.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None,
    suppress_health_check=list(HealthCheck),
)  # fmt: skip
settings.load_profile("seeded")


def pytest_collection_finish():
    # Otherwise every full collection walks all that has been imported.
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except MissingDataError as error:
        pytest.skip(str(error))


@pytest.fixture(autouse=True)
def _without_lines_of_progress(monkeypatch):
    """What a command prints must not depend on how busy the machine is."""
    monkeypatch.setattr("proxframe._cli.stages._NEW_STAGE", 1e9)


@pytest.fixture
def _interruptible():
    """A shell starts background jobs with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def _always_screened(monkeypatch):
    """Split a problem into blocks even if it is too small for that to pay."""
    monkeypatch.setattr("proxframe._solve.solve._NOT_WORTH_A_BLOCK", 0)
