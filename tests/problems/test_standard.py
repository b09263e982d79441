"""Each row of the table of standard objects, against the real package."""

from types import SimpleNamespace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.problems.user_code import standard
from mifb_core.problems.user_code.custom import CustomLoss, CustomPenalty
from tests.support import ROOT, literal_iterates

pytestmark = pytest.mark.slow

A, Y, _ = mifb.regression_data(3, rows=30, columns=12, sparsity=3, noise=0.5)
METHOD = mifb.Method(0.7, [0.3])
OURS, THEIRS = False, True


@pytest.fixture(scope="module")
def packages():
    import copt.constraint
    import copt.loss
    import copt.penalty
    import pylops
    import pyproximal
    import skglm.datafits
    import skglm.penalties

    parts = vars(copt.constraint) | vars(copt.loss) | vars(copt.penalty)
    return SimpleNamespace(
        pyproximal=pyproximal,
        copt=SimpleNamespace(**parts),
        skglm=skglm.penalties,
        pylops=pylops,
        datafits=skglm.datafits,
    )


PENALTIES = [
    ("pyproximal.L1", (20.0,), OURS),
    ("pyproximal.L1", (np.linspace(5, 30, 12),), THEIRS),
    ("pyproximal.L1", (20.0, np.full(12, 0.1)), THEIRS),
    ("pyproximal.L21", (3, 20.0), OURS),
    ("pyproximal.Nuclear", ((3, 4), 20.0), OURS),
    ("pyproximal.Box", (-0.2, 1.0), OURS),
    ("pyproximal.L0Ball", (3,), OURS),
    ("pyproximal.L2", (), THEIRS),
    ("pyproximal.L21_plus_L1", (5.0, 0.5), THEIRS),
    ("pyproximal.Euclidean", (5.0,), THEIRS),
    ("pyproximal.Huber", (0.5,), THEIRS),
    ("pyproximal.TV", ((12,), 3.0, 500, 1e-14), THEIRS),
    ("pyproximal.EuclideanBall", (np.zeros(12), 1.0), THEIRS),
    ("pyproximal.L1Ball", (12, 1.0, 200, 1e-14), THEIRS),
    ("pyproximal.NuclearBall", ((3, 4), 1.0, 200, 1e-14), THEIRS),
    ("pyproximal.Simplex", (12, 1.0, None, -1, 200, 1e-14, 1e-14), THEIRS),
    ("pyproximal.HalfSpace", (np.ones(12), -1.0), THEIRS),
    ("copt.L1Norm", (20.0,), OURS),
    ("copt.GroupL1", (20.0, np.arange(12).reshape(4, 3)), OURS),
    ("copt.GroupL1", (20.0, np.arange(9).reshape(3, 3)), THEIRS),
    ("copt.TraceNorm", (20.0, (3, 4)), OURS),
    ("copt.FusedLasso", (9.0,), OURS),
    ("copt.LinfBall", (0.5,), OURS),
    ("copt.L1Ball", (1.0,), THEIRS),
    ("copt.L2Ball", (1.0,), THEIRS),
    ("copt.SimplexConstraint", (1.0,), THEIRS),
    ("copt.TraceBall", (1.0, (3, 4)), THEIRS),
    ("skglm.L1", (20.0,), OURS),
    ("skglm.L1", (20.0, True), THEIRS),
    ("skglm.MCPenalty", (9.0, 3.0), OURS),
    ("skglm.MCPenalty", (9.0, 5.0), THEIRS),
    ("skglm.SCAD", (9.0, 3.7), OURS),
    ("skglm.L0_5", (9.0,), OURS),
    ("skglm.IndicatorBox", (1.0,), OURS),
    ("skglm.PositiveConstraint", (), OURS),
    ("skglm.L1_plus_L2", (9.0, 0.5), THEIRS),
    ("skglm.WeightedL1", (9.0, np.linspace(1, 2, 12)), THEIRS),
    ("skglm.WeightedGroupL2", (9.0, np.ones(4), np.arange(0, 13, 3), np.arange(12)), THEIRS),
]


