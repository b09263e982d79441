import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.slices import Slice
from mifb_core.studies.locus import locus
from mifb_core.studies.observed_map import DIVERGED, ObservedMap
from mifb_core.studies.outcome import solve_and_analyse
from mifb_core.studies.rate_map import fastest_point, map_ticks, rate_map
from mifb_core.theory.limit import nearby_start, same_point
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
        assert same_point(report.limit, anchor.report.limit)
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


def test_observed_cells_equal_single_runs(regression):
    plane, xs, ys = Slice(METHOD, ("a0", "step")), np.array([0.0, 0.5, 1.9]), np.array([0.3, 0.8])
    found = ObservedMap(plane, xs, ys)
    found.advance(regression.problem, regression.x0, 5000)
    assert (found.layers["limit"][:, 2] == DIVERGED).all()
    for row, column in np.ndindex(2, 2):
        report = mifb.analyse(mifb.solve(regression.problem, plane.method_at(xs[column], ys[row])))
        assert found.layers["rate"][row, column] == pytest.approx(report.observed_rate, abs=1e-4)
        assert found.layers["identified"][row, column] == report.identified_at
        assert same_point(found.limits[int(found.layers["limit"][row, column])], report.limit)


def test_the_locus_pairs_each_spectrum_with_a_real_run():
    path = locus(anchored("regression"), Slice(METHOD, ("a0",)), np.array([-0.5, 0.3, 1.2]), 700)
    assert path.values[path.current] == 0.13
    for found, errors in zip(path.spectra[:3], path.errors, strict=False):
        assert (errors[500] / errors[400]) ** 0.01 == pytest.approx(found.radius, abs=2e-3)
    assert path.spectra[-1].radius > 1
    assert path.errors[-1][-1] > path.errors[-1][0]
