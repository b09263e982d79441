import json
import os
import re
import subprocess
import sys

import pytest

import mifb_core as mifb
from mifb_core.cli import main
from tests.support import DATA, FIXTURES, ROOT, german


def report(capsys, *flags):
    assert main(["run", "--json", *map(str, flags)]) == 0
    return json.loads(capsys.readouterr().out, parse_constant=pytest.fail)


def test_the_diabetes_reference_in_clean_and_german_form(capsys, tmp_path, diabetes_text):
    (tmp_path / "german.csv").write_bytes(german(diabetes_text))
    flags = ["--target", "progression", "--problem", "regression", "--mu", 5000, "--step", 0.3, "--a", 0.2]
    clean, other = (report(capsys, "--data", path, *flags) for path in (DATA / "diabetes.csv", tmp_path / "german.csv"))
    assert clean == other
    assert (clean["support"], clean["identified_at"]) == (["bmi", "bp", "s3", "s5", "s6"], 32)
    assert clean["predicted_rate"] == pytest.approx(0.95341, abs=5e-6)


def test_an_experiment_file_and_flags_on_top_of_it(capsys):
    path = FIXTURES / "experiment_v1.json"
    assert report(capsys, path)["predicted_rate"] == mifb.analyse(mifb.load_experiment(path).run()).predicted_rate
    method = report(capsys, path, "--a", "-1e-3", 0.2, "--b", "-0.1,0")["method"]
    assert method == {
        "step": 0.45,
        "a": [-0.001, 0.2],
        "b": [-0.1, 0],
        "restart": False,
        "search": False,
        "learn": False,
    }
    assert report(capsys, path, "--method", "heavy ball")["method"]["b"] == [0]


def test_a_diverged_run_is_strict_json_and_readable_text(capsys):
    flags = ["--problem", "regression", "--step", "2.5", "--a", "2"]
    result = report(capsys, *flags)
    assert (result["status"], result["predicted_rate"], result["eigenvalues"]) == ("diverged", None, None)
    assert main(["run", *flags]) == 0
    assert "blew up" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["run"], "an experiment file, --data"),
        (["run", "absent.json"], "Cannot read"),
        (["run", "--data", str(DATA / "diabetes.csv"), "--target", "z"], "no column “z”"),
        (["run", "--problem", "svm", "--step", "fast"], "--step must be a number"),
        (["run", "--problem", "svm", "--a", "0.1", "--b", "0.1", "0.2"], "both need s values"),
        (["run", "--problem", "svm", "--target", "y"], "needs --data"),
        (["sweep", "--problem", "svm", "--vary", "seed=a..b", "--out", "x"], "Cannot read --vary"),
        (["--port", "99999"], "Cannot listen"),
    ],
)
def test_errors_go_to_stderr_with_a_non_zero_exit(capsys, flags, cause):
    assert main(flags) == 2
    out, err = capsys.readouterr()
    assert out == ""
    assert cause in err


@pytest.mark.parametrize("command", ["app", "run", "sweep", "claims"])
def test_help(capsys, command):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert f"usage: mifb {command}" in capsys.readouterr().out


@pytest.mark.slow
def test_claims_prints_a_table(capsys):
    assert main(["claims", "--seeds", "2", "--problem", "regression", "--workers", "1"]) == 0
    assert "| 4.2 Predicted and observed rates agree | 2 / 2 |" in capsys.readouterr().out


@pytest.mark.slow
def test_a_progress_bar_shows_on_a_terminal_only():
    termios = pytest.importorskip("termios")
    command = [sys.executable, "-m", "mifb_core.cli", "run", "--problem", "regression"]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
    reader, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, check=True)
    assert b"Iterating" in os.read(reader, 4096)


