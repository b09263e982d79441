"""Users' code as they really write it: single precision, pictures, and steps that are only close to a prox."""

from functools import partial
from itertools import islice
from types import SimpleNamespace as Code

import copt.constraint
import copt.penalty
import numpy as np
import pylops
import pyproximal
import pytest
import scipy.fft
import skglm.penalties

import mifb_core as mifb
from mifb_core.problems.user_code.differences import derivative, is_skew
from mifb_core.solver.method import history_weights

METHOD = mifb.Method(0.9, [0.3])


def soft(z, threshold):
    return z - z.clip(-threshold, threshold)


def squares(A, y, factor=1.0):
    def value(x):
        return np.sum((A @ x - y) ** 2) / 2

    return Code(value=value, gradient=lambda x: A.T @ (A @ x - y), lipschitz=factor * np.linalg.norm(A, 2) ** 2)


def data(seed, rows=40, columns=16):
    random = np.random.default_rng(seed)
    A = random.standard_normal((rows, columns))
    return A, A[:, :4] @ random.uniform(1, 2, 4) + 0.3 * random.standard_normal(rows), random


def report_of(problem, method=METHOD, x0=None, **more):
    return mifb.analyse(mifb.solve(problem, method, x0, **more))


def codes(report):
    return [each.code for each in report.findings]


def rate_by_differences(problem, method, x):
    """Of the whole step, on all s + 1 iterates at once."""
    weights_a, weights_b = history_weights(method.limit[1:])
    gamma, rest = method.step / problem.lipschitz, np.tile(x, method.s + 1)

    def step(state):
        past = state.reshape(-1, x.size)
        return np.r_[
            problem.penalty.prox(weights_a @ past - gamma * problem.loss.gradient(weights_b @ past), gamma),
            past[:-1].ravel(),
        ]

    columns = [(step(rest + 1e-7 * e) - step(rest - 1e-7 * e)) / 2e-7 for e in np.eye(rest.size)]
    return np.abs(np.linalg.eigvals(np.transpose(columns))).max()


def skew_basis(seed):
    A, y, random = data(seed)
    W = np.eye(16) + 0.05 * random.standard_normal((16, 16))
    penalty = Code(value=lambda x: 4 * abs(W @ x).sum(), prox=lambda z, g: np.linalg.solve(W, soft(W @ z, 4 * g)))
    return mifb.Problem(squares(A, y), penalty, 16)


def unmatched_adjoint(seed):
    A, y, random = data(seed)
    B, loss = A + 0.3 * random.standard_normal(A.shape), squares(A, y, 1.3)
    loss.gradient = lambda x: B.T @ (A @ x - y)
    return mifb.Problem(loss, mifb.penalty("l1", 3.0), 16)


def redundant_transform(seed):
    A, y, random = data(seed)
    frame = np.linalg.qr(random.standard_normal((32, 16)))[0]
    return mifb.Problem(squares(A, y), pyproximal.Orthogonal(pyproximal.L1(9.0), pylops.MatrixMult(frame)), 16)


def denoiser(seed):
    A, y, _ = data(seed)
    penalty = Code(value=lambda x: 0.0, prox=lambda z, g: 0.8 * z + 0.2 * np.tanh(np.roll(z, 1)))
    return mifb.Problem(squares(A, y), penalty, 16)


@pytest.mark.parametrize("make", [skew_basis, unmatched_adjoint, redundant_transform, denoiser])
@pytest.mark.parametrize("method", [METHOD, mifb.Method(0.7, [0.3, -0.1], [0.1, 0.1])])
@pytest.mark.parametrize("seed", [0, 1])
def test_a_step_that_is_no_prox_step_has_its_own_rate_and_no_guarantee(make, method, seed):
    problem = make(seed)
    report = report_of(problem, method)
    assert report.predicted_rate == pytest.approx(rate_by_differences(problem, method, report.limit), abs=1e-5)
    assert abs(report.rate_gap) < 0.05 and report.refuted and not report.guaranteed


def test_such_a_step_can_be_tuned_and_drawn():
    run = mifb.solve(problem := skew_basis(0), METHOD)
    best = mifb.tune(run, 1)
    assert best.rate == pytest.approx(rate_by_differences(problem, best.method, run.x), abs=1e-3)
    for view in ("errors", "identification", "spectrum", "modes", "response", "trajectory"):
        assert mifb.plot(run, view).layout.title


