"""Seeded synthetic data, with the sizes of section 4.2 as defaults. Each returns the data and the truth."""

import numpy as np
from numpy.random import RandomState

from mifb_core.checks import Array, InputError, real_number, whole_number


def seeded(seed: int, stream: int = 0) -> RandomState:
    """NumPy freezes the streams of RandomState, so a stored seed gives the same data in every release."""
    return RandomState([whole_number(seed, "seed"), stream])


def sparse_vector(random: RandomState, size: int, count: int, low: float, high: float) -> Array:
    if whole_number(count, "sparsity") > size:
        raise InputError(f"The sparsity {count} exceeds the {size} entries that there are.")
    x = np.zeros(size)
    x[random.permutation(size)[:count]] = random.choice([-1.0, 1.0], count) * random.uniform(low, high, count)
    return x


def gaussian_design(random: RandomState, rows: int, columns: int, conditioning: float) -> Array:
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
    """Data for problem (1.1): a Gaussian A, and y = A·truth + noise.

    Parameters
    ----------
    seed : int
        Gives the same data in every release.
    rows, columns : int
        The shape of A.
    sparsity : int
        How many entries of the truth are not zero. Their magnitudes lie in [1, 2].
    noise : float
        The standard deviation of the noise.
    conditioning : float
        Multiplies the condition number of A.

    Returns
    -------
    A, y, truth : ndarray

    Examples
    --------
    >>> import mifb_core as mifb
    >>> A, y, truth = mifb.regression_data(noise=0.0)
    >>> A.shape, int((truth != 0).sum()), bool((A @ truth == y).all())
    ((48, 128), 8, True)
    """
    random = seeded(seed)
    matrix = gaussian_design(random, rows, columns, conditioning)
    truth = sparse_vector(random, columns, sparsity, 1.0, 2.0)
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
    """Data for problem (1.2): Y = S + X + noise.

    Parameters
    ----------
    seed, rows, columns, noise
        As for `regression_data`.
    sparsity : int
        How many entries of S are not zero. Their magnitudes lie in [2, 6].
    rank : int
        Of X, a product of Gaussian factors.
    conditioning : float
        Tapers those factors by this much.

    Returns
    -------
    Y, truth : ndarray
        `truth.reshape(2, rows, columns)` gives S and X.

    Examples
    --------
    >>> import numpy as np, mifb_core as mifb
    >>> Y, truth = mifb.pcp_data()
    >>> S, X = truth.reshape(2, 50, 50)
    >>> print(np.count_nonzero(S), np.linalg.matrix_rank(X))
    250 5
    """
    if whole_number(rank, "rank") > min(whole_number(rows, "rows", 1), whole_number(columns, "columns", 1)):
        raise InputError(f"The rank {rank} exceeds the smaller side of a {rows}×{columns} matrix.")
    random = seeded(seed)
    taper = np.geomspace(1.0, 1.0 / real_number(conditioning, "conditioning", 1.0), rank)
    low_rank = (random.standard_normal((rows, rank)) * taper) @ random.standard_normal((rank, columns))
    sparse = sparse_vector(random, rows * columns, sparsity, 2.0, 6.0)
    errors = real_number(noise, "noise", 0.0) * random.standard_normal((rows, columns))
    return sparse.reshape(rows, columns) + low_rank + errors, np.concatenate((sparse, low_rank.ravel()))


def svm_data(
    seed: int = 0, rows: int = 64, columns: int = 96, sparsity: int = 4, noise: float = 0.7, conditioning: float = 1.0
) -> tuple[Array, Array, Array]:
    """Data for problem (1.3): Gaussian features zᵢ, and the labels sign(⟨zᵢ, weights⟩ + noise).

    Parameters
    ----------
    seed, rows, columns, sparsity, conditioning
        As for `regression_data`.
    noise : float
        Its standard deviation. It keeps the true features from separating the classes.

    Returns
    -------
    Z, labels, truth : ndarray
        The truth is the intercept 0, and then weights of norm 1.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> Z, labels, truth = mifb.svm_data()
    >>> Z.shape, sorted(set(labels.tolist())), truth.shape
    ((64, 96), [-1.0, 1.0], (97,))
    """
    random = seeded(seed)
    features = gaussian_design(random, whole_number(rows, "rows", 2), columns, conditioning)
    weights = sparse_vector(random, columns, whole_number(sparsity, "sparsity", 1), 1.0, 2.0)
    weights /= np.linalg.norm(weights)
    scores = features @ weights + real_number(noise, "noise", 0.0) * random.standard_normal(rows)
    return features, np.where(scores > 0, 1.0, -1.0), np.concatenate(([0.0], weights))