def made(packages, name, arguments):
    package, kind = name.split(".")
    return getattr(getattr(packages, package), kind)(*arguments)


def test_every_row_is_checked():
    assert {name for name, *_ in PENALTIES} | {"pyproximal.Orthogonal"} == set(standard.PENALTIES)


@pytest.mark.parametrize(("name", "arguments", "stays_theirs"), PENALTIES, ids=[name for name, *_ in PENALTIES])
def test_a_penalty_has_the_packages_iterates_and_the_convexity_that_the_table_says(
    packages, name, arguments, stays_theirs
):
    thing = made(packages, name, arguments)
    problem, theirs = mifb.sparse_regression(A, Y, None, thing), CustomPenalty(thing)
    literal = SimpleNamespace(loss=problem.loss, penalty=theirs, lipschitz=problem.lipschitz)
    run = mifb.solve(problem, METHOD, max_iter=25, tol=0)
    np.testing.assert_allclose(
        run.iterates(), literal_iterates(literal, run.x0, lambda *_: METHOD.limit, 25), atol=1e-7
    )
    assert problem.penalty.custom == stays_theirs
    kappa = problem.penalty.weak_convexity
    assert kappa == standard.PENALTIES[name].weak_convexity(thing)
    for z, other in 3 * np.random.default_rng(0).standard_normal((8 * (kappa < np.inf), 2, 12)):
        # The prox of a κ-weakly convex function is (1 − γκ)-cocoercive.
        move = theirs.prox(z, 0.05) - theirs.prox(other, 0.05)
        assert move @ (z - other) >= (1 - 0.05 * kappa - 1e-5) * move @ move


@pytest.mark.parametrize("kind", ["matrix", "operator", "identity", "linear term", "square", "ridge", "log", "huber"])
def test_a_loss_is_convex_with_an_exact_l_and_the_packages_gradient(packages, kind):
    l2, matrix, copt = packages.pyproximal.L2, packages.pylops.MatrixMult(A), packages.copt
    square = np.linalg.norm(A, 2) ** 2
    thing, exact, stays_theirs = {
        "matrix": lambda: (l2(matrix, Y, sigma=2.0), 2 * square, OURS),
        "operator": lambda: (l2(matrix @ packages.pylops.Flip(12), Y), square, OURS),
        "identity": lambda: (l2(b=Y[:12]), 1.0, OURS),
        "linear term": lambda: (l2(matrix, Y, q=np.ones(12)), square, THEIRS),
        "square": lambda: (copt.SquareLoss(A, Y), square / 30, OURS),
        "ridge": lambda: (copt.SquareLoss(A, Y, 0.5), square / 30 + 0.5, THEIRS),
        "log": lambda: (copt.LogLoss(A, 1.0 * (Y > 0), 0.1), square / 120 + 0.1, THEIRS),
        "huber": lambda: (copt.HuberLoss(A, Y), square / 30, THEIRS),
    }[kind]()
    problem, x = mifb.Problem(thing, None, 12), np.linspace(-1, 1, 12)
    assert (problem.lipschitz, problem.loss.convex, problem.loss.custom) == (pytest.approx(exact), True, stays_theirs)
    np.testing.assert_allclose(problem.loss.gradient(x), CustomLoss(thing).gradient(x))
    assert mifb.analyse(mifb.solve(problem, METHOD)).refuted == ()


@pytest.mark.parametrize("kind", ["L21", "Nuclear", "Orthogonal"])
def test_a_curved_or_turned_manifold_gets_its_identification(packages, kind):
    library, basis = packages.pyproximal, np.linalg.qr(A[:12])[0]
    thing, pattern = {
        "L21": (library.L21(3, 25.0), lambda x: x.reshape(3, 4).any(axis=0)),
        "Nuclear": (library.Nuclear((3, 4), 25.0), lambda x: np.linalg.matrix_rank(x.reshape(3, 4), 1e-10)),
        "Orthogonal": (
            library.Orthogonal(library.L1(15.0), packages.pylops.MatrixMult(basis)),
            lambda x: np.abs(basis @ x) > 1e-10,
        ),
    }[kind]
    report = mifb.analyse(run := mifb.solve(mifb.sparse_regression(A, Y, None, thing), METHOD, np.arange(12.0) ** 2))
    differs = [not np.array_equal(pattern(x), pattern(run.x)) for x in run.iterates()]
    assert report.identified_at == np.flatnonzero(differs)[-1] + 1 and abs(report.rate_gap) < 0.02


