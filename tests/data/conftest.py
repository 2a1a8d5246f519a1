import pytest
from threadpoolctl import threadpool_limits


@pytest.fixture(autouse=True, scope="module")
def one_thread():
    # On a busy machine, the threads of BLAS wait for each other longer than they compute.
    with threadpool_limits(1):
        yield
