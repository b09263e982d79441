"""One large column makes the step so short that the other entries stand still, critical or not."""

from types import SimpleNamespace as NS

import numpy as np
import pytest

import mifb_core as mifb
from tests.theory import own

METHOD = mifb.Method(0.3, [0.2])
RANDOM = np.random.default_rng(0)
B = RANDOM.standard_normal((60, 5))
T = B @ [1.0, -2.0, 0.5, 0.3, 0.0] + 0.1 * RANDOM.standard_normal(60)
LOSSES = {"built in": lambda A, y: mifb.sparse_regression(A, y, 0).loss, "squares": own.squares, "huber": own.huber}


PENALTIES = {
    "built in": mifb.penalty("l1", 0.01),
    "groups": mifb.penalty("group_l1", 0.01, groups=[0, 0, 1, 1, 2]),
    "l1": own.l1(0.01),
    "box": own.box(1e4),
}


def solved(loss, penalty, x0, max_iter=300):
    return mifb.solve(mifb.Problem(loss, penalty, len(x0)), METHOD, np.array(x0, dtype=float), max_iter=max_iter)


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", LOSSES)
def test_a_badly_scaled_fit_is_slow_and_nothing_else(loss, penalty):
    for scale, coefficient in [(1e4, 0), (1e7, 1e3), (1e8, 1e3), (1e10, 1e-4), (1e12, 1e-3)]:
        F = LOSSES[loss](B * [1, 1, 1, 1, scale], T + scale * coefficient * B[:, 4])
        for x0 in ([0] * 5, [0] * 4 + [coefficient], [1e-9] * 4 + [coefficient], [1] * 4 + [coefficient]):
            report = mifb.analyse(solved(F, PENALTIES[penalty], x0, 300 if any(x0) else 2000))
            assert (report.status, report.limit, report.predicted_rate) == ("budget_exhausted", None, None)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("scale", [1e4, 1e8])
def test_its_minimiser_is_still_a_limit_and_that_of_its_loss_is_not(loss, scale):
    scales = np.array([1, 1, 1, 1, scale])
    F, fit = LOSSES[loss](B * scales, y := T + B[:, 4]), np.linalg.lstsq(B, y)[0]
    lasso = fit - np.linalg.solve(B.T @ B, 0.01 * np.sign(fit) / scales)
    assert solved(F, own.l1(0.01), lasso / scales).status.has_limit
    assert solved(F, own.l0(1e-30), fit / scales).status.has_limit
    assert solved(F, own.l1(0.01), fit / scales).status == "budget_exhausted"


def test_a_tiny_column_is_not_taken_for_converged():
    problem = mifb.sparse_regression(B * [1e-15, 1, 1, 1, 1], T, 0)
    assert mifb.solve(problem, mifb.Method(), max_iter=2000).status == "budget_exhausted"


def beside_a_steep_entry(value, slope):
    return NS(
        value=lambda x: 1e20 * (x[0] - 1) ** 2 / 2 + value(x[1]),
        gradient=lambda x: np.array([1e20 * (x[0] - 1), slope(x[1])]),
        lipschitz=1e20,
    )


def slope_with_a_domain(t):
    if t < -5:
        raise ValueError
    return 1e3


@pytest.mark.parametrize("slope", [lambda t: 1e3, slope_with_a_domain, lambda t: 1e3 if t > -5 else np.nan])
def test_a_linear_entry_is_critical_only_at_its_bound(slope):
    F = beside_a_steep_entry(lambda t: 1e3 * t, slope)
    assert solved(F, own.box(2), [1, 1]).status == "budget_exhausted"
    assert solved(F, own.box(2), [1, -2]).status.has_limit


def short_steps_only(z, gamma):
    assert gamma < 1e-15
    return z


@pytest.mark.parametrize("penalty", [own.l0(1.0), NS(value=lambda x: 0.0, prox=short_steps_only)])
def test_a_flat_entry_is_critical_though_a_longer_step_would_threshold_it_or_be_refused(penalty):
    F = beside_a_steep_entry(lambda t: np.exp(-t), lambda t: -np.exp(-t))
    assert solved(F, penalty, [1, 80]).status.has_limit
