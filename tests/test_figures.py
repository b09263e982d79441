import base64
import json

import numpy as np
import plotly.graph_objects as go
import pytest

import mifb_core as mifb
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.figures import (
    convergence,
    eigenvalues,
    guarantee_map,
    maps,
    paper_regions,
    playground,
    rates,
    run_details,
    solution,
    steps,
    theme,
)
from mifb_core.figures.explanations import EXPLANATIONS, Subject, explanation
from mifb_core.figures.frames import chart_json
from mifb_core.figures.paper_regions import certified_window
from mifb_core.lessons import LESSONS
from mifb_core.studies.anatomy import anatomy
from mifb_core.studies.basins import basins
from mifb_core.studies.claims import SeedResult
from mifb_core.studies.locus import locus
from mifb_core.studies.observed_map import LAYERS, ObservedMap
from mifb_core.studies.outcome import solve_and_analyse
from mifb_core.studies.rate_map import Fastest, rate_map
from mifb_core.theory.guarantees.classes import CLASSES
from mifb_core.theory.local.planar_critical_points import critical_points
from tests.support import small

TIED, WILD = mifb.Method(0.3, [0.1, 0.1, 0.05]), mifb.Method(2.5, [2.0], [-1.0])


def unpacked(entries):
    if "bdata" not in entries:
        return entries
    shape = [int(side) for side in entries.get("shape", "-1").split(",")]
    return np.frombuffer(base64.b64decode(entries["bdata"]), entries["dtype"]).reshape(shape)


def all_traces(figure):
    return [trace for part in (figure, *figure.get("frames", ())) for trace in part["data"]]


def assert_valid(*figures):
    """Figures skip Plotly's validation when they are built, so it is done here. A page gets the same numbers."""
    for figure in figures:
        checked = go.Figure(figure.plotly().to_dict())
        assert checked.data or checked.layout.annotations
        sent, expected = (json.loads(text, object_hook=unpacked) for text in (chart_json(figure), checked.to_json()))
        for trace, wanted in zip(all_traces(sent), all_traces(expected), strict=True):
            for name in trace.keys() & {"x", "y", "z", "customdata"}:
                np.testing.assert_array_equal(np.array(trace[name], float), np.array(wanted[name], float))


@pytest.mark.parametrize("kind", ["regression", "svm", "pcp"])
@pytest.mark.parametrize("method", [TIED, WILD])
@pytest.mark.slow
def test_figures_of_a_run(kind, method):
    built = small(kind)
    run = solve_and_analyse("run", built.problem, method, built.x0)
    assert_valid(
        convergence.convergence([run]),
        guarantee_map.guarantee_figure(guarantee_map.usual_plane(method), CLASSES["any"]),
        paper_regions.sum_figure(method),
        run_details.manifold([run]),
        run_details.energies(run, mifb.subgradient_norms(run.run)[0]),
        solution.solution(built, run),
    )


def test_figures_of_maps_spectra_and_rates(regression):
    run, plane, ticks = (
        solve_and_analyse("", regression.problem, TIED, regression.x0),
        Slice(TIED, ("a0", "b0")),
        np.linspace(-1, 2, 5),
    )
    observed, predicted = (
        ObservedMap(run.run.problem, run.run.x0, 500, plane, ticks, ticks),
        rate_map(run, plane, ticks, ticks),
    )
    observed.advance("rate")
    fastest = Fastest(0.5, 0.5, 0.9, "on this map")
    assert_valid(
        *(maps.predicted_figure(predicted, fastest, digits) for digits in (False, True)),
        *(maps.observed_figure(observed, layer, plane, predicted, run, fastest) for layer in LAYERS),
        eigenvalues.spectrum_figure(run.report.spectrum, by_mode=True),
        eigenvalues.locus_figure(locus(run, Slice(TIED, ("step",)), np.array([0.1, 2.5]), 30), True),
        paper_regions.ball_figure(TIED),
        rates.best_rates({"tied": [mifb.tune(run.run, 1)]}),
        *(explanation(name, Subject(run)).chart for name in EXPLANATIONS),
        rates.agreement([SeedResult(0, {}, [("FB", 0.9, 0.91)], {})]),
    )


@pytest.mark.parametrize("method", [TIED, WILD])
def test_figures_of_the_playground(method):
    plane = PlaneSpec("wells")
    problem = plane.build()
    runs = [solve_and_analyse("run", problem, each, plane.x0) for each in (mifb.Method(), method)]
    assert_valid(
        playground.playground_figure(runs, critical_points(problem, 0.3, 4.0), ((-4, 4), (-4, 4))),
        steps.anatomy_figure(anatomy(runs[1].run, 3)),
        playground.basins_figure(basins(problem, [method], ((-4, 4), (-4, 4)), 4), 0, "run"),
    )


def test_figures_of_the_lessons():
    assert_valid(
        *(lesson.scene(*(control.default for control in lesson.controls), False).figure for lesson in LESSONS.values())
    )


def test_the_drawn_ball_has_the_certified_radius():
    ball = next(
        t
        for t in guarantee_map.guarantee_figure(guarantee_map.usual_plane(mifb.Method(0.3, [0.1, 0.1])), CLASSES["any"])
        .plotly()
        .data
        if t.name == "the paper's condition (2.3)"
    )
    np.testing.assert_allclose(np.hypot(ball.x, ball.y), 0.7 / (2 * 2**0.5 * 1.3), rtol=2e-3)


def test_thinning_keeps_the_oscillation():
    k = np.arange(100_000)
    values = 0.9999**k * (1.01 + np.cos(0.7 * k))
    kept = theme.thinned(values)
    assert len(kept) < 1300
    ratios = (values[kept] / 0.9999**kept)[1:-1]
    assert np.mean(ratios > 1.9) > 0.45
    assert np.mean(ratios < 0.1) > 0.45


def test_a_run_name_stays_text(regression):
    run = solve_and_analyse("<b>%{x}</b> $x$", regression.problem, TIED, regression.x0)
    assert convergence.convergence([run]).data[0]["name"] == "&lt;b&gt;&#37;{x}&lt;/b&gt; &#36;x&#36;"


@pytest.mark.parametrize("method", [mifb.Method(0.05, [1.9], [0.0]), mifb.Method(2.5, [-1.0], [2.0])])
@pytest.mark.parametrize("axes", [("a0", "b0"), ("a0", "step")])
def test_a_zoomed_map_stays_within_the_sliders(method, axes):
    for name, (low, high) in zip(axes, certified_window(Slice(method, axes)), strict=True):
        assert axis_range(name)[0] <= low < high <= axis_range(name)[1]
