"""Finding PCP's split. From zero, the first step of FB puts most of the matrix into S for good.

To size the weights, the rank rises until no singular value of the rest stands above those of its noise. If the split
stops being determined first, as in real videos, the rank is the one after which the singular values fall most. A row or
column in which most entries pass for outliers is fitted again by RANSAC. In a small or thin matrix, a start from the
convex relaxation is tried too. It is preferred only if its residual is `_COLLAPSE` times smaller.
"""

from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties.separable import L1
from mifb_core.problems.penalties.spectral import Spectral

# The largest singular value of noise is about its size times √rows + √columns.
_ABOVE_NOISE = 1.25
# A residual below this share of the data's spread counts as none.
_EXACT = 1e-6
_MOST_STAGES = 14
# Fitting real noise with more rank never shrinks it so many times.
_COLLAPSE = 8.0
# The relaxation takes an SVD for each step, which costs the entries times the shorter side.
_CHEAP_SVD, _ADMM_STEPS = 3_000_000, 150
# With a third of a row outliers, so many sets of five entries hold about 25 clean ones.
_SAMPLES = 200


def block_minimiser(problem: AnyProblem, monitor: Monitor | None = None, start: Array | None = None) -> Array:
    """Minimise Φ over S and X in turn, S = prox_R₁(Y − X) and X = prox_R₂(Y − S), from `start` or five guesses.

    The result is a fixed point of FB for each γ ≤ 1, since a shorter step has narrower dead zones.
    """
    if (observed := problem.loss.matrix_to_split) is None or not problem.penalty.blocks:
        raise InputError("The robust start is for PCP. Choose another start.")
    (_, sparse), (_, spectral) = problem.penalty.blocks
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

    if start is not None:
        return descend(start[data.size :], np.ones(300))
    # Medians see a still background behind what moves, and clipping keeps large outliers from passing for rank.
    medians = [np.broadcast_to(np.median(observed, axis, keepdims=True), observed.shape).ravel() for axis in (1, 0)]
    guesses = [*medians, *(spectral.prox(part, 1.0) for part in (data, data.clip(*np.quantile(data, [0.05, 0.95]))))]
    tried = [descend(guess, np.ones(10)) for guess in guesses]
    # Wide dead zones that narrow let in the largest outliers and singular values first.
    tried.append(descend(guesses[0], np.r_[np.geomspace(16.0, 1.0, 20), np.ones(5)]))
    return descend(min(tried, key=lambda x: float(problem.objective(x)))[data.size :], np.ones(80))


def beside_split(problem: AnyProblem, x: Array, noise: Array, gamma: float) -> Array:
    """x, moved by a third of the sparse part's dead zone so that there is a rate to observe."""
    half = problem.size // 2
    zones = problem.penalty.blocks[0][1].dead_zones(gamma, 1)
    size = 0.05 * float(np.sqrt(np.mean(x**2)))
    size = min(size, float(zones[0]) / 3.0) if zones is not None and zones[0] else size
    moved = np.concatenate((x[:half] != 0, np.ones(half, dtype=bool)))
    return np.where(moved, x + size * noise, 0.0)


class Split(NamedTuple):
    """Y = sparse + low rank + noise, with two thresholds each for entries and singular values.

    The first lies just above the noise, and the second halfway from there to the least that was kept.
    """

    x: Array
    entries: tuple[float, float]
    singular_values: tuple[float, float]


def _outliers(residual: Array, rank: int, least: float) -> tuple[Array, float]:
    """The entries that Gaussian noise of the residual's own size would not reach, and that bound."""
    rows, columns = residual.shape
    spread = 1.4826 * np.median(np.abs(residual)) / np.sqrt((1.0 - rank / rows) * (1.0 - rank / columns))
    bound = max(float(spread) * (np.sqrt(2.0 * np.log(residual.size)) + 1.0), least)
    return residual * (np.abs(residual) > bound), bound


def _alternate(
    observed: Array, low_rank: Array, right: Array, least: float, before: float, clipping: bool, monitor: Monitor | None
) -> tuple[Array, float]:
    """Take out outliers and fit the rank of `right` in turn, until the noise stops falling.

    With `clipping`, outliers are at first only clipped, as by Huber's loss, so that a badly fitted row still pulls.
    The bound on noise falls from `before`.
    """
    for count in range(300):
        if monitor:
            monitor(count)
        # Rows that are fitted late would pass for outliers if the bound fell as fast as the median.
        sparse, bound = _outliers(observed - low_rank, right.shape[1], max(least, 0.9 * before))
        if count > 4 and bound > 0.995 * before:
            if not clipping:
                break
            clipping = False
        sparse = sparse - bound * np.sign(sparse) * clipping
        left = np.linalg.qr((cleaned := observed - sparse) @ right)[0]
        right, before = np.linalg.qr(factor := cleaned.T @ left)[0], bound
        low_rank = left @ factor.T
    return low_rank, bound


def _rows_freed(observed: Array, low_rank: Array, rank: int, bound: float, monitor: Monitor | None) -> Array:
    """A few rows can be stuck, with most of their clean entries taken for outliers. The others give the row space.

    As in RANSAC, each is fitted to random sets of `rank` entries, and keeps the fit that most entries agree with.
    """
    agreeing = (np.abs(observed - low_rank) <= bound).sum(axis=1)
    stuck = 2 * agreeing < observed.shape[1] + rank
    if not 0 < stuck.sum() <= len(observed) // 4:
        return low_rank
    basis, freed = np.linalg.svd(low_rank[~stuck], full_matrices=False)[2][:rank], low_rank.copy()
    samples = np.random.default_rng(0).random((_SAMPLES, observed.shape[1])).argsort()[:, : len(basis)]
    inverses = np.linalg.pinv(basis.T[samples])
    for row in np.flatnonzero(stuck):
        if monitor:
            monitor(0)
        fits = np.einsum("sij,sj->si", inverses, observed[row, samples]) @ basis
        agree = np.abs(observed[row] - fits) <= bound
        clean = agree[agree.sum(axis=1).argmax()]
        if clean.sum() > agreeing[row]:
            freed[row] = np.linalg.lstsq(basis.T[clean], observed[row, clean])[0] @ basis
    return freed


