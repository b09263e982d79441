"""A lasso made of PyProximal's objects. It needs two more packages: pip install pylops pyproximal."""

import pylops
import pyproximal

import mifb_core as mifb


def problem(weight=10.0, seed=234):
    A, y, _ = mifb.regression_data(seed)
    return mifb.Problem(pyproximal.L2(pylops.MatrixMult(A), y), pyproximal.L1(weight), size=A.shape[1])
