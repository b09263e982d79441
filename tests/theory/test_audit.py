"""One iteration in many disguises. Each verdict is right or withheld, and the truth comes from the construction."""

from collections import Counter
from dataclasses import dataclass, replace
from types import SimpleNamespace as NS

import numpy as np
import pytest
from scipy.linalg import block_diag

import mifb_core as mifb
from tests.theory import own

pytestmark = pytest.mark.slow


@dataclass
class Case:
    step: object
    start: np.ndarray
    limit: np.ndarray
    rate: float
    angle: float | None
    resolution: float = 1e-7


def contraction(seed):
    """In eight unknowns. It ends on a line for an even seed, and else on a spiral."""
    random = np.random.default_rng(seed)
    rate, turn = random.uniform(0.88, 0.97), random.uniform(0.2, 0.6) * (seed % 2)
    cos, sin = np.cos(turn), np.sin(turn)
    slowest = rate * np.array([[cos, -sin], [sin, cos]]) if turn else np.diag([rate, 0.3])
    basis = np.linalg.qr(random.normal(size=(8, 8)))[0]
    jacobian = basis @ block_diag(slowest, np.diag([-0.8, *random.uniform(-0.6, 0.6, 5)])) @ basis.T
    limit = random.uniform(1, 2, 8) * random.choice([-1, 1], 8)
    return Case(lambda x: limit + jacobian @ np.tanh(x - limit), np.zeros(8), limit, rate, np.degrees(turn))


def seen_through(forth, back, **changes):
    """The same iteration in other coordinates, which have the same eigenvalues."""
    return lambda c: replace(
        c, step=lambda u: forth(c.step(back(u))), start=forth(c.start), limit=forth(c.limit), **changes
    )


def beside(modes, limits=1.0):
    def disguise(case):
        def step(x):
            return np.r_[case.step(x[:8]), limits + modes * (x[8:] - limits)]

        start = np.where(modes == 1, limits, 1.0 - limits)
        return replace(case, step=step, start=np.r_[case.start, start], limit=np.r_[case.limit, limits + 0 * modes])

    return disguise


def at_the_origin(case):
    return replace(case, step=lambda x: case.step(x + case.limit) - case.limit, start=-case.limit, limit=0 * case.limit)


UNITS, SHEAR = np.logspace(-7, 7, 8), np.eye(8) + np.eye(8, k=1)
DISGUISES = {
    "as it is": lambda case: case,
    "other units": seen_through(lambda x: UNITS * x, lambda u: u / UNITS),
    "tiny": seen_through(lambda x: 1e-30 * x, lambda u: 1e30 * u),
    "sheared": seen_through(lambda x: SHEAR @ x, lambda u: np.linalg.solve(SHEAR, u)),
    "exponentials": seen_through(lambda x: np.exp(8 * x), lambda u: np.log(u) / 8),
    "far from the origin": seen_through(lambda x: x + 1e6, lambda u: u - 1e6),
    "at the origin": at_the_origin,
    "single precision": lambda c: replace(c, step=lambda x: c.step(x.astype("f4")).astype("f4"), resolution=1e-4),
    "nine decimals": lambda c: replace(c, step=lambda x: c.step(x).round(9), resolution=1e-6),
    "entries that vanish": beside(np.array([0.5, -0.7, 0.0]), 0.0),
    "700 unknowns": beside(np.r_[np.linspace(0.82, 0.85, 40), np.linspace(-0.5, 0.5, 652)]),
    "700, many flat": beside(np.r_[np.ones(200), np.linspace(-0.5, 0.5, 492)]),
}


def judged(got, right, within):
    if got is None:
        return "right" if right is None else "withheld"
    return "right" if right is not None and abs(got - right) <= within else "wrong"


def true_work(iterates, limit):
    size = max(np.linalg.norm(limit), 1e-6 * np.linalg.norm(iterates[0]))
    far = np.linalg.norm(iterates - limit, axis=1) > 1e-9 * size
    return None if far[-1] else np.flatnonzero(far)[-1] + 1


def literal(case):
    iterates = [case.start]
    for _ in range(1500):
        iterates.append(np.asarray(case.step(iterates[-1]), float))
    return np.array(iterates)


def rate_verdict(got, error, right):
    """Within the promise, and within a few times its own error."""
    return judged(got, right, min(0.15 * (1 - right), 5 * (error or 0) + 1e-3 * (1 - right)))


def observed(report, case, work):
    yield "observed", rate_verdict(report.observed_rate, report.observed_rate_error, case.rate)
    yield "work", judged(report.work, work, 0.05 * (work or 0) + 2)
    yield "angle", judged(report.turning_angle, case.angle, 3)


def of_a_run(case):
    run = mifb.solve(mifb.FixedPoint(case.step, len(case.start)), mifb.Method(1.0), case.start)
    has_arrived = np.allclose(run.x, case.limit, rtol=case.resolution, atol=1e-12 * (case.limit == 0))
    yield "status", "right" if run.status == "converged" and has_arrived else "wrong"
    report = mifb.analyse(run)
    yield "predicted", rate_verdict(report.predicted_rate, report.predicted_rate_error, case.rate)
    yield from observed(report, case, true_work(literal(case), case.limit))
    try:
        tuned = mifb.tune(run, 1)
    except mifb.InputError:
        yield "tuning", "withheld"
    else:
        again = mifb.solve(run.problem, tuned.method, run.x * (1 + 1e-4) + 1e-2 * case.start * (case.limit == 0))
        yield (
            "tuning",
            "right" if tuned.rate <= case.rate + 0.05 * (1 - case.rate) and again.status.has_limit else "wrong",
        )


