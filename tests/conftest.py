import pytest
from threadpoolctl import threadpool_limits

import mifb_core as mifb
from tests.support import DATA

# The matrices are small, so more threads only add overhead and change the last bits.
threadpool_limits(1)


@pytest.fixture(scope="session")
def regression():
    return mifb.Experiment().build()


@pytest.fixture(scope="session")
def diabetes_text():
    return (DATA / "diabetes.csv").read_text()
