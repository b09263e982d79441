"""Learnt inertia beside SQUAREM, on three iterations that have an objective. Both are counted in calls of T."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp
from scipy.stats import poisson

import mifb_core as mifb
from mifb_core.checks import Array

_RESIDUAL, _MOST_CALLS, _STARTS = 1e-11, 20_000, 20
Map = Callable[[Array], Array]


class Iteration(NamedTuple):
    step: Map
    objective: Callable[[Array], float]
    start: Array


def em(seed: int) -> Iteration:
    values, random = np.arange(12), np.random.default_rng(seed)
    counts = np.round(2000 * (0.35 * poisson.pmf(values, 1.2) + 0.65 * poisson.pmf(values, 2.7)))

    def parts(t: Array) -> Array:
        return np.array([t[0] * poisson.pmf(values, t[1]), (1 - t[0]) * poisson.pmf(values, t[2])])

    def step(t: Array) -> Array:
        shares = counts * parts(t) / parts(t).sum(axis=0)
        return np.r_[shares[0].sum() / counts.sum(), shares @ values / shares.sum(axis=1)]

    def objective(t: Array) -> float:
        return float(-counts @ np.log(parts(t).sum(axis=0))) if 0 < t[0] < 1 and t.min() > 0 else np.inf

    return Iteration(step, objective, np.r_[random.uniform(0.05, 0.95), random.uniform(0.3, 6, 2)])


def richardson_lucy(seed: int) -> Iteration:
    places, random = np.arange(30), np.random.default_rng(seed)
    blur = np.exp(-0.5 * ((places[:, None] - places) / 0.7) ** 2)
    blur /= blur.sum(axis=0)
    seen = blur @ random.uniform(20, 100, len(places))

    def objective(x: Array) -> float:
        return float(x.sum() - seen @ np.log(blur @ x)) if x.min() > 0 else np.inf

    return Iteration(lambda x: x * (blur.T @ (seen / (blur @ x))), objective, np.full(len(places), seen.mean()))


def sinkhorn(seed: int) -> Iteration:
    """In the logarithms of the scalings, with uniform marginals."""
    points = np.random.default_rng(seed).uniform(size=(2, 30, 2))
    kernel = -((points[0][:, None] - points[1]) ** 2).sum(axis=-1) / 0.02

    def rows_of(g: Array) -> Array:
        return logsumexp(kernel + g, axis=1)

    def step(g: Array) -> Array:
        return -logsumexp(kernel - rows_of(g)[:, None], axis=0)

    return Iteration(step, lambda g: float(rows_of(g).mean() - g.mean()), np.ones(30))


def squarem(given: Iteration) -> None:
    """Scheme S3 of Varadhan and Roland (2008), whose longest step grows fourfold each time that it is reached."""
    x, longest = given.start, 1.0
    while True:
        first = given.step(x)
        second = given.step(first)
        r, v = first - x, second - 2 * first + x
        length = np.clip(np.linalg.norm(r) / np.linalg.norm(v), 1.0, longest)
        trial = x + 2 * length * r + length**2 * v
        if length > 1 and np.isfinite(given.objective(trial)):
            trial = given.step(trial)
        is_kept = given.objective(trial) <= given.objective(x) + 1e-14 * abs(given.objective(x))
        if length == longest:
            longest = 4 * longest if is_kept else max(longest / 4, 1.0)
        x = trial if is_kept else second


def plain(given: Iteration) -> None:
    x = given.start
    while True:
        x = given.step(x)


def anderson(given: Iteration) -> None:
    problem = mifb.FixedPoint(given.step, len(given.start), objective=given.objective)
    mifb.solve(problem, mifb.named_method("Anderson", 1.0), given.start, _MOST_CALLS, tol=0)


class _Arrived(BaseException):
    """Ends any method from inside T, so that all are stopped by one rule."""


def calls(method: Callable[[Iteration], None], given: Iteration) -> int:
    count = 0

    def step(x: Array) -> Array:
        nonlocal count
        count += 1
        new = given.step(x)
        if np.linalg.norm(new - x) <= _RESIDUAL * np.linalg.norm(x) or count == _MOST_CALLS:
            raise _Arrived
        return new

    with suppress(_Arrived):
        method(given._replace(step=step))
    return count


def rows() -> Iterator[str]:
    yield "| median (most) calls of T | plain | SQUAREM | Anderson | ratio |\n|---|---|---|---|---|"
    for name, make in (("EM", em), ("Richardson–Lucy", richardson_lucy), ("Sinkhorn", sinkhorn)):
        found = [[calls(method, make(seed)) for seed in range(_STARTS)] for method in (plain, squarem, anderson)]
        cells = " | ".join(f"{np.median(each):,.0f} ({max(each):,})" for each in found)
        yield f"| {name} | {cells} | {np.median(found[2]) / np.median(found[1]):.2f} |"
