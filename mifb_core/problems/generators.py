"""Seeded synthetic data, with the sizes of section 4.2 as defaults. Each returns the data and the truth."""

import numpy as np
from numpy.random import RandomState

from mifb_core.checks import Array, InputError, real_number, whole_number


def seeded(seed: int, stream: int = 0) -> RandomState:
    """NumPy freezes the streams of RandomState, so a stored seed gives the same data in every release."""
    return RandomState([whole_number(seed, "seed"), stream])


def _sparse(random: RandomState, size: int, count: int, low: float, high: float) -> Array:
    if whole_number(count, "sparsity") > size:
        raise InputError(f"The sparsity {count} exceeds the {size} entries that there are.")
    x = np.zeros(size)
    x[random.permutation(size)[:count]] = random.choice([-1.0, 1.0], count) * random.uniform(low, high, count)
    return x


def _design(random: RandomState, rows: int, columns: int, conditioning: float) -> Array:
    """Gaussian, with its singular values tapered so that the condition number grows by `conditioning`."""
    matrix = random.standard_normal((whole_number(rows, "rows", 1), whole_number(columns, "columns", 1)))
    if real_number(conditioning, "conditioning", 1.0) == 1.0:
        return matrix
    u, sigma, vt = np.linalg.svd(matrix, full_matrices=False)
    tapered = sigma * np.geomspace(1.0, 1.0 / conditioning, len(sigma))
    return (u * (tapered * np.linalg.norm(sigma) / np.linalg.norm(tapered))) @ vt


def regression_data(
    seed: int = 0, rows: int = 48, columns: int = 128, sparsity: int = 8, noise: float = 0.01, conditioning: float = 1.0
) -> tuple[Array, Array, Array]:
    """A, y = A·truth + noise, and the truth, whose non-zeros have magnitudes in [1, 2]."""
    random = seeded(seed)
    matrix = _design(random, rows, columns, conditioning)
    truth = _sparse(random, columns, sparsity, 1.0, 2.0)
    return matrix, matrix @ truth + real_number(noise, "noise", 0.0) * random.standard_normal(rows), truth


def pcp_data(
    seed: int = 0,
    rows: int = 50,
    columns: int = 50,
    sparsity: int = 250,
    rank: int = 5,
    noise: float = 0.01,
    conditioning: float = 1.0,
) -> tuple[Array, Array]:
    """Y = S + X + noise, and the truth (S, X). `conditioning` tapers the factors of X."""
    if whole_number(rank, "rank") > min(whole_number(rows, "rows", 1), whole_number(columns, "columns", 1)):
        raise InputError(f"The rank {rank} exceeds the smaller side of a {rows}×{columns} matrix.")
    random = seeded(seed)
    taper = np.geomspace(1.0, 1.0 / real_number(conditioning, "conditioning", 1.0), rank)
    low_rank = (random.standard_normal((rows, rank)) * taper) @ random.standard_normal((rank, columns))
    sparse = _sparse(random, rows * columns, sparsity, 2.0, 6.0)
    errors = real_number(noise, "noise", 0.0) * random.standard_normal((rows, columns))
    return sparse.reshape(rows, columns) + low_rank + errors, np.concatenate((sparse, low_rank.ravel()))


def svm_data(
    seed: int = 0, rows: int = 64, columns: int = 96, sparsity: int = 4, noise: float = 0.7, conditioning: float = 1.0
) -> tuple[Array, Array, Array]:
    """Features, the labels sign(score + noise), and the truth: intercept 0 and weights of norm 1.

    The noise keeps the true features from separating the classes, so that a minimiser exists.
    """
    random = seeded(seed)
    features = _design(random, whole_number(rows, "rows", 2), columns, conditioning)
    weights = _sparse(random, columns, whole_number(sparsity, "sparsity", 1), 1.0, 2.0)
    weights /= np.linalg.norm(weights)
    scores = features @ weights + real_number(noise, "noise", 0.0) * random.standard_normal(rows)
    return features, np.where(scores > 0, 1.0, -1.0), np.concatenate(([0.0], weights))
