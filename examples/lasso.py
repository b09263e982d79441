"""Your own loss, with one of our penalties. Open it with `mifb app examples/lasso.py`."""

import mifb_core as mifb


class Squares:
    convex = True

    def __init__(self, A, y):
        self.A, self.y = A, y

    def value(self, x):
        return ((self.A @ x - self.y) ** 2).sum() / 2

    def gradient(self, x):
        return self.A.T @ (self.A @ x - self.y)


def problem(weight=10.0, seed=234):
    A, y, _ = mifb.regression_data(seed)
    return mifb.Problem(Squares(A, y), mifb.penalty("l1", weight), size=A.shape[1])
