"""Proved rates, against known ones, a peer, and real runs."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks.worst_case import autolyap_rate
from mifb_core.cli import main
from mifb_core.theory.guarantees import lyapunov_search
from mifb_core.theory.guarantees.classes import CLASSES
from mifb_core.theory.guarantees.worst_case import rate_bounds
from tests.support import literal_iterates, opened, used


@pytest.mark.parametrize("prox", [False, True])
@pytest.mark.parametrize("condition", [2, 100, 1e4])
def test_the_known_rates_of_fb_and_triple_momentum_are_found_and_exact(condition, prox):
    known = {mifb.Method(step): max(1 - step / condition, step - 1) for step in (0.3, 1.0, 1.9)}
    known[mifb.named_method("triple momentum", condition=condition)] = 1 - condition**-0.5
    for method, rate in known.items():
        found = mifb.worst_case(method, condition, prox)
        assert found.exact and found.rate >= found.lower == pytest.approx(rate, abs=1e-7)
        assert 1 - found.rate == pytest.approx(1 - rate, rel=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "condition"),
    [(mifb.Method(1.0, [9 / 11]), 100), (mifb.Method(2.309, [0.27], [0]), 10), (mifb.Method(0.7, [0.5], [0]), 30)],
)
def test_autolyap_proves_the_same_rate(method, condition):
    assert mifb.worst_case(method, condition, False).rate == pytest.approx(autolyap_rate(method, condition), abs=1e-3)


def test_the_fastest_method_on_quadratics_has_no_rate():
    found = mifb.worst_case(mifb.named_method("Polyak", condition=100), 100)
    assert (found.rate, found.lower) == (None, pytest.approx(9 / 11, abs=1e-6))


def random_member(random, q):
    """Along random axes, the curvature jumps between q and 1. Both F and R are least at 0."""
    axes, edges = np.linalg.qr(random.standard_normal((4, 4)))[0], np.sort(random.uniform(-3, 3, (2, 4)), axis=0)
    is_inside = random.random(4) < 0.5

    def gradient(x):
        u = axes.T @ x
        bent = u.clip(*edges) - np.clip(0, *edges)
        return axes @ (q * u + (1 - q) * np.where(is_inside, bent, u - bent))

    lower, upper = -random.exponential(size=4) * (random.random(4) < 0.7), random.exponential(size=4)
    penalty = SimpleNamespace(prox=lambda z, _: z.clip(lower, upper))
    return SimpleNamespace(lipschitz=1.0, loss=SimpleNamespace(gradient=gradient), penalty=penalty)


@pytest.mark.parametrize("seed", range(6))
def test_no_run_on_a_problem_of_the_class_is_slower(seed):
    random, proved = np.random.default_rng(seed), 0
    while proved < 4:
        s, condition = random.integers(1, 6), 10 ** random.uniform(0.5, 2)
        method = mifb.Method(random.uniform(0.2, 1.8), *random.uniform(-0.4, 0.9, (2, s)) / np.arange(1, s + 1))
        if (rate := mifb.worst_case(method, condition).rate) is None:
            continue
        proved += 1
        count = min(int(np.log(1e-40) / np.log(rate)), 600)
        for _ in range(4):
            start = 3 * random.standard_normal(4)
            path = literal_iterates(random_member(random, 1 / condition), start, lambda *_, m=method: m.limit, count)
            scaled = np.linalg.norm(path, axis=1) / rate ** np.arange(count + 1)
            assert scaled[count // 2 :].max() <= 1.5 * scaled[: count // 2].max()


def test_a_certificate_that_fails_its_check_is_no_proof(monkeypatch):
    solved = lyapunov_search._solved
    monkeypatch.setattr(lyapunov_search, "_solved", lambda *given: solved(*given) + 0.01)
    assert rate_bounds.__wrapped__(mifb.Method(1.0, [9 / 11]).limit, 0.01, True)[1] == np.inf


@pytest.mark.parametrize("name", ["FISTA", "greedy", "backtracking", "Anderson"])
def test_a_method_whose_parameters_vary_gets_a_reason(name):
    found = mifb.worst_case(mifb.named_method(name), 10)
    assert (found.rate, found.lower) == (None, None) and "same step and weights" in found.statement


@pytest.mark.parametrize("condition", [0.5, 1e6, np.nan, "10"])
def test_a_class_that_cannot_be_checked_is_refused(condition):
    with pytest.raises(mifb.InputError, match="L/μ"):
        mifb.worst_case(mifb.Method(), condition)


@pytest.mark.slow
def test_design_finds_triple_momentum_and_the_worth_of_a_second_step():
    assert mifb.design(100, symmetric=False).rate == pytest.approx(0.9, abs=2e-4)
    one, two = (mifb.design(100, s, max_step=0.3) for s in (1, 2))
    assert (one.rate, two.rate) == pytest.approx((0.9606, 0.9530), abs=5e-4)
    assert two.method.step <= 0.3 and two.method.symmetric and mifb.worst_case(two.method, 100).rate == two.rate
    assert mifb.design(1).rate < 0.01


@pytest.mark.slow
def test_the_programme_closes_most_of_the_strip_and_proves_nothing_that_cycles():
    within, random = CLASSES["convex"], np.random.default_rng(0)
    step, a = random.uniform(0.05, 1.9, 3000), random.uniform([-0.5, -0.5], [1.4, 0.4], (3000, 2))
    b = a * (random.random((3000, 1)) < 0.5)
    quick, thorough = (each.proofs(mifb.Method(), (step, a, b)).guaranteed for each in (within.quick, within))
    cycles = within.has_counterexample(step, a, b)
    strip = ~quick & ~cycles & (a.sum(axis=1) < 1)
    assert strip.sum() > 50 and (strip & ~thorough).sum() <= strip.sum() / 5
    for row in np.flatnonzero(cycles)[:150]:
        assert not lyapunov_search.converges(mifb.Method(step[row], a[row], b[row]).limit)


def test_the_command_line_proves_and_designs(capsys):
    assert main(["worst-case", "--method", "Nesterov", "--condition", "100", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rate"] == pytest.approx(0.928, abs=1e-3)
    assert main(["design", "--condition", "4", "--free-b", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["rate"] == pytest.approx(0.5, abs=1e-3)


@pytest.mark.slow
def test_the_button_applies_the_designed_method():
    session = used(opened("regions", "regions=proved&condition=100&s=1&tied=false&step=1"), "design")
    assert mifb.worst_case(session.experiment.method.build(), 100).rate == pytest.approx(0.9, abs=2e-4)


def test_a_declared_mu_is_checked():
    loss = SimpleNamespace(value=lambda x: x @ (x * [1, 0.1]) / 2, gradient=lambda x: x * [1, 0.1], lipschitz=1.0)
    for mu, refuted in ((0.1, ()), (0.5, ("μ",))):
        loss.strong_convexity = mu
        assert mifb.analyse(mifb.solve(mifb.Problem(loss, None, 2), mifb.Method(0.9), [1, 1])).refuted == refuted


LR, BETA, DAMPENING = 0.3, 0.8, 0.25


def pytorch(gradient, x, nesterov=False, dampening=0.0):
    """torch.optim.SGD as its manual states it. The buffer starts at rest."""
    buffer = np.zeros_like(x)
    while True:
        buffer = BETA * buffer + (1 - dampening) * (g := gradient(x))
        x = x - LR * (g + BETA * buffer if nesterov else buffer)
        yield x


def heavy_ball(gradient, x):
    before = x
    while True:
        before, x = x, x - LR * gradient(x) + BETA * (x - before)
        yield x


def look_ahead(gradient, x):
    velocity = np.zeros_like(x)
    while True:
        velocity = BETA * velocity - LR * gradient(x + BETA * velocity)
        x = x + velocity
        yield x


@pytest.mark.parametrize(
    ("update", "options", "gamma", "b", "ahead"),
    [
        (pytorch, {}, LR, 0.0, 0.0),
        (pytorch, {"dampening": DAMPENING}, LR * (1 - DAMPENING), 0.0, 0.0),
        (pytorch, {"nesterov": True}, LR, BETA, BETA),
        (heavy_ball, {}, LR, 0.0, 0.0),
        (look_ahead, {}, LR, BETA, 0.0),
    ],
)
def test_the_table_of_other_forms_holds(update, options, gamma, b, ahead):
    loss = SimpleNamespace(value=lambda x: np.log(np.cosh(x)).sum(), gradient=np.tanh, lipschitz=2.0)
    x = mifb.solve(mifb.Problem(loss, None, 2), mifb.Method(2.0 * gamma, [BETA], [b]), [3, -1], 20, tol=0).iterates()
    theirs = update(np.tanh, x[0], **options)
    np.testing.assert_allclose([next(theirs) for _ in range(20)], x[1:] + ahead * np.diff(x, axis=0), atol=1e-12)
