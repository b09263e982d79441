"""Your own loss, with a penalty from PyProximal. Open it with `mifb app examples/lasso.py`."""

import pylops
import pyproximal

import mifb_core as mifb


def problem(weight=10.0, seed=234):
    A, y, _ = mifb.regression_data(seed)
    return mifb.Problem(pyproximal.L2(pylops.MatrixMult(A), y), pyproximal.L1(weight), size=A.shape[1])
