"""Groups, total variation, constraints, the Cauchy loss and completion."""

import runpy
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.optimize import lsq_linear

import mifb_core as mifb
from mifb_core.experiments.problem_spec import menu
from mifb_core.exports.script import python_script
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, read_link
from mifb_core.theory.local.limit import same_point
from tests.support import NEW_PRESETS, STRUCTURED, instance, jacobian_radius, literal_iterates

LABELS = ["b", "a", "b", "c", "a", "b", "d"]
UNTIED = mifb.Method(0.5, [0.3, -0.05], [0.1, 0.1])


@pytest.mark.parametrize("seed", range(12))
def test_the_prox_of_total_variation_solves_its_dual_whatever_came_before(seed):
    random = np.random.default_rng(seed)
    size, penalty = random.integers(2, 40), mifb.penalty("tv", 10 ** random.uniform(-2, 1))
    differences, z = np.diff(np.eye(size), axis=0), random.standard_normal(size).round(seed % 4)
    for change in (0, 1e-6, 0.02, 0.02, 1):
        z = z + change * random.standard_normal(size)
        dual = lsq_linear(differences.T, z, (-0.7 * penalty.weight, 0.7 * penalty.weight), "bvls", tol=1e-15).x
        np.testing.assert_allclose(penalty.prox(z, 0.7), z - differences.T @ dual, atol=1e-10)


@pytest.mark.parametrize("weight", [1e-3, 1.0, 100.0])
@pytest.mark.parametrize("shape", [lambda t: t, np.square, np.sin, lambda t: np.sin(40 * t).round()])
def test_the_prox_of_total_variation_is_optimal_on_long_smooth_signals(shape, weight):
    z = shape(np.linspace(-3, 3, 5000))
    x = mifb.penalty("tv", weight).prox(z, 1.0)
    dual, jumps = np.cumsum(x - z), np.sign(np.diff(x))
    assert np.abs(dual).max() < weight + 1e-8 and abs(dual[-1]) < 1e-8
    np.testing.assert_allclose(dual[:-1][jumps != 0], weight * jumps[jumps != 0], atol=1e-8)


@pytest.mark.parametrize(
    ("name", "weight", "more"), [("group_l0", 0.9, {"groups": LABELS}), ("k_sparse", None, {"k": 3})]
)
def test_a_prox_that_selects_is_the_best_of_all_supports(name, weight, more):
    penalty = mifb.penalty(name, weight, **more)
    masks = np.array([np.isin(range(7), chosen) for count in range(8) for chosen in combinations(range(7), count)])
    for z in np.random.default_rng(0).standard_normal((20, 7)):
        costs = 0.5 * ((masks * z - z) ** 2).sum(axis=1) + 0.8 * penalty.value(masks * z)
        np.testing.assert_allclose(penalty.prox(z, 0.8), masks[costs.argmin()] * z, atol=1e-15)


@pytest.mark.slow
def test_group_l1_and_the_box_agree_with_pyproximal():
    import pyproximal

    z = np.random.default_rng(0).standard_normal(12)
    for ours, theirs in (
        (mifb.penalty("group_l1", 2.0, groups=np.tile(range(4), 3)), pyproximal.L21(3, 2.0)),
        (mifb.penalty("box", lower=-0.2, upper=np.arange(12) / 9), pyproximal.Box(-0.2, np.arange(12) / 9)),
    ):
        np.testing.assert_allclose(ours.prox(z, 0.7), theirs.prox(z, 0.7), atol=1e-14)


