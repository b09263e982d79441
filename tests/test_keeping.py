"""What a user has made is kept, one visitor does not hold up another, and a slip gets a message."""

import subprocess
import sys
import threading
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.experiments.experiment import Pin
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.slices import Slice, axis_range
from mifb_core.exports.script import python_script
from mifb_core.figures.paper_regions import certified_window
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, open_link
from pages.ui.runtime import state
from pages.ui.runtime.runs import Runs
from pages.ui.runtime.session import Session
from tests.support import ROOT, charts, opened

ROSENBROCK = (ROOT / "examples" / "rosenbrock.py").read_text()


def own_problem(folder, text=ROSENBROCK):
    (folder / "mine.py").write_text(text)
    return OwnProblem.read(folder / "mine.py")


def with_pin(own, **arguments):
    spec = mifb.ProblemSpec.of("own")
    return mifb.Experiment(spec, pins=(Pin("steep", spec.changed(**arguments), mifb.MethodSpec()),), own=own)


def test_a_problem_that_hangs_holds_up_no_other():
    entered, released = threading.Event(), threading.Event()

    def hanging():
        entered.set()
        released.wait()
        return mifb.Experiment().build().problem

    def visit(spec, source=None):
        from pages.ui.runtime.work import request

        with request(None, "visitor"):
            built.append(Runs(spec, mifb.MethodSpec(), source).instance)

    built, own = [], OwnProblem("hanging", given=hanging)
    first = threading.Thread(target=visit, args=(mifb.ProblemSpec.of("own"), own))
    second = threading.Thread(target=visit, args=(mifb.ProblemSpec.of("regression", seed=987),))
    first.start()
    entered.wait()
    second.start()
    second.join(60)
    served = len(built)
    released.set()
    first.join()
    assert served == 1


def test_a_pin_whose_argument_is_renamed_says_so_and_stays_in_the_link(tmp_path):
    link = link_query(with_pin(own_problem(tmp_path), set_steepness=1.0))
    renamed = open_link(link, (), own_problem(tmp_path, ROSENBROCK.replace("steepness", "slope")))
    assert not renamed.experiment.pins
    assert renamed.waiting[0].reason == "It no longer fits mine.py. It has no argument steepness."
    assert link_query(renamed.experiment, renamed.waiting) == link


def test_a_pin_that_fails_hides_neither_the_list_nor_the_other_charts(tmp_path):
    app = opened("compare", session=(session := Session(with_pin(own_problem(tmp_path), set_gone=1.0))))
    assert "no longer fits" in app.error[0].value and charts(app) and "remove_0" in session.inbox.handlers


def test_an_argument_at_its_default_is_the_same_problem(tmp_path):
    experiment = with_pin(own_problem(tmp_path), set_steepness=2.0)
    assert Runs.of(experiment, experiment.pins[0]).key == Runs.of(experiment).key


LIMITED = """
import resource, signal, sys
from mifb_core.cli import main
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="It limits the size of files, as a full disk does.")
@pytest.mark.parametrize("command", ["export", "sweep"])
def test_a_failed_write_leaves_what_was_there_and_gives_a_message(tmp_path, command):
    out = tmp_path / "out"
    out.write_text("the old page") if command == "export" else mifb.sweep(mifb.Experiment(), {"a0": [0.0]}, out)
    before, arguments = out.read_text(), [command, "--problem", "regression", "--vary", "a0=0:0.4:9", "--out", out]
    ended = subprocess.run([sys.executable, "-B", "-c", LIMITED, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert (ended.returncode, "Cannot write" in ended.stderr, "Traceback" in ended.stderr) == (2, True, False)
    assert out.read_text().startswith(before) and out.read_text()[-1] == before[-1]


@pytest.mark.slow
def test_a_misused_object_of_a_library_is_named():
    import pyproximal

    loss = pyproximal.L2(b=np.ones(20))
    for penalty, cause in (
        (pyproximal.L1(np.ones(5)), "L1 fails on a vector of 20"),
        (pyproximal.L1, "class L1. Call"),
    ):
        with pytest.raises(mifb.InputError, match=cause):
            mifb.solve(mifb.Problem(loss, penalty, 20), mifb.Method())


@pytest.mark.parametrize(
    "arguments", [("regression", {"a0": [0]}), (mifb.Experiment(), [0.1]), (mifb.Experiment(), {"a0": 0.1})]
)
def test_a_sweep_of_something_else_says_what_it_needs(arguments):
    with pytest.raises(mifb.InputError, match=r"needs an Experiment|must be a"):
        mifb.sweep(*arguments)


@pytest.mark.slow
def test_the_script_of_a_problem_file_runs_from_any_folder_or_says_where_it_must_lie(tmp_path):
    (tmp_path / "neighbour.py").write_text(ROSENBROCK)
    experiment = replace(
        with_pin(own_problem(tmp_path, "from neighbour import problem")), method=mifb.MethodSpec(max_iter=9)
    )
    (tmp_path / "far").mkdir()
    for folder, arguments, said in (
        ("", [], "status:"),
        ("far", [], "beside mine.py"),
        ("far", [tmp_path / "mine.py"], "status:"),
    ):
        (script := tmp_path / folder / "again.py").write_text(python_script(experiment, experiment.build()))
        ended = subprocess.run([sys.executable, script, *arguments], cwd=ROOT, capture_output=True, text=True)
        assert said in ended.stdout + ended.stderr and "Traceback" not in ended.stderr


@pytest.mark.parametrize("method", [mifb.Method(0.05, [1.9], [0.0]), mifb.Method(2.5, [-1.0], [2.0])])
@pytest.mark.parametrize("axes", [("a0", "b0"), ("a0", "step")])
def test_a_zoomed_map_stays_within_the_sliders(method, axes):
    for name, (low, high) in zip(axes, certified_window(Slice(method, axes)), strict=True):
        assert axis_range(name)[0] <= low < high <= axis_range(name)[1]


def test_opening_an_experiment_keeps_the_present_pins_and_refuses_one_that_no_longer_fits():
    ours, theirs = (Pin(name, mifb.ProblemSpec(), mifb.MethodSpec()) for name in ("ours", "theirs"))
    with patch("pages.ui.runtime.state.session", return_value=Session(mifb.Experiment(pins=(ours,)))):
        said = state.open_file(mifb.Experiment(mifb.ProblemSpec.of("svm"), pins=(theirs,)))
        assert state.current().pins == (theirs, ours) and "kept" in said[0]
    old, new = (OwnProblem("f.py", given=function) for function in (lambda mu=1.0: None, lambda weight=1.0: None))
    saved = experiment_json(mifb.Experiment(mifb.ProblemSpec.of("own", set_mu=2.0), own=old))
    with pytest.raises(mifb.InputError, match=r"no longer fits.*no control mu"):
        read_experiment(saved.encode(), new)
