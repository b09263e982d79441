"""FISTA with restart against O'Donoghue and Candès's function restart, as the conditioning grows."""

from collections.abc import Iterator

import numpy as np

import mifb_core as mifb
from mifb_core.checks import Array

_STEP, _SIZE, _SEEDS, _BUDGET = 0.99, 30, 5, 200_000


def quadratic(kappa: float, seed: int) -> tuple[Array, Array]:
    """A and the minimiser of ½‖A(x − x*)‖², whose curvatures run evenly on a log scale from 1/χ to 1."""
    random = np.random.default_rng(seed)
    rotation = np.linalg.qr(random.standard_normal((_SIZE, _SIZE)))[0]
    return np.geomspace(1.0, kappa**-0.5, _SIZE)[:, None] * rotation, random.standard_normal(_SIZE)


def function_restart(A: Array, minimiser: Array) -> int:
    """Its work. It sets t back to 1 whenever F rises. It is given F free of cancellation, which favours it."""
    x = y = np.zeros(_SIZE)
    t, value, work = 1.0, np.inf, 0
    for k in range(1, _BUDGET):
        new = y - _STEP * (A @ (y - minimiser)) @ A
        new_value = np.square(A @ (new - minimiser)).sum()
        if new_value > value:
            t, y = 1.0, new
        else:
            following = (1.0 + np.sqrt(1.0 + 4.0 * t * t)) / 2.0
            t, y = following, new + (t - 1.0) / following * (new - x)
        x, value = new, new_value
        error = np.linalg.norm(x - minimiser) / np.linalg.norm(minimiser)
        if error > 1e-9:
            work = k + 1
        elif error < 1e-10:
            break
    return work


def our_restart(A: Array, minimiser: Array) -> float:
    method = mifb.named_method("FISTA with restart", _STEP)
    run = mifb.solve(mifb.sparse_regression(A, A @ minimiser, 0.0), method, max_iter=_BUDGET)
    return mifb.analyse(run).work or np.inf


def rows() -> Iterator[str]:
    yield "| condition number | FISTA with restart | function restart | median ratio | largest ratio |"
    yield "|---|---|---|---|---|"
    for kappa in 10.0 ** np.arange(2, 7):
        problems = [quadratic(kappa, seed) for seed in range(_SEEDS)]
        ours, theirs = (np.array([work(*each) for each in problems]) for work in (our_restart, function_restart))
        ratios = ours / theirs
        works = f"{np.median(ours):,.0f} | {np.median(theirs):,.0f}"
        yield f"| {kappa:.0e} | {works} | {np.median(ratios):.2f} | {ratios.max():.2f} |"
