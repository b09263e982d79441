"""Settings are in the user's units, and the answer comes back in the user's own table."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.optimize

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.experiments.answer import answer
from mifb_core.exports.script import python_script
from tests.support import CASES, DATA, ROOT, answered, table_file

COMPLETION = "--problem", "completion"


def written(tmp_path, capsys, path, *flags, **reading):
    result = answered(capsys, path, *flags, "--out", str(tmp_path / "out.csv"))
    return result, pd.read_csv(tmp_path / "out.csv", **reading)


def true_score(given, filled, truth):
    """The share of the column means' squared error that the fill avoids, in units of each column's deviation."""
    gaps = np.isnan(given)
    miss, plain = (np.square((each - truth) / truth.std(axis=0))[gaps] for each in (filled, np.nanmean(given, axis=0)))
    return 1 - miss.sum() / plain.sum()


@pytest.mark.slow
def test_columns_of_mixed_units_are_filled_better_than_by_their_means(tmp_path, capsys):
    result, filled = written(tmp_path, capsys, CASES / "mixed_units.csv", *COMPLETION)
    given, truth = (pd.read_csv(CASES / f"mixed_units{end}.csv") for end in ("", "_truth"))
    assert list(filled) == list(given)
    pd.testing.assert_frame_equal(filled.where(given.notna()), given)
    score = true_score(given.values, filled.values, truth.values)
    assert score > 0.5 and result["model"]["held_out_score"] == pytest.approx(score, abs=0.12)


@pytest.mark.slow
def test_a_real_table_comes_back_with_its_names_and_words(tmp_path, capsys):
    truth = pd.read_csv(DATA / "diabetes.csv")
    given = truth.mask(np.random.default_rng(0).random(truth.shape) < 0.1)
    given.assign(ward=["north", "süd"] * 221).set_axis([f"p{i}" for i in range(442)]).to_csv(tmp_path / "gaps.csv")
    result, filled = written(tmp_path, capsys, tmp_path / "gaps.csv", *COMPLETION, index_col=0)
    assert (list(filled.index[:2]), list(filled.pop("ward")[:2])) == (["p0", "p1"], ["north", "süd"])
    np.testing.assert_array_equal(filled.where(given.notna().values), given)
    score = true_score(given.values, filled.values, truth.values)
    assert score > 0.2 and result["model"]["held_out_score"] == pytest.approx(score, abs=0.12)


def test_a_saved_experiment_gives_the_same_table(tmp_path):
    data = mifb.load_data(CASES / "ratings_long.csv", "completion").data
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload", rank_weight=5.0, low_rank="nuclear"), data=data)
    mifb.save_experiment(experiment, tmp_path / "e.json")
    before, after = (
        answer(e.build(), e.run()).tables() for e in (experiment, mifb.load_experiment(tmp_path / "e.json"))
    )
    assert before and before == after


def test_our_own_hiding_empties_no_row(capsys):
    assert answered(capsys, CASES / "full_thin.csv", *COMPLETION)["status"] in ("converged", "zero_limit")


def test_the_two_parts_of_pcp_add_up_in_the_users_units(tmp_path, capsys):
    matrix = 300 * mifb.pcp_data(seed=1, rows=20, columns=12, sparsity=8, rank=1, noise=0.001)[0]
    _, parts = written(tmp_path, capsys, table_file(tmp_path, matrix), "--problem", "pcp", index_col="part")
    sparse, low_rank = (parts.loc[name].values for name in ("sparse", "low-rank"))
    np.testing.assert_allclose(sparse + low_rank, matrix, atol=2)
    assert np.linalg.matrix_rank(low_rank, 1e-6) == 1


@pytest.mark.parametrize("form", ["long", "timed", "colons", "words", "pivot", "sparse"])
def test_ratings_in_any_form_are_one_matrix(tmp_path, form):
    long, path = pd.read_csv(CASES / "ratings_long.csv").iloc[:, :3], tmp_path / "ratings"
    user, item, rating = long.columns
    wanted = long.pivot(index=user, columns=item, values=rating).values
    timed = pd.concat([long.assign(time=10**9 + 5), long.head(3).assign(**{rating: 0}, time=10**9)])
    if form == "timed":
        timed.to_csv(path, index=False)
    elif form == "colons":
        path.write_text(timed.to_csv(index=False, header=False).replace(",", "::"))
    elif form == "words":
        long.assign(**{user: long[user].map("u{:0>9}".format)})[[rating, item, user]].to_csv(path, index=False)
    else:
        path = next(CASES.glob(f"ratings_{form}.*"))
    loaded = mifb.load_data(path, "completion")
    np.testing.assert_allclose(loaded.data.original.values, wanted)
    assert any("Pivoted" in note for note in loaded.notes) == (form not in ("pivot", "sparse"))


def test_too_many_ratings_give_their_size(tmp_path):
    (path := tmp_path / "r.csv").write_text(
        "user,item,rating\n" + "".join(f"{i // 2},{i % 600},3\n" for i in range(1200))
    )
    with pytest.raises(mifb.InputError, match="600 users × 600 items, a matrix of 360,000 cells"):
        mifb.load_data(path, "completion")


@pytest.mark.slow
def test_rank_zero_is_no_better_than_the_column_means(capsys):
    assert main(["path", "--json", "--data", str(CASES / "ratings_pivot.csv"), *COMPLETION]) == 0
    empty = [point["held_out"] for point in json.loads(capsys.readouterr().out)["path"] if point["sizes"] == [0]]
    assert empty and max(empty) <= 0


def test_a_box_bounds_the_coefficients_in_their_own_units(capsys):
    model = answered(capsys, CASES / "box_units.csv", "--penalty", "box", "--lower", "0", "--upper", "1")["model"]
    table = pd.read_csv(CASES / "box_units.csv").values
    bounds = [-np.inf, 0, 0, 0], [np.inf, 1, 1, 1]
    peer = scipy.optimize.lsq_linear(np.c_[np.ones(len(table)), table[:, :-1]], table[:, -1], bounds, "bvls")
    assert [model["intercept"], *model["coefficients"]] == pytest.approx(peer.x, rel=1e-6)


@pytest.mark.slow
def test_the_cauchy_loss_fits_its_intercept_also_in_the_exported_script(capsys):
    model = answered(capsys, CASES / "one_sided_outliers.csv", "--loss", "cauchy")["model"]
    assert [model["intercept"], *model["coefficients"][:2]] == pytest.approx([5, 3, -2], abs=0.05)
    data = mifb.load_data(CASES / "one_sided_outliers.csv", "regression").data
    experiment = mifb.Experiment(mifb.ProblemSpec.of("upload", loss="cauchy"), data=data)
    script = python_script(experiment, experiment.build()) + "print(*run.x)"
    printed = subprocess.check_output([sys.executable, "-"], input=script, cwd=ROOT, text=True).splitlines()[-1]
    assert list(map(float, printed.split())) == pytest.approx(experiment.run().x)


@pytest.mark.parametrize("form", ["as it is", "shuffled", "no time"])
def test_one_column_is_a_signal(tmp_path, capsys, form):
    series = pd.read_csv(CASES / "series_step.csv")
    given = {"as it is": series, "shuffled": series.sample(frac=1, random_state=0), "no time": series.iloc[:, 1:]}[form]
    given.to_csv(tmp_path / "s.csv", index=False)
    result, denoised = written(tmp_path, capsys, tmp_path / "s.csv", "--penalty", "tv")
    (jump,) = result["model"]["jumps"]
    assert int(jump["at"]) == (1976 - series.iloc[0, 0] if form == "no time" else 1975)
    pd.testing.assert_frame_equal(denoised.iloc[:, :-1], given.iloc[:, :-1].reset_index(drop=True))
    assert denoised.iloc[:, -1].mean() == pytest.approx(given.iloc[:, -1].mean())


def test_the_models_table_names_its_target_and_keeps_the_classes_apart(tmp_path, capsys):
    matrix = np.random.default_rng(0).standard_normal((80, 3))
    path = table_file(tmp_path, np.c_[matrix, np.sign(matrix[:, 1] + matrix[:, 2] / 3)][:, [0, 1, 3]])
    result, table = written(tmp_path, capsys, path, "--problem", "svm", dtype=str)
    terms = table.groupby("role")["term"].apply(list)
    assert (terms["target"], terms["class below 0"], terms["feature"]) == (["x2"], ["-1"], result["support"])


@pytest.mark.slow
def test_a_few_columns_of_which_only_some_go_together_beat_their_means(tmp_path, capsys):
    random = np.random.default_rng(0)
    truth = random.lognormal(0, 0.6, (400, 7))
    truth[:, 1:4] = truth[:, :1] * [70, 5, 0.1] * random.normal(1, [0.02, 0.3, 0.3], (400, 3))
    given = np.where(random.random(truth.shape) < 0.1, np.nan, truth)
    result, filled = written(tmp_path, capsys, table_file(tmp_path, given), *COMPLETION)
    score = true_score(given, filled.values, truth)
    assert score > 0.25 and result["model"]["held_out_score"] == pytest.approx(score, abs=0.15)
