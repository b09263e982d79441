import numpy as np
import pytest
from scipy.ndimage import minimum_filter

import mifb_core as mifb
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures.landscape import trail
from mifb_core.figures.plane_view import PlaneView
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.problems.polygon import roots_of_unity
from mifb_core.storage.links import read_link
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.basins import basins
from mifb_core.studies.outcome import plane_outcome
from mifb_core.theory.local.planar_critical_points import critical_points
from tests.support import jacobian_radius, opened, used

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


def typed_frame(formula, penalty="none", **changes):
    plane = PlaneSpec("formula", penalty=penalty, formula=formula, **changes)
    experiment = mifb.Experiment(method=mifb.MethodSpec(0.9, 1, (0.1,)), plane=plane)
    return PlaneView.of(experiment, None, plane_outcome).frame(experiment, plane_outcome, False, 500)


@pytest.mark.parametrize(
    ("formula", "penalty", "said", "unsaid"),
    [
        ("x^2 + 2y^2", "l0", "fixed point", "penalty"),
        ("x^2 + y", "none", "No guarantee", "penalty"),
        ("x^2 + y", "l0", "larger penalty", "window"),
        ("(x - 9)^2 + 2y^2", "none", "lies outside the window", "penalty"),
        ("(x - 0.01)^2 + 2y^2", "l0", "nothing gets past the penalty", "window"),
    ],
)
def test_the_sentence_on_a_typed_landscape(formula, penalty, said, unsaid):
    verdict = typed_frame(formula, penalty).headline
    assert said in verdict["sentence"] and unsaid not in " ".join([verdict["sentence"], *verdict["notes"]])
    assert "drifts" not in verdict["sentence"] or verdict["facts"][2]["value"] == "No"


def test_a_long_path_is_drawn_to_its_end_and_a_cycle_by_its_real_steps():
    chart = typed_frame("(1 - x)^2 + 2(y - x^2)^2", extent=2.0, x1=-1.2, x2=1.0).charts["paths"]
    path = next(trace for trace in chart.data if trace.get("name") == "FB")
    assert (path["x"][-1], path["y"][-1]) == pytest.approx((1, 1)) and len(path["x"]) < 600
    drawn = trail(roots_of_unity(7)[np.arange(20_000) % 7], "", "#000000", ((-2, 2), (-2, 2)))
    lengths = np.hypot(np.diff(drawn["x"]), np.diff(drawn["y"]))
    assert len(lengths) < 12 and lengths[~np.isnan(lengths)] == pytest.approx(2 * np.sin(np.pi / 7))


def test_type_one_begins_with_no_penalty_and_a_link_keeps_its_own():
    assert used(opened("playground"), "plane_landscape", "formula").experiment.plane.penalty == "none"
    assert read_link("v=1&plane_landscape=formula")[0].plane.penalty == "l0"
