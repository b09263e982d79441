"""With an inexact prox or operator, a prediction is right to 5% of 1 − ρ or is withheld."""

from types import SimpleNamespace as NS

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import mifb_core as mifb
from mifb_core.experiments.slices import Slice
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import rate_map
from tests.support import jacobian_radius
from tests.theory import own

METHOD, rng = mifb.Method(0.3, [0.13, 0.13]), np.random.default_rng
pytestmark = pytest.mark.slow


def onto_l1_ball(z, radius):
    level = ((np.cumsum(np.sort(abs(z))[::-1]) - radius) / np.arange(1, z.size + 1)).max()
    return own.soft(z, max(level, 0))


def exact(project):
    return NS(value=lambda x: 0.0, prox=lambda z, _: project(z), convex=True)


def l1_ball(seed, scale=1.0):
    import pyproximal

    random = rng(seed)
    loss = own.squares(random.normal(size=(15, 20)), scale * random.normal(size=15))
    return loss, pyproximal.L1Ball(20, scale), exact(lambda z: onto_l1_ball(z, scale)), 20


def nuclear_ball(seed):
    import pyproximal

    random = rng(seed)
    X, seen = random.normal(size=(10, 2)) @ random.normal(size=(2, 9)), np.sort(random.permutation(90)[:60])
    radius = 0.8 * np.linalg.norm(X, "nuc")

    def project(z):
        U, sigma, Vt = np.linalg.svd(z.reshape(10, 9), full_matrices=False)
        return (U * onto_l1_ball(sigma, radius) @ Vt).ravel()

    return own.squares(np.eye(90)[seen], X.ravel()[seen]), pyproximal.NuclearBall((10, 9), radius), exact(project), 90


def rounded(seed, digits):
    plain = own.group_l1(3)
    coarse = NS(value=plain.value, prox=lambda z, g: plain.prox(z, g).round(digits), convex=True)
    return own.squares(*own.data(seed)), coarse, plain, 24


def total_variation(seed):
    import pyproximal

    A = rng(seed).normal(size=(30, 20))
    return own.squares(A, A @ np.repeat([1, -1, 0.5, 2], 5)), pyproximal.TV((20,), 3.0), mifb.penalty("tv", 3.0), 20


def both(loss, inexact, precise, size):
    """The run with the inexact prox, and the rate of any method by finite differences with the precise one."""
    reference = mifb.solve(mifb.Problem(loss, precise, size), METHOD)
    run = mifb.solve(mifb.Problem(loss, inexact, size), METHOD, max_iter=3000)
    return run, lambda method: jacobian_radius(reference.problem, reference.x, method)


def is_close(rate, true):
    return abs(rate - true) <= 0.05 * abs(1 - true)


@pytest.mark.parametrize(
    ("make", "arguments", "is_given"),
    [
        (l1_ball, (0,), True),
        (l1_ball, (2,), None),
        (l1_ball, (4, 0.1), None),
        (l1_ball, (3, 30.0), True),
        (nuclear_ball, (0,), True),
        (nuclear_ball, (2,), None),
        (rounded, (0, 3), False),
        (rounded, (1, 5), None),
        (rounded, (2, 9), True),
        (total_variation, (3,), None),
    ],
)
def test_a_prediction_is_right_or_withheld_with_advice(make, arguments, is_given):
    run, true_rate = both(*make(*arguments))
    report = mifb.analyse(run)
    assert report.status == "converged"
    assert is_given in (None, report.predicted_rate is not None)
    assert "(3.2)" not in report.checks or report.checks["(3.2)"].holds is not False
    if report.predicted_rate is not None:
        assert is_close(report.predicted_rate, true_rate(METHOD))
        return
    assert (report.eigenvalues, "Tighten the prox" in report.cause) == (None, True)
    with pytest.raises(mifb.InputError, match="Tighten the prox"):
        mifb.tune(run)


def test_tuning_and_the_map_keep_to_the_same_bound():
    run, true_rate = both(*l1_ball(0))
    plane = Slice(mifb.Method(0.3, [0.13]), ("a0", "step"))
    found = rate_map(Outcome("", run, mifb.analyse(run)), plane, np.linspace(0, 0.9, 31), np.array([0.3]))
    given = ~np.isnan(found.rates[0])
    assert given.mean() > 0.8
    assert all(
        is_close(rate, true_rate(mifb.Method(0.3, [a])))
        for a, rate in zip(found.xs[given], found.rates[0, given], strict=True)
    )
    with pytest.raises(mifb.InputError, match="best inertia magnifies"):
        mifb.tune(run, 3)
    run, true_rate = both(*rounded(2, 12))
    assert is_close((tuned := mifb.tune(run, 1)).rate, true_rate(tuned.method))


def test_pyproximals_total_variation_of_a_picture():
    import pyproximal

    X = np.zeros((10, 10))
    X[2:5, 3:7], X[6:8, 2:5] = 1, 0.5
    loss = own.squares(np.eye(100), X.ravel() + 0.1 * rng(0).normal(size=100))
    report = mifb.analyse(mifb.solve(mifb.Problem(loss, pyproximal.TV((10, 10), 0.1), 100), METHOD, max_iter=600))
    # Its ten inner steps are no prox, but they are the same each time.
    assert not report.guaranteed and abs(report.rate_gap) < 0.05


@pytest.mark.parametrize("fit", [mifb.sparse_regression, mifb.sparse_svm])
def test_a_single_precision_operator_ends_on_a_noise_floor(fit):
    A, y = own.data(rows=80)
    B, (y, weight) = (
        A.astype("f4"),
        (y, 5.0) if fit is mifb.sparse_regression else (y + rng(0).normal(size=80) * 4 > 0, 0.1),
    )
    operator = LinearOperator(A.shape, lambda x: B @ x.astype("f4"), lambda r: r.astype("f4") @ B)
    found, plain = (mifb.analyse(mifb.solve(fit(M, y, weight, penalty="l1"), METHOD)) for M in (operator, A))
    assert (found.status, found.findings[0].code) == ("converged", "noise_floor")
    assert is_close(found.predicted_rate, plain.predicted_rate)


@pytest.mark.parametrize("loss", [own.huber, own.cauchy])
@pytest.mark.parametrize("penalty", [own.l1(2), own.max_norm(8), own.nuclear(6, (6, 4))])
def test_fine_ripples_of_an_exact_problem_are_no_noise(loss, penalty):
    A, y = own.data(4, rows=70)
    run = mifb.solve(mifb.Problem(loss(A, 1e3 * y), penalty, 24), METHOD, np.linalg.lstsq(A, 1e3 * y)[0], 300)
    assert run.accuracy.at(run.x, 0.9).noise == 0
