"""A problem in other units, another order, another place or a user's own objects gets the same verdict, or none."""

from dataclasses import dataclass
from types import SimpleNamespace as NS

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import mifb_core as mifb
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.run_table import limit_letters

# The power of the unit of x by which each weight must be divided.
DEGREES = {"l0": 0, "l1": 1, "l_half": 0.5, "group_l1": 1, "tv": 1, "k_sparse": None, "box": None}
SIZE = 8


@dataclass
class Case:
    A: np.ndarray
    y: np.ndarray
    name: str
    method: mifb.Method
    x0: np.ndarray

    def penalty(self, height=1.0, unit=1.0, order=None):
        """For a Φ that is `height` times as large, in unknowns that are `unit` times as large."""
        if self.name == "box":
            return mifb.penalty("box", lower=-0.5 * unit, upper=1.2 * unit)
        if self.name == "k_sparse":
            return mifb.penalty("k_sparse", k=3)
        groups = (np.arange(SIZE) // 2)[slice(None) if order is None else order]
        more = {"groups": groups} if self.name == "group_l1" else {}
        return mifb.penalty(self.name, 2.0 * height / unit ** DEGREES[self.name], **more)

    def problem(self):
        return mifb.sparse_regression(self.A, self.y, None, self.penalty())


def drawn(seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((30, SIZE))
    y = A[:, :3] @ [2, -1.5, 1] + 0.3 * random.standard_normal(30)
    a = random.uniform(-0.2, 0.5, 2).round(2) if seed % 5 else np.array([1.3, 0.2])
    method = mifb.Method(random.choice([0.4, 0.9]), a, None if seed % 3 else a[::-1] / 2, restart=seed % 4 == 0)
    return Case(A, y, list(DEGREES)[seed % len(DEGREES)], method, random.standard_normal(SIZE)), random


def rescaled(case, random):
    columns, target = 10.0 ** random.uniform(-8, 8, 2)
    unit = target / columns
    problem = mifb.sparse_regression(columns * case.A, target * case.y, None, case.penalty(target**2, unit))
    return problem, case.x0 * unit, lambda x: x / unit


def permuted(case, random):
    order = np.arange(SIZE)[::-1] if case.name == "tv" else random.permutation(SIZE)
    rows = random.permutation(len(case.y))
    problem = mifb.sparse_regression(case.A[rows][:, order], case.y[rows], None, case.penalty(order=order))
    return problem, case.x0[order], lambda x: x[np.argsort(order)]


def as_users_own(case, shift=0.0, offset=0.0):
    inner = case.problem()
    F, R = inner.loss, inner.penalty
    loss = NS(
        value=lambda x: F.value(x - shift) + offset,
        gradient=lambda x: F.gradient(x - shift),
        lipschitz=inner.lipschitz,
        convex=True,
    )
    penalty = NS(
        value=lambda x: R.value(x - shift),
        prox=lambda z, gamma: R.prox(z - shift, gamma) + shift,
        weak_convexity=R.weak_convexity,
    )
    return mifb.Problem(loss, penalty, SIZE), case.x0 + shift, lambda x: x - shift


def wrapped(case, _):
    return as_users_own(case)


def shifted(case, random):
    return as_users_own(case, 10.0 ** random.uniform(0, 4) * random.standard_normal(SIZE), 10.0 ** random.uniform(0, 9))


def behind_an_operator(case, _):
    return mifb.sparse_regression(aslinearoperator(case.A), case.y, None, case.penalty()), case.x0, lambda x: x


CHANGES = [rescaled, permuted, wrapped, shifted, behind_an_operator]


def assert_same_rate(found, expected, share):
    """A rate may be withheld, but never differ or appear."""
    if found is not None and expected is not None:
        assert abs(found - expected) <= share * (1 - expected)


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(14))
def test_solve_and_analyse(seed, change):
    case, random = drawn(seed)
    problem, x0, back = change(case, random)
    plain = mifb.analyse(mifb.solve(case.problem(), case.method, case.x0, 6000))
    found = mifb.analyse(mifb.solve(problem, case.method, x0, 6000))
    assert (found.status, found.guaranteed, found.refuted) == (plain.status, plain.guaranteed, ())
    if plain.limit is not None:
        np.testing.assert_allclose(back(found.limit), plain.limit, atol=1e-6)
    assert found.identified_at in (plain.identified_at, None)
    assert_same_rate(found.observed_rate, plain.observed_rate, 0.3 if plain.rejection_share else 0.03)
    assert_same_rate(found.predicted_rate, plain.predicted_rate, 0.1 if plain.rejection_share else 0.005)
    if found.predicted_rate is None and plain.predicted_rate is not None:
        assert change is shifted and found.cause
    assert plain.predicted_rate is not None or found.predicted_rate is None


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("seed", range(7))
def test_minimise(seed, change):
    case, random = drawn(seed)
    problem, x0, back = change(case, random)
    plain, found = case.problem(), mifb.minimise(problem, x0)
    assert found.status.has_limit
    np.testing.assert_allclose(plain.forward_backward(x := back(found.x), 0.9 / plain.lipschitz), x, atol=1e-6)
    # Another route may reach another critical point of a problem that is not convex.
    if not plain.penalty.weak_convexity or change in (rescaled, permuted):
        np.testing.assert_allclose(x, mifb.minimise(plain, case.x0).x, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-30, 1.0, 1e30])
def test_limits_are_told_apart_in_any_units_and_the_origin_is_one_point(unit):
    def letters(step):
        problem = mifb.FixedPoint(lambda x: unit * step(x / unit), 1)
        runs = [mifb.solve(problem, mifb.Method(1.0), [unit * start]) for start in (0.5, -0.7, 2.0)]
        return limit_letters([outcome_of("", run) for run in runs])

    assert letters(lambda x: np.tanh(2 * x)) == ["A", "B", "A"]
    assert letters(lambda x: np.tanh(0.8 * x)) == ["A", "A", "A"]
