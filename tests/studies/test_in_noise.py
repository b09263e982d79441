"""Runs in single precision are compared as far as they are known, and as the same runs in double precision are."""

from types import SimpleNamespace as NS

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.display import power_of_ten
from mifb_core.experiments.slices import Slice
from mifb_core.studies.error_by_mode import error_modes, modes_sentence
from mifb_core.studies.gain import gain_sentence
from mifb_core.studies.headline import verdict
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.outcome import common_tolerance, outcome_of
from mifb_core.studies.run_table import comparison, limit_letters
from mifb_core.studies.shortcut import shortcut
from tests.theory import own

PLAIN, INERTIAL = mifb.MethodSpec(0.05, a=(0.0,)), mifb.MethodSpec(0.05, a=(0.6,))


def lasso(seed, precision):
    A, y = own.data(seed)
    B, target, weight = A.astype(precision), y.astype(precision), np.dtype(precision).type(5)
    loss = NS(
        value=lambda x: np.sum((B @ x.astype(precision) - target) ** 2) / 2,
        gradient=lambda x: B.T @ (B @ x.astype(precision) - target),
        lipschitz=np.linalg.norm(A, 2) ** 2,
    )
    penalty = NS(
        value=lambda x: weight * abs(x.astype(precision)).sum(),
        prox=lambda z, gamma: own.soft(z.astype(precision), np.dtype(precision).type(5 * gamma)),
    )
    return mifb.Problem(loss, penalty, A.shape[1])


def runs(seed, precision):
    problem = lasso(seed, precision)
    return lambda spec: outcome_of("FB", mifb.solve(problem, spec.build(), max_iter=spec.max_iter))


@pytest.mark.parametrize("seed", range(3))
def test_one_limit_is_not_called_two_and_the_gain_is_that_of_exact_runs(seed):
    (plain, inertial), exact = (list(map(runs(seed, each), (PLAIN, INERTIAL))) for each in ("f4", "f8"))
    assert limit_letters([plain, inertial]) == ["A", "A"]
    assert not (plain.ends_above(inertial) or inertial.ends_above(plain))
    said, tolerance = verdict(inertial, plain), common_tolerance(plain, inertial)
    assert 1e-6 <= tolerance <= 1e-3 and not any("another point" in note for note in said["notes"])
    slow, fast = (each.report.iterations_to(tolerance * each.size) for each in exact)
    assert float(said["cards"][-1]["value"].rstrip("×")) == pytest.approx(slow / fast, rel=0.05)
    assert "in steps to 10⁻" in str(said["cards"][-1])
    assert comparison([plain, inertial])[f"Steps to {power_of_ten(tolerance)}"] == pytest.approx([slow, fast], rel=0.03)


def test_learnt_inertia_is_found_better_though_it_has_neither_a_rate_nor_a_work():
    learnt, run = mifb.MethodSpec(0.05, s=5, learn=True), runs(0, "f4")
    assert run(learnt).report.work is None and shortcut(PLAIN, learnt, run).is_better
    assert "learnt inertia divides that by" in gain_sentence(learnt, run)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("finish", ["newton", "tuned"])
def test_a_fast_phase_is_not_given_up_at_the_noise_floor(seed, finish):
    noisy, exact = (mifb.two_phase(lasso(seed, each), mifb.Method(0.05), finish=finish) for each in ("f4", "f8"))
    assert noisy.status.has_limit and noisy.phases[-1].name == exact.phases[-1].name
    assert len(noisy.phases) <= len(exact.phases) + 2
    np.testing.assert_allclose(noisy.x, exact.x, atol=1e-4)


def test_a_map_counts_work_to_the_tolerance_that_its_runs_can_show():
    plain = runs(0, "f4")(PLAIN)
    tolerance, plane = common_tolerance(plain), Slice(mifb.Method(0.3, [0.0, 0.0]), ("a0", "a1"))
    maps = [
        ObservedMap(lasso(0, each), plain.run.x0, 2000, plane, np.array([0.0, 0.4]), np.array([0.0, 0.1]), tolerance)
        for each in ("f4", "f8")
    ]
    for found in maps:
        while found.done("work") < found.total:
            found.advance("work")
    noisy, exact = maps
    np.testing.assert_allclose(noisy.layers["work"], exact.layers["work"], atol=2, equal_nan=False)
    assert len(noisy.limits) == 1 and not noisy.against(plain)[0].any()


def test_a_comparison_names_the_tolerance_and_fails_only_a_solver_that_stops_short_of_it():
    problem = lasso(0, "f4")

    def freezes(problem, x0):
        yield from mifb.solve(problem, mifb.Method(0.3), x0, 20).iterates()[1:]

    methods = {"FB": mifb.Method(0.3), "inertia": mifb.Method(0.3, [0.4]), "freezes": freezes}
    found = mifb.compare(problem, methods, seeds=[0, 1])
    assert found.columns()["failures"] == [0, 0, 2] and found.columns()["work"][:2] == [None, None]
    tolerance = max(row.get("reachable", 0) for row in found.rows)
    assert f"{tolerance:.0e}" in found.notes[0] and mifb.plot(found).data
    slow, fast, _ = mifb.compare(problem, methods, seeds=[0, 1], tol=tolerance).columns()["work"]
    assert fast < 0.8 * slow < np.inf


def test_no_view_takes_the_noise_for_the_end_of_the_run():
    noisy, exact = (runs(0, each)(INERTIAL) for each in ("f4", "f8"))
    assert modes_sentence(noisy, error_modes(noisy)).startswith("Mode 1,")
    assert exact.report.errors[noisy.last_clear] == pytest.approx(noisy.report.errors[noisy.last_clear], rel=0.3)


@pytest.mark.parametrize("steps", [100, 140, 200])
def test_a_solver_that_freezes_short_of_the_limit_gets_no_work_from_the_noise(steps):
    def freezing_after(count):
        def solver(problem, x0):
            iterates = mifb.solve(problem, mifb.Method(0.3), x0, count).iterates()
            yield from iterates[1:]
            yield from [iterates[-1]] * 20

        return solver

    methods = {"FB": mifb.Method(0.3), "early": freezing_after(steps), "late": freezing_after(400)}
    fb, early, late = mifb.compare(lasso(0, "f4"), methods, seeds=[0], tol=1e-4).rows
    assert early["work"] is None and "reachable" not in early
    assert late["work"] == pytest.approx(fb["work"], abs=2)


def test_one_failure_among_runs_whose_work_is_hidden_is_not_their_median():
    found = mifb.compare(lasso(0, "f4"), {"FB": mifb.Method(0.3)}, seeds=range(3))
    del found.rows[0]["reachable"]
    assert (found.columns()["work"], found.columns()["failures"]) == ([None], [1])


def test_a_hidden_work_is_no_loss_in_the_performance_profile():
    methods = {"FB": mifb.Method(0.3), "inertia": mifb.Method(0.3, [0.4])}
    found = mifb.compare(lasso(0, "f4"), methods, seeds=range(2))
    [drawn] = [trace for trace in mifb.plot(found).data if trace.xaxis == "x2"]
    assert "Noise hides" in str(drawn.text)
    for row, work in zip(found.rows[2:], (300, 100), strict=True):
        del row["reachable"]
        row["work"] = work
    assert {name: own.tolist() for name, own in found.ratios().items()} == {"FB": [3.0], "inertia": [1.0]}
