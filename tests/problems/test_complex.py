"""Complex data, against the literal iteration on real and imaginary parts, and against PyProximal's own solver."""

import json
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.notebook import VIEWS
from tests.support import ROOT

METHOD, WEIGHT = mifb.Method(0.8, [0.4, 0.1], [0.2, 0.0]), 6.0
_RANDOM = np.random.default_rng(0)
A, NOISE = (_RANDOM.standard_normal((*shape, 2)) @ [1, 1j] for shape in ((20, 30), (20,)))
Y = A[:, [2, 11, 17]] @ [2 + 1j, -1.5j, 1] + 0.1 * NOISE
L = np.linalg.norm(A, 2) ** 2


def soft(z, gamma):
    return z * np.maximum(1 - gamma * WEIGHT / np.maximum(np.abs(z), 1e-300), 0)


def own_loss(gradient=lambda x: A.conj().T @ (A @ x - Y)):
    return SimpleNamespace(value=lambda x: np.vdot(A @ x - Y, A @ x - Y) / 2, gradient=gradient, lipschitz=L)


def problem_of(kind):
    if kind == "own":
        penalty = SimpleNamespace(value=lambda x: WEIGHT * np.abs(x).sum(), prox=soft)
        return mifb.Problem(own_loss(), penalty, 30, dtype=complex)
    if kind == "own loss":
        return mifb.Problem(own_loss(), mifb.penalty("l1", WEIGHT), 30, dtype=complex)
    matrix = {"dense": A, "sparse": scipy.sparse.csr_array(A), "operator": aslinearoperator(A)}[kind]
    return mifb.sparse_regression(matrix, Y, WEIGHT, "l1")


def split_by_hand(prox, x0, count):
    """Algorithm 1 on the real parts, followed by the imaginary parts."""
    matrix, target = np.block([[A.real, -A.imag], [A.imag, A.real]]), np.r_[Y.real, Y.imag]
    path, (step, a, b) = [np.r_[x0.real, x0.imag]] * 3, METHOD.limit
    for _ in range(count):
        y_a, y_b = (path[-1] + w[0] * (path[-1] - path[-2]) + w[1] * (path[-2] - path[-3]) for w in (a, b))
        z = (y_a - step / L * matrix.T @ (matrix @ y_b - target)).reshape(2, -1)
        path.append((z * prox(np.hypot(*z), step / L) / np.hypot(*z)).ravel())
    return np.array([x[:30] + 1j * x[30:] for x in path[2:]])


@pytest.mark.parametrize("kind", ["dense", "sparse", "operator", "own loss", "own"])
def test_the_complex_lasso_has_the_literal_iterates_two_rates_and_its_identification(kind):
    x0 = np.full(30, 0.5j)
    report = mifb.analyse(run := mifb.solve(problem_of(kind), METHOD, x0))
    literal = split_by_hand(soft, x0, run.n_iter)
    np.testing.assert_allclose(run.iterates(), literal, atol=1e-9)
    np.testing.assert_allclose([run.x0, run.x, report.limit], [x0, literal[-1], literal[-1]], atol=1e-9)
    changes = (literal[1:] != 0) != (literal[:-1] != 0)
    assert report.identified_at == np.flatnonzero(changes.any(axis=1))[-1] + 1
    assert report.last_changed.tolist() == np.flatnonzero(changes[report.identified_at - 1]).tolist()
    assert (report.linearisation.dim, report.linearisation.zero_q) == (2 * np.count_nonzero(run.x), False)
    assert abs(report.rate_gap) < 0.02 and report.curve_gap < 0.05 and report.refuted == ()
    assert report.slowest_direction.dtype == complex and np.linalg.norm(report.slowest_direction) == pytest.approx(1)


def test_l0_counts_complex_entries():
    run = mifb.solve(mifb.sparse_regression(A, Y, 5.0), METHOD)
    hard = split_by_hand(lambda size, gamma: size * (size**2 > 2 * gamma * 5.0), np.zeros(30), run.n_iter)
    np.testing.assert_allclose(run.iterates(), hard, atol=1e-9)
    assert run.objective[-1] == pytest.approx(np.linalg.norm(A @ run.x - Y) ** 2 / 2 + 5.0 * run.sizes[-1, 0])


