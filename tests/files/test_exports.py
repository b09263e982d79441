import csv
import io
import os
import re
import runpy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

import mifb_core as mifb
from mifb_core.exports import tables
from mifb_core.exports.latex import to_latex
from mifb_core.exports.script import python_script
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.run_table import comparison
from tests.support import FIXTURES

UPLOADED = mifb.load_experiment(FIXTURES / "experiment_v1.json")
HOSTILE = '"""\nraise SystemExit'
EXPERIMENTS = [
    mifb.Experiment(),
    mifb.Experiment(mifb.ProblemSpec.of("pcp", rows=12, columns=9, sparsity=4, rank=1, low_rank="nuclear")),
    mifb.Experiment(mifb.ProblemSpec.of("curved_pcp"), mifb.MethodSpec(tied=False)),
    mifb.Experiment(mifb.ProblemSpec.of("svm", start="random"), mifb.MethodSpec(schedule="online", first_step=0.5)),
    mifb.Experiment(mifb.ProblemSpec.of("diabetes", start="relaxation"), mifb.MethodSpec(schedule="fista")),
    replace(UPLOADED, data=replace(UPLOADED.data, name=HOSTILE, columns=(HOSTILE,) * 5)),
]


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_the_script_gives_the_same_numbers_through_public_names(experiment, tmp_path, capsys):
    script = python_script(experiment, experiment.build())
    assert set(re.findall(r"mifb\.(\w+)", script)) <= set(mifb.__all__)
    (tmp_path / "script.py").write_text(script)
    names, run = runpy.run_path(str(tmp_path / "script.py")), experiment.run()
    assert (names["run"].x == run.x).all()
    assert f"predicted rate: {mifb.analyse(run).predicted_rate}" in capsys.readouterr().out


def test_csv_keeps_full_precision():
    outcome = outcome_of("", mifb.Experiment().run())
    curves = np.genfromtxt(io.StringIO(tables.to_csv(tables.curve_columns(outcome))), delimiter=",", names=True)
    assert (curves["error"] == outcome.report.errors).all()
    assert (curves["objective"] == outcome.run.objective).all()
    rows = list(csv.DictReader(io.StringIO(tables.to_csv(tables.spectrum_columns(outcome.report.spectrum)))))
    assert float(rows[0]["modulus"]) == outcome.report.predicted_rate


def test_names_never_become_formulas():
    text = tables.to_csv({"=A1": ["=1+1", "+1", "-x", "@SUM(1)", "a;=1", 'b,"c"'], "n": [-1.5]})
    rows = list(csv.reader(io.StringIO(text)))
    assert [row[0] for row in rows] == ["'=A1", "'=1+1", "+1", "'-x", "'@SUM(1)", "a;'=1", 'b,"c"']
    assert rows[1][1] == "-1.5"


def test_names_never_become_latex():
    table = to_latex(comparison([outcome_of(r"\input{x} 5% & γ_1", mifb.Experiment().run())]))
    assert r"\textbackslash{}input\{x\} 5\% \& $\gamma$\_1 & $0.978329$" in table
    assert table.isascii()
    assert r"$1.5 \cdot 10^{-7}$" in to_latex({"x": [1.5e-7]})


@pytest.mark.slow
def test_a_table_of_pinned_runs_fits_an_articles_page(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.fail("TeX is missing.") if os.environ.get("CI") else pytest.skip("TeX is missing.")
    run = mifb.solve(mifb.Experiment().build().problem, mifb.Method(0.3, [0.1234, -0.1234] * 2, [0.0123] * 4))
    names = "FB", "W" * 80, "a name of many words, " * 3, "名前" * 9
    table = to_latex(comparison([outcome_of(name, run) for name in names]) | {"Problem": ["Sparse regression"] * 4})
    (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    log = subprocess.check_output(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, text=True)
    assert "Overfull" not in log and "Sparse regression" in table