@pytest.mark.parametrize("penalty", STRUCTURED)
@pytest.mark.parametrize("loss", ["squares", "cauchy", "logistic"])
@pytest.mark.parametrize("method", [UNTIED, mifb.Method(0.7, [0.4])], ids=["untied", "tied"])
def test_rho_equals_that_of_a_finite_difference_jacobian(penalty, loss, method):
    A, y, truth = mifb.regression_data(3, 90, 12, 5, 0.5)
    weight, more = STRUCTURED[penalty]
    R = mifb.penalty(penalty, weight and weight / (300 if loss == "logistic" else 1), **more)
    labels = y + 3 * np.random.default_rng(0).standard_normal(90) > 0
    problem = (
        mifb.sparse_svm(A, labels, None, loss, R) if loss == "logistic" else mifb.sparse_regression(A, y, None, R, loss)
    )
    x0 = np.zeros(13) if loss == "logistic" else 0.9 * truth
    run = mifb.solve_many(problem, [method, method], x0)[1]
    report = mifb.analyse(run)
    np.testing.assert_allclose(
        run.iterates()[:30], literal_iterates(problem, x0, lambda *_: method.limit, 29), atol=1e-12
    )
    assert report.predicted_rate == pytest.approx(jacobian_radius(problem, report.limit, method), abs=1e-5)
    assert report.checks["(ND)"].holds


@pytest.mark.parametrize("low_rank", ["rank", "nuclear"])
def test_so_does_that_of_matrix_completion(low_rank):
    built = instance("completion", rows=9, columns=8, rank=1, hidden=0.2, low_rank=low_rank, start="near_truth")
    report = mifb.analyse(mifb.solve(built.problem, UNTIED, built.x0))
    assert report.predicted_rate == pytest.approx(jacobian_radius(built.problem, report.limit, UNTIED), abs=1e-5)


@pytest.mark.slow
def test_fewer_seen_entries_slow_completion_until_ri_fails():
    def report(hidden, seed=5):
        built = instance(
            "completion", seed=seed, hidden=hidden, low_rank="rank", rank_weight=1.0, noise=0, start="near_truth"
        )
        return mifb.analyse(mifb.solve(built.problem, mifb.Method(0.3, [0.8]), built.problem.truth * 1.001))

    assert report(0.2).linearisation.smallest_h > report(0.5).linearisation.smallest_h > 0
    assert "too few entries are seen" in " ".join(report(0.8).notes)


@pytest.mark.slow
@pytest.mark.parametrize("preset", NEW_PRESETS)
def test_a_preset_teaches_and_works_everywhere(preset, tmp_path):
    experiment = mifb.Experiment(mifb.ProblemSpec.of(preset), mifb.MethodSpec(a=(0.5, 0.2)))
    built, run = experiment.build(), experiment.run()
    ours, fb = mifb.analyse(run), mifb.analyse(mifb.solve(built.problem, mifb.Method(0.3), built.x0))
    assert (ours.identified_at > 10, abs(ours.rate_gap) < 0.02, same_point(ours.limit, fb.limit, 0.0)) == (True,) * 3
    assert 2 * ours.n_iter < fb.n_iter
    assert mifb.tune(run, 1).rate < fb.predicted_rate
    for finish in ("newton", "tuned"):
        fast = mifb.two_phase(built.problem, mifb.Method(0.3, [0.2]), built.x0, finish=finish)
        assert (fast.status.has_limit, fast.n_iter < fb.n_iter) == (True, True)
    word = built.problem.penalty.parts[0].replace("support", "non-zero entries")
    assert mifb.plot(run, "identification").layout.yaxis.title.text == word
    assert read_link(link_query(experiment))[0] == read_experiment(experiment_json(experiment).encode()) == experiment
    (tmp_path / "script.py").write_text(python_script(experiment, built))
    assert (runpy.run_path(str(tmp_path / "script.py"))["run"].x == run.x).all()


def test_the_papers_problems_come_first_and_cauchy_is_in_the_weakest_class():
    assert menu()[:3] == ["regression", "pcp", "svm"]
    assert mifb.guarantee(mifb.Method(), instance("cauchy").problem).problem_class.name == "any F"


