import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.theory.local.limit import nearby_start
from tests.support import instance, jacobian_radius, small

MODES = np.array([0.0171217, 0.02483579, 0.02832533, 0.03985234, 0.05123167, 0.06015229, 0.07164816, 0.09786049])


@pytest.fixture(scope="module")
def with_modes():
    """A run whose limit has exactly MODES at γL = 0.3. The last entry sets L and stays zero."""
    scales = np.sqrt(np.r_[MODES / 0.3, 1.0])
    return mifb.solve(mifb.sparse_regression(np.diag(scales), scales * np.r_[np.ones(8), 0], 1e-6), mifb.Method(0.3))


@pytest.mark.parametrize(
    ("s", "floor", "tied", "free"),
    [(1, 0.86915, 0.86915, 0.86915), (2, 0.74226, 0.82648, 0.77285), (3, 0.63827, 0.79409, 0.73153)],
)
@pytest.mark.slow
def test_tuning_matches_the_reference_table_and_real_runs_confirm_it(with_modes, s, floor, tied, free):
    assert mifb.analyse(with_modes).predicted_rate == pytest.approx(0.98288, abs=5e-6)
    for symmetric, target in ((True, tied), (False, free)):
        best = mifb.tune(with_modes, s, symmetric)
        assert best.floor == pytest.approx(floor, abs=1e-5)
        assert floor - 1e-5 <= best.rate <= target + 1e-3
        start = nearby_start(with_modes.problem, with_modes.x, 0.3)
        observed = mifb.analyse(mifb.solve(with_modes.problem, best.method, start)).observed_rate
        assert observed == pytest.approx(best.rate, abs=0.12 * (1 - best.rate))


def test_the_best_single_step_has_its_closed_form(with_modes):
    assert mifb.tune(with_modes, 1).method.a[0] == pytest.approx(0.76858, abs=1e-4)


@pytest.mark.slow
def test_more_memory_never_hurts(with_modes):
    tuned = [mifb.tune(with_modes, s) for s in range(1, 6)]
    assert (np.diff([best.rate for best in tuned]) < 1e-4).all()


def test_a_restricted_search_stays_inside_and_beats_a_random_one(with_modes):
    local, random = mifb.analyse(with_modes).linearisation, np.random.default_rng(0)
    for within, scale in (("certified", 0.2), ("empirical", 1.0)):
        best = mifb.tune(with_modes, 2, within=within)
        assert getattr(mifb.admissibility(best.method), within)
        others = [mifb.Method(0.3, a) for a in random.uniform(-scale, scale, (200, 2))]
        inside = [method for method in others if getattr(mifb.admissibility(method), within)]
        assert best.rate <= min(np.abs(np.linalg.eigvals(local.M(method))).max() for method in inside)


@pytest.mark.slow
def test_free_tuning_on_a_curved_manifold_reports_the_true_rate():
    built = small("pcp")
    run = mifb.solve(built.problem, mifb.Method(0.3), built.x0)
    best = mifb.tune(run, 1, symmetric=False)
    assert best.rate <= mifb.tune(run, 1).rate
    assert best.rate == pytest.approx(jacobian_radius(built.problem, run.x, best.method), abs=1e-3)


def test_a_run_without_a_limit_cannot_be_tuned(regression):
    with pytest.raises(mifb.InputError, match="no limit"):
        mifb.tune(mifb.solve(regression.problem, mifb.Method(0.3, [1.9])))


def test_the_tuned_finish_needs_five_times_fewer_iterations_than_fb(regression):
    plain = mifb.analyse(mifb.solve(regression.problem, mifb.Method(0.3), tol=1e-15))
    tuned = mifb.analyse(mifb.two_phase(regression.problem, mifb.named_method("2-iFB"), finish="tuned"))
    np.testing.assert_allclose(tuned.limit, plain.limit, atol=1e-10)
    slow, fast = (report.iterations_to(1e-10) - report.identified_at for report in (plain, tuned))
    assert slow >= 5 * fast


@pytest.mark.parametrize("finish", ["tuned", "newton"])
@pytest.mark.parametrize("preset", ["regression", "svm", "curved_pcp", "diabetes"])
@pytest.mark.slow
def test_two_phase_runs_end_sooner_at_a_fixed_point(preset, finish):
    built, method = instance(preset), mifb.named_method("2-iFB")
    run = mifb.two_phase(built.problem, method, built.x0, finish=finish)
    np.testing.assert_allclose(built.problem.forward_backward(run.x, 0.3 / built.problem.lipschitz), run.x, atol=1e-9)
    assert run.n_iter < mifb.solve(built.problem, method, built.x0).n_iter / 2


@pytest.mark.parametrize("finish", ["tuned", "newton"])
def test_two_phase_runs_know_no_future_and_fall_back(regression, finish):
    whole, short = (
        mifb.two_phase(regression.problem, mifb.Method(0.3, [0.9]), None, n, finish=finish, patience=3)
        for n in (999, 9)
    )
    assert (whole.iterates()[:10] == short.iterates()).all()
    assert mifb.admissibility(whole.phases[0].method).certified
    assert [phase.name for phase in whole.phases].count("certified") > 1
    assert whole.status.has_limit


def test_a_free_step_gives_polyaks_rate_which_is_the_chebyshev_bound():
    built = mifb.Experiment().build()
    run = mifb.Experiment().run()
    tuned = mifb.tune(run, 1, False, max_step=np.inf)
    root = np.linalg.cond(built.data.matrix[:, run.x != 0])
    assert tuned.rate == pytest.approx((root - 1) / (root + 1), abs=1e-4) == tuned.chebyshev
    assert [mifb.tune(run, s, max_step=1.0).rate for s in (1, 2, 3)] == pytest.approx([0.77, 0.707, 0.678], abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["regression", "diabetes", "group_l1", "cauchy"])
@pytest.mark.parametrize(("s", "symmetric", "within"), [(2, True, None), (3, False, None), (1, True, "certified")])
def test_a_tuned_step_keeps_the_limit_fixed_and_has_the_rate_of_the_real_update(preset, s, symmetric, within):
    run = mifb.Experiment(mifb.ProblemSpec.of(preset)).run()
    tuned, limit = mifb.tune(run, s, symmetric, within, max_step=5.0), mifb.analyse(run).limit
    assert tuned.method.step <= 5 and tuned.rate <= mifb.tune(run, s, symmetric, within).rate + 1e-3
    np.testing.assert_allclose(
        run.problem.forward_backward(limit, tuned.method.step / run.problem.lipschitz), limit, atol=1e-9
    )
    # A repeated root moves by a root of the error in the differences.
    assert jacobian_radius(run.problem, limit, tuned.method) == pytest.approx(tuned.rate, abs=0.02)
    assert (tuned.chebyshev is None) == (preset == "group_l1")
    assert within is None or mifb.admissibility(tuned.method).certified