@pytest.mark.parametrize(
    "flags",
    [
        "--a 1.9",
        "--step 2.4 --a 0.2",
        "--problem diabetes --penalty l1 --weight 10 --step 1.5 --first-step 5 --a 0.1",
        "--problem diabetes --penalty l1 --weight 10 --step 1.5 --first-step 5 --a 0.1 --restart",
        "--max-iter 300",
    ],
)
def test_following_the_advice_ends_at_a_limit(flags, capsys):
    flags = ["--problem", "regression", *flags.split()]
    assert main(["run", *flags]) == 0
    advice = re.findall(r", add (--.*?)\.(?:\n| It)", capsys.readouterr().out)
    assert advice
    for more in advice:
        assert mifb.Status(report(capsys, *flags, *more.split())["status"]).has_limit, more


@pytest.mark.parametrize(
    ("flags", "named"),
    [
        ("run --problem diabetes --seed 1", "--seed"),
        ("run --problem diabetes --rows 20", "--rows"),
        ("run --problem regression --k 3", "--k"),
        ("run --problem regression --rank 3", "--rank"),
        ("run --problem regression --low-rank nuclear", "--low-rank"),
        ("run --problem regression --loss logistic", "--loss"),
        ("run --problem regression --online-c 2", "--online-c"),
        ("run --problem regression --sizing model", "--sizing"),
        ("run --problem box --weight 2", "--weight"),
        ("run --problem completion --penalty l1", "--penalty"),
        ("run --problem pcp --loss cauchy", "--loss"),
        ("run examples/rosenbrock.py --seed 1", "--seed"),
        ("run --data tests/fixtures/cases/table.mtx --index", "--index"),
        ("run --data tests/fixtures/cases/table.arff --decimal comma", "--decimal"),
        ("run --data tests/fixtures/cases/clean.csv --part second", "--part"),
        ("run --data tests/fixtures/cases/clean.csv --problem pcp --one-hot", "--one-hot"),
        ("run --data tests/fixtures/cases/clean.csv --weight 1 --seed 3", "--seed"),
        ("path --problem diabetes --a 0.5", "--a"),
        ("sweep --problem diabetes --vary seed=0..3", "--vary seed"),
        ("sweep --problem regression --vary loss=squares,logistic", "--loss logistic"),
        ("sweep --problem regression --k 3 --vary penalty=l0,l1", "--k"),
        ("export --problem regression --vary hidden=0.1,0.2 --out page.html", "--vary hidden"),
    ],
)
def test_a_flag_that_would_have_no_effect_is_refused(flags, named, capsys, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert main(flags.split()) == 2
    assert f"mifb: {named} " in capsys.readouterr().err


def test_a_flag_that_acts_at_some_points_of_a_sweep_is_taken(capsys):
    flags = "sweep --problem regression --k 3 --vary penalty=l0,k_sparse --max-iter 5 --workers 1"
    assert main(flags.split()) == 0


def test_the_seed_reaches_a_problem_file_or_its_random_start(capsys, tmp_path):
    (path := tmp_path / "seeded.py").write_text(
        "import mifb_core as mifb\n"
        "def problem(seed=0): return mifb.sparse_regression(*mifb.regression_data(seed)[:2], 10.0, 'l1')"
    )
    usual, by_flag, by_name = (report(capsys, path, *flags) for flags in ([], ["--seed", 1], ["--set", "seed=1"]))
    assert usual["objective"] != by_flag["objective"] == by_name["objective"]
    first, second = (
        report(capsys, path, "--set", "seed=1", "--start", "random", "--seed", seed, "--max-iter", 1) for seed in (1, 2)
    )
    assert first["objective"] != second["objective"]


def test_the_help_puts_the_common_flags_first(capsys):
    with pytest.raises(SystemExit):
        main(["run", "--help"])
    text = capsys.readouterr().out
    places = [
        text.index(f"\n  {flag} ")
        for flag in ("--problem", "--step", "--penalty", "--online-c", "--rows", "--encoding")
    ]
    assert (places == sorted(places), text.index("common flags") < 1000) == (True, True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("compare --problem regression --out a.jsonl --out b.jsonl", "only one --out"),
        ("compare --problem regression --seeds 1000000000", "at most 1,000,000"),
        ("claims --seeds 1000000000", "at most 1,000,000"),
    ],
)
def test_what_cannot_be_done_is_refused_before_any_work(words, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(words.split()) == 2
    assert cause in capsys.readouterr().err and not list(tmp_path.iterdir())
