"""Starts outside a constraint, runs that leave the domain of F, and users' functions that return no numbers."""

from types import SimpleNamespace as NS

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import Outcome
from tests.theory import own

METHOD = mifb.Method(0.3, [0.13, 0.13])
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:tests")


def bowl(**changes):
    return own.squares(np.eye(2), np.full(2, 2.0), **changes)


@pytest.mark.parametrize("low", [1e-9, 1.0, 1e20])
@pytest.mark.parametrize("x0", [None, [1e-30, 0]])
@pytest.mark.parametrize("built_in", [True, False])
def test_a_constraint_that_excludes_the_start_is_no_divergence(low, x0, built_in):
    box = NS(value=lambda x: 0.0, prox=lambda z, _: z.clip(low, 2 * low))
    box = mifb.penalty("box", lower=low, upper=2 * low) if built_in else box
    problem = mifb.sparse_regression([[2.0, 0], [0, 1]], [0, 0], None, box)
    for found in (mifb.solve(problem, METHOD, x0), mifb.minimise(problem, x0), mifb.two_phase(problem, METHOD, x0)):
        assert (found.status.has_limit, found.x.tolist()) == (True, [low, low])


def log_determinant():
    S = np.array([[10.0, 6.0], [6.0, 10.0]])

    def square(x):
        return (x.reshape(2, 2) + x.reshape(2, 2).T) / 2

    def value(x):
        lengths = np.linalg.eigvalsh(square(x))
        return (S * square(x)).sum() - np.log(lengths).sum() if lengths[0] > 0 else np.inf

    return NS(value=value, gradient=lambda x: (S - np.linalg.inv(square(x))).ravel(), convex=True)


def test_a_run_that_leaves_the_domain_ends_there_and_refutes_nothing():
    problem, x0 = mifb.Problem(log_determinant(), mifb.penalty("l1", 0.1), 4), np.eye(2).ravel()
    report = mifb.analyse(run := mifb.solve(problem, METHOD, x0, 3000))
    assert (report.status, report.n_iter, report.refuted, report.guaranteed) == ("left_domain", 1, (), False)
    outcome = Outcome("", run, report)
    assert "value is infinite at k = 1. Try less inertia or a shorter step" in verdict(outcome, outcome)["sentence"]
    assert mifb.solve(problem, mifb.Method(0.003), x0).status == "converged"


ENTROPY = NS(value=lambda x: (x * np.log(x)).sum(), gradient=lambda x: np.log(x) + 1, lipschitz=1.0)


@pytest.mark.parametrize(
    ("method", "code"),
    [(mifb.Method(1.9), "value_not_finite"), (mifb.Method(0.9, [0.0], [1.9]), "gradient_not_finite")],
)
def test_nan_on_the_way_is_named_also_in_a_batch(method, code):
    problem = mifb.Problem(ENTROPY, None, 1)
    lost, kept = mifb.solve_many(problem, [method, mifb.Method(0.1)], [3.0])
    assert (lost.status, kept.status, np.isfinite(lost.x).all()) == ("left_domain", "converged", True)
    assert code in [each.code for each in mifb.analyse(lost).findings]


def test_restart_rejects_a_step_out_of_the_domain():
    run = mifb.solve(mifb.Problem(ENTROPY, None, 1), mifb.Method(0.2, [1.9], restart=True), [3.0])
    assert (run.status, run.x[0]) == ("converged", pytest.approx(np.exp(-1)))


def test_a_value_that_overflows_is_a_divergence():
    loss = NS(value=lambda x: np.cosh(x).sum(), gradient=np.sinh, lipschitz=1.0)
    assert mifb.solve(mifb.Problem(loss, None, 1), mifb.Method(0.9), [3.0]).status == "diverged"


def free(**changes):
    return NS(**{"value": lambda x: 0.0, "prox": lambda z, _: z} | changes)


@pytest.mark.parametrize(
    ("loss", "penalty", "said"),
    [
        (bowl(value=lambda x: np.nan), None, "loss's value is NaN at the start"),
        (bowl(value=lambda x: np.inf), None, "loss's value is infinite at the start"),
        (bowl(gradient=lambda x: x * np.nan), None, "Entry 0 of the loss's gradient is NaN at the start"),
        (bowl(gradient=lambda x: np.array([1, np.inf]), lipschitz=None), None, "Entry 1 .* is infinite at the start"),
        (bowl(gradient=lambda x: [x[0], x]), None, "gradient must return .* not a ragged list"),
        (bowl(value=lambda x: (1.0, x)), None, "value must return .* not a ragged tuple"),
        (bowl(), free(prox=lambda z, _: np.sqrt(1 - z) * 0 + z), "prox returned NaN"),
        (bowl(), free(prox=lambda z, _: [z[0], z]), "prox must return .* not a ragged list"),
        (bowl(), free(value=lambda x: 0 * np.log(1 - x).sum()), "penalty's value is NaN at k = 2"),
        (bowl(), free(pattern=lambda x: [x > 0, [True]]), "pattern must return .* not ragged"),
    ],
)
def test_a_result_that_is_no_number_is_named(loss, penalty, said):
    with pytest.raises(mifb.InputError, match=said):
        mifb.solve(mifb.Problem(loss, penalty, 2), METHOD)


def test_a_hessian_of_nan_is_named():
    with pytest.raises(mifb.InputError, match="hessian returned NaN"):
        mifb.solve(mifb.Problem(bowl(hessian=lambda x, v: v * np.nan), None, 2), METHOD)
