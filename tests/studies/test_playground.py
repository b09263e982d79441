import numpy as np
import pytest
from scipy.ndimage import minimum_filter

import mifb_core as mifb
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.basins import basins
from mifb_core.theory.local.planar_critical_points import critical_points
from tests.support import jacobian_radius

METHOD = mifb.Method(0.6, [0.5, -0.1], [0.2, 0.0])


@pytest.mark.parametrize("penalty", ["none", *SEPARABLE])
@pytest.mark.parametrize("landscape", ["valley", "wells"])
def test_runs_end_at_a_listed_minimum_with_the_rate_of_the_real_update(landscape, penalty):
    plane = PlaneSpec(landscape, penalty=penalty)
    problem = plane.build()
    report = mifb.analyse(mifb.solve(problem, METHOD, plane.x0))
    points = [point.x for point in critical_points(problem, 0.6, 4.0) if point.minimum and point.fixed]
    assert np.linalg.norm(points - report.limit, axis=1).min() < 1e-8
    assert report.predicted_rate == pytest.approx(jacobian_radius(problem, report.limit, METHOD), abs=1e-5)


def test_the_minima_are_those_of_a_fine_grid():
    problem, ticks = PlaneSpec("wells", penalty="none").build(), np.linspace(-4, 4, 401)
    values = problem.objective(np.stack(np.meshgrid(ticks, ticks), axis=-1))
    count = np.count_nonzero((values == minimum_filter(values, 5))[1:-1, 1:-1])
    assert sum(point.minimum for point in critical_points(problem, 0.5, 4.0)) == count > 4


def test_the_arrows_of_a_step_lead_to_the_next_iterate():
    plane = PlaneSpec()
    run = mifb.solve(plane.build(), METHOD, plane.x0)
    for k in range(12):
        step = anatomy(run, k)
        forward = step.path_a[-1] + step.descent
        np.testing.assert_allclose(forward * (np.abs(forward) > step.dead_zone), run.iterates()[k + 1], atol=1e-12)


def test_basins_hold_the_limit_of_each_start():
    problem, methods = PlaneSpec("wells").build(), [mifb.Method(0.6), mifb.Method(0.6, [0.8], [0.0])]
    found = basins(problem, methods, ((-4, 4), (-4, 4)), 6)
    assert (found.labels[0] != found.labels[1]).any()
    for method, labels in zip(methods, found.labels, strict=True):
        for (row, column), label in np.ndenumerate(labels):
            end = mifb.solve(problem, method, [found.xs[column], found.ys[row]]).x
            np.testing.assert_allclose(found.limits[label], end, atol=1e-5)


def test_on_a_counter_example_no_limit_is_the_lowest_and_starts_cycle():
    method = mifb.Method(0.3, [0.9])
    problem = PlaneSpec().against(method, "convex_loss").build()
    found = basins(problem, [mifb.Method(0.3), method], ((-2.2, 2.2), (-2.2, 2.2)), 12)
    assert (len(found.limits), found.lowest, found.blanks(0)) == (6, 0, "")
    assert ("cycle" in found.blanks(1), "steps" in found.blanks(1)) == (True, False)


def test_equally_low_minima_are_all_the_lowest():
    problem = PlaneSpec("formula", penalty="none", formula="(x^2 - 4)^2 (x^2 + 0.1) + y^2", extent=2.3).build()
    found = basins(problem, [mifb.Method(0.9, [0.7])], ((-2.3, 2.3), (-1, 1)), 8)
    assert (len(found.limits), found.lowest) == (3, 2)