def test_every_public_function_takes_a_complex_problem():
    problem = problem_of("dense")
    run = pickle.loads(pickle.dumps(mifb.solve(problem, METHOD, history=np.zeros((3, 30)))))
    ends = mifb.minimise(problem).x, mifb.two_phase(problem, METHOD).x, problem.forward_backward(run.x, 1 / L)
    np.testing.assert_allclose(ends, [run.x] * 3, atol=1e-8)
    assert problem.objective(run.x) == pytest.approx(run.objective[-1])
    assert mifb.tune(run, 1).rate < mifb.analyse(run).predicted_rate
    assert len(mifb.lyapunov(run).psi) == len(mifb.subgradient_norms(run)[0]) + 1
    assert mifb.starting_point(problem, "random").imag.any() and mifb.guarantee(mifb.Method(1.5), problem).holds
    assert all(mifb.plot(run, view).data for view in VIEWS)


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [complex, float])
def test_pyproximals_own_solver_takes_the_same_steps(dtype):
    import pylops
    import pyproximal

    loss, penalty = pyproximal.L2(pylops.MatrixMult(A, dtype=complex), Y), pyproximal.L1(WEIGHT)
    problem = mifb.Problem(loss, penalty, 30, dtype=dtype)
    if dtype is float:
        loss = pyproximal.L2(pylops.MatrixMult(np.r_[A.real, A.imag]), np.r_[Y.real, Y.imag])
    theirs = pyproximal.optimization.primal.ProximalGradient(
        loss, penalty, np.zeros(30, dtype), tau=0.5 / problem.lipschitz, niter=40
    )
    np.testing.assert_allclose(mifb.solve(problem, mifb.Method(0.5), max_iter=40, tol=0).x, theirs, atol=1e-6)
    codes = [each.code for each in mifb.analyse(mifb.solve(problem, METHOD)).findings]
    assert ("real_unknowns" in codes) == (dtype is float)


def test_real_unknowns_take_the_real_part_of_the_gradient_and_say_so():
    report = mifb.analyse(mifb.solve(mifb.Problem(own_loss(), mifb.penalty("l1", WEIGHT), 30), METHOD))
    stacked = mifb.sparse_regression(np.r_[A.real, A.imag], np.r_[Y.real, Y.imag], WEIGHT, "l1")
    np.testing.assert_allclose(report.limit, mifb.minimise(stacked).x, atol=1e-8)
    assert abs(report.rate_gap) < 0.02 and "dtype=complex" in " ".join(report.notes)


def test_a_gradient_without_its_conjugate_is_refuted():
    problem = mifb.Problem(own_loss(lambda x: (A.conj().T @ (A @ x - Y)).conj()), None, 30, dtype=complex)
    assert "gradient" in " ".join(mifb.analyse(mifb.solve(problem, METHOD, max_iter=30)).refuted)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: mifb.Problem(own_loss(), None, 30, dtype=int), "float or complex"),
        (lambda: mifb.Problem(own_loss(), None, 30, shape=(5, 5)), "holds 25 entries"),
        (lambda: mifb.Problem(own_loss(), mifb.penalty("tv", 1.0), 30, dtype=complex), "for real unknowns"),
        (lambda: mifb.sparse_regression(A, Y[1:], 1.0), "A has 20 rows"),
        (lambda: mifb.sparse_regression(A, Y * np.nan, 1.0), "y has a missing"),
        (lambda: mifb.sparse_regression(A, Y, 1.0, loss="cauchy"), "Complex data takes"),
        (lambda: mifb.solve(problem_of("dense"), METHOD, np.zeros(60)), "flat vector of 30"),
        (lambda: mifb.solve(mifb.Problem(own_loss(), None, 30), METHOD, np.full(30, 1j)), "dtype=complex"),
        (lambda: mifb.solve(mifb.Problem(own_loss(lambda x: x[1:]), None, 30, dtype=complex), METHOD), "vector of 30"),
    ],
)
def test_bad_input_names_its_cause(make, cause):
    with pytest.raises(mifb.InputError, match=cause):
        make()


def test_a_shape_makes_a_picture_of_the_slowest_direction():
    run = mifb.solve(mifb.Problem(own_loss(), mifb.penalty("l1", WEIGHT), 30, dtype=complex, shape=(5, 6)), METHOD)
    picture = next(trace.z for trace in mifb.plot(run, "modes").data if trace.type == "heatmap")
    modulus = np.abs(mifb.analyse(run).slowest_direction).reshape(5, 6)
    np.testing.assert_allclose(picture, modulus / modulus.max(), atol=1e-3)


@pytest.mark.slow
def test_the_example_of_fourier_samples_gives_two_rates_that_agree(capsys):
    assert main(["run", str(ROOT / "examples" / "fourier.py"), "--json", "--step", "0.9"]) == 0
    result = json.loads(capsys.readouterr().out)
    assert result["observed_rate"] == pytest.approx(result["predicted_rate"], abs=0.02 * (1 - result["predicted_rate"]))
    assert result["dimension"] == 2 * sum(result["manifold"].values()) and result["identified_at"]
