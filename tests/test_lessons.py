"""Each claim that a lesson makes, at its defaults and after its "try"."""

from itertools import product

import numpy as np
import pytest
import scipy.linalg

from mifb_core.files.links import link_query, read_link
from mifb_core.lessons import LESSONS


def facts(number, *values):
    lesson = LESSONS[number - 1]
    defaults = [control.default for control in lesson.controls]
    return lesson.scene(*values, *defaults[len(values) :], False).facts


def test_inertia_is_faster_and_b_brakes():
    default, heavy = facts(1), facts(1, 0.7, 0.0)
    assert default["inertial"] < default["fb"] / 2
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
    assert default["two"] < default["yours"] < default["one"]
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
    assert max(facts(6, a)["inertial"] for a in np.arange(0.9, 0.985, 0.01)) > default["lowest"] + 0.1


def test_predictions_fail_without_curvature_and_without_ri():
    curved, flat = facts(7), facts(7, 1)
    assert curved["observed"] == pytest.approx(curved["rho"], abs=1e-4)
    assert curved["observed"] > curved["flat"] + 0.01
    assert (curved["injective"], flat["injective"]) == (True, False)
    assert flat["dim"] > 48
    assert flat["observed"] < 0.99 < flat["rho"] == pytest.approx(1)
    # The run does move along the flat directions of its limit.
    run = LESSONS[6].scene(1, 0.2, False).experiment.run()
    kept = np.flatnonzero(run.x)
    null = scipy.linalg.null_space(run.problem.loss.design.toarray()[:, kept])
    assert np.linalg.norm((run.x - run.iterates()[1])[kept] @ null) > 1e-3


def test_psi_falls_under_the_condition_and_can_rise_beyond():
    assert (facts(8)["rises"], facts(8, 0.95)["rises"] > 0, np.isfinite(facts(8, 0.95)["length"])) == (0, True, True)


def test_the_border_is_where_the_guarantee_ends_and_cycles_begin():
    walk = [facts(9, a) for a in (0.2, 0.45, 0.46)]
    assert [(each["certified"], each["guaranteed"]) for each in walk] == [(True, True), (False, True), (False, False)]


# What must hold at every position of a lesson's sliders.
ALWAYS = {
    1: lambda f, a, b: f["fb"] > 100,
    2: lambda f, a, step: (
        f["certified"] < f["empirical"] <= f["edge"] + 0.01
        and (f["observed"] is None or abs(f["observed"] - f["curve"]) < 0.05 * (1 - f["curve"]))
    ),
    3: lambda f, a: f["identified"] <= f["fb"],
    4: lambda f, a: f["complex"] == (a > f["meeting"]) and abs(f["gap"]) < 0.1 and (f["complex"] or not f["rises"]),
    5: lambda f, a0, a1: f["two"] < f["one"],
    6: lambda f, a: f["inertial"] is None or f["inertial"] >= f["lowest"] - 1e-9,
    7: lambda f, case, a: f["observed"] < 1 and (case or abs(f["observed"] - f["rho"]) < 0.05 * (1 - f["rho"])),
    8: lambda f, a: not (f["certified"] and f["rises"]),
    9: lambda f, a: f["guaranteed"] == (a < f["border"]) == (f["status"] != "cycling"),
}


@pytest.mark.parametrize("number", ALWAYS)
@pytest.mark.slow
def test_each_claim_holds_across_the_whole_range_and_the_link_holds_the_state(number):
    lesson = LESSONS[number - 1]
    ranges = [np.arange(c.low, c.high + 1e-9, 1 if c.options else c.step).round(2).tolist() for c in lesson.controls]
    defaults = [control.default for control in lesson.controls]
    corners = product(*((values[0], values[-1]) for values in ranges))
    lines = ((*defaults[:i], value, *defaults[i + 1 :]) for i, values in enumerate(ranges) for value in values)
    for values in {*corners, *lines}:
        scene = lesson.scene(*values, True)
        assert ALWAYS[number](scene.facts, *values), (values, scene.facts)
        assert ("None" in scene.finding, bool(scene.figure.data)) == (False, True)
        assert read_link(link_query(scene.experiment)) == (scene.experiment, [])