@pytest.mark.parametrize("scale", [1e-3, 1.0, 1e3])
def test_a_wrong_prox_is_refuted_at_its_limit(scale):
    A, y, _ = data(0)
    ball = Code(value=lambda x: np.linalg.norm(x) <= 9.001 * scale, prox=lambda z, g: 9 * scale * z / np.linalg.norm(z))
    nearly = Code(value=lambda x: 4 * scale * abs(x).sum(), prox=lambda z, g: soft(z, 4.4 * scale * g))
    for penalty in (ball, nearly):
        report = report_of(mifb.Problem(squares(A, scale * y), penalty, 16), mifb.Method(0.3))
        assert "wrong_prox" in codes(report) and not report.guaranteed


def test_a_value_may_leave_out_its_constraint():
    A, y, _ = data(0)
    penalty = Code(value=lambda x: 0.0, prox=lambda z, g: z.clip(0, 1))
    assert report_of(mifb.Problem(squares(A, y), penalty, 16), mifb.Method(0.3)).guaranteed


def test_orthogonal_is_a_prox_only_with_the_matrix_that_it_assumes():
    A, y, random = data(0)
    rows = pylops.MatrixMult(np.linalg.qr(random.standard_normal((16, 16)))[0][:8])
    for is_partial in (True, False):
        problem = mifb.Problem(squares(A, y), pyproximal.Orthogonal(pyproximal.L1(3.0), rows, partial=is_partial), 16)
        assert report_of(problem, mifb.Method(0.3)).guaranteed == is_partial


def test_a_warm_started_prox_is_not_wrong():
    A, y, _ = data(0)
    last = np.zeros(16)

    def prox(z, gamma):
        last[:] = 0.1 * last + 0.9 * soft(z, 4 * gamma)
        return last.copy()

    report = report_of(mifb.Problem(squares(A, y), Code(value=lambda x: 4 * abs(x).sum(), prox=prox), 16))
    assert "prox_keeps_state" in codes(report) and "wrong_prox" not in codes(report)
    assert report.observed_rate and report.predicted_rate is None
    np.testing.assert_allclose(report.limit, mifb.minimise(mifb.sparse_regression(A, y, 4.0, "l1")).x, atol=1e-8)


CORRECT = [
    lambda: pyproximal.L1(np.linspace(2, 5, 16)),
    lambda: pyproximal.L21(2, 5.0),
    lambda: pyproximal.Euclidean(9.0),
    lambda: pyproximal.Huber(0.2),
    lambda: pyproximal.Nuclear((4, 4), 9.0),
    lambda: pyproximal.EuclideanBall(0.0, 1.0),
    lambda: pyproximal.L1Ball(16, 2.0),
    lambda: pyproximal.Simplex(16, 2.0),
    lambda: pyproximal.Box(-0.1, 1.0),
    lambda: pyproximal.HalfSpace(np.ones(16), 1.0),
    lambda: copt.penalty.L1Norm(4.0),
    lambda: copt.penalty.GroupL1(5.0, np.arange(16).reshape(4, 4)),
    lambda: copt.penalty.FusedLasso(4.0),
    lambda: copt.constraint.L1Ball(2.0),
    lambda: copt.constraint.SimplexConstraint(),
    lambda: skglm.penalties.L1_plus_L2(4.0, 0.5),
    lambda: skglm.penalties.MCPenalty(2.0, 4.0),
    lambda: skglm.penalties.SCAD(2.0, 5.0),
    lambda: skglm.penalties.L0_5(3.0),
    lambda: skglm.penalties.L1(4.0, positive=True),
]


@pytest.mark.parametrize("make", CORRECT)
@pytest.mark.slow
def test_no_correct_penalty_of_the_libraries_is_refuted(make):
    for seed in range(2):
        A, y, _ = data(seed)
        penalty = make()
        # With a declaration of its own, the object itself runs, and not ours in its place.
        penalty.weak_convexity = np.inf
        problem = mifb.Problem(squares(A, y), penalty, 16)
        assert problem.penalty.custom and not report_of(problem, mifb.Method(0.5, [0.1])).refuted


@pytest.mark.parametrize("factor", [None, 1 / 3])
@pytest.mark.parametrize("name", ["greedy", "backtracking", "automatic"])
def test_the_rounding_of_a_single_precision_value_costs_no_work(name, factor):
    random = np.random.default_rng(1)
    Z = random.standard_normal((300, 30))
    Z *= np.sign(Z[:, :4].sum(axis=1) + random.standard_normal(300))[:, None]

    def work(kind):
        def value(x):
            found = np.logaddexp(0, -Z.astype(kind) @ x.astype(kind)).mean()
            return found if factor is None else float(found / kind(factor)) * factor

        loss = Code(value=value, gradient=lambda x: -Z.T @ (1 / (1 + np.exp(Z @ x))) / 300, lipschitz=0.5)
        return report_of(mifb.Problem(loss, mifb.penalty("l1", 0.01), 30), mifb.named_method(name, 0.9)).work

    assert work(np.float32) <= 1.1 * work(np.float64)