def of_iterations(seed):
    case = contraction(seed)
    for name, disguise in DISGUISES.items():
        yield from ((name, *each) for each in of_a_run(disguise(case)))
    for form in ("%.17g", "%.12g", "%g", "%.4f"):
        written = np.char.mod(form, literal(case)).astype(float)
        yield from ((form, *each) for each in observed(mifb.analyse(written), case, true_work(written, case.limit)))


def lasso(A, y, unit=1.0, shift=0.0, gradient_in="f8", prox_in="f8"):
    """A user's own loss and prox, for u = unit·x + shift."""
    loss = NS(
        value=lambda u: np.sum((A @ ((u - shift) / unit) - y) ** 2) / 2,
        gradient=lambda u: (A.T @ (A @ ((u.astype(gradient_in) - shift) / unit) - y)).astype(gradient_in) / unit,
        lipschitz=np.linalg.norm(A, 2) ** 2 / unit**2,
        convex=True,
    )
    penalty = NS(
        value=lambda u: 5 * abs((u - shift) / unit).sum(),
        prox=lambda z, gamma: shift + own.soft((z - shift).astype(prox_in), np.dtype(prox_in).type(5 * gamma / unit)),
        convex=True,
    )
    return mifb.Problem(loss, penalty, A.shape[1])


LASSOS = {
    "own code": {},
    "large units": {"unit": 1e9},
    "small units": {"unit": 1e-9},
    "shifted": {"shift": 100.0},
    "single gradient": {"gradient_in": "f4"},
    "single prox": {"prox_in": "f4"},
}
METHODS = {
    "inertia": mifb.Method(0.3, [0.3]),
    "restart": mifb.Method(0.3, [0.5], restart=True),
    "learnt": mifb.named_method("Anderson", 0.3),
}


def of_lassos(seed):
    A, y = own.data(seed)
    limit = mifb.minimise(mifb.sparse_regression(A, y, 5.0, "l1")).x
    h = 0.3 * np.linalg.eigvalsh(A[:, limit != 0].T @ A[:, limit != 0]) / np.linalg.norm(A, 2) ** 2
    for label, method in METHODS.items():
        a = method.a[0]
        rate = None if method.learn else max(abs(np.roots([1, -(1 + a) * (1 - v), a * (1 - v)])).max() for v in h)
        for name, how in LASSOS.items():
            unit, shift = how.get("unit", 1.0), how.get("shift", 0.0)
            run = mifb.solve(lasso(A, y, **how), method, np.full(24, shift))
            report, iterates, name = mifb.analyse(run), run.iterates(), f"{name}, {label}"
            has_arrived = np.allclose((run.x - shift) / unit, limit, atol=1e-4 if "single" in name else 1e-8)
            yield name, "status", "right" if run.status == "converged" and has_arrived else "wrong"
            k = true_work(iterates, unit * limit + shift)
            yield name, "work", judged(report.work, k and run.work[k], 2 + 0.05 * (k or 0))
            settled = np.flatnonzero(((iterates != shift) != (limit != 0)).any(axis=1))[-1] + 1
            yield name, "identification", judged(report.identified_at, settled, 0)
            for kind in ("predicted", "observed") if rate else ():
                got, error = getattr(report, f"{kind}_rate"), getattr(report, f"{kind}_rate_error")
                yield name, kind, judged(got, rate, 0.05 * (1 - rate) + 2 * (error or 0))


@pytest.mark.parametrize("verdicts", [of_iterations, of_lassos])
def test_no_verdict_is_wrong_and_few_are_withheld(verdicts):
    found = [(seed, *each) for seed in range(4) for each in verdicts(seed)]
    assert [each for each in found if each[-1] == "wrong"] == []
    assert Counter(each[-1] for each in found)["withheld"] <= 0.08 * len(found)


@pytest.mark.parametrize("form", ["%.17g", "%.9g", "%g"])
@pytest.mark.parametrize("weight", [1.0, 1e-1, 1e-2, 1e-3])
def test_a_faint_slow_mode_is_not_taken_for_the_fast_one_above_it(form, weight):
    random, k = np.random.default_rng(0), np.arange(900)[:, None]
    verdicts = []
    for _ in range(20):
        slow, fast = random.uniform(0.92, 0.97), random.uniform(0.6, 0.85)
        limit, first, second = random.uniform(1, 2, (3, 6)) * random.choice([-1, 1], (3, 6))
        iterates = limit + weight * slow**k * first + (-fast) ** k * second
        report = mifb.analyse(np.char.mod(form, iterates).astype(float))
        verdicts.append(rate_verdict(report.observed_rate, report.observed_rate_error, slow))
    assert "wrong" not in verdicts
    assert verdicts.count("withheld") <= {"%.17g": 0, "%.9g": 2, "%g": 20}[form]
