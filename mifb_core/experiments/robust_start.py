"""A start for PCP that has the right split. From zero, the first step puts most of the matrix into S for good."""

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.problems.losses.decomposition import Decomposition
from mifb_core.problems.penalties.product import Product
from mifb_core.problems.problem import Problem


def block_minimiser(problem: Problem, monitor: Monitor | None = None) -> Array:
    """Minimise Φ over S and X in turn, S = prox_R₁(Y − X) and X = prox_R₂(Y − S), from the best of five guesses.

    The result is a fixed point of FB for each γ ≤ 1, since a shorter step has narrower dead zones.
    """
    if not (isinstance(problem.loss, Decomposition) and isinstance(problem.penalty, Product)):
        raise InputError("The robust start is for PCP. Choose another start.")
    observed, ((_, sparse), (_, spectral)) = problem.loss.observed, problem.penalty.blocks
    data = observed.ravel()

    def descend(low_rank: Array, steps: Array) -> Array:
        shrink = spectral.for_run().prox
        for count, step in enumerate(steps):
            if monitor:
                monitor(count)
            outliers = sparse.prox(data - low_rank, step)
            low_rank, before = shrink(data - outliers, step), low_rank
            if step == 1.0 and np.linalg.norm(low_rank - before) <= 1e-6 * np.linalg.norm(data):
                break
        return np.concatenate((outliers, low_rank))

    # Medians see a still background behind what moves, and clipping keeps large outliers from passing for rank.
    medians = [np.broadcast_to(np.median(observed, axis, keepdims=True), observed.shape).ravel() for axis in (1, 0)]
    guesses = [*medians, *(spectral.prox(part, 1.0) for part in (data, data.clip(*np.quantile(data, [0.05, 0.95]))))]
    tried = [descend(guess, np.ones(10)) for guess in guesses]
    # Wide dead zones that narrow let in the largest outliers and singular values first.
    tried.append(descend(guesses[0], np.r_[np.geomspace(16.0, 1.0, 20), np.ones(5)]))
    return descend(min(tried, key=lambda x: float(problem.objective(x)))[data.size :], np.ones(80))


def robust_start(problem: Problem, noise: Array, gamma: float, monitor: Monitor | None = None) -> Array:
    """The block minimiser, moved by a third of the sparse part's dead zone so that there is a rate to observe."""
    x = block_minimiser(problem, monitor)
    assert isinstance(problem.penalty, Product)
    half = problem.size // 2
    zones = problem.penalty.blocks[0][1].dead_zones(gamma, 1)
    size = 0.05 * float(np.sqrt(np.mean(x**2)))
    size = min(size, float(zones[0]) / 3.0) if zones is not None and zones[0] else size
    moved = np.concatenate((x[:half] != 0, np.ones(half, dtype=bool)))
    return np.where(moved, x + size * noise, 0.0)
