from types import SimpleNamespace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.slices import Slice
from mifb_core.studies.locus import locus
from mifb_core.studies.observed_map import DIVERGED, UNSETTLED, ObservedMap
from mifb_core.studies.outcome import solve_and_analyse
from mifb_core.studies.rate_map import fastest_point, map_ticks, rate_map
from mifb_core.theory.local.limit import nearby_start, same_point
from tests.support import instance

METHOD = mifb.Method(0.3, [0.13, 0.13])


def anchored(preset):
    built = instance(preset)
    return solve_and_analyse("", built.problem, METHOD, built.x0)


@pytest.mark.parametrize("preset", ["regression", "svm", "curved_pcp"])
@pytest.mark.parametrize("axes", [("a0", "a1"), ("a0", "b1"), ("sum", "step"), ("a1", "sum")])
@pytest.mark.slow
def test_each_cell_equals_the_single_run_analysis(preset, axes):
    anchor, plane = anchored(preset), Slice(METHOD, axes)
    xs, ys = np.array([-0.2, 0.1, 0.5]), np.array([0.2, 0.35])
    found, problem = rate_map(anchor, plane, xs, ys), anchor.run.problem
    start = nearby_start(problem, anchor.report.limit, 0.3)
    for (row, column), rate in np.ndenumerate(found.rates):
        report = mifb.analyse(mifb.solve(problem, plane.method_at(xs[column], ys[row]), start))
        assert same_point(report.limit, anchor.report.limit, 0.0)
        assert rate == pytest.approx(report.predicted_rate, abs=1e-8 if found.exact[row, column] else 1e-4)


def test_steps_at_which_the_limit_is_no_fixed_point_are_masked():
    anchor, plane = anchored("diabetes"), Slice(METHOD, ("a0", "step"))
    xs, ys = map_ticks(anchor, plane)
    problem, x = anchor.run.problem, anchor.report.limit
    moves = [not np.allclose(problem.forward_backward(x, step / problem.lipschitz), x) for step in ys]
    assert np.isnan(rate_map(anchor, plane, xs, ys).rates[:, 0]).tolist() == moves
    assert 0 < sum(moves) < len(moves)


def test_the_optimum_of_the_map_is_the_tuned_one():
    anchor, plane = anchored("regression"), Slice(METHOD, ("a0", "a1"))
    found = rate_map(anchor, plane, *map_ticks(anchor, plane))
    assert set(found.zones.flat) == {0, 1, 2}
    assert fastest_point(anchor, found)[2] == pytest.approx(mifb.tune(anchor.run).rate, abs=1e-3)


def filled(built, plane, xs, ys, layer, max_iter=3000):
    found = ObservedMap(built.problem, built.x0, max_iter, plane, np.array(xs), np.array(ys))
    while found.done(layer) < found.total:
        found.advance(layer)
    return found


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["regression", "svm", "group_l1", "box", "cauchy", "k_sparse", "tv"])
@pytest.mark.parametrize(
    "plane",
    [Slice(METHOD, ("a0", "step")), Slice(mifb.Method(0.5, [0.2, -0.1], [0.1, 0.0], restart=True), ("a0", "b0"))],
)
def test_each_cell_has_the_work_limit_and_identification_of_its_single_run(preset, plane):
    built = instance(preset)
    found = filled(built, plane, [0.1, 0.7, 0.95, 1.9], [0.3, 0.6], "work")
    for (row, column), which in np.ndenumerate(found.layers["limit"]):
        run = mifb.solve(built.problem, plane.method_at(found.xs[column], found.ys[row]), built.x0, 3000)
        report = mifb.analyse(run)
        if report.limit is None:
            assert which == (DIVERGED if run.status == "diverged" else UNSETTLED)
            continue
        if report.work is None:
            assert report.errors[-1] > 1e-9 * np.linalg.norm(report.limit) and np.isnan(
                found.layers["work"][row, column]
            )
            continue
        k = np.flatnonzero(report.errors > 1e-9 * (np.linalg.norm(report.limit) or 1)).max() + 1
        assert found.layers["work"][row, column] == report.work == k + np.count_nonzero(run.restarts <= k)
        assert found.layers["identified"][row, column] == report.identified_at
        assert same_point(found.limits[int(which)], report.limit, 0.0)


def test_a_run_that_arrives_within_its_budget_has_its_work_on_every_layer():
    built, plane = instance("svm"), Slice(mifb.Method(0.3, [0.0]), ("a0", "step"))
    run = mifb.solve(built.problem, plane.method_at(-0.5, 0.05), built.x0, 3000)
    works = [filled(built, plane, [-0.5], [0.05], layer).layers["work"].item() for layer in ("work", "rate")]
    assert (run.status, works, mifb.analyse(run).work) == ("budget_exhausted", [2816, 2816], 2816)


