"""The predicted curve, the modes and the margins, against the literal iterates and independent eigenvectors."""

from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg

import mifb_core as mifb
from mifb_core.experiments.solution import Entries
from mifb_core.figures.explanations import Subject, explanation
from mifb_core.studies.direction import direction_sentence
from mifb_core.studies.error_by_mode import error_modes
from mifb_core.studies.margins import margins
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.reporting.curve import continuation
from mifb_core.theory.tuning import rate_with_smaller_modes
from tests.support import NEW_PRESETS, instance, literal_iterates, literal_update, small

PRESETS = ("regression", "svm", "diabetes", "breast_cancer", "curved_pcp", *NEW_PRESETS)
INERTIAL = mifb.Method(0.3, [0.5, 0.2])


def outcome(built, method=INERTIAL, **more):
    run = mifb.solve(built.problem, method, built.x0, **more)
    return Outcome("", run, mifb.analyse(run))


def distance(report):
    """In decades, down to an error of 1e-10 ‖x*‖."""
    shown = ~np.isnan(report.predicted_errors) & (report.errors > 1e-10 * np.linalg.norm(report.limit))
    assert np.ptp(np.log10(report.errors[shown])) > 3
    return np.abs(np.log10(report.predicted_errors[shown] / report.errors[shown])).max()


@pytest.mark.slow
@pytest.mark.parametrize("preset", PRESETS)
def test_the_curve_follows_each_preset(preset):
    built = instance(preset)
    for method in (INERTIAL, mifb.named_method("FISTA", 0.5), mifb.Method(0.3, [1.3, -0.3], restart=True)):
        report = outcome(built, method).report
        assert distance(report) < 0.15 and report.curve_gap < 0.15, method


@pytest.mark.parametrize(
    "method",
    [
        mifb.Method(0.5, [0.6, 0.1, -0.1], [0.1, 0.0, 0.2]),
        mifb.Method(0.3, [0.9], online=mifb.OnlineRule(1e-9)),
        mifb.Method.scheduled(lambda k: 0.3 + 0.2 * (k % 2), lambda k: [0.5 + 0.3 * np.sin(k)]),
    ],
)
@pytest.mark.parametrize("preset", ["group_l1", "completion"])
def test_it_needs_neither_a_equal_b_nor_parameters_that_settle(preset, method):
    report = outcome(instance(preset), method).report
    assert distance(report) < 0.05
    assert report.predicted_rate or "curve_follows" in [each.code for each in report.findings]


def test_flat_directions_carry_no_error():
    matrix, target, _ = mifb.regression_data(rows=30, columns=6, sparsity=6)
    problem = mifb.sparse_regression(np.c_[matrix, matrix[:, 0]], target, 0.0)
    start = SimpleNamespace(problem=problem, x0=np.arange(7.0))
    report = outcome(start, mifb.Method(0.3, [0.9])).report
    assert (report.flat_directions, distance(report) < 1e-3) == (1, True)


@pytest.mark.parametrize(("factor", "code"), [(1.0, None), (1.2, "curve_misses")])
def test_a_wrong_hessian_makes_the_curve_miss(factor, code):
    scales = np.array([1.0, 0.3, 0.1])
    loss = SimpleNamespace(
        lipschitz=1.0,
        value=lambda x: scales @ (x - 1) ** 2 / 2,
        gradient=lambda x: scales * (x - 1),
        hessian=lambda x, v: factor * scales * v,
    )
    report = mifb.analyse(mifb.solve(mifb.Problem(loss, None, 3), INERTIAL))
    assert report.curve_gap > 1 and code in [each.code for each in report.findings] if code else report.curve_gap < 1e-3


def test_a_forecast_goes_on_as_the_run_would(regression):
    short, whole = (outcome(regression, mifb.Method(0.3, [0.9]), max_iter=budget) for budget in (100, 1000))
    ks, steps = continuation(short.run, short.report.forecast, of_steps=True)
    assert ks[-1] == pytest.approx(whole.run.n_iter, rel=0.1)
    np.testing.assert_allclose(steps[ks < 300], whole.run.delta[ks[ks < 300]], rtol=1e-4)


def test_the_modes_are_those_of_the_columns_on_the_support(regression):
    found = outcome(regression)
    report, support = found.report, np.flatnonzero(found.report.limit)
    columns, gamma = regression.data.matrix[:, support], 0.3 / regression.problem.lipschitz
    h, vectors = np.linalg.eigh(gamma * columns.T @ columns)
    errors = literal_iterates(regression.problem, regression.x0, lambda *_: INERTIAL.limit, 200) - report.limit
    parts, split = errors[:, support] @ vectors, error_modes(found)
    assert [mode.h for mode in split.modes] == pytest.approx(h[:4])
    for j, mode in enumerate(split.modes):
        np.testing.assert_allclose(mode.lengths[:201], np.abs(parts[:, j]), atol=1e-11)
    np.testing.assert_allclose(split.rest[100:201], np.linalg.norm(parts[100:, 4:], axis=1), atol=1e-11)
    assert abs(report.slowest_direction[support] @ vectors[:, 0]) == pytest.approx(1)


@pytest.mark.parametrize("method", [INERTIAL, mifb.Method(0.5, [0.4], [0.0]), mifb.Method(1.3, [0.3])])
def test_the_slowest_direction_is_an_eigenvector_of_the_real_update(method):
    built = instance("completion", rows=8, columns=7, rank=1)
    found, depth = outcome(built, method), method.s + 1

    def update(state):
        past = list(state.reshape(depth, -1))
        return np.concatenate([literal_update(built.problem, past, *method.limit), *past[:-1]])

    state = np.tile(found.report.limit, depth)
    values, vectors = np.linalg.eig(
        np.transpose([update(state + t) - update(state - t) for t in 1e-6 * np.eye(state.size)])
    )
    vector = vectors[: built.problem.size, np.abs(values).argmax()]
    span = scipy.linalg.orth(np.c_[vector.real, vector.imag], 1e-6)
    assert np.linalg.norm(found.report.slowest_direction @ span) == pytest.approx(1, abs=1e-5)
    assert ("coupled" in explanation("modes", Subject(found)).sentence) == (not method.symmetric)


