"""Each claim that a lesson makes, at its defaults and after its "try"."""

import html
import re
from itertools import product

import numpy as np
import pytest
import scipy.linalg

import mifb_core as mifb
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.lessons import CHAPTERS, LESSONS
from mifb_core.solver.solve import solve
from mifb_core.storage.links import link_query, read_link
from mifb_core.studies.anatomy import rejected_point
from mifb_core.teaching.prose import inline
from tests.support import charts, opened


def facts(number, *values):
    lesson = LESSONS[number]
    defaults = [control.default for control in lesson.controls]
    return lesson.scene(*values, *defaults[len(values) :], False).facts


def test_inertia_is_faster_and_b_brakes():
    default, heavy = facts(1), facts(1, 0.7, 0.0)
    assert 4.5 < default["fb"] / default["inertial"] < 5
    assert heavy["crossings"] >= default["crossings"] + 4


def test_guaranteed_is_less_than_suggested_is_less_than_possible():
    default, long = facts(2), facts(2, 0.5, 0.95)
    assert default["certified"] < default["empirical"] < 0.5 < default["edge"]
    assert default["observed"] < 1
    assert max(long["certified"], long["empirical"]) < 0.06
    assert long["edge"] == pytest.approx(default["edge"], abs=0.1)


def test_identification_comes_before_convergence_and_sooner_with_inertia():
    default = facts(3)
    assert 1 < facts(3, 0.5)["identified"] < default["identified"] < default["fb"]
    assert default["error"] > 0.01
    assert default["support"] == 8


def test_real_roots_meet_turn_complex_and_the_error_oscillates():
    default, late = facts(4), facts(4, 0.95)
    assert (default["complex"], default["rises"], late["complex"]) == (False, 0, True)
    assert late["rises"] > 10
    assert max(abs(default["gap"]), abs(late["gap"])) < 0.02
    before, after = (facts(4, default["meeting"] + side) for side in (-0.005, 0.005))
    assert (before["complex"], after["complex"]) == (False, True)
    assert after["rate"] < min(default["rate"], late["rate"])


def test_a_negative_second_weight_beats_any_single_step():
    default = facts(5)
    assert default["two"] == pytest.approx(default["yours"], abs=1e-3) and default["yours"] < default["one"]
    yours = LESSONS[5].scene(*(control.default for control in LESSONS[5].controls), False).experiment
    assert default["two"] < mifb.analyse(yours.run()).predicted_rate
    assert default["longer"] < default["two"] == pytest.approx(0.832, abs=5e-4)
    assert default["best"][1] < 0 < 1 < default["best"][0]
    assert facts(5, 1.15, 0.0)["yours"] is None


def test_inertia_finds_another_minimum_but_not_always_a_better_one():
    default = facts(6)
    # Each rotated coordinate has its own minima, and the landscape's are all their pairs.
    u = np.linspace(-12, 12, 24001)
    slopes = (0.1 * u + depth * np.sin(2.6 * u) / 2.6 for depth in (0.6, 0.9))
    assert (
        default["count"] == np.prod([np.count_nonzero(np.diff(slope > 0) & (slope[1:] > 0)) for slope in slopes]) == 9
    )
    assert default["inertial"] == pytest.approx(default["lowest"], abs=1e-9)
    assert default["fb"] > default["lowest"] + 0.1
    assert facts(6, 0.2)["inertial"] == pytest.approx(default["fb"])
    assert facts(6, 0.9)["inertial"] - 0.1 > facts(6, 0.95)["inertial"] == pytest.approx(default["lowest"], abs=1e-9)
    # On its way, the ball of a = 0.9 is where FB would end in the best well.
    experiment = LESSONS[6].scene(0.9, False).experiment
    path = solve(problem := experiment.plane.build(), experiment.method.build(), experiment.plane.x0).iterates()[:40]
    assert min(run.objective[-1] for run in mifb.solve_many(problem, [mifb.Method(0.5)] * 40, path)) < 1e-9


def test_predictions_fail_without_curvature_and_without_ri():
    curved, flat = facts(24), facts(23)
    assert curved["observed"] == pytest.approx(curved["rho"], abs=1e-4)
    assert curved["observed"] > curved["flat"] + 0.01
    assert not flat["injective"]
    assert flat["dim"] > 48
    assert flat["observed"] < 0.99 < flat["rho"] == pytest.approx(1)
    # The run does move along the flat directions of its limit.
    run = LESSONS[23].scene(0.2, False).experiment.run()
    kept = np.flatnonzero(run.x)
    null = scipy.linalg.null_space(run.problem.loss.design.toarray()[:, kept])
    assert np.linalg.norm((run.x - run.iterates()[1])[kept] @ null) > 1e-3


