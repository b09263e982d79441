"""Pins and scripts of a problem file, whose code may have changed since they were made."""

import subprocess
import sys
from dataclasses import replace
from unittest.mock import patch

import pytest

import mifb_core as mifb
from mifb_core.experiments.experiment import Pin
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.exports.script import python_script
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


def test_opening_an_experiment_keeps_the_present_pins_and_refuses_one_that_no_longer_fits():
    ours, theirs = (Pin(name, mifb.ProblemSpec(), mifb.MethodSpec()) for name in ("ours", "theirs"))
    with patch("pages.ui.runtime.state.session", return_value=Session(mifb.Experiment(pins=(ours,)))):
        said = state.open_file(mifb.Experiment(mifb.ProblemSpec.of("svm"), pins=(theirs,)))
        assert state.current().pins == (theirs, ours) and "kept" in said[0]
    old, new = (OwnProblem("f.py", given=function) for function in (lambda mu=1.0: None, lambda weight=1.0: None))
    saved = experiment_json(mifb.Experiment(mifb.ProblemSpec.of("own", set_mu=2.0), own=old))
    with pytest.raises(mifb.InputError, match=r"no longer fits.*no control mu"):
        read_experiment(saved.encode(), new)
