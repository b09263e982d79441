"""The shape that real data often has: many more columns than rows."""

from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.ratios import Ratio, race


def wide(kind: str) -> Ratio:
    instance = mifb.Experiment(mifb.ProblemSpec.of(kind, rows=38, columns=2000)).build()
    matrix = np.c_[instance.data.matrix, np.random.default_rng(0).standard_normal((38, 5129))]
    make = mifb.sparse_svm if kind == "svm" else mifb.sparse_regression
    probe = make(matrix, instance.data.target, 1.0)
    # A weight that lets five features in.
    gradient = np.sort(np.abs(probe.loss.gradient(np.zeros(probe.size))))[-6]
    problem, count = make(matrix, instance.data.target, 0.15 * gradient**2 / probe.lipschitz), 3000
    x, vector = np.zeros(problem.size), np.ones(7129)
    for _ in range(count):
        x = problem.forward_backward(x, 0.3 / problem.lipschitz)

    def ours() -> np.ndarray:
        return mifb.solve(problem, mifb.Method(0.3), max_iter=count, tol=0).x

    assert_allclose(ours(), x, atol=1e-10)
    own, product = race(ours, lambda: [matrix @ vector for _ in range(count)], rounds=5, per=count)
    return Ratio(f"a step of a 38×7,129 {kind}", "one product with the matrix", 0.5, own, product, True)


def ratios() -> Iterator[Ratio]:
    return map(wide, ("regression", "svm"))