class _Stage(NamedTuple):
    """The split at one rank, with the right singular vectors of the data without its outliers."""

    split: Split
    low_rank: Array
    right: Array
    fall: float
    """The last singular value that is kept, over the next."""
    bound: float
    next_rank: int
    """0 if the rest is noise."""
    determined: bool


def _stage(
    observed: Array, low_rank: Array, right: Array, least: float, monitor: Monitor | None, wide: float = 0.0
) -> _Stage:
    (rows, columns), rank = observed.shape, len(right)
    # Either way can leave a few rows stuck, with clean entries taken for outliers.
    fits = [_alternate(observed, low_rank, right.T, least, wide, clipping, monitor) for clipping in (False, True)]
    widest = max(bound for _, bound in fits)
    low_rank, bound = min(fits, key=lambda fit: float(np.minimum(np.abs(observed - fit[0]), widest).sum()))
    low_rank = _rows_freed(observed, low_rank, rank, bound, monitor)
    low_rank = _rows_freed(observed.T, low_rank.T, rank, bound, monitor).T
    sparse = _outliers(observed - low_rank, rank, bound)[0]
    _, sigma, right = np.linalg.svd(observed - sparse, full_matrices=False)
    noise = max(np.sqrt(np.square(sigma[rank:]).sum() / ((rows - rank) * (columns - rank))), least)
    edge = _ABOVE_NOISE * noise * (np.sqrt(rows) + np.sqrt(columns))
    smallest = np.abs(sparse[sparse != 0]).min() if sparse.any() else 9.0 * bound
    top = min(max(sigma[rank], edge), 0.9 * sigma[rank - 1])
    gaps = ((bound, smallest), (top, sigma[rank - 1]))
    pairs = ((float(max(low, high / 300)), float(max(np.sqrt(low * high), high / 5))) for low, high in gaps)
    next_rank = int(np.count_nonzero(sigma >= max(0.85 * sigma[rank], edge))) if sigma[rank] > edge else 0
    # A row or column with few clean entries could be fitted in many ways.
    determined = min((sparse == 0).sum(axis).min() for axis in (0, 1)) >= 2 * rank
    split, fall = Split(np.append(sparse, low_rank), *pairs), sigma[rank - 1] / max(sigma[rank], least)
    return _Stage(split, low_rank, right, fall, bound, next_rank, determined)


def _by_rising_rank(observed: Array, most: int, least: float, monitor: Monitor | None) -> _Stage:
    # Medians see a still background, or an offset, behind the outliers.
    guesses = (np.broadcast_to(np.median(observed, axis, keepdims=True), observed.shape) for axis in (1, 0))
    low_rank = min(guesses, key=lambda guess: np.median(np.abs(observed - guess)))
    right = np.linalg.svd(observed - _outliers(observed - low_rank, 1, least)[0], full_matrices=False)[2]
    found = [last := _stage(observed, low_rank, right[:1], least, monitor)]
    while 0 < last.next_rank <= most and len(found) < _MOST_STAGES:
        if not (last := _stage(observed, last.low_rank, last.right[: last.next_rank], least, monitor)).determined:
            break
        found.append(last)
    return max(found, key=lambda stage: (not stage.next_rank, stage.fall))


def _relaxed(observed: Array) -> Array:
    """X of the convex problem min ‖X‖* + ‖Y − X‖₁/√(longer side), by ADMM. The offset is kept out of it."""
    data = observed.ravel() - (offset := np.median(observed))
    nuclear, l1 = Spectral(L1(1.0), observed.shape), L1(1.0 / np.sqrt(max(observed.shape)))
    step, sparse, dual = 4.0 * np.abs(data).mean(), np.zeros_like(data), np.zeros_like(data)
    for _ in range(_ADMM_STEPS):
        low_rank = nuclear.prox(data - sparse + dual, step)
        sparse = l1.prox(data - low_rank + dual, step)
        dual += data - low_rank - sparse
    return low_rank.reshape(observed.shape) + offset


def split_from_noise(observed: Array, monitor: Monitor | None = None) -> Split:
    """Raise the rank until no singular value of the rest stands above those of noise, whose size is found on the way.

    Real data may never get there. Then the rank is the one after which the singular values fall most.
    """
    least = _EXACT * (float(np.abs(observed - np.median(observed)).mean()) or float(np.abs(observed).max()))
    best = _by_rising_rank(observed, most := min(observed.shape) // 3 + 1, least, monitor)
    if observed.size * min(observed.shape) > _CHEAP_SVD or most < 2:
        return best.split
    # In a small or thin matrix, outliers and a few singular values can pass for noise. The relaxation parts them.
    _, sigma, right = np.linalg.svd(low_rank := _relaxed(observed), full_matrices=False)
    falls = sigma[:most] / np.maximum(sigma[1 : most + 1], max(0.01 * sigma[1], least))
    for rank in np.sort(1 + np.argsort(-falls)[:2]):
        other = _stage(observed, low_rank, right[:rank], least, monitor, np.abs(observed - low_rank).max() / 2)
        if other.determined and not other.next_rank and _COLLAPSE * other.bound < best.bound:
            best = other
    return best.split
