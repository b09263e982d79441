"""Each name that a released manual shows still works, and is still in the manual."""

import inspect
import json
import re
from functools import reduce

import pytest

import mifb_core as mifb
from mifb_core import cli, findings
from pages.ui.runtime import navigation
from tests.support import FIXTURES, ROOT

DOCUMENTED = json.loads((FIXTURES / "documented_names.json").read_text("utf-8"))


def members():
    experiment = mifb.Experiment()
    built, run = experiment.build(), experiment.run()
    report, method = mifb.analyse(run), run.method
    things = {
        "Experiment.build()": built,
        "Report.checks[]": report.checks["(RI)"],
        "Report.linearisation": report.linearisation,
        "admissibility()": mifb.admissibility(method),
        "bundled_data()": mifb.bundled_data("diabetes"),
        "counterexample()": mifb.counterexample(mifb.Method(0.3, [0.9])),
        "guarantee()": mifb.guarantee(method),
        "lyapunov()": mifb.lyapunov(run),
        "minimise()": mifb.minimise(built.problem),
        "tune()": mifb.tune(run, 1),
    }
    exported = experiment, experiment.problem, experiment.method, method, mifb.OnlineRule(), built.problem, run, report
    things |= {type(each).__name__: each for each in (*exported, run.status)}
    return {name: dir(thing) for name, thing in things.items()}


def keys(capsys, folder):
    assert cli.main(["run", "--problem", "regression", "--json"]) == 0
    mifb.save_experiment(mifb.Experiment(), folder / "saved.json")
    return {
        "run": json.loads(capsys.readouterr().out),
        "experiment file": json.loads((folder / "saved.json").read_text()),
    }


@pytest.mark.slow
def test_the_documented_names_work(capsys, tmp_path):
    calls = {name: reduce(getattr, name.split("."), mifb) for name in DOCUMENTED["arguments"]}
    commands = cli._parser()._subparsers._group_actions[0].choices | {"mifb": cli._parser()}
    today = {
        "arguments": {name: list(inspect.signature(call).parameters) for name, call in calls.items()},
        "members": members(),
        "flags": {name: parser._option_string_actions for name, parser in commands.items()},
        "keys": keys(capsys, tmp_path),
        "words": {"findings": findings._KINDS, "addresses": navigation._TITLES},
    }
    promised = [(kind, owner, name) for kind, table in DOCUMENTED.items() for owner in table for name in table[owner]]
    assert [each for each in promised if each[2] not in today[each[0]][each[1]]] == []
    for call, names in DOCUMENTED["arguments"].items():
        assert [name for name in today["arguments"][call] if name in names] == names
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.*"), *(ROOT / "examples").glob("*.py")]
    manual = " ".join(page.read_text("utf-8") for page in pages)
    assert [name for _, _, name in promised if not re.search(rf"(?<!\w){name}(?!\w)", manual)] == []
