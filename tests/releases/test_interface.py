"""A program written against any release keeps working."""

import inspect
import json

import pytest

import mifb_core as mifb
from tests.releases.interface import interface
from tests.support import FIXTURES

RELEASES = ("280cba5", "7af18f8", "653cab7", "c442254")


@pytest.fixture(scope="module")
def today():
    return interface()


def released(commit):
    return json.loads((FIXTURES / f"interface_{commit}.json").read_text("utf-8"))


def broken_calls(old, new):
    """The ways in which a call that `old` took could fail on `new`, or mean something else."""
    places = {name: place for place, (name, _, _) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if name.startswith("_"):
            continue
        if name not in places:
            yield f"{name} is gone"
            continue
        _, new_kind, new_default = new[places[name]]
        if kind == "POSITIONAL_OR_KEYWORD" and (new_kind, places[name]) != (kind, place):
            yield f"{name} has moved"
        if default not in ("required", new_default):
            yield f"{name} has another default"
    known = {name for name, _, _ in old}
    for name, kind, default in new:
        if name not in known and default == "required" and not (kind.startswith("VAR") or name.startswith("_")):
            yield f"{name} is newly required"


def test_the_comparison_sees_each_kind_of_break():
    x, y, z = ([name, "POSITIONAL_OR_KEYWORD", "1"] for name in "xyz")
    changed = [[x], [x, z, y], [x, [*y[:2], "2"]], [x, y, ["z", "KEYWORD_ONLY", "required"]], [x, y, z]]
    assert [list(broken_calls([x, y], new)) for new in changed] == [
        ["y is gone"],
        ["y has moved"],
        ["y has another default"],
        ["z is newly required"],
        [],
    ]


@pytest.mark.slow
@pytest.mark.parametrize("commit", RELEASES)
def test_every_function_takes_its_released_arguments(commit, today):
    calls = released(commit)["calls"]
    assert calls.keys() <= today["calls"].keys()
    assert [(name, how) for name, old in calls.items() for how in broken_calls(old, today["calls"][name])] == []


@pytest.mark.slow
@pytest.mark.parametrize("commit", RELEASES)
@pytest.mark.parametrize("kind", ["members", "flags", "JSON keys", "addresses"])
def test_every_released_name_is_still_there(commit, kind, today):
    owners = released(commit)[kind].items()
    assert [(owner, name) for owner, names in owners for name in names if name not in today[kind].get(owner, ())] == []


def test_the_online_rules_factor():
    rule = mifb.OnlineRule(c=2.0, q=1.0)
    assert (rule.factor(10, 0.5, 0.2), rule.factor(10, 0.5, 0.01)) == (pytest.approx(0.2), 1.0)


def test_help_shows_the_arguments_of_a_method_spec():
    assert list(inspect.signature(mifb.MethodSpec).parameters) == list(mifb.MethodSpec.declared())
