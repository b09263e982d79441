"""The default run on data that is not ours."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.data.dataset import Dataset, standardised
from mifb_core.experiments.offers import offers
from mifb_core.solver.solve import go_on
from mifb_core.storage.experiment_file import read_experiment
from mifb_core.storage.links import read_link
from tests.support import CASES, FIXTURES, instance

EARLIER = "--sizing", "path", "--step", "0.3"


def answer(capsys, name, *flags, command="run"):
    assert main([command, "--json", "--data", str(CASES / name), *flags]) == 0
    return json.loads(capsys.readouterr().out)


def default_report(kind, matrix, target=None):
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=Dataset(kind, "own", matrix, target))
    return mifb.analyse(run := experiment.run()), run


@pytest.mark.parametrize(
    ("name", "kind", "weights", "rate"),
    [
        ("clean.csv", "regression", [2.06], 0.634195),
        ("dummy.csv", "regression", [3.26], 0.790983),
        ("pair.csv", "regression", [4.62], 0.9997464),
        ("scene.npy", "pcp", [0.072, 32.7], 0.857985),
    ],
)
@pytest.mark.slow
def test_the_earlier_automatic_weights_stay_within_reach(capsys, name, kind, weights, rate):
    result = answer(capsys, name, "--problem", kind, *EARLIER)
    assert (result["weights"], result["predicted_rate"]) == (weights, pytest.approx(rate, abs=1e-6))
    assert result["observed_rate"] == pytest.approx(rate, abs=0.02 * (1 - rate))
    if kind == "pcp":
        assert (result["manifold"], result["objective"]) == (
            {"support": 60, "rank": 1},
            pytest.approx(37.0697, abs=1e-4),
        )


def test_a_budget_that_was_set_is_kept_and_gives_a_forecast(capsys):
    result = answer(capsys, "pair.csv", "--max-iter", "20000", *EARLIER)
    assert (result["status"], result["n_iter"], result["predicted_rate"]) == ("budget_exhausted", 20000, None)
    assert result["forecast"] == {
        "rate": pytest.approx(0.9997464, abs=1e-7),
        "iterations": pytest.approx(57590, rel=0.1),
    }


def test_wide_data_gets_a_sparse_point_and_a_forecast(capsys):
    result = answer(capsys, "wide.npz", "--problem", "svm", *EARLIER)
    assert (result["status"], result["manifold"]["support"] < 30) == ("budget_exhausted", True)
    assert result["forecast"]["iterations"] > 1e6


def test_the_path_holds_the_automatic_weight_and_matches_real_runs(capsys):
    result = answer(capsys, "clean.csv", command="path")
    assert result["weights"] in [point["weights"] for point in result["path"]]
    for point in result["path"]:
        run = answer(capsys, "clean.csv", "--weight", str(point["weights"][0]), "--start", "model", "--step", "0.3")
        assert (point["sizes"], point["rate"]) == ([run["manifold"]["support"]], pytest.approx(run["predicted_rate"]))


@pytest.mark.slow
def test_one_feature_that_separates_the_classes_is_named():
    features, labels = np.random.default_rng(0).standard_normal((20, 60)), np.repeat([-1.0, 1.0], 10)
    features[:, 7] += 4 * labels
    data = Dataset("svm", "own", standardised(features), labels)
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=data)
    report = mifb.analyse(experiment.run())
    assert "number 8, separates the classes" in experiment.build().notes[0]
    assert experiment.build().model(report.limit if report.limit is not None else experiment.run().x)["score"] == 1
    assert (report.predicted_rate, report.forecast) == (None, None)
    assert any("the classes" in note for note in report.notes)


@pytest.mark.slow
def test_every_svm_seed_gives_two_rates_and_keeps_a_weight_that_did():
    for seed, (weight, gave_rates) in json.loads((FIXTURES / "svm_weights_v1.json").read_text()).items():
        experiment = mifb.Experiment(mifb.ProblemSpec.of("svm", seed=int(seed)))
        assert abs(mifb.analyse(experiment.run()).rate_gap) < 0.02, seed
        assert not gave_rates or experiment.build().weights == (weight,)


@pytest.mark.parametrize("seed", range(6))
def test_scenes_of_any_kind_give_two_rates(seed):
    random, rank = np.random.default_rng(seed), 1 + seed % 3
    scene = random.standard_normal((60, rank)) @ random.standard_normal((rank, 25)) + 3 * (seed % 2)
    outliers = random.random(scene.shape) < 0.05
    scene += outliers * random.choice([-1, 1], scene.shape) * (8, 40)[seed // 3] + 0.05 * random.standard_normal(
        scene.shape
    )
    report, run = default_report("pcp", scene)
    assert abs(report.rate_gap) < 0.05
    assert run.sizes[-1, 0] == pytest.approx(outliers.sum(), rel=0.2)
    assert run.sizes[-1, 1] >= 1


@pytest.mark.parametrize("method", [mifb.Method(0.3, [0.3, 0.1]), mifb.MethodSpec(schedule="fista").build()])
@pytest.mark.parametrize("preset", ["regression", "curved_pcp"])
def test_going_on_is_the_same_run(method, preset):
    built = instance(preset)
    whole, resumed = mifb.solve(built.problem, method, built.x0), mifb.solve(built.problem, method, built.x0, 37)
    resumed = go_on(go_on(resumed, 150), 20_000)
    assert (resumed.status, resumed.n_iter) == ("converged", pytest.approx(whole.n_iter, abs=2))
    np.testing.assert_allclose(resumed.iterates()[:300], whole.iterates()[:300], atol=1e-11)
    np.testing.assert_allclose(resumed.objective[:300], whole.objective[:300], rtol=1e-9)
    assert mifb.analyse(resumed.compact()).observed_rate == pytest.approx(mifb.analyse(whole).observed_rate, abs=1e-4)


def test_the_tuned_finish_takes_about_as_long_as_offered():
    data = mifb.load_data(CASES / "pair.csv").data
    run = mifb.solve(mifb.sparse_regression(data.matrix, data.target, 4.62), mifb.Method(), max_iter=2000)
    longer, tuned = offers(run, mifb.analyse(run))
    assert 1 / 1.5 < mifb.solve(run.problem, tuned.method, run.x).n_iter / tuned.iterations < 1.5
    assert mifb.solve(run.problem, longer.method, max_iter=longer.budget).status == "converged"


def test_the_usual_budget_is_kept_if_it_was_given_however_it_was_given():
    problem, usual = mifb.ProblemSpec.of("svm", seed=8), mifb.MethodSpec()
    given = mifb.MethodSpec(go_on=False), usual.changed(max_iter=20_000), read_link("max_iter=20000")[0].method
    assert given[0] == given[1] == given[2] == pickle.loads(pickle.dumps(given[0])) != usual
    stored = read_experiment(b'{"format": "mifb-experiment", "version": 2, "method": {"max_iter": 20000}}')
    assert stored.method == replace(usual, step=0.3) == usual
    assert mifb.Experiment(problem, given[0]).run().n_iter == 20_000 < mifb.Experiment(problem, usual).run().n_iter
