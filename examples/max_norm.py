"""Least squares with μ‖x‖∞, whose manifold is the set of entries that share the largest size."""

import numpy as np

import mifb_core as mifb


class MaxNorm:
    convex = True

    def __init__(self, weight):
        self.weight = weight

    def value(self, x):
        return self.weight * np.abs(x).max()

    def prox(self, z, gamma):
        levels = (np.cumsum(np.sort(np.abs(z))[::-1]) - gamma * self.weight) / np.arange(1, z.size + 1)
        level = max(levels.max(), 0.0)
        return z.clip(-level, level)


def problem(weight=40.0, seed=0):
    A, y, _ = mifb.regression_data(seed, rows=60, columns=24, sparsity=20)
    return mifb.sparse_regression(A, y, None, MaxNorm(weight))
