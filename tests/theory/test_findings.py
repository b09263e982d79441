"""Findings: their codes, their order of priority, and what is derived from them."""

import json
import pickle
import re

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.findings import _KINDS, finding, foremost
from mifb_core.studies.headline import verdict
from mifb_core.studies.outcome import Outcome
from tests.support import ROOT, instance


def test_notes_and_json_are_the_findings(capsys):
    report = mifb.analyse(mifb.Experiment(method=mifb.MethodSpec(max_iter=300)).run())
    assert [each.code for each in report.findings] == ["budget_exhausted", "forecast"]
    assert report.notes == tuple(each.text for each in report.findings) == pickle.loads(pickle.dumps(report)).notes
    assert main(["run", "--problem", "regression", "--max-iter", "300", "--json"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["findings"] == [{"code": each.code, "text": each.text} for each in report.findings]
    assert printed["notes"] == list(report.notes)


def test_the_foremost_does_not_depend_on_the_order():
    found = [finding("partial_spectrum"), finding("too_few_steps"), finding("degenerate"), finding("no_limit")]
    assert {foremost(found[i:] + found[:i]).code for i in range(4)} == {"degenerate"}
    assert foremost(found[:1]) is None


def test_a_remark_beside_two_rates_that_agree_reads_like_none_of_an_error():
    for changes in ({"weight": 0.01}, {"penalty": "l_half"}):
        report = mifb.analyse(run := mifb.solve(instance("regression", **changes).problem, mifb.Method()))
        assert abs(report.rate_gap) < 0.02 and report.findings and foremost(report.findings) is None
        said = verdict(outcome := Outcome("", run, report), outcome)
        assert "fail" not in " ".join([said["sentence"], *said["notes"]])


def test_every_code_is_used_and_documented():
    source = " ".join(path.read_text("utf-8") for path in (ROOT / "mifb_core").rglob("*.py") if path.stem != "findings")
    manual = set(re.findall(r"`(\w+)`", (ROOT / "docs" / "library.md").read_text("utf-8")))
    assert [code for code in _KINDS if f'"{code}"' not in source or code not in manual] == []
