"""An answer gives the user's table back, and loses nothing."""

import csv
import shutil

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.data.dataset import Dataset
from mifb_core.data.duplicates import duplicate_groups
from mifb_core.exports.tables import solution_columns
from tests.support import CASES, DATA, answered, table_file


def cells(path, separator=","):
    return list(csv.reader(path.read_text("utf-8-sig").splitlines(), delimiter=separator))


def filled(path, tmp_path, *flags):
    assert main(["run", "--data", str(path), "--problem", "completion", *flags, "--out", str(tmp_path / "o.csv")]) == 0
    return tmp_path / "o.csv"


@pytest.mark.parametrize("command", [["run"], ["sweep", "--vary", "a0=0"], ["export", "--vary", "a0=0"]])
def test_no_input_is_overwritten_by_any_of_its_names(command, tmp_path, capsys):
    path = shutil.copy(CASES / "clean.csv", tmp_path / "t.csv")
    (tmp_path / "other").hardlink_to(path)
    for out in (path, tmp_path / "other"):
        assert main([*command, "--data", str(path), "--out", str(out)]) != 0
        assert "one of the inputs" in capsys.readouterr().err
    assert path.read_bytes() == (CASES / "clean.csv").read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("flags", [[], ["--rank-weight", "0.0329"]])
def test_the_printed_weight_gives_the_same_fill(flags, tmp_path, capsys):
    assert float(cells(filled(CASES / "rank_one_gaps.csv", tmp_path, *flags))[2][1]) == pytest.approx(25.9, abs=0.1)
    assert "nuclear" in capsys.readouterr().out.lower()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "separator"), [("codes", ","), ("long_ids", ";"), ("empty_day", ",")])
def test_known_cells_come_back_as_they_were_written(name, separator, tmp_path):
    given = cells(path := CASES / f"{name}.csv", separator)
    mifb.save_experiment(
        mifb.Experiment(mifb.ProblemSpec.of("upload", rank_weight=1.0), data=mifb.load_data(path, "completion").data),
        tmp_path / "saved.json",
    )
    assert main(["run", str(tmp_path / "saved.json"), "--max-iter", "50", "--out", str(tmp_path / "again.csv")]) == 0
    for out in (filled(path, tmp_path), tmp_path / "again.csv"):
        for old, new in zip(given, cells(out, separator), strict=True):
            assert [cell for cell, known in zip(new, old, strict=True) if known] == [cell for cell in old if cell]
            assert all(new[4:]) == any(old[1:]) and (separator == "," or "." not in "".join(new))


def test_empty_rows_and_columns_stay_empty_with_a_note(tmp_path, capsys):
    rows = [f"r{i},{i + 1},,{2 * i + 2},{3 * i + 3}" for i in range(8)]
    rows[2], rows[4], rows[6] = "r2,3,,,9", ",,,,", "r6,,,,"
    (tmp_path / "t.csv").write_text("\n".join(["day,a,none,b,c", *rows]))
    found = cells(filled(tmp_path / "t.csv", tmp_path, "--rank-weight", "0.01"))
    assert (found[5], found[7], {row[2] for row in found[1:]}) == ([""] * 5, ["r6", "", "", "", ""], {""})
    said = capsys.readouterr().err
    assert float(found[3][3]) == pytest.approx(6, abs=1) and "row 6, 8" in said and "“none”, which stays" in said


@pytest.mark.slow
@pytest.mark.parametrize("copies", [2, 5])
def test_repeated_noise_gets_no_good_score(copies, tmp_path, capsys):
    random = np.random.default_rng(0)
    table = np.c_[random.standard_normal((40, 120)), np.arange(40) % 2]
    path = table_file(tmp_path, random.permutation(np.tile(table, (copies, 1))))
    assert (answered(capsys, path, "--problem", "svm", "--max-iter", "2000")["model"]["held_out_score"] or 0) < 0.75


def test_equal_rows_of_a_few_categories_are_samples_and_not_copies():
    random = np.random.default_rng(0)
    data = Dataset("svm", "", np.eye(12)[random.integers(12, size=300)], random.choice([-1.0, 1.0], 300))
    assert len(set(duplicate_groups(data))) == 300


def test_coefficients_are_labelled_and_an_intercept_is_listed_only_if_there_is_one(tmp_path, capsys):
    data, raw = (mifb.load_data(DATA / "diabetes.csv", standardise=flag).data for flag in (True, False))
    built = mifb.Experiment(mifb.ProblemSpec.of("upload", weight=1.0), data=data).build()
    columns = solution_columns(built, np.ones(10))
    *slopes, intercept = columns["coefficient"]
    np.testing.assert_allclose(slopes * raw.matrix.std(axis=0), columns["standardised_coefficient"][:-1])
    assert intercept == pytest.approx(raw.target.mean() - raw.matrix.mean(axis=0) @ slopes)
    flags = ["--no-standardise", "--weight", "1e4", "--max-iter", "100", "--out", str(tmp_path / "o.csv")]
    assert main(["run", "--data", str(DATA / "diabetes.csv"), *flags]) == 0
    assert "intercept (" in capsys.readouterr().out and "intercept" in (tmp_path / "o.csv").read_text()
    assert main(["run", "--data", str(DATA / "diabetes.csv"), "--centre", "false", *flags]) == 0
    assert "no intercept is fitted" in capsys.readouterr().out and "intercept" not in (tmp_path / "o.csv").read_text()


def test_a_sweep_writes_no_json_into_a_file_of_another_kind(tmp_path, capsys):
    assert main(["sweep", "--problem", "box", "--vary", "a0=0", "--out", str(tmp_path / "x.pdf")]) != 0
    assert ".jsonl" in capsys.readouterr().err and not (tmp_path / "x.pdf").exists()
