"""Runs in single precision are compared as far as they are known, and as the same runs in double precision are."""

from types import SimpleNamespace as NS

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.studies.gain import gain_sentence
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import common_tolerance, outcome_of
from mifb_core.studies.run_table import limit_letters
from mifb_core.studies.shortcut import shortcut
from tests.theory import own

PLAIN, INERTIAL = mifb.MethodSpec(0.05, a=(0.0,)), mifb.MethodSpec(0.05, a=(0.6,))


def lasso(seed, precision):
    A, y = own.data(seed)
    B, target, weight = A.astype(precision), y.astype(precision), np.dtype(precision).type(5)
    loss = NS(
        value=lambda x: np.sum((B @ x.astype(precision) - target) ** 2) / 2,
        gradient=lambda x: B.T @ (B @ x.astype(precision) - target),
        lipschitz=np.linalg.norm(A, 2) ** 2,
    )
    penalty = NS(
        value=lambda x: weight * abs(x.astype(precision)).sum(),
        prox=lambda z, gamma: own.soft(z.astype(precision), np.dtype(precision).type(5 * gamma)),
    )
    problem = mifb.Problem(loss, penalty, A.shape[1])
    return lambda spec: outcome_of("FB", mifb.solve(problem, spec.build(), max_iter=spec.max_iter))


@pytest.mark.parametrize("seed", range(3))
def test_one_limit_is_not_called_two_and_the_gain_is_that_of_exact_runs(seed):
    (plain, inertial), exact = (list(map(lasso(seed, each), (PLAIN, INERTIAL))) for each in ("f4", "f8"))
    assert limit_letters([plain, inertial]) == ["A", "A"]
    assert not (plain.ends_above(inertial) or inertial.ends_above(plain))
    said, tolerance = verdict(inertial, plain), common_tolerance(plain, inertial)
    assert 1e-6 <= tolerance <= 1e-3 and not any("another point" in note for note in said["notes"])
    slow, fast = (each.report.iterations_to(tolerance * each.size) for each in exact)
    assert float(said["cards"][-1]["value"].rstrip("×")) == pytest.approx(slow / fast, rel=0.05)
    assert "in steps to 10⁻" in str(said["cards"][-1])


def test_learnt_inertia_is_found_better_though_it_has_neither_a_rate_nor_a_work():
    learnt, run = mifb.MethodSpec(0.05, s=5, learn=True), lasso(0, "f4")
    assert run(learnt).report.work is None and shortcut(PLAIN, learnt, run).is_better
    assert "learnt inertia divides that by" in gain_sentence(learnt, run)
