"""With no weight given, new data gets the model that one would really fit."""

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.data import cross_validation
from mifb_core.data.dataset import Dataset
from mifb_core.data.fitting.robust_pca import split_from_noise
from mifb_core.experiments.families import FAMILIES
from tests.support import answered

UPLOAD = mifb.ProblemSpec.of("upload")


def saved(tmp_path, matrix, target):
    rows = (",".join(map(str, (*row, value))) for row, value in zip(matrix.tolist(), target.tolist(), strict=True))
    (path := tmp_path / "t.csv").write_text(
        "\n".join([",".join([*(f"x{j}" for j in range(matrix.shape[1])), "y"]), *rows])
    )
    return path


def assert_rates_agree(result):
    assert result["observed_rate"] == pytest.approx(result["predicted_rate"], abs=0.2 * (1 - result["predicted_rate"]))


@pytest.mark.parametrize("seed", range(3))
def test_weak_features_are_kept_and_given_in_the_datas_units(tmp_path, capsys, seed):
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((150, 20))
    target = matrix[:, :5] @ [30, 10, 3, 1, 0.4] + 0.1 * random.standard_normal(150) + 7
    matrix = matrix * np.geomspace(0.01, 100, 20) + 50
    result = answered(capsys, saved(tmp_path, matrix, target))
    kept = [int(name[1:]) for name in result["support"]]
    assert (kept[:5], len(kept) <= 6) == ([0, 1, 2, 3, 4], True)
    fit, residual = np.linalg.lstsq(np.c_[np.ones(150), matrix[:, kept]], target)[:2]
    assert [result["model"]["intercept"], *result["model"]["coefficients"]] == pytest.approx(fit, rel=1e-6)
    assert result["model"]["score"] == pytest.approx(1 - residual[0] / 150 / target.var())
    assert_rates_agree(result)


@pytest.mark.slow
def test_over_a_hundred_features_of_one_strength_are_all_kept():
    random = np.random.default_rng(0)
    matrix = np.linalg.qr(random.standard_normal((600, 130)))[0]
    data = Dataset("regression", "own", matrix, matrix[:, :125].sum(axis=1) + 0.01 * random.standard_normal(600))
    assert mifb.Experiment(UPLOAD, data=data).build().x0[:125].all()


def test_wide_noise_is_not_fitted_with_hundreds_of_features(monkeypatch):
    random, sizes, minimum = np.random.default_rng(0), [], cross_validation.nearest_minimum
    monkeypatch.setattr(cross_validation, "nearest_minimum", lambda *given: sizes.append(x := minimum(*given)) or x)
    matrix = random.standard_normal((400, 3000))
    data = Dataset("regression", "own", matrix, matrix[:, :2].sum(axis=1) + random.standard_normal(400))
    assert mifb.Experiment(UPLOAD, data=data).build().x0.nonzero()[0].tolist() == [0, 1]
    assert 2 < max(map(np.count_nonzero, sizes)) < 100


def test_the_printed_classifier_has_the_printed_accuracy(tmp_path, capsys):
    random = np.random.default_rng(0)
    matrix = 100 + 15 * random.standard_normal((300, 4))
    labels = np.where(matrix[:, 1] + 5 * random.standard_normal(300) > 120, "ill", "well")
    result = answered(capsys, saved(tmp_path, matrix, labels), "--problem", "svm")
    model, kept = result["model"], [int(name[1:]) for name in result["support"]]
    called = np.array(model["classes"])[(matrix[:, kept] @ model["coefficients"] + model["intercept"] > 0) * 1]
    assert (called == labels).mean() == pytest.approx(model["score"])
    assert model["score"] > 0.93
    assert_rates_agree(result)


def test_a_feature_of_one_class_only_still_leaves_a_rate(tmp_path, capsys):
    random = np.random.default_rng(1)
    matrix = random.standard_normal((200, 3))
    labels = np.sign(matrix[:, 0] + random.standard_normal(200))
    matrix[:, 2] = (labels < 0) & (random.random(200) < 0.5)
    result = answered(capsys, saved(tmp_path, matrix, labels), "--problem", "svm")
    assert ("x2" in result["support"], result["flat_directions"]) == (True, 1)
    assert_rates_agree(result)


