"""Methods over seeds, and their table and figure for a paper."""

import csv
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks.harness import chromium_path
from mifb_core.cli import main
from mifb_core.files.latex import to_latex
from mifb_core.notebook import VIEWS
from tests.support import ROOT, opened, used

FB = mifb.Method(0.5)


def lasso(seed):
    matrix, target, _ = mifb.regression_data(seed, rows=30, columns=20, sparsity=3)
    return mifb.sparse_regression(matrix, target, 3.0, "l1")


def compared(*arguments, **more):
    with ThreadPoolExecutor(1) as pool:
        return mifb.compare(*arguments, executor=pool, **more)


def test_each_row_is_its_own_run_and_lambdas_reach_the_workers():
    methods = {"FB": FB, "tuned": lambda fb: mifb.Method(0.5, mifb.tune(fb, 1).method.a, restart=True)}
    found = mifb.compare(lambda seed: (lasso(seed), np.ones(20)), methods, [4, 1], 1e-6)
    assert [(row["seed"], row["method"]) for row in found.rows] == [(4, "FB"), (4, "tuned"), (1, "FB"), (1, "tuned")]
    for row in found.rows:
        fb = mifb.solve(lasso(row["seed"]), FB, np.ones(20))
        run = fb if row["method"] == "FB" else mifb.solve(fb.problem, methods["tuned"](fb), np.ones(20))
        k = np.flatnonzero(np.linalg.norm(run.iterates() - run.x, axis=1) > 1e-6 * np.linalg.norm(run.x)).max() + 1
        assert (row["work"], row["limit"]) == (k + np.count_nonzero(run.restarts <= k), "same")
    assert any("Tuning used the limit" in note for note in found.notes)


def test_a_failed_run_is_a_loss_in_the_table_and_the_profile():
    def mostly_wild(fb):
        return mifb.Method(0.5, [0.6 if fb.objective[0] == lasso(0).objective(np.zeros(20)) else 1.9])

    found = compared(lasso, {"FB": FB, "wild": mostly_wild, "impossible": lambda fb: mifb.tune(fb, 0)}, range(3))
    table = found.summary().set_index("method")
    assert table["failures"].tolist() == table["worse_limit"].tolist() == [0, 2, 3]
    assert table["work"].tolist() == [np.median([row["work"] for row in found.rows[::3]]), np.inf, np.inf]
    profiles = {trace.name: trace.y for trace in mifb.plot(found).data if trace.xaxis == "x2"}
    assert [(own[0], own[-1]) for own in profiles.values()] == [(2 / 3, 1), (1 / 3, 1 / 3), (0, 0)]


def test_on_fixed_data_the_start_varies_and_all_keep_to_one_step():
    found = compared(mifb.Experiment(mifb.ProblemSpec.of("diabetes")), seeds=range(3))
    assert len({row["work"] for row in found.rows if row["method"] == "FB"}) > 1
    assert found.summary()["method"].tolist() == ["FB", "FISTA with restart", *(f"s = {s}, tuned" for s in (1, 2, 3))]


def test_it_resumes_only_the_same_comparison(tmp_path):
    out, done = tmp_path / "runs.jsonl", []
    first = compared(lasso, {"FB": FB}, range(2), out=out)
    second = compared(lasso, {"FB": FB}, range(3), out=out, progress=lambda *count: done.append(count))
    assert (second.rows[:2], done) == (first.rows, [(3, 3)])
    with pytest.raises(mifb.InputError, match="another experiment"):
        compared(lasso, {"FB": mifb.Method(0.4)}, range(3), out=out)


@pytest.mark.slow
def test_dask_gives_the_same_rows():
    from distributed import Client

    with Client(processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None) as client:
        found = mifb.compare(lasso, {"FB": FB}, range(2), executor=client.get_executor())
    assert found.rows == compared(lasso, {"FB": FB}, range(2)).rows


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("lasso",), "function of the seed"),
        ((lasso, [FB]), "dict of names"),
        ((lasso, {"FB": "FB"}), "a Method or a function"),
        ((lasso, None, 10), "at least one seed"),
        ((lasso, None, [0], 0), "tol must lie"),
        ((lambda seed: 3, None, [0]), "must be a Problem"),
    ],
)
def test_bad_input_names_its_cause(arguments, cause):
    with pytest.raises(mifb.InputError, match=cause):
        compared(*arguments)


@pytest.mark.slow
def test_many_seeds_compares_the_pinned_runs():
    app = opened("compare", "comparison=seeds&seeds=2&preset=diabetes&pin=name%3Dmine%26preset%3Ddiabetes%26a%3D0.6")
    used(app, "run_methods")
    first, second = app.table[0].value["Method"].tolist()
    assert first.startswith("FB at the sidebar") and second == "mine"


@pytest.mark.slow
def test_one_command_gives_the_table_and_the_figure(tmp_path):
    kinds = ("csv", "tex", *["pdf", "svg"] * bool(chromium_path()))
    outs = [f"--out={tmp_path / 'found'}.{kind}" for kind in kinds]
    assert main(["compare", str(ROOT / "examples" / "max_norm.py"), "--seeds", "2", *outs]) == 0
    assert [row["failures"] for row in csv.DictReader((tmp_path / "found.csv").open())] == ["0"] * 5
    starts = {"csv": b"method,", "tex": b"% Each seed", "pdf": b"%PDF", "svg": b"<svg"}
    assert all((tmp_path / f"found.{kind}").read_bytes().startswith(starts[kind]) for kind in kinds)


@pytest.mark.parametrize("view", VIEWS)
def test_a_figure_for_print_is_one_column_wide_and_tells_curves_apart_without_colour(view):
    figure = mifb.plot(mifb.solve_many(lasso(0), [FB, mifb.Method(0.5, [0.4])]), view, for_print=True)
    assert (type(figure)(figure.to_dict()).layout.width, figure.layout.paper_bgcolor) == (326, "#fff")
    assert view != "errors" or len({trace.marker.symbol for trace in figure.data if trace.name in ("FB", "1-iFB")}) == 2


NAMES = [
    "".join(map(chr, range(0x391, 0x3CA))),
    "λ₁ ≤ 10⁻³ ½ µ ϵ ά",
    "Peyré Łojasiewicz ą",
    "漢 🙂 \x07",
    r"\end & $_^~%#[*]",
]


def test_any_name_becomes_plain_latex(tmp_path):
    table = to_latex({"name": NAMES, "value": [1e-9, None, 3, np.inf, 0.5]})
    assert table.isascii() and r"$\lambda$$_{1}$ $\le$" in table and r"Peyr\'{e}" in table
    if shutil.which("pdflatex"):
        (tmp_path / "t.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
        subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True)


def test_methods_that_only_share_the_usual_names_are_described_by_their_own_steps():
    usual = compared(lasso, seeds=[0])
    assert "No method has a γL above 0.99. The tuned ones have b = a, and restart." in usual.notes
    namesakes = compared(lasso, {row["method"]: mifb.Method(1.5) for row in usual.rows}, [0])
    assert namesakes.notes[2:] == ("The given methods have γL = 1.5.",)
