"""Seeded data for the problems beyond the paper. Each returns the matrix, any target, and the truth."""

from typing import Any

import numpy as np
from numpy.random import RandomState

from mifb_core.checks import Array, InputError
from mifb_core.problems.design import Convolution
from mifb_core.problems.generators import gaussian_design, regression_data, seeded, sparse_vector

Data = tuple[Any, Array, Array]


def _measured(random: RandomState, truth: Array, rows: int, noise: float, conditioning: float) -> Data:
    matrix = gaussian_design(random, rows, len(truth), conditioning)
    return matrix, matrix @ truth + noise * random.standard_normal(rows), truth


def group_data(
    seed: int, rows: int, columns: int, sparsity: int, noise: float, conditioning: float, groups: int
) -> Data:
    """`sparsity` groups of neighbouring entries are not zero."""
    if columns % groups:
        raise InputError(f"{columns:,} entries cannot be split into groups of {groups}.")
    random = seeded(seed)
    truth = np.repeat(sparse_vector(random, columns // groups, sparsity, 1.0, 1.5), groups)
    return _measured(random, truth * random.standard_normal(columns), rows, noise, conditioning)


def jump_data(seed: int, rows: int, columns: int, sparsity: int, noise: float, conditioning: float) -> Data:
    """A signal that is constant between `sparsity` jumps."""
    random = seeded(seed)
    truth = np.cumsum(sparse_vector(random, columns, sparsity, 1.0, 2.0))
    return _measured(random, truth - truth.mean(), rows, noise, conditioning)


def clipped_data(seed: int, rows: int, columns: int, noise: float, conditioning: float) -> Data:
    """A wave that is cut off at 0 and 1."""
    random, t = seeded(seed), np.linspace(0.0, 1.0, columns)
    truth = (0.4 + 0.9 * np.sin(2.0 * np.pi * (2.0 * t + random.uniform()))).clip(0.0, 1.0)
    return _measured(random, truth, rows, noise, conditioning)


def outlier_data(seed: int, rows: int, columns: int, sparsity: int, noise: float, conditioning: float) -> Data:
    """Sparse regression in which a tenth of the observations are off by 20 to 60."""
    matrix, target, truth = regression_data(seed, rows, columns, sparsity, noise, conditioning)
    return matrix, target + sparse_vector(seeded(seed, 2), rows, rows // 10, 20.0, 60.0), truth


def spike_data(seed: int, columns: int, sparsity: int, noise: float, blur: float) -> Data:
    """Spikes, seen through a Gaussian of width `blur`. Neighbouring columns are nearly equal."""
    random, reach = seeded(seed), np.ceil(4.0 * blur)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / blur) ** 2)
    operator, truth = Convolution(kernel, columns), sparse_vector(random, columns, sparsity, 1.0, 2.0)
    return operator, operator @ truth + noise * random.standard_normal(columns), truth


def low_rank_data(
    seed: int, rows: int, columns: int, rank: int, noise: float, conditioning: float
) -> tuple[Array, Array]:
    """A product of Gaussian factors, tapered by `conditioning`."""
    random, taper = seeded(seed), np.geomspace(1.0, 1.0 / conditioning, rank)
    truth = (random.standard_normal((rows, rank)) * taper) @ random.standard_normal((rank, columns))
    return truth + noise * random.standard_normal((rows, columns)), truth.ravel()
