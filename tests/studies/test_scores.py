"""A held-out score is held out, belongs to its model, and is measured against a plain guess."""

import numpy as np
import pytest

from tests.support import CASES, DATA, answered, codes, table_file


def held_out(result):
    return result["model"]["held_out_score"]


@pytest.mark.slow
@pytest.mark.parametrize(("rows", "columns"), [(20, 12), (30, 60)])
def test_noise_scores_nothing(tmp_path, capsys, rows, columns):
    tables = (np.random.default_rng(seed).standard_normal((rows, columns + 1)) + 5 for seed in range(7))
    results = [answered(capsys, table_file(tmp_path, table), "--a", "0.5", "--max-iter", "3000") for table in tables]
    scores = [held_out(each) for each in results if held_out(each) is not None]
    assert len(scores) > 3 and np.median(scores) <= 0
    doubts = {"no_better_than_baseline", "score_within_chance", "model_not_validated"}
    assert all(codes(each) & doubts for each in results)


def test_ten_rows_are_too_few_to_tell(capsys):
    result = answered(capsys, CASES / "pure_noise.csv")
    assert held_out(result) is None and "too_few_to_score" in codes(result)


def test_a_failed_run_is_no_model(capsys):
    result = answered(capsys, CASES / "box_units.csv", "--a", "1.9")
    assert (result["status"], result["model"], "no_model" in codes(result)) == ("diverged", None, True)


@pytest.mark.parametrize("flags", [["--mu", "1e5"], ["--start", "zero", "--a", "0", "--max-iter", "1"]])
def test_another_model_has_no_held_out_score(capsys, flags):
    assert held_out(answered(capsys, DATA / "diabetes.csv", *flags)) is None


def test_classes_are_scored_against_the_larger_one(tmp_path, capsys):
    table = np.c_[np.random.default_rng(0).standard_normal((100, 4)), np.arange(100) < 10]
    result = answered(capsys, table_file(tmp_path, table), "--problem", "svm")
    assert result["model"]["baseline_score"] == pytest.approx(0.9)
    assert "no_better_than_baseline" in codes(result)


def test_the_score_is_near_that_on_new_rows(tmp_path, capsys):
    random = np.random.default_rng(1)
    matrix = random.standard_normal((5300, 15)) * np.geomspace(1e-3, 1e3, 15) + 40
    target = 1e3 * matrix[:, 0] + matrix[:, 7] + random.standard_normal(5300)
    result = answered(capsys, table_file(tmp_path, np.c_[matrix, target][:300]))
    kept = matrix[300:, [int(name[1:]) for name in result["support"]]]
    miss = kept @ result["model"]["coefficients"] + result["model"]["intercept"] - target[300:]
    assert held_out(result) == pytest.approx(1 - np.mean(miss**2) / target[300:].var(), abs=0.07)