@pytest.mark.parametrize(
    ("name", "weight", "more", "cause"),
    [
        ("k_sparse", None, {"k": 0}, "k must be at least 1"),
        ("k_sparse", None, {"k": 2.5}, "whole number"),
        ("k_sparse", None, {"k": 7}, "exceeds the 6 entries"),
        ("k_sparse", 1.0, {"k": 2}, "no weight"),
        ("box", None, {"lower": 1, "upper": 0}, "box is empty"),
        ("box", None, {"lower": np.nan}, "lower must be a number"),
        ("box", None, {"upper": [1, 2]}, "2 bounds, but there are 6"),
        ("box", None, {}, "needs a lower or an upper"),
        ("group_l1", 1.0, {"groups": 4}, "groups of 4"),
        ("group_l1", 1.0, {"groups": [0, 1]}, "2 labels"),
        ("group_l1", 1.0, {"groups": [[0, 1, 2], [3, 4, 5]]}, "one label for each entry"),
        ("group_l0", 1.0, {}, "needs groups="),
        ("tv", None, {}, "takes a weight"),
        ("l1", 1.0, {"k": 2}, "takes no k"),
    ],
)
def test_bad_parameters_name_their_cause(name, weight, more, cause):
    with pytest.raises(mifb.InputError, match=cause):
        mifb.sparse_regression(np.eye(6), np.ones(6), None, mifb.penalty(name, weight, **more))


def test_a_category_is_a_group(tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        {"x": random.random(60), "town": random.choice(list("abc"), 60), "day": random.choice(list("uv"), 60)}
    )
    table.assign(y=3.0 * (table.town == "a") + 0.1 * random.standard_normal(60)).to_csv(tmp_path / "t.csv", index=False)
    data = mifb.load_data(tmp_path / "t.csv", one_hot=True).data
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload", penalty="group_l1", weight=9.0), data=data)
    run = read_experiment(experiment_json(experiment).encode()).run()
    assert [data.columns[j] for j in np.flatnonzero(run.x)] == ["town = a", "town = b", "town = c"]


@pytest.mark.slow
def test_a_table_with_empty_cells_is_completed_and_pcp_points_there(tmp_path):
    random, path = np.random.default_rng(0), tmp_path / "t.csv"
    full = np.outer(random.uniform(1, 2, 14), random.uniform(1, 2, 9))
    gaps = np.where(random.random(full.shape) < 0.2, np.nan, full)
    pd.DataFrame(gaps, columns=list("abcdefghi")).to_csv(path, index=False)
    for refuse in (lambda: mifb.load_data(path, "pcp"), lambda: mifb.pcp(gaps, 1, 1)):
        with pytest.raises(mifb.InputError, match="completion"):
            refuse()
    data = mifb.load_data(path, "completion", standardise=False).data
    experiment = read_experiment(experiment_json(mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data)).encode())
    np.testing.assert_allclose(experiment.run().x, full.ravel(), atol=1e-6)
    for empty, cause in (((3, ...), "Row"), ((..., 2), "Column")):
        (holed := gaps.copy())[empty] = np.nan
        with pytest.raises(mifb.InputError, match=f"{cause} . is empty"):
            mifb.matrix_completion(holed, 1)
        for missing in ("", "NA"):
            pd.DataFrame(holed, columns=list("abcdefghi")).to_csv(path, index=False, na_rep=missing)
            assert any(f"Nothing is known in {cause.lower()}" in n for n in mifb.load_data(path, "completion").notes)


@pytest.mark.slow
def test_a_picture_has_a_share_of_its_pixels_hidden(tmp_path):
    Image.fromarray(np.outer(np.arange(20) % 7 + 3, np.arange(30) % 5 + 9).astype(np.uint8)).save(tmp_path / "p.png")
    data = mifb.load_data(tmp_path / "p.png", "completion").data
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload", hidden=0.3), data=data)
    assert np.isnan(experiment.build().data.matrix).mean() == pytest.approx(0.3, abs=0.06)
    np.testing.assert_allclose(experiment.run().x, data.matrix.ravel(), atol=1e-6)
