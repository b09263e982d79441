"""Each claim that a lesson makes, at its defaults and after its "try"."""

from itertools import product

import numpy as np
import pytest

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


@pytest.mark.parametrize("lesson", LESSONS, ids=lambda lesson: lesson.title)
def test_the_extremes_give_a_scene_whose_link_holds_its_state(lesson):
    for values in product(*((control.low, control.high) for control in lesson.controls)):
        scene = lesson.scene(*values, True)
        assert "None" not in scene.finding
        assert scene.figure.data
        assert read_link(link_query(scene.experiment)) == (scene.experiment, [])