def test_two_nearly_equal_columns_are_named(tmp_path):
    random = np.random.default_rng(0)
    table = random.standard_normal((60, 4))
    table[:, 2] = table[:, 0] + 0.2 * table[:, 2]
    np.savetxt(
        tmp_path / "t.csv", np.c_[table, table @ [1, 2, 3, 4]], "%.9g", ",", header="left,age,right,dose,y", comments=""
    )
    spec = mifb.ProblemSpec.of("upload", weight=0.0, start="zero")
    built = mifb.Experiment(spec, data=mifb.load_data(tmp_path / "t.csv", "regression").data).build()
    said = explanation("direction", Subject(outcome(built), built.solution)).sentence
    assert all(words in said for words in ("difference of", "“left”", "“right”"))


def test_the_response_gives_the_rate_of_each_mode_and_of_smaller_ones(regression):
    found = outcome(regression)
    columns, (a0, a1) = explanation("response", Subject(found)).columns, INERTIAL.a
    for h, rate in zip(*columns.values(), strict=True):
        assert np.abs(np.roots([1, *(h - 1) * np.array([1 + a0, a1 - a0, -a1])])).max() == pytest.approx(rate)
    tuned = mifb.tune(found.run, 1).method
    smaller = mifb.Method(0.8 * tuned.step, tuned.a)
    seen = mifb.analyse(mifb.solve(regression.problem, smaller, 1.0001 * found.run.x)).observed_rate
    assert rate_with_smaller_modes(found.report.linearisation, tuned) == pytest.approx(seen, abs=1e-4)


@pytest.mark.parametrize("preset", ["regression", "svm", "group_l1", "tv", "k_sparse", "box", "spikes", "small pcp"])
def test_the_margins_change_sign_where_the_iterates_change_their_manifold(preset):
    built = small("pcp") if preset == "small pcp" else instance(preset)
    found = outcome(built)
    report, shown = found.report, margins(found, str)
    before, after = literal_iterates(built.problem, built.x0, lambda *_: INERTIAL.limit, report.identified_at)[-2:]
    pattern = {"tv": lambda x: np.diff(x, prepend=x[0]) != 0, "box": lambda x: (x > 0) & (x < 1)}.get(preset, np.sign)
    changed = np.flatnonzero((pattern(before) != 0) != (pattern(after) != 0))
    if preset != "small pcp":
        assert report.last_changed.tolist() == changed.tolist()
        assert shown.shown[0].name.split()[-1] in map(str, changed)
    assert shown.shown[0].changed_at == report.identified_at
    gaps = [report.checks[f"gap {side} the manifold"].value for side in ("on", "off")]
    assert abs(shown.nearest.at_limit) == pytest.approx(min(gap for gap in gaps if gap is not None))


def own_copy(problem):
    """The same problem, with a penalty of which only the value and the prox are known."""
    penalty = SimpleNamespace(value=problem.penalty.value, prox=problem.penalty.prox)
    return mifb.Problem(problem.loss, penalty, problem.size)


@pytest.mark.parametrize("preset", ["regression", "spikes", "box"])
def test_a_users_prox_gets_the_same_slack_as_ours(preset):
    built = instance(preset)
    ours, theirs = outcome(built), outcome(SimpleNamespace(problem=own_copy(built.problem), x0=built.x0))
    assert theirs.report.checks["(ND)"].value == pytest.approx(
        ours.report.checks["gap off the manifold"].value, rel=1e-6
    )
    assert theirs.report.last_changed.tolist() == ours.report.last_changed.tolist()
    mine, own = (margins(each, str).shown[0] for each in (ours, theirs))
    assert (own.name, own.changed_at, own.at_limit) == (mine.name, mine.changed_at, pytest.approx(mine.at_limit))


def test_a_degenerate_limit_of_a_users_prox_is_found():
    problem = own_copy(mifb.sparse_regression(np.diag([1.0, 0.5]), [3.0, 2.0], 1.0, "l1"))
    report = mifb.analyse(mifb.solve(problem, INERTIAL))
    assert (report.checks["(ND)"].holds, report.predicted_rate) == (False, None)


@pytest.mark.parametrize("preset", ["group_l0", "k_sparse", "tv"])
def test_a_users_prox_that_couples_its_entries_gets_no_slack(preset):
    built = instance(preset)
    found = outcome(SimpleNamespace(problem=own_copy(built.problem), x0=built.x0))
    assert found.report.checks["(ND)"].holds is None
    assert "entry by entry" in explanation("margins", Subject(found)).chart.data[0]["meta"].replace("<br>", " ")


@pytest.mark.parametrize(
    ("shares", "said"),
    [
        ([0.85, 0.15, 0.0, 0.0], "entry 0 and entry 1, which hold 100%"),
        ([0.7] + [0.003] * 100, "entry 0, which holds 70%"),
        ([0.5, 0.2, 0.16, 0.14], "entry 0, entry 1 and entry 2, which hold 86%"),
    ],
)
def test_the_slowest_direction_names_no_entry_that_has_no_part_in_it(shares, said):
    direction = np.sqrt(shares)
    assert direction_sentence(Entries(direction, None), direction) == f"The slowest direction is mostly {said} of it."