def test_flat_directions_and_rates_come_from_whole_runs():
    matrix, target, _ = mifb.regression_data(rows=30, columns=6, sparsity=6)
    built = SimpleNamespace(
        problem=mifb.sparse_regression(np.c_[matrix, matrix[:, 0]], target, 0.01), x0=np.arange(7.0)
    )
    found = filled(built, plane := Slice(METHOD, ("a0", "step")), [0.0, 0.8], [0.3, 0.9], "work")
    whole = filled(built, plane, found.xs, found.ys, "rate")
    np.testing.assert_array_equal(found.layers["work"], whole.layers["work"])
    report = mifb.analyse(mifb.solve(built.problem, plane.method_at(0.0, 0.3), built.x0))
    assert whole.layers["rate"][0, 0] == pytest.approx(report.observed_rate, abs=1e-4)


def test_the_least_work_is_at_a_limit_that_is_no_worse():
    built, plane = instance("group_l0"), Slice(mifb.Method(0.3, [0.5, 0.2], restart=True), ("a0", "step"))
    anchor = solve_and_analyse("", built.problem, plane.method, built.x0)
    found = filled(built, plane, [0.3, 0.5, 0.8], [0.3, 0.6, 0.99], "work")
    x, y, work = found.least_work(anchor)
    assert found.against(anchor)[1].any()
    assert mifb.solve(built.problem, plane.method_at(x, y), built.x0).objective[-1] <= anchor.report.objective + 1e-6
    assert work == found.layers["work"][~found.against(anchor)[1]].min()


def test_the_locus_pairs_each_spectrum_with_a_real_run():
    path = locus(anchored("regression"), Slice(METHOD, ("a0",)), np.array([-0.5, 0.3, 1.2]), 700)
    assert path.values[path.current] == 0.13
    for found, errors in zip(path.spectra[:3], path.errors, strict=False):
        assert (errors[500] / errors[400]) ** 0.01 == pytest.approx(found.radius, abs=2e-3)
    assert path.spectra[-1].radius > 1
    assert path.errors[-1][-1] > path.errors[-1][0]


def with_a_repeated_column():
    A, y, truth = mifb.regression_data(seed=234)
    return mifb.sparse_regression(np.c_[A, A[:, np.abs(truth).argmax()]], y, 3.0, "l1"), None


def douglas_rachford():
    built = instance("douglas_rachford")
    return built.problem, built.x0


@pytest.mark.parametrize("make", [with_a_repeated_column, douglas_rachford])
def test_with_flat_directions_the_locus_still_shows_the_rate_and_both_of_each_conjugate_pair(make):
    (problem, x0), method = make(), mifb.Method(0.9, [0.1])
    anchor = solve_and_analyse("", problem, method, x0)
    path = locus(anchor, Slice(method, ("a0",)), np.array([0.0]), 400)
    assert anchor.report.flat_directions
    for found, errors in zip(path.spectra, path.errors, strict=True):
        assert (errors[140] / errors[100]) ** (1 / 40) == pytest.approx(found.radius, abs=5e-3)
        assert np.abs(found.values[:, None] - found.values.conj()).min(axis=1).max() < 1e-12


def test_a_map_uses_the_schedule_and_names_no_winner_while_it_is_coarse():
    built, spec = instance("regression"), mifb.MethodSpec(a=(1.25, -0.4), schedule="fista")
    plane, anchor = Slice(spec.build(), ("a0", "a1")), anchored("regression")
    found = ObservedMap(built.problem, built.x0, 3000, plane, np.array([0.5, 0.7]), np.array([0.0, 0.2]))
    found.advance("work")
    assert found.least_work(anchor) is None
    run = mifb.solve(built.problem, mifb.MethodSpec(a=(0.5, 0.0), schedule="fista").build())
    plain = mifb.solve(built.problem, plane.method_at(0.5, 0.0))
    assert found.layers["work"][0, 0] == mifb.analyse(run).work != mifb.analyse(plain).work
    assert plane.signature != Slice(plane.method_at(*plane.here), plane.axes).signature


def test_the_optimum_says_what_it_is_the_best_of():
    anchor, plane = anchored("regression"), Slice(mifb.Method(0.3, [0.6]), ("a0", "step"))
    assert fastest_point(anchor, rate_map(anchor, plane, *map_ticks(anchor, plane))).among == "with γL ≤ 0.99"