def test_a_subclass_a_changed_object_and_a_declaration_stay_the_users(packages):
    class Halved(packages.pyproximal.L1):
        def prox(self, x, tau):
            return super().prox(x, tau / 2)

    changed, declared = packages.pyproximal.L1(9.0), packages.pyproximal.L2(packages.pylops.MatrixMult(A), Y)
    changed.prox, declared.lipschitz = Halved(9.0).prox, 0.6 * np.linalg.norm(A, 2) ** 2
    for problem in (
        *(mifb.sparse_regression(A, Y, None, each) for each in (Halved(9.0), changed)),
        mifb.Problem(declared, None, 12),
    ):
        assert problem.custom and mifb.analyse(mifb.solve(problem, METHOD)).refuted
    assert mifb.sparse_regression(A, Y, None, Halved(9.0)).penalty.weak_convexity == np.inf


def test_a_constraint_with_no_value_works_and_what_is_no_loss_is_refused(packages):
    problem = mifb.Problem(packages.pyproximal.L2(b=np.array([3.0, 4.0])), packages.copt.L2Ball(1.0), 2)
    report = mifb.analyse(mifb.solve(problem, METHOD))
    assert (report.limit, report.objective) == (pytest.approx([0.6, 0.8]), pytest.approx(8))
    for thing, cause in (
        (packages.pyproximal.L1(1.0), "hasgrad=False"),
        (packages.datafits.Quadratic(), "holds no data"),
    ):
        with pytest.raises(mifb.InputError, match=cause):
            mifb.Problem(thing, None, 3)


def test_the_examples_lasso_has_the_guarantee_of_ours(capsys):
    assert main(["run", str(ROOT / "examples" / "from_pyproximal.py"), "--step", "0.9", "--a", "0.9"]) == 0
    assert "Guaranteed          yes" in capsys.readouterr().out


LOW_RANK = """
import numpy as np, mifb_core as mifb
from types import SimpleNamespace
Y = np.outer(np.arange(1, 10), np.ones(10)) + np.outer(np.sin(np.arange(9)), np.arange(10))
built = mifb.matrix_completion(Y, 1.0, "nuclear")
problem = mifb.Problem(built.loss, SimpleNamespace(value=built.penalty.value, prox=built.penalty.prox), 90)
"""


def test_a_users_low_rank_is_reported_by_its_dimension(tmp_path, capsys):
    (tmp_path / "rank.py").write_text(LOW_RANK)
    assert main(["run", str(tmp_path / "rank.py")]) == 0
    said = capsys.readouterr().out
    assert "Structure           dimension 34" in said and "Support" not in said


@pytest.mark.slow
def test_a_misused_object_of_a_library_is_named():
    import pyproximal

    loss = pyproximal.L2(b=np.ones(20))
    for penalty, cause in (
        (pyproximal.L1(np.ones(5)), "L1 fails on a vector of 20"),
        (pyproximal.L1, "class L1. Call"),
    ):
        with pytest.raises(mifb.InputError, match=cause):
            mifb.solve(mifb.Problem(loss, penalty, 20), mifb.Method())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["SquareLoss", "LogLoss", "HuberLoss"])
def test_a_copt_loss_may_have_one_column(name):
    import copt

    loss = getattr(copt.loss, name)(np.arange(1.0, 5.0)[:, None], np.array([0.0, 1.0, 0.0, 1.0]))
    run = mifb.solve(mifb.Problem(loss, None, 1), mifb.Method(0.5))
    assert run.status == "converged" and abs(loss.f_grad(run.x)[1][0]) < 1e-10