@pytest.mark.parametrize(("offset", "noise"), [(0, 0.01), (30, 0), (1000, 0.01)])
def test_pcp_finds_the_planted_rank_and_outliers(offset, noise):
    random = np.random.default_rng(0)
    matrix = random.standard_normal((40, 2)) @ random.standard_normal((2, 30)) + offset
    matrix.flat[random.choice(1200, 40, replace=False)] += 8 * random.choice([-1, 1], 40)
    data = Dataset("pcp", "own", matrix + noise * random.standard_normal((40, 30)))
    run = mifb.Experiment(UPLOAD, data=data).run()
    assert run.sizes[-1].tolist() == [40, 2 + bool(offset)]
    assert abs(mifb.analyse(run).rate_gap) < 0.1


@pytest.mark.parametrize(("shape", "rank", "count"), [((40, 30), 5, 120), ((20, 15), 3, 30), ((100, 20), 3, 60)])
@pytest.mark.parametrize(("offset", "noise"), [(0, 0), (100, 0.01)])
def test_pcp_is_not_fooled_where_outliers_and_rank_together_look_like_noise(shape, rank, count, offset, noise):
    random = np.random.default_rng(2)
    matrix = random.standard_normal((shape[0], rank)) @ random.standard_normal((rank, shape[1])) + offset
    matrix.flat[planted := random.choice(matrix.size, count, replace=False)] += 8 * random.choice([-1, 1], count)
    run = mifb.Experiment(UPLOAD, data=Dataset("pcp", "own", matrix + noise * random.standard_normal(shape))).run()
    assert (set(run.x[: matrix.size].nonzero()[0]), run.sizes[-1, 1]) == (set(planted), rank + bool(offset))


@pytest.mark.parametrize(
    ("shape", "rank", "share", "seed"),
    [((100, 20), 5, 0.1, 1), ((20, 100), 5, 0.14, 3), ((400, 20), 4, 0.14, 2), ((1500, 16), 3, 0.14, 4)],
)
def test_a_few_badly_fitted_rows_do_not_lower_the_rank_of_a_thin_matrix(shape, rank, share, seed):
    random = np.random.default_rng(seed)
    low_rank = random.standard_normal((shape[0], rank)) @ random.standard_normal((rank, shape[1]))
    matrix, count = low_rank.copy(), int(share * low_rank.size)
    matrix.flat[random.choice(matrix.size, count, replace=False)] += 8 * random.choice([-1, 1], count)
    found = split_from_noise(matrix).x[matrix.size :].reshape(shape)
    assert np.linalg.matrix_rank(found, 1e-6) == rank
    assert np.mean(np.abs(found - low_rank) < 1e-3) > 0.995


@pytest.mark.slow
def test_completion_fills_in_entries_that_it_never_saw():
    random = np.random.default_rng(0)
    whole = random.standard_normal((30, 2)) @ random.standard_normal((2, 25))
    hidden = random.random(whole.shape) < 0.3
    seen = np.where(hidden, np.nan, whole + 0.05 * random.standard_normal(whole.shape))
    run = mifb.Experiment(UPLOAD, data=Dataset("completion", "own", seen)).run()
    assert (run.sizes[-1, 0], np.abs(run.x.reshape(whole.shape) - whole)[hidden].mean() < 0.05) == (2, True)


def test_a_saved_file_keeps_its_choice_when_the_rule_changes(tmp_path, monkeypatch):
    A, y, _ = mifb.regression_data(seed=1)
    experiment = mifb.Experiment(UPLOAD, data=Dataset("regression", "own", A, y))
    mifb.save_experiment(experiment, tmp_path / "e.json")
    before = experiment.build()
    monkeypatch.setattr(type(FAMILIES["regression"]), "choose", lambda *_: pytest.fail("It was chosen again."))
    after = mifb.load_experiment(tmp_path / "e.json").build()
    assert (after.weights, after.x0.tolist()) == (before.weights, before.x0.tolist())


def test_a_slow_model_is_tuned_only_if_no_method_was_named(tmp_path, capsys):
    random = np.random.default_rng(0)
    matrix = random.standard_normal((200, 1)) + 0.004 * random.standard_normal((200, 2))
    path = saved(tmp_path, matrix, 300 * (matrix[:, 0] - 0.99 * matrix[:, 1]) + 0.01 * random.standard_normal(200))
    tuned, named = answered(capsys, path), answered(capsys, path, "--a", "0.1")
    assert (tuned["method"]["restart"], "with restart are used" in " ".join(tuned["notes"])) == (True, True)
    assert_rates_agree(tuned)
    assert (named["method"]["restart"], named["forecast"]["iterations"] > 1e6) == (False, True)