def test_psi_falls_under_the_condition_and_can_rise_beyond():
    edge, beyond, large = facts(8, 0.26), facts(8, 0.5), facts(8, 0.95)
    assert (edge["certified"], facts(8, 0.27)["certified"], beyond["rises"], beyond["uphill"]) == (True, False, 0, 0)
    assert beyond["steps"] < edge["steps"]
    assert 0 < large["rises"] < large["uphill"]


def test_the_border_is_where_the_guarantee_ends_and_cycles_begin():
    walk = [facts(9, a) for a in (0.2, 0.45, 0.46)]
    assert [(each["certified"], each["guaranteed"]) for each in walk] == [(True, True), (False, True), (False, False)]
    assert [each["moves"] for each in walk] == [False, False, True]
    assert walk[2]["period"] > facts(9, 0.5)["period"] > facts(9, 0.9)["period"]
    cycle = LESSONS[9].scene(0.5, False).experiment
    ended = solve(cycle.plane.build(), cycle.method.changed(restart=True).build(), history=cycle.plane.history(1))
    assert (ended.restarts[0], ended.delta[1:].any()) == (1, False)


def test_the_inequalities_of_the_derivations_hold_at_every_step():
    a, g = 0.6, 0.3
    run = mifb.Experiment(method=mifb.MethodSpec(g, 1, (a,))).run()
    moves, gamma = np.diff(run.iterates()[:60], axis=0, prepend=run.x0[None]), g / run.problem.lipschitz
    last, new = np.linalg.norm(moves[:-1], axis=1), np.linalg.norm(moves[1:], axis=1)
    change = 2 * gamma * np.diff(run.objective[:60])
    assert (change <= -(1 - g) * new**2 + 2 * a * (1 + g) * last * new).all()
    assert (change <= -(1 - g) * np.linalg.norm(moves[1:] - a * moves[:-1], axis=1) ** 2 + a**2 * last**2).all()


def test_restart_rejects_steps_that_climb_and_the_run_then_reaches_the_minimum():
    assert (facts(10)["status"], facts(10, 1)["status"]) == ("diverged", "converged")
    scene = LESSONS[10].scene(1, 1.1, False)
    run = solve(scene.experiment.plane.build(), scene.experiment.method.build(), scene.experiment.plane.x0)
    x, early = run.iterates(), run.restarts[run.restarts <= 60]
    (marks,) = (trace for trace in scene.figure.data if trace.get("name") == "rejected step")
    assert len(marks["x"]) == len(early) > 2
    for k in early:
        y = x[k - 1] + 1.1 * (x[k - 1] - x[k - 2])
        np.testing.assert_allclose(rejected_point(run, k), y - 0.3 * run.problem.loss.gradient(y))
        assert run.problem.objective(rejected_point(run, k)) > 0.9 * run.objective[k - 1]


def test_the_first_steps_land_on_an_axis_only_if_the_weight_is_large():
    assert (facts(14)["x"].all(), facts(14, 15)["x"][1], facts(14, 15, 0.05)["limit"].all()) == (True, 0, True)
    assert facts(14, 15)["x"][0] > 0.1


def test_the_slowest_mode_sets_the_rate_and_ringing_draws_the_modes_together():
    plain, ringing = facts(15, 0.0), facts(15, 0.9)
    assert (round(plain["modes"][0], 4), round(plain["observed"], 4), plain["ringing"]) == (0.0159, 0.9841, 0)
    assert plain["modes"][-1] / 0.3 < 0.3
    gaps = [np.ptp(np.log(each["rates"])) / -np.log(each["rates"][0]) for each in (plain, ringing)]
    assert (ringing["ringing"], gaps[1] < gaps[0] / 4) == (4, True)


def test_restart_cures_fista():
    assert facts(16, 2)["work"] < facts(16, 0)["work"] < facts(16, 1)["work"]


def test_a_second_step_is_worth_much_at_a_short_step_and_nothing_at_the_best():
    short, best = facts(17), facts(17, 5)
    assert (short["gain"] > 1.5, best["gain"], best["one"]) == (
        True,
        pytest.approx(1, abs=0.01),
        pytest.approx(best["bound"], abs=1e-3),
    )


def test_on_a_spiral_one_weight_harms_and_a_negative_second_halves_the_work():
    plain, one, two = facts(21), facts(21, 0.3), facts(21, 0.3, -0.25)
    assert one["work"] > 2 * plain["work"] > 2 * 1.5 * two["work"] and one["guaranteed"] and two["guaranteed"]


def test_the_eigenvalues_of_douglas_rachford_lie_on_the_circle():
    run = LESSONS[21].scene(0.0, 0.0, False).experiment.run()
    roots = 1 - mifb.analyse(run).linearisation.modes
    assert np.iscomplex(roots).any() and np.abs(roots) ** 2 == pytest.approx(roots.real, abs=1e-6)