@pytest.mark.parametrize("loose", [1e8, 1e11])
def test_a_step_that_is_rounded_away_is_no_convergence(loose):
    A, y, _ = data(0)
    penalty = Code(value=lambda x: 3 * abs(x).sum(), prox=lambda z, g: soft(z.astype("f4"), np.float32(3 * g)))
    report = report_of(mifb.Problem(squares(A, y, loose), penalty, 16), x0=np.linalg.lstsq(A, y)[0], max_iter=1000)
    assert report.limit is None and "loose_lipschitz" in codes(report)


def test_a_conjugated_gradient_is_called_that():
    target = np.array([1 + 2j, -1j])
    loss = Code(value=lambda x: np.sum(abs(x - target) ** 2) / 2, gradient=lambda x: (x - target).conj(), lipschitz=1.0)
    found = codes(report_of(mifb.Problem(loss, None, 2, dtype=complex), max_iter=20))
    assert found[0] == "gradient_conjugated" and "wrong_gradient" not in found


def picture_problem(side, **how):
    random, sides = np.random.default_rng(0), (side, side + 2)
    gains, Y = random.uniform(0.5, 1, sides), random.standard_normal(sides)

    def seen(x):
        assert x.shape == (sides if "shape" not in how else (Y.size,))
        return x.reshape(sides)

    def prox(z, gamma):
        return scipy.fft.idctn(soft(scipy.fft.dctn(seen(z), norm="ortho"), gamma / 2), norm="ortho")

    loss = Code(
        value=lambda x: np.sum((gains * seen(x) - Y) ** 2) / 2, gradient=lambda x: gains * (gains * seen(x) - Y)
    )
    loss.lipschitz = 1.0
    penalty = Code(value=lambda x: abs(scipy.fft.dctn(seen(x), norm="ortho")).sum() / 2, prox=prox)
    return mifb.Problem(loss, penalty, Y.size if how else sides, shape=sides if how else None), Y


def test_pictures_in_and_out():
    (shaped, Y), (flat, _) = picture_problem(4), picture_problem(4, shape=True)
    one, other = mifb.solve(shaped, METHOD, Y), mifb.solve(flat, METHOD, Y)
    assert one.x.shape == (24,) and np.array_equal(one.x, other.x) and abs(mifb.analyse(one).rate_gap) < 0.02
    assert mifb.minimise(shaped, Y).objective == pytest.approx(shaped.objective(one.x.reshape(4, 6)))
    smoothed = mifb.FixedPoint(lambda X: (X + np.roll(X, 1, axis=1) + Y) / 3, (4, 6))
    assert report_of(smoothed, mifb.Method(1.0)).predicted_rate == pytest.approx(2 / 3)


def test_a_large_picture_gets_both_rates_and_its_identification_without_a_basis():
    problem, Y = picture_problem(64)
    report = report_of(problem, mifb.Method(0.3, [0.2]), Y)
    assert "rate_of_the_step" in codes(report) and abs(report.rate_gap) < 0.05
    assert report.guaranteed and report.identified_at


def test_analysing_a_picture_calls_the_prox_little_more_than_its_run():
    problem, Y = picture_problem(64)
    own, calls = problem.penalty.inner, []
    counted = Code(value=own.value, prox=lambda z, gamma: calls.append(gamma) or own.prox(z, gamma))
    run = mifb.solve(mifb.Problem(problem.loss.inner, counted, Y.shape), mifb.Method(0.3, [0.2]), Y)
    of_run = len(calls)
    assert mifb.analyse(run).predicted_rate and len(calls) - of_run < 3 * of_run


@pytest.mark.parametrize("most_steps", [0, 70, 10**6])
def test_iterates_that_are_held_in_part_are_those_of_the_run(most_steps):
    problem, Y = picture_problem(100)
    run = mifb.solve(problem, METHOD, Y, max_iter=150, tol=0)
    held = run.compact().in_memory(most_steps * run.x.nbytes)
    assert len(list(islice(held.blocks(), 2))) == 2
    assert all(np.array_equal(held.iterates(), run.iterates()) for _ in range(2))


def test_a_large_picture_in_single_precision_is_called_inexact():
    problem, Y = picture_problem(64)
    own = problem.penalty.inner
    single = Code(value=own.value, prox=lambda z, gamma: own.prox(z.astype("f4"), np.float32(gamma)))
    report = report_of(mifb.Problem(problem.loss.inner, single, Y.shape), mifb.Method(0.3, [0.2]), Y)
    assert "inexact_prox" in codes(report) and not report.refuted


