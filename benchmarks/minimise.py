"""`minimise` against skglm, from the arrays to the same solution. Ours includes checking and copying the data."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse
import skglm

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from mifb_core.checks import Array

_TOL = 1e-11


def _data(rows: int, columns: int, sparsity: int, density: float = 1.0) -> tuple[Any, Array]:
    """Neighbouring columns correlate by 0.6. Wide data also shares five factors, as gene expression does."""
    random = np.random.default_rng(0)
    if density < 1.0:
        matrix: Any = scipy.sparse.csc_matrix(scipy.sparse.random_array((rows, columns), density=density, rng=random))
    else:
        matrix = random.standard_normal((rows, columns))
        for column in range(1, columns):
            matrix[:, column] = 0.6 * matrix[:, column - 1] + 0.8 * matrix[:, column]
        if columns > 10 * rows:
            matrix += 0.4 * random.standard_normal((rows, 5)) @ random.standard_normal((5, columns))
        matrix = (matrix - matrix.mean(axis=0)) / matrix.std(axis=0)
    truth = np.zeros(columns)
    truth[random.permutation(columns)[:sparsity]] = random.standard_normal(sparsity)
    signal = matrix @ truth
    return matrix, signal + 0.2 * signal.std() * random.standard_normal(rows)


def _ratio(kind: str, target: float, *shape: Any) -> Ratio:
    A, y = _data(*shape)
    rows, columns_first = len(y), A if scipy.sparse.issparse(A) else np.asfortranarray(A)
    if kind == "logistic":
        y = np.sign(y)
        mu = 0.1 * np.abs(A.T @ y).max() / (2 * rows)
        peer = skglm.SparseLogisticRegression(mu, tol=_TOL, max_iter=200)
    elif kind == "MCP":
        # With columns of length 1, our θ = 3 is skglm's γ = 3·rows.
        A, columns_first = A / rows**0.5, columns_first / rows**0.5
        mu = 0.1 * np.abs(A.T @ y).max()
        peer = skglm.MCPRegression(mu / rows, 3.0 * rows, tol=_TOL, fit_intercept=False)
    else:
        mu = 0.1 * np.abs(A.T @ y).max()
        peer = skglm.Lasso(mu / rows, tol=_TOL, fit_intercept=False, max_iter=200)

    def problem() -> mifb.Problem:
        if kind == "logistic":
            return mifb.sparse_svm(A, y, mu, "logistic", "l1")
        return mifb.sparse_regression(A, y, mu, "mcp" if kind == "MCP" else "l1")

    def theirs() -> Array:
        weights = peer.fit(columns_first, y).coef_.ravel()
        return np.append(peer.intercept_, weights) if kind == "logistic" else weights

    with warnings.catch_warnings(action="ignore"):
        found, work = mifb.minimise(problem()), f"{kind}, {rows:,}×{A.shape[1]:,}{', sparse' * (len(shape) > 3)}"
        if kind == "MCP":
            work += f" (Φ is {found.objective / problem().objective(theirs()):.4f} of theirs)"
        else:
            np.testing.assert_allclose(found.x, theirs(), atol=1e-6)
        own, other = race(lambda: mifb.minimise(problem()), theirs, rounds=3 if rows > 1000 else 21)
    return Ratio(f"`minimise`, {work}", "skglm", target, own, other)


def ratios() -> Iterator[Ratio]:
    yield _ratio("lasso", 1.5, 38, 7129, 10)
    yield _ratio("lasso", 1.5, 62, 2000, 10)
    yield _ratio("lasso", 1.5, 480, 1280, 80)
    for kind, *shape in (
        ("lasso", 48, 128, 8),
        ("lasso", 1520, 4050, 250),
        ("lasso", 5000, 50_000, 100, 0.002),
        ("MCP", 480, 1280, 80),
        ("logistic", 480, 1280, 80),
        ("logistic", 38, 7129, 10),
    ):
        yield _ratio(str(kind), 0.0, *shape)