def test_the_search_makes_up_for_part_of_a_short_step():
    long, short = facts(19), facts(19, 0.3)
    assert short["fb"] / long["fb"] == pytest.approx(3, abs=0.3) and short["searched"] / long["searched"] < 2.7


def test_without_its_brake_the_run_in_the_valley_arrives_sooner():
    assert facts(1, 0.7, 0.0)["inertial"] < facts(1)["inertial"]


def test_the_stability_region_that_is_drawn_ends_where_a_root_leaves_the_circle():
    drawn = LESSONS[2].scene(0.5, 0.8, False).figure.data[0]
    for a, edge in zip(drawn["x"][1:-2], drawn["y"][1:-2], strict=True):
        modes = [*np.linspace(0.01, 0.99, 9) * edge, 1.01 * edge]
        radii = [np.abs(np.roots([1, -(1 - h) * (1 + a), (1 - h) * a])).max() for h in modes]
        assert max(radii[:-1]) < 1 < radii[-1]


@pytest.mark.parametrize("chapter", CHAPTERS)
def test_each_chapter_ends_with_exercises_whose_code_prints_what_it_says(chapter, capsys):
    exercises = CHAPTERS[chapter][-1].text.exercises
    (in_code,) = (each for each in exercises if "code" in each)
    exec(in_code["code"], {})
    assert capsys.readouterr().out.strip() == in_code["prints"].strip() and len(exercises) > 2


def test_the_answers_that_are_worked_by_hand():
    def path(mu, method, steps, target=0.0, **start):
        problem = mifb.sparse_regression([[1.0]], [target], mu, penalty="l1")
        return mifb.solve(problem, method, max_iter=steps, tol=0, **start).iterates()[:, 0]

    def radius(h, a):
        weights = np.diff([-1, *a, 0])
        return np.abs(np.roots([1, *(-(1 - h) * weights)])).max()

    assert path(0.5, mifb.Method(0.5), 60, 1.5)[[1, 2, 60]] == pytest.approx([0.5, 0.75, 1])
    moved = {"history": np.array([[2.0], [1.0]])}
    assert [path(0, mifb.Method(1.0, [0.5], [b]), 1, **moved)[1] for b in (0.0, 0.5)] == [-0.5, 0]
    assert facts(18, 6.0)["observed"] == pytest.approx(1 / 4, rel=0.05)
    assert (radius(0.5, [0.5]), radius(1.5, [0.5])) == pytest.approx((0.5, 1))
    single = mifb.solve(mifb.sparse_regression([[1.0]], [1.0], 0), mifb.Method(0.001), max_iter=40000)
    one, two = (mifb.tune(single, s) for s in (1, 2))
    assert (one.rate, two.rate, two.method.a[1]) == pytest.approx((0.968, 0.9, -0.73), abs=2e-3)
    assert path(0, mifb.Method(0.5, [1.0]), 1, **moved)[1] == 0


def test_released_addresses_lead_to_their_lessons():
    released = "inertia guarantees identification eigenvalues second_step minima failures convergence border restart"
    opened = [
        read_link(f"v=1&lesson={address}")[0].view for address in range(1, ViewSpec.declared()["lesson"].high + 1)
    ]
    assert [LESSONS[view.lesson].name for view in opened[:10]] == released.split()
    assert {view.lesson for view in opened} == set(LESSONS)


def symbols_in(tex):
    tex = re.sub(r"\\(text|mathrm)\{[^}]*\}", "", tex)
    greek = r"\\(?:alpha|beta|gamma|[dD]elta|zeta|kappa|lambda|mu|nu|rho|sigma|tau|Phi|Psi|omega|ell)(?![a-z])"
    return {*re.findall(greek, tex), *re.findall("[A-Za-z]", re.sub(r"\\[A-Za-z]+", "", tex))}


def test_each_symbol_is_defined_where_it_first_appears():
    known = set()
    for text in (lesson.text for lesson in LESSONS.values()):
        words = [text.explanation, *text.derivation, *(part for each in text.questions for part in each.values())]
        formulas = [text.formula, *re.findall(r"\$+([^$]+)\$+", "\n".join(words))]
        known |= symbols_in(" ".join(text.symbols))
        assert symbols_in(" ".join(formulas)) - known == set(), text.title
        assert (len(text.derivation) >= 3, 1 <= len(text.questions) <= 2) == (True, True)
        words += [f"${each}$" for each in (text.formula, *text.symbols)]
        assert not re.search(r"[\\$]|\*\*", html.unescape("".join(map(inline, words)))), text.title


