import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.plane_spec import PlaneSpec
from tests.support import instance, small

PROBLEMS = {
    "regression": lambda: small("regression").problem,
    "pcp": lambda: small("pcp").problem,
    "hinge": lambda: small("svm").problem,
    "logistic": lambda: small("svm", loss="logistic").problem,
    "valley": lambda: PlaneSpec().build(),
    "wells": lambda: PlaneSpec("wells").build(),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_gradient_hessian_and_lipschitz_constant(name):
    problem, random = PROBLEMS[name](), np.random.default_rng(0)
    loss = problem.loss
    for x, v in 0.3 * random.standard_normal((5, 2, problem.size)):
        ahead, behind = x + 1e-6 * v, x - 1e-6 * v
        assert loss.gradient(x) @ v == pytest.approx((loss.value(ahead) - loss.value(behind)) / 2e-6, rel=1e-5)
        np.testing.assert_allclose(loss.hessian(x, v), (loss.gradient(ahead) - loss.gradient(behind)) / 2e-6, atol=1e-6)
        assert np.linalg.norm(loss.gradient(x + 9 * v) - loss.gradient(x)) <= 9 * problem.lipschitz * np.linalg.norm(v)
    steepest = loss.hessian(getattr(loss, "centre", np.zeros(problem.size)), np.eye(problem.size))
    assert np.linalg.eigvalsh(steepest)[-1] == pytest.approx(problem.lipschitz)


def test_objectives_are_those_of_the_paper():
    random = np.random.default_rng(1)
    A, y, x = random.standard_normal((6, 4)), random.standard_normal(6), np.array([0.5, 0, -1, 0])
    assert mifb.sparse_regression(A, y, 3).objective(x) == pytest.approx(0.5 * np.sum((y - A @ x) ** 2) + 6)
    margins = np.sign(y) * (A @ x + 0.2)
    for loss, values in (("squared_hinge", np.maximum(1 - margins, 0) ** 2), ("logistic", np.log1p(np.exp(-margins)))):
        assert mifb.sparse_svm(A, np.sign(y), 3, loss).objective(np.r_[0.2, x]) == pytest.approx(values.mean() + 6)
    S, X = np.eye(6, 4), np.outer(y, x)
    expected = 0.5 * np.sum((A - S - X) ** 2) + 2 * 4 + 7
    assert mifb.pcp(A, 2, 7).objective(np.r_[S.ravel(), X.ravel()]) == pytest.approx(expected)


def test_generators_have_the_sizes_of_the_paper_and_follow_their_seed():
    A, _, truth = mifb.regression_data(seed=3)
    assert (A.shape, np.count_nonzero(truth), mifb.svm_data()[0].shape) == ((48, 128), 8, (64, 96))
    sparse, low_rank = mifb.pcp_data()[1].reshape(2, 50, 50)
    assert (np.count_nonzero(sparse), np.linalg.matrix_rank(low_rank)) == (250, 5)
    assert (mifb.regression_data(seed=3)[0] == A).all()
    assert (mifb.regression_data(seed=4)[0] != A).all()
    assert np.linalg.cond(mifb.regression_data(seed=3, conditioning=10)[0]) == pytest.approx(10 * np.linalg.cond(A))


@pytest.mark.parametrize("preset", ["regression", "pcp", "svm", "diabetes", "breast_cancer"])
@pytest.mark.slow
def test_each_preset_teaches(preset):
    built = instance(preset)
    methods = [mifb.named_method(name) for name in ("FB", "1-iFB", "2-iFB")]
    reports = [mifb.analyse(mifb.solve(built.problem, method, built.x0)) for method in methods]
    for report in reports:
        assert report.status == "converged"
        assert report.identified_at > 10
        assert report.checks["(RI)"].holds
        assert np.count_nonzero(report.limit) > 2
        np.testing.assert_allclose(report.limit, reports[0].limit, atol=1e-8)


@pytest.mark.parametrize("kind", ["regression", "pcp", "svm"])
@pytest.mark.slow
def test_starts_differ_and_the_relaxation_lowers_the_loss(kind):
    built = {start: small(kind, start=start) for start in mifb.ProblemSpec.of(kind).starts}
    assert len({each.x0.tobytes() for each in built.values()}) == len(built)
    loss = built["zero"].problem.loss
    assert loss.value(built["relaxation"].x0) < loss.value(built["zero"].x0)


def test_own_loss_and_penalty_objects_are_solved_and_analysed(regression):
    A, y, weight = regression.data.matrix, regression.data.target, regression.weights[0]

    class Loss:
        lipschitz = np.linalg.norm(A, 2) ** 2

        def value(self, x):
            return 0.5 * np.sum((A @ x - y) ** 2)

        def gradient(self, x):
            return A.T @ (A @ x - y)

    class Penalty:
        def value(self, x):
            return weight * np.count_nonzero(x)

        def prox(self, z, gamma):
            z[np.abs(z) <= np.sqrt(2 * gamma * weight)] = 0
            return z

    method = mifb.Method(0.3, [0.2])
    own, ours = (
        mifb.analyse(mifb.solve(p, method)) for p in (mifb.Problem(Loss(), Penalty(), 128), regression.problem)
    )
    assert own.identified_at == ours.identified_at
    assert own.predicted_rate == pytest.approx(ours.predicted_rate, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: mifb.sparse_regression(np.eye(3), [1, 2], 1), "3 rows"),
        (lambda: mifb.sparse_regression([[1, np.nan]], [1], 1), r"index \[0, 1\]"),
        (lambda: mifb.sparse_regression(np.zeros((2, 2)), [1, 2], 1), "all zeros"),
        (lambda: mifb.sparse_svm(np.eye(2) * 1j, [1, 2], 1), "complex"),
        (lambda: mifb.sparse_regression(np.eye(2), [1, 2], -1), "weight must be at least 0"),
        (lambda: mifb.sparse_regression(np.eye(2), [1, 2], 1, "l2"), "one of l0"),
        (lambda: mifb.sparse_svm(np.eye(3), [0, 1, 2], 1), "two classes"),
        (lambda: mifb.pcp([1, 2], 1, 1), "2 dimension"),
        (lambda: mifb.Problem(object(), None, 2), "object lacks gradient"),
        (lambda: mifb.Method(0), "above 0"),
        (lambda: mifb.Method(0.3, [0.1], [0.1, 0.2]), "both need s values"),
        (lambda: mifb.solve(mifb.pcp(np.eye(2), 1, 1), mifb.Method(), np.ones(3)), "8 numbers"),
    ],
)
def test_bad_arguments_name_their_cause(call, cause):
    with pytest.raises(mifb.InputError, match=cause):
        call()
