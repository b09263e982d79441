"""The searched step and learnt inertia: their work against ours without them, and their time against two peers."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product

import copt
import copt.penalty
import numpy as np
import pylops
import pyproximal

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from mifb_core.checks import Array
from mifb_core.experiments.families import PRESETS, UPLOAD
from mifb_core.experiments.gallery import GALLERY
from mifb_core.experiments.instance import Instance
from mifb_core.problems.base import AnyProblem

_STEP, _SEEDS, _BUDGET = 0.9, 20, 5000
_PAIRS = ("backtracking", "FB"), ("Anderson", "FISTA with restart"), ("automatic", "FISTA with restart")
Solver = Callable[[Instance, int, Callable[[Array], None] | None], Array]


def work(problem: AnyProblem, x0: Array, name: str, unit: str = "work") -> float:
    return getattr(mifb.analyse(mifb.solve(problem, mifb.named_method(name, _STEP), x0)), unit) or np.inf


def median_work(penalty: str, name: str, seeds: int = _SEEDS, unit: str = "work") -> float:
    specs = (mifb.ProblemSpec.of("regression", penalty=penalty, seed=seed) for seed in range(seeds))
    built = (mifb.Experiment(spec).build() for spec in specs)
    return float(np.median([work(each.problem, each.x0, name, unit) for each in built]))


def landscapes() -> Iterator[tuple[str, AnyProblem, Array]]:
    for name in PRESETS.keys() - {UPLOAD, "own"}:
        built = mifb.Experiment(mifb.ProblemSpec.of(name)).build()
        if "search" in built.problem.words.switches:
            yield name, built.problem, built.x0
    for name, exhibit in GALLERY.items():
        yield name, exhibit.plane.build(), exhibit.plane.x0


def rows() -> Iterator[str]:
    yield "| method | against | in | ℓ₁ | MCP | ℓ₀ |\n|---|---|---|---|---|---|"
    for (ours, other), unit in product(_PAIRS, ("work", "gradients")):
        pairs = ([median_work(each, name, unit=unit) for name in (ours, other)] for each in ("l1", "mcp", "l0"))
        cells = (f"{own:.0f} / {theirs:.0f} = {own / theirs:.2f}" for own, theirs in pairs)
        yield f"| {ours} | {other} | {unit} | {' | '.join(cells)} |"
    found = {
        name: work(each, x0, "automatic") / work(each, x0, "FISTA with restart") for name, each, x0 in landscapes()
    }
    yield "\nAutomatic over FISTA with restart: " + ", ".join(f"{name} {found[name]:.2f}" for name in sorted(found))


def _with_pyproximal(lasso: Instance, count: int, seen: Callable[[Array], None] | None) -> Array:
    loss = pyproximal.L2(pylops.MatrixMult(lasso.data.matrix), lasso.data.target)
    return pyproximal.optimization.primal.AndersonProximalGradient(
        loss,
        pyproximal.L1(lasso.weights[0]),
        lasso.x0.copy(),
        tau=_STEP / lasso.problem.lipschitz,
        niter=count,
        callback=seen,
    )


def _with_copt(lasso: Instance, count: int, seen: Callable[[Array], None] | None) -> Array:
    def loss(x: Array) -> tuple[float, Array]:
        residual = lasso.data.matrix @ x - lasso.data.target
        return 0.5 * residual @ residual, lasso.data.matrix.T @ residual

    prox = copt.penalty.L1Norm(lasso.weights[0]).prox
    options = {"jac": True, "accelerated": True, "tol": -1, "max_iter": count}
    with warnings.catch_warnings(action="ignore"):
        callback = seen and (lambda state: seen(state["x"]))
        return copt.minimize_proximal_gradient(loss, lasso.x0.copy(), prox, callback=callback, **options).x


def _steps_needed(solver: Solver, lasso: Instance, limit: Array) -> int | None:
    """Until it first comes within the tolerance, which favours a peer that leaves again."""
    errors: list[float] = []
    solver(lasso, _BUDGET, lambda x: errors.append(float(np.linalg.norm(x - limit) / np.linalg.norm(limit))))
    return next((k + 1 for k, error in enumerate(errors) if error <= 1e-9), None)


def _against_peers(scale: int) -> Iterator[Ratio]:
    spec = mifb.ProblemSpec(rows=48 * scale, columns=128 * scale, sparsity=8 * scale, penalty="l1")
    lasso, method = mifb.Experiment(spec).build(), mifb.named_method("automatic", _STEP)
    report = mifb.analyse(mifb.solve(lasso.problem, method))
    assert report.limit is not None
    count = report.iterations_to(1e-9 * float(np.linalg.norm(report.limit))) or _BUDGET
    peers: dict[str, Solver] = {
        "PyProximal's Anderson": _with_pyproximal,
        "copt's accelerated backtracking": _with_copt,
    }
    for name, solver in peers.items():
        needed = _steps_needed(solver, lasso, report.limit)
        own, theirs = race(
            partial(mifb.solve, lasso.problem, method, None, count), partial(solver, lasso, needed or _BUDGET, None)
        )
        steps = f"{needed:,} steps" if needed else f"not there after {_BUDGET:,} steps"
        yield Ratio(
            f"automatic to 1e-9, lasso {spec.rows}×{spec.columns}, {report.work} steps",
            f"{name}, {steps}",
            3,
            own,
            theirs,
        )


def ratios() -> Iterator[Ratio]:
    yield from _against_peers(1)
    yield from _against_peers(10)