def brute_minimiser(z, kind, weight):
    x = np.arange(-3000, 3001) / 1000
    return x[np.argmin((x - z) ** 2 / 2 + weight * ((x != 0) if kind else np.abs(x)))]


# What must hold at every position of a lesson's sliders.
ALWAYS = {
    1: lambda f, a, b: f["fb"] > 100,
    2: lambda f, a, step: (
        f["certified"] < f["empirical"] <= 1 < f["edge"] < 1.1
        and f["fastest"] > 2 * f["certified"]
        and (f["fastest"] < f["empirical"]) == (step <= 0.7)
        and f["steepest"] < 0.3
        and (f["observed"] is None or abs(f["observed"] - f["curve"]) < 0.05 * (1 - f["curve"]))
    ),
    3: lambda f, a: f["identified"] <= f["fb"],
    4: lambda f, a: f["complex"] == (a > f["meeting"]) and abs(f["gap"]) < 0.1 and (f["complex"] or not f["rises"]),
    5: lambda f, a0, a1: f["two"] < f["one"],
    6: lambda f, a: f["inertial"] is None or f["inertial"] >= f["lowest"] - 1e-9,
    24: lambda f, a: abs(f["observed"] - f["rho"]) < 0.05 * (1 - f["rho"]),
    8: lambda f, a: not (f["certified"] and f["rises"]),
    9: lambda f, a: f["guaranteed"] == (a < f["border"]) == (f["status"] != "cycling"),
    10: lambda f, restart, a: not restart or (f["guaranteed"] and f["status"] == "converged" and not f["rises"]),
    11: lambda f, kind, weight: f["minimiser"] == pytest.approx(brute_minimiser(1.5, kind, weight), abs=1e-3),
    12: lambda f, step: (
        f["rate"] is None if step >= 2 else f["rate"] == pytest.approx(max(abs(1 - step), 1 - step / 10), abs=2e-3)
    ),
    13: lambda f, kind, weight: (
        f["image"] == pytest.approx(brute_minimiser(2.5, kind, weight), abs=1e-3)
        and brute_minimiser(f["threshold"] - 0.01, kind, weight)
        == 0
        < brute_minimiser(f["threshold"] + 0.01, kind, weight)
    ),
    14: lambda f, steps, weight: not f["rises"],
    15: lambda f, a: abs(f["observed"] - f["rates"][0]) < 0.1 * (1 - f["rates"][0]),
    16: lambda f, choice: f["gap"] < 0.01,
    17: lambda f, choice: f["bound"] - 1e-3 < f["two"] <= f["one"] + 1e-3 and abs(f["seen"][0] - f["one"]) < 0.05,
    18: lambda f, p: (f["exponent"], f["observed"]) == pytest.approx((1 - 1 / p, f["predicted"]), rel=0.05),
    19: lambda f, step: f["searched"] < f["fb"] / 3 and f["longest"] > 2,
    20: lambda f, s: f["learnt"] < (f["fista"] if s == 1 else facts(20, s - 1)["learnt"]) and f["largest"] > 2,
    21: lambda f, first, second: (
        not f["guaranteed"] if f["work"] is None else abs(f["gap"] or 0) < 0.1 and (second or f["work"] >= f["plain"])
    ),
    22: lambda f, choice: (f["rate"] is None) == (f["status"] == "cycling") == (choice == 0),
    23: lambda f, a: f["observed"] < 1 == pytest.approx(f["rho"]) and f["dim"] > 48,
}


@pytest.mark.parametrize("number", ALWAYS)
@pytest.mark.slow
def test_each_claim_holds_across_the_whole_range_and_the_link_holds_the_state(number):
    lesson = LESSONS[number]
    ranges = [np.arange(c.low, c.high + 1e-9, 1 if c.options else c.step).round(2).tolist() for c in lesson.controls]
    defaults = [control.default for control in lesson.controls]
    corners = product(*((values[0], values[-1]) for values in ranges))
    lines = ((*defaults[:i], value, *defaults[i + 1 :]) for i, values in enumerate(ranges) for value in values)
    for values in {*corners, *lines}:
        scene = lesson.scene(*values, True)
        assert ALWAYS[number](scene.facts, *values), (values, scene.facts)
        assert ("None" in scene.finding, bool(scene.figure.data)) == (False, True)
        assert read_link(link_query(scene.experiment)) == (scene.experiment, [])


@pytest.mark.slow
@pytest.mark.parametrize("lesson", LESSONS.values(), ids=lambda lesson: lesson.name)
def test_each_lesson_opens_in_the_explorer(lesson):
    scene = lesson.scene(*(control.default for control in lesson.controls), False)
    app = opened(scene.page or "explore", link_query(scene.experiment))
    assert (list(app.exception), list(app.error), len(charts(app)) > 0) == ([], [], True)
