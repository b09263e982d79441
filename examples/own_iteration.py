"""Your own iteration: Douglas–Rachford for the sparsest x with Ax = y, by its ℓ₁ norm.

Run it with `mifb run examples/own_iteration.py`, or `mifb app examples/own_iteration.py`.
"""

import numpy as np

import mifb_core as mifb

A, y, _ = mifb.regression_data(rows=20, columns=50, sparsity=4, noise=0.0, seed=1)
inverse = np.linalg.pinv(A)


def step(z):
    x = z - z.clip(-1, 1)
    reflected = 2 * x - z
    return z + reflected - inverse @ (A @ reflected - y) - x


problem = mifb.FixedPoint(step, 50, averaged=0.5, pattern=lambda z: abs(z) > 1)