def test_a_kink_within_a_difference_is_not_taken_for_a_skew_jacobian():
    z = np.random.default_rng(0).standard_normal(400)
    basis = np.linalg.qr(np.random.default_rng(1).standard_normal((400, 400)))[0]

    def products(turn, gap):
        z[0] = 0.5 + gap
        back = np.linalg.inv(basis + turn * basis.T)
        return partial(derivative, lambda x: back @ soft((basis + turn * basis.T) @ x, 0.5), back @ z, step=1e-6)

    assert not any(is_skew(products(0.0, gap), 400, 1e-9) for gap in np.linspace(-2e-6, 2e-6, 41))
    assert is_skew(products(0.001, 1.0), 400, 1e-9)


def test_a_slow_mode_of_an_earlier_manifold_is_not_observed():
    random = np.random.default_rng(0)
    A = random.standard_normal((60, 30))
    W = np.linalg.qr(random.standard_normal((30, 30)))[0] @ (np.eye(30) + 0.03 * random.standard_normal((30, 30)))
    back = np.linalg.inv(W)
    y = A @ back[:, :6].sum(axis=1) + 0.05 * random.standard_normal(60)
    penalty = Code(value=lambda x: abs(W @ x).sum() / 2, prox=lambda z, g: back @ soft(W @ z, g / 2))
    run = mifb.solve(mifb.Problem(squares(A, y), penalty, 30), mifb.Method(0.3, [0.13, 0.13]))
    report = mifb.analyse(run)
    assert report.observed_rate == pytest.approx(run.delta[300] / run.delta[299], abs=1e-4)
    assert report.curve_gap < 0.01


@pytest.mark.parametrize("offset", [0.0, 100.0])
def test_hard_thresholds_in_a_basis_are_no_noise(offset):
    problem, Y = picture_problem(14)

    def coefficients(x):
        return scipy.fft.dctn(x - offset, norm="ortho")

    def prox(z, gamma):
        kept = coefficients(z)
        return offset + scipy.fft.idctn(kept * (abs(kept) > np.sqrt(gamma)), norm="ortho")

    own = problem.loss.inner
    loss = Code(value=lambda x: own.value(x - offset), gradient=lambda x: own.gradient(x - offset), lipschitz=1.0)
    penalty = Code(value=lambda x: np.sum(abs(coefficients(x)) > 1e-9) / 2, prox=prox)
    problem, method = mifb.Problem(loss, penalty, Y.shape), mifb.Method(0.3, [0.2])
    report = report_of(problem, method, Y + offset)
    assert "noise_floor" not in codes(report) and abs(report.rate_gap) < 0.05
    assert report.predicted_rate == pytest.approx(rate_by_differences(problem, method, report.limit), abs=1e-5)


@pytest.mark.parametrize(("target", "crosses"), [(3.0, True), (1.0, False)])
def test_late_crossings_of_a_kink_are_told(target, crosses):
    """R is quadratic up to 1, and goes on straight."""

    def value(x):
        return np.where(x < 1, x**2 / 2, x - 0.5).sum() / 10

    def prox(z, gamma):
        return np.where(z < 1 + gamma / 10, z / (1 + gamma / 10), z - gamma / 10)

    loss = squares(np.diag([1.0, 0.3]), np.array([0.5, 0.3 * target]))
    run = mifb.solve(mifb.Problem(loss, Code(value=value, prox=prox), 2), mifb.Method(0.2), [0.1, 0.1])
    found = [each.values["k"] for each in mifb.analyse(run).findings if each.code == "late_kinks"]
    assert found == ([int(np.argmax(run.iterates()[:, 1] > 1))] if crosses else [])


def test_penalty_knows_the_nuclear_norm_and_the_rank():
    z = np.diag([3.0, 0.5]).ravel()
    assert mifb.penalty("nuclear", 1.0, shape=(2, 2)).prox(z, 1.0).tolist() == [2, 0, 0, 0]
    assert mifb.penalty("rank", 1.0, shape=(2, 2)).prox(z, 1.0).tolist() == [3, 0, 0, 0]
    with pytest.raises(mifb.InputError, match="takes a weight and shape"):
        mifb.penalty("rank", 1.0)
    with pytest.raises(mifb.InputError, match="holds 4 entries"):
        mifb.sparse_regression(np.eye(5), np.ones(5), None, mifb.penalty("rank", 1.0, shape=(2, 2)))
