"""A step on each problem beyond the paper, against the faster of copt and PyProximal. All are checked to agree."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import copt
import copt.constraint
import copt.penalty
import numpy as np
import pyproximal
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from mifb_core.checks import Array
from mifb_core.experiments.instance import Instance

_STEPS = 600


def _peer_proxes(built: Instance, preset: str) -> list[Callable[[Array, float], Array]]:
    """The peers' own proxes. Where neither has one, a line of NumPy."""
    size, weight = built.problem.size, (*built.weights, 0.0)[0]

    def groups_kept(z: Array, gamma: float) -> Array:
        return z * (np.square(z.reshape(-1, 4)).sum(axis=1) > 2.0 * gamma * weight).repeat(4)

    def by_column(z: Array, gamma: float) -> Array:
        return l21.prox(z.reshape(-1, 4).T.ravel(), gamma).reshape(4, -1).T.ravel()

    l21, shape = pyproximal.L21(4, weight), built.data.matrix.shape
    found: dict[str, Callable[[], list[Any]]] = {
        "group_l1": lambda: [copt.penalty.GroupL1(weight, np.arange(size).reshape(-1, 4)).prox, by_column],
        "group_l0": lambda: [groups_kept],
        "tv": lambda: [copt.penalty.FusedLasso(weight).prox],
        "k_sparse": lambda: [pyproximal.L0Ball(8).prox],
        "box": lambda: [pyproximal.Box(0.0, 1.0).prox],
        "cauchy": lambda: [lambda z, gamma: z * (z * z > 2.0 * gamma * weight)],
        "spikes": lambda: [copt.penalty.L1Norm(weight).prox, pyproximal.L1(weight).prox],
        "completion": lambda: [copt.penalty.TraceNorm(weight, shape).prox, pyproximal.Nuclear(shape, weight).prox],
    }
    return found[preset]()


def _peer_loss(built: Instance, preset: str) -> Callable[[Array], tuple[float, Array]]:
    matrix, target = built.data.matrix, built.data.target
    if target is None:
        seen, values = ~np.isnan(matrix).ravel(), np.nan_to_num(matrix).ravel()
        return lambda x: (0.5 * (r := seen * x - values) @ r, r)
    matrix = matrix @ np.eye(matrix.shape[1])
    if preset == "cauchy":
        return lambda x: (0.5 * np.log1p((r := matrix @ x - target) ** 2).sum(), matrix.T @ (r / (1.0 + r * r)))
    return lambda x: (0.5 * (r := matrix @ x - target) @ r, matrix.T @ r)


def _ratio(preset: str) -> Ratio:
    built = mifb.Experiment(mifb.ProblemSpec.of(preset)).build()
    loss, gamma = _peer_loss(built, preset), 0.3 / built.problem.lipschitz

    def ours() -> Array:
        return mifb.solve(built.problem, mifb.Method(0.3), built.x0, _STEPS, 0).x

    def peer(prox: Any) -> Callable[[], Array]:
        options = {"jac": True, "step": lambda _: gamma, "tol": -1, "max_iter": _STEPS - 1}
        return lambda: copt.minimize_proximal_gradient(loss, built.x0.copy(), prox, **options).x

    with warnings.catch_warnings(action="ignore"):
        peers = list(map(peer, _peer_proxes(built, preset)))
        for theirs in peers:
            assert_allclose(theirs(), ours(), atol=1e-9)
        own, *others = race(ours, *peers, per=_STEPS)
    return Ratio(f"a step of the preset `{preset}`", "copt's loop, with the faster prox", 1, own, min(others))


def _ramp() -> Ratio:
    """A smooth ramp is the hardest signal for the direct methods of total variation."""
    short, long, penalty = np.linspace(0, 1, 10_000), np.linspace(0, 10, 100_000), mifb.penalty("tv", 50.0)
    own, tenth = race(lambda: penalty.prox(long, 1.0), lambda: penalty.prox(short, 1.0), rounds=5)
    return Ratio("the TV prox on a ramp of 100,000 values", "a tenth of it", 15, own, tenth, True)


def ratios() -> Iterator[Ratio]:
    yield from map(_ratio, ("group_l1", "group_l0", "tv", "k_sparse", "box", "cauchy", "spikes", "completion"))
    yield _ramp()
