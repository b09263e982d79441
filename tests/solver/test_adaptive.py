"""The searched step and learnt inertia."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks import adaptive
from mifb_core.cli import main
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.exports.script import python_script
from mifb_core.solver.solve import go_on
from mifb_core.storage.links import link_query, read_link
from mifb_core.studies.gain import longest_step
from mifb_core.studies.outcome import outcome_of
from tests.support import charts, instance, jacobian_radius, literal_iterates, literal_update, opened, small, used

NAMES = "backtracking", "Anderson", "automatic"
BEALE = "(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2"


def codes(report):
    return {each.code: each for each in report.findings}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("preset", ["regression", "cauchy", "curved_pcp"])
def test_it_is_algorithm_1_with_the_parameters_that_it_records(name, preset):
    built, method = instance(preset), mifb.named_method(name, 0.9)
    run = mifb.solve(built.problem, method, built.x0, 25, 0)
    rows, s = run.parameters, method.s
    literal = literal_iterates(built.problem, built.x0, lambda k, _: np.split(rows[k], [1, 1 + s]), 25)
    for same in (run, run.compact(), go_on(mifb.solve(built.problem, method, built.x0, 17, 0), 25)):
        np.testing.assert_allclose(same.iterates(), literal, atol=1e-7)


def test_every_trial_counts_as_work_and_each_step_passes_the_test_of_curvature():
    problem, calls = instance("cauchy").problem, []
    penalty = SimpleNamespace(
        value=problem.penalty.value, prox=lambda z, g: calls.append(g) or problem.penalty.prox(z, g)
    )
    counted = mifb.Problem(problem.loss, penalty, problem.size)
    calls.clear()
    run = mifb.solve(counted, mifb.named_method("backtracking", 0.9), max_iter=30, tol=0)
    assert len(calls) == run.work[-1] > 30
    moves, changes = np.diff(run.iterates(), axis=0), np.diff(problem.loss.gradient(run.iterates()), axis=0)
    assert (np.vecdot(moves, changes) <= 0.9 * problem.lipschitz / run.parameters[:, 0] * np.vecdot(moves, moves)).all()


def test_learnt_weights_give_the_least_residual():
    problem = mifb.sparse_regression(*mifb.regression_data(0, 40, 20, 5)[:2], 0.0)
    run = mifb.solve(problem, mifb.Method(0.9, [0.0] * 3, learn=True), max_iter=14, tol=0)
    x, a = run.iterates(), run.parameters[:, 1:4]
    residuals = np.array([x[k + 1] - x[k] - a[k] @ (x[k - 2 : k + 1] - x[k - 3 : k])[::-1] for k in range(9, 13)])
    expected = np.linalg.lstsq(np.diff(residuals, axis=0)[::-1].T, -residuals[-1])[0]
    np.testing.assert_allclose(a[13], expected, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_each_step_lowers_phi_on_random_non_convex_problems_whatever_l_is_declared(seed):
    random = np.random.default_rng(seed)
    A, y = random.standard_normal((12, 6)), random.uniform(0, 3, 12)
    loss = SimpleNamespace(
        value=lambda x: np.sum(((A @ x) ** 2 - y) ** 2) / 4 + np.cos(3 * x).sum(),
        gradient=lambda x: A.T @ (((A @ x) ** 2 - y) * (A @ x)) - 3 * np.sin(3 * x),
        lipschitz=10.0 ** random.uniform(-2, 6),
    )
    problem = mifb.Problem(loss, mifb.penalty(str(random.choice(["l0", "mcp", "l_half"])), 0.1), 6)
    wild = mifb.Method(random.uniform(0.1, 2.5), *random.uniform(-1, 2, (2, 2)), search=True, restart=True)
    for method in (wild, mifb.named_method("backtracking", 1.5), mifb.named_method("automatic", 0.9)):
        run = mifb.solve(problem, method, 3 * random.standard_normal(6))
        needed = 1e-8 * run.delta[1:] ** 2 * problem.lipschitz / (2 * run.parameters[:, 0])
        assert (np.diff(run.objective) <= -needed + 1e-12 * np.abs(run.objective).max()).all()
        report = mifb.analyse(run)
        assert report.guaranteed and report.limit is not None and not report.admissibility.certified
        np.testing.assert_allclose(problem.forward_backward(run.x, run.last_gamma), run.x, atol=1e-8)


def test_only_what_a_rule_enforces_is_guaranteed():
    methods = (
        mifb.Method(0.3, [0.1], search=True),
        mifb.Method(1.2, [0.0], learn=True),
        mifb.Method(0.9, [0.0], learn=True),
    )
    assert [mifb.guarantee(method).holds for method in methods] == [False, False, True]
    kinked = PlaneSpec("formula", penalty="none", formula="|x| + y^2")
    assert not mifb.analyse(mifb.solve(kinked.build(), mifb.named_method("automatic"), kinked.x0, 500)).guaranteed


@pytest.mark.slow
@pytest.mark.parametrize("penalty", ["l1", "mcp", "l0"])
def test_the_work_is_a_small_share_of_that_without_the_rules(penalty):
    work = {name: adaptive.median_work(penalty, name, 5) for name in ("FB", "FISTA with restart", *NAMES)}
    assert work["backtracking"] <= 0.25 * work["FB"]
    assert (
        work["Anderson"] <= 0.7 * work["FISTA with restart"] and work["automatic"] <= 0.5 * work["FISTA with restart"]
    )


@pytest.mark.slow
def test_automatic_keeps_up_with_fista_on_curved_valleys():
    for formula, extent, x0 in (("(1 - x)^2 + 100(y - x^2)^2", 2.0, [-1.2, 1]), (BEALE, 4.5, [1, 1])):
        problem = PlaneSpec("formula", penalty="none", formula=formula, extent=extent).build()
        assert adaptive.work(problem, x0, "automatic") < min(adaptive.work(problem, x0, "FISTA with restart"), 1000)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_no_rate_is_given_and_the_curve_follows_in_any_units(name, unit):
    A, y, _ = mifb.regression_data(1, 40, 30, 20)
    report = mifb.analyse(mifb.solve(mifb.sparse_regression(A, unit * y, unit, "l1"), mifb.named_method(name, 0.9)))
    assert (report.predicted_rate, report.observed_rate, report.eigenvalues) == (None, None, None)
    assert "no_single_rate" in codes(report) and report.curve_gap < 0.05 and report.work < 600


def test_a_run_that_ends_in_finitely_many_steps_is_told_so():
    problem = mifb.sparse_regression(*mifb.regression_data(0, 20, 3, 3)[:2], 0.0)
    reports = [mifb.analyse(mifb.solve(problem, mifb.Method(0.3, [0.0] * s, learn=True))) for s in (1, 5)]
    assert ["ends_finitely" in codes(report) for report in reports] == [False, True]


def test_fb_is_stable_up_to_the_longest_step_that_is_drawn():
    problem = instance("regression", penalty="l1").problem
    outcome = outcome_of("", mifb.solve(problem, mifb.named_method("automatic", 0.9)))
    radii = [
        jacobian_radius(problem, outcome.report.limit, mifb.Method(f * longest_step(outcome))) for f in (0.99, 1.01)
    ]
    assert radii[0] < 1 < radii[1]


@pytest.mark.parametrize(
    ("make", "step", "a", "b"),
    [
        (lambda: instance("regression", penalty="l1"), 0.9, lambda k: [(k % 20) / (k % 20 + 3)], None),
        (lambda: instance("regression", penalty="l1"), lambda k: (0.5, 1.0, 3.0)[k % 3], [0.2], None),
        (lambda: small("group_l1", columns=16, sparsity=4), lambda k: (0.3, 0.9)[k % 2], [0.2], [0.0]),
    ],
)
def test_periodic_parameters_get_the_rate_of_their_product(make, step, a, b):
    built = make()
    report = mifb.analyse(mifb.solve(built.problem, method := mifb.Method.scheduled(step, a, b), built.x0))
    period = codes(report)["periodic_parameters"].values["period"]

    def over_period(state):
        past = list(state.reshape(2, -1))
        for k in range(period):
            past = [literal_update(built.problem, past, *method.at(k)), past[0]]
        return np.concatenate(past)

    state = np.tile(report.limit, 2)
    columns = [(over_period(state + t) - over_period(state - t)) / 2e-7 for t in 1e-7 * np.eye(state.size)]
    assert report.predicted_rate == pytest.approx(np.abs(np.linalg.eigvals(columns)).max() ** (1 / period), abs=1e-5)
    assert abs(report.rate_gap) < 0.02


def test_a_rate_of_parameters_that_the_run_never_reached_says_so():
    problem = instance("regression", penalty="l1").problem
    run = mifb.solve(problem, mifb.Method.scheduled(0.9, lambda k: [k / (k + 80)]))
    own = jacobian_radius(problem, mifb.analyse(run).limit, mifb.Method(0.9, run.parameters[-1, 1:2]))
    assert codes(mifb.analyse(run))["parameters_not_reached"].values["rate"] == pytest.approx(own, abs=1e-5)
    assert "parameters_not_reached" not in codes(
        mifb.analyse(mifb.solve(problem, mifb.MethodSpec(first_step=2.0).build()))
    )


@pytest.mark.slow
def test_a_sublinear_power_is_the_runs_own():
    A = np.random.default_rng(0).standard_normal((30, 10)) / 30**0.5
    y = A[:, :2].sum(axis=1)
    loss = SimpleNamespace(
        value=lambda u: np.sum((A @ u**2 - y) ** 2) / 2,
        gradient=lambda u: 2 * u * (A.T @ (A @ u**2 - y)),
        lipschitz=20.0,
    )
    run = mifb.solve(mifb.Problem(loss, None, 10), mifb.named_method("FISTA with restart", 0.9), np.full(10, 0.5))
    assert codes(mifb.analyse(run))["sublinear"].values["power"] == pytest.approx(
        np.log(run.delta[5000] / run.delta[-1]) / np.log(4), abs=0.1
    )


def test_the_rules_go_into_links_files_scripts_sweeps_and_flags(tmp_path, capsys):
    experiment = mifb.Experiment(method=mifb.MethodSpec(0.9, 5, search=True, learn=True))
    mifb.save_experiment(experiment, tmp_path / "e.json")
    assert read_link(link_query(experiment))[0] == experiment == mifb.load_experiment(tmp_path / "e.json")
    work = mifb.analyse(experiment.run()).work
    exec(python_script(experiment, experiment.build()), names := {})
    assert names["report"].work == work and names["method"] == mifb.named_method("automatic", 0.9)
    for flags in (["--search", "--learn"], ["--method", "automatic"]):
        assert main(["run", "--problem", "regression", "--step", "0.9", *flags]) == 0
        assert f"Work to 1e-9        {work}\n" in capsys.readouterr().out
    base = replace(experiment, method=replace(experiment.method, search=False))
    assert mifb.sweep(base, {"search": [True]})[0]["work"] == work


@pytest.mark.slow
@pytest.mark.parametrize("rules", ["search=true", "learn=true", "search=true&learn=true&preset=group_l1"])
def test_every_page_shows_such_a_run(rules):
    sections = (f"section={name}" for name in ("spectrum", "modes", "margins", "tune"))
    for page, view in (("explore", ""), ("playground", ""), *(("local_rate", each) for each in sections)):
        app = opened(page, f"{rules}&tune_s=1&{view}")
        assert not app.exception and not app.error and charts(app), (page, view)


@pytest.mark.slow
def test_a_run_that_is_slow_for_its_l_is_offered_the_search_in_one_click():
    plane = PlaneSpec("formula", penalty="none", formula=BEALE, extent=4.5, x1=1.0, x2=1.0)
    session = used(opened("playground", link_query(mifb.Experiment(plane=plane))), "remedy")
    run = mifb.solve(plane.build(), session.experiment.method.build(), plane.x0)
    assert session.experiment.method.search and run.x == pytest.approx([3, 0.5])
