"""A user's problem file, on the command line, in sweeps, links and experiment files."""

import json
import runpy
import shutil
from dataclasses import replace

import pytest

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.exports.script import python_script
from mifb_core.storage.links import link_query, read_link
from tests.support import ROOT

FILE = """
from typing import Literal
import mifb_core as mifb
from helper_of_mine import SEED

def problem(weight=1, rows: int = 30, kind: Literal["l1", "l0"] = "l1", step=2.0, warm=False, path="a/b.npy"):
    print("building")
    A, y, truth = mifb.regression_data(SEED, rows, 12, 3)
    return mifb.sparse_regression(A, y, step * weight, kind), truth if warm else None
"""


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "helper_of_mine.py").write_text("SEED = 1")
    (tmp_path / "mine.py").write_text(FILE)
    return "mine.py"


def objective(weight, seed=1, kind="l1"):
    problem = mifb.sparse_regression(*mifb.regression_data(seed, 30, 12, 3)[:2], weight, kind)
    return pytest.approx(mifb.solve(problem, mifb.Method()).objective[-1])


EXAMPLES = ROOT / "examples"


def printed(capsys, *words):
    assert main([*words, "--json"]) == 0
    return json.loads(capsys.readouterr().out)


@pytest.mark.slow
@pytest.mark.parametrize("example", sorted(set(EXAMPLES.glob("*.py")) - {EXAMPLES / "paper.py"}), ids=lambda p: p.name)
def test_each_example_gives_two_rates_that_agree(example, capsys):
    found = printed(capsys, "run", str(example), "--a", "0.2" if example.stem == "own_iteration" else "0.5")
    assert abs(found["observed_rate"] - found["predicted_rate"]) < 0.02 * (1 - found["predicted_rate"])


def test_set_reaches_the_function_and_an_edit_of_a_neighbour_shows(file, capsys, tmp_path):
    assert printed(capsys, "run", file, "--set", "weight=0.5", "--set", "kind=l0")["objective"] == objective(1, 1, "l0")
    (tmp_path / "helper_of_mine.py").write_text("SEED = 2")
    assert printed(capsys, "run", file)["objective"] == objective(2, 2)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--set", "wieght=1"], "no control wieght. It has: weight, rows, kind, step, warm."),
        (["--set", "path=x"], "no control path"),
        (["--set", "rows=2.5"], "whole number"),
        (["--set", "kind=l2"], "one of l1, l0"),
        (["--weight", "2"], "Use --set weight="),
        (["--set", "weight=-1"], "mine.py, line 9: The penalty weight must be at least 0"),
    ],
)
def test_a_bad_argument_names_its_cause(file, flags, cause, capsys):
    assert main(["run", file, *flags]) == 2
    assert cause in capsys.readouterr().err


LOSS = (
    "import mifb_core as mifb\nclass F:\n    lipschitz = 1\n    def value(s, x): return 0.\n    def gradient(s, x):\n"
)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1\nx +", "bad.py, line 2: SyntaxError"),
        ("\nimport no_such_module", "bad.py, line 2: ModuleNotFoundError"),
        ("raise SystemExit(3)", "bad.py, line 1: SystemExit"),
        ("x = 1", "must define `problem`"),
        ("problem = 3", "not int"),
        ("def problem(n): pass", "n of `problem` needs a default"),
        (LOSS + "        return 1 / 0\nproblem = mifb.Problem(F(), None, 2)", "bad.py, line 6: ZeroDivisionError"),
        (LOSS + "        return x[:1]\nproblem = mifb.Problem(F(), None, 2)", "flat vector of 2 real numbers"),
        (LOSS + "        return x\nproblem = mifb.Problem(F(), None, 2), [1]", "start must be a flat vector of 2"),
    ],
)
def test_a_bad_file_names_its_line_or_its_cause(text, cause, tmp_path, capsys):
    (tmp_path / "bad.py").write_text(text)
    assert main(["run", str(tmp_path / "bad.py")]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_varies_its_arguments_and_does_not_resume_after_an_edit(file, tmp_path, capsys):
    command = ["sweep", file, "--vary", "weight=0.5:1:2", "--vary", "set_step=4", "--vary", "step=0.5", "--out", "out"]
    assert main(command) == 0
    results = sorted(map(json.loads, (tmp_path / "out").read_text().splitlines()[1:]), key=lambda r: r["objective"])
    assert [result["objective"] for result in results] == [objective(2), objective(4)]
    (tmp_path / file).write_text(FILE.replace("12, 3", "12, 4"))
    assert main(command) == 2
    assert "another experiment, problem file" in capsys.readouterr().err


@pytest.mark.slow
def test_a_sweep_runs_on_dask_workers_that_lack_the_file(tmp_path):
    from distributed import Client

    own = OwnProblem.read(shutil.copy(ROOT / "examples" / "max_norm.py", tmp_path / "gone.py"))
    (tmp_path / "gone.py").unlink()
    base = mifb.Experiment(mifb.ProblemSpec.of("own"), own=own)
    with Client(n_workers=1, threads_per_worker=1, dashboard_address=None, host="127.0.0.1") as client:
        (result,) = mifb.sweep(base, {"weight": [40.0]}, executor=client.get_executor())
    assert result["objective"] == pytest.approx(base.run().objective[-1])


def test_links_files_and_scripts_name_the_code_and_never_load_it(file, tmp_path, capsys):
    own = OwnProblem.read(file)
    experiment = mifb.Experiment(mifb.ProblemSpec.of("own", set_weight=3.0, set_warm=True), own=own)
    assert read_link(link_query(experiment), own=own) == (experiment, [])
    mifb.save_experiment(experiment, "saved.json")
    assert printed(capsys, "run", file, "saved.json")["objective"] == objective(6)
    (tmp_path / "script.py").write_text(python_script(experiment, experiment.build()))
    assert (runpy.run_path("script.py")["run"].x == experiment.run().x).all()

    (tmp_path / file).write_text("open('loaded', 'w')")
    with pytest.raises(mifb.InputError, match=r"mifb run mine\.py"):
        mifb.load_experiment("saved.json")
    opened, (notice,) = read_link(link_query(replace(experiment, own=None)))
    assert (opened.problem, "cannot carry code" in notice) == (mifb.ProblemSpec(), True)
    assert (main(["run", "saved.json"]), (tmp_path / "loaded").exists()) == (2, False)
