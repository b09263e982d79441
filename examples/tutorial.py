"""The problem of docs/tutorial.md: a sparse regression whose loss forgives outliers."""

import numpy as np

import mifb_core as mifb


class SoftAbsolute:
    """F(x) = Σ √(1 + rᵢ²) for the residuals r = Ax − y."""

    convex = True

    def __init__(self, A, y):
        self.A, self.y = A, y
        self.lipschitz = np.linalg.norm(A, 2) ** 2

    def value(self, x):
        return np.sqrt(1 + (self.A @ x - self.y) ** 2).sum()

    def gradient(self, x):
        r = self.A @ x - self.y
        return self.A.T @ (r / np.sqrt(1 + r**2))


def problem(weight=6.0, seed=0):
    A, y, _ = mifb.regression_data(seed)
    return mifb.Problem(SoftAbsolute(A, y), mifb.penalty("l1", weight), size=A.shape[1])
