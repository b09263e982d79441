import gc
import os
import sys

import pytest
from threadpoolctl import threadpool_limits

import mifb_core as mifb
from mifb_core.sweeps.workers import usable_cores
from tests.support import DATA

# The matrices are small, so more threads only add overhead and change the last bits.
threadpool_limits(1)
os.environ["OPENBLAS_NUM_THREADS"] = "1"
if sys.platform == "linux":
    # Dask's workers then start with its modules loaded.
    os.environ["DASK_DISTRIBUTED__WORKER__MULTIPROCESSING_METHOD"] = "forkserver"


@pytest.fixture(autouse=True)
def _main_module(monkeypatch):
    """Streamlit leaves app.py there, which each later worker process would then run."""
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])


@pytest.fixture(scope="session")
def regression():
    return mifb.Experiment().build()


@pytest.fixture(scope="session")
def diabetes_text():
    return (DATA / "diabetes.csv").read_text()


def pytest_collection_finish():
    """Looking for garbage among the loaded libraries, again and again, would take a twentieth of the time."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since a test that drives a browser or a cluster often waits."""
    return usable_cores() + 1
