"""The solver against its peers and against its own plain paths. Each pair is first checked to agree."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.peers import with_copt, with_pyproximal
from benchmarks.ratios import Ratio, race
from mifb_core.checks import Array

FB = mifb.Method(0.3)


def single_run(scale: int, target: float) -> Iterator[Ratio]:
    instance = mifb.Experiment(mifb.ProblemSpec(rows=48 * scale, columns=128 * scale, sparsity=8 * scale)).build()
    count, work = 1000, f"`solve`, {48 * scale}×{128 * scale} regression, per iteration"

    def ours(steps: int = count) -> Array:
        return mifb.solve(instance.problem, FB, max_iter=steps, tol=0).x

    for steps in (5, 50, count):
        assert_allclose(with_copt(instance, 0.3, steps), ours(steps), atol=1e-10)
        assert_allclose(with_pyproximal(instance, 0.3, steps), ours(steps), atol=1e-6)
    own, *peers = race(
        ours, lambda: with_copt(instance, 0.3, count), lambda: with_pyproximal(instance, 0.3, count), per=count
    )
    yield Ratio(work, "copt", target, own, peers[0])
    yield Ratio("the same", "PyProximal", target, own, peers[1])


def many_runs() -> Ratio:
    instance, steps, count = mifb.Experiment().build(), np.linspace(0.2, 0.9, 256), 500

    def ours() -> list[Array]:
        return [run.x for run in mifb.solve_many(instance.problem, map(mifb.Method, steps), max_iter=count, tol=0)]

    def theirs() -> list[Array]:
        return [with_copt(instance, step, count) for step in steps]

    assert_allclose(ours(), theirs(), atol=1e-10)
    own, peer = race(ours, theirs, rounds=3)
    return Ratio("`solve_many`, 256 methods, 48×128", "a loop over copt", 15, own, peer)


def partial_svd() -> Ratio:
    instance, count = mifb.Experiment(mifb.ProblemSpec.of("pcp")).build(), 600

    def ours() -> Array:
        return mifb.solve(instance.problem, FB, instance.x0, count, tol=0).x

    def plain() -> Array:
        x = instance.x0
        for _ in range(count):
            x = instance.problem.forward_backward(x, 0.15)
        return x

    assert_allclose(ours(), plain(), atol=1e-10)
    own, peer = race(ours, plain, rounds=5, per=count)
    return Ratio("PCP 50×50, per iteration", "a full SVD per step, no recording", 2, own, peer)


def time_to_accuracy() -> Ratio:
    instance, method = mifb.Experiment().build(), mifb.named_method("2-iFB")
    report = mifb.analyse(mifb.solve(instance.problem, FB, tol=1e-15))
    count = report.iterations_to(1e-10)
    assert count is not None and report.limit is not None

    def ours() -> Array:
        return mifb.two_phase(instance.problem, method).x

    def theirs() -> Array:
        return with_copt(instance, 0.3, count)

    assert max(np.linalg.norm(end() - report.limit) for end in (ours, theirs)) <= 1.01e-10
    own, peer = race(ours, theirs, rounds=21)
    return Ratio("time to 1e-10, two-phase with Newton", "copt's FB to the same limit", 20, own, peer)


def restart_cost(a: list[float]) -> Ratio:
    problem, method = mifb.Experiment().build().problem, mifb.Method(0.3, a, restart=True)
    run, plain = mifb.solve(problem, method), mifb.Method(0.3, [0.1] * len(a))
    own, without = race(
        *(partial(mifb.solve, problem, each, None, run.n_iter, 0) for each in (method, plain)), rounds=41
    )
    steps = run.n_iter + len(run.restarts)
    work = f"a step with restart, a = {a}: {len(run.restarts)} of {steps} rejected"
    return Ratio(work, "one without", 2, own / steps, without / run.n_iter, True)


def ratios() -> Iterator[Ratio]:
    yield from single_run(1, 2.5)
    yield from single_run(10, 3)
    yield many_runs()
    yield partial_svd()
    yield time_to_accuracy()
    yield from map(restart_cost, ([0.13, 0.13], [1.1478, -0.3183], [1.5]))
