"""Methods over seeds, and their table and figure for a paper."""

import csv
import inspect
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mifb_core as mifb
from benchmarks.harness import chromium_path
from mifb_core.cli import main
from mifb_core.exports.latex import to_float, to_latex
from mifb_core.notebook import VIEWS
from mifb_core.studies.other_solver import solver_report
from mifb_core.studies.usual_methods import usual_methods
from tests.support import ROOT, opened, used

FB = mifb.Method(0.5)


def lasso(seed):
    matrix, target, _ = mifb.regression_data(seed, rows=30, columns=20, sparsity=3)
    return mifb.sparse_regression(matrix, target, 3.0, "l1")


def compared(*arguments, **more):
    with ThreadPoolExecutor(1) as pool:
        return mifb.compare(*arguments, executor=pool, **more)


def untimed(found):
    return [row | {"seconds": None} for row in found.rows]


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


@pytest.mark.slow
def test_on_fixed_data_the_start_varies_and_all_keep_to_one_step():
    found = compared(mifb.Experiment(mifb.ProblemSpec.of("diabetes")), seeds=range(3))
    assert len({row["work"] for row in found.rows if row["method"] == "FB"}) > 1
    assert found.summary()["method"].tolist() == [
        "FB",
        "FISTA with restart",
        *(f"s = {s}, tuned" for s in (1, 2, 3)),
        "automatic",
        "s = 2, tuned on other seeds",
    ]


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
        found = mifb.compare(lasso, {"FB": FB}, range(2), executor=client)
    assert untimed(found) == untimed(compared(lasso, {"FB": FB}, range(2)))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("lasso",), "function of the seed"),
        ((lasso, [FB]), "dict of names"),
        ((lasso, {"FB": "FB"}), "a Method or a function"),
        ((lasso, None, 10), "seeds must be a list"),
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
    assert (first, second) == ("FB", "mine")


@pytest.mark.slow
def test_one_command_gives_the_table_and_the_figure(tmp_path):
    kinds = ("csv", "tex", *["pdf", "svg"] * bool(chromium_path()))
    outs = [f"--out={tmp_path / 'found'}.{kind}" for kind in kinds]
    assert main(["compare", str(ROOT / "examples" / "max_norm.py"), "--seeds", "2", *outs]) == 0
    assert [row["failures"] for row in csv.DictReader((tmp_path / "found.csv").open())] == ["0"] * 7
    starts = {"csv": b"method,", "tex": b"% Needs", "pdf": b"%PDF", "svg": b"<svg"}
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


def test_each_row_is_described_by_its_own_parameters():
    usual = compared(lasso, seeds=[0]).summary().set_index("method")
    assert usual["parameters"]["s = 2, tuned"] == "tuned at its own seed's limit" and (usual["seconds"] > 0).all()
    assert usual["parameters"]["s = 2, tuned on other seeds"].startswith("γL = 0.99, a = (")
    namesakes = compared(lasso, dict.fromkeys(usual.index, mifb.Method(1.5)), [0])
    assert set(namesakes.summary()["parameters"]) == {"γL = 1.5"}


@pytest.mark.slow
def test_a_tuned_row_is_no_slower_than_fixed_weights():
    def logistic(seed):
        return mifb.sparse_svm(*mifb.svm_data(seed)[:2], 0.03, "logistic", "l1")

    fixed = {f"a = {a}": mifb.Method(0.99, [a], restart=True) for a in (0.9, 1.0)}
    work = compared(logistic, {**usual_methods(0.99), **fixed}, range(2)).summary().set_index("method")["work"]
    assert work["s = 1, tuned"] <= min(work[name] for name in fixed) and work["s = 2, tuned"] <= work["a = 1.0"]


def plain(problem, x):
    while True:
        x = problem.forward_backward(x, 0.5 / problem.lipschitz)
        yield x


def test_another_solver_is_measured_as_ours_are():
    def with_start(problem, x):
        yield x
        for new in plain(problem, x):
            x[:] = new
            yield x

    def stuck(problem, x):
        yield from [x + 1.0] * 50

    def raises(problem, x):
        yield x + 1.0
        raise ZeroDivisionError("no step")

    def restless(problem, x):
        while True:
            yield (x := 1.0 - x)

    solvers = {"FB": FB, "same": plain, "in place": with_start, "stuck": stuck, "raises": raises, "restless": restless}
    found = compared(lasso, solvers, [0])
    ours, same, in_place, stuck, raises, restless = found.rows
    for row in (same, in_place):
        assert [row[key] for key in ("work", "identified_at", "limit")] == [ours["work"], ours["identified_at"], "same"]
        assert row["observed_rate"] == pytest.approx(ours["observed_rate"], abs=1e-4) and row["seconds"] > 0
    for row in (stuck, restless):
        assert (row["status"], row["work"], row["limit"]) == ("budget_exhausted", None, "worse")
    assert (raises["status"], raises["limit"], raises["message"]) == ("failed", None, "ZeroDivisionError: no step")
    assert found.summary()["worse_limit"][4] == 0 and "no step" in found.notes[-1]


@pytest.mark.parametrize("unit", [1e-8, 1.0, 1e8])
def test_a_far_start_does_not_make_a_stuck_solver_converged(unit):
    def stuck(problem, x):
        yield from [np.full(128, unit)] * 50

    matrix, target, _ = mifb.regression_data(0)
    problem = mifb.sparse_regression(matrix, unit * target, 10 * unit, "l1")
    assert solver_report(stuck, problem, np.full(128, 1e7 * unit), 100, 1e-9)[0].status == "budget_exhausted"


def weighted(seed, weight, rows=30):
    matrix, target, _ = mifb.regression_data(seed, rows=rows, columns=20, sparsity=3)
    return mifb.sparse_regression(matrix, target, weight, "l1")


def test_varying_the_problem_gives_lines_or_a_phase_diagram_and_resumes(tmp_path):
    vary, out = {"weight": [1.0, 3.0], "rows": np.array([30, 40, 50])}, tmp_path / "runs.jsonl"
    found = compared(weighted, {"FB": FB, "other": plain}, [0], vary=vary, out=out)
    expected = [[mifb.analyse(mifb.solve(weighted(0, w, n), FB)).work for w in vary["weight"]] for n in (30, 40, 50)]
    assert [row["work"] for row in found.rows[::2]] == np.transpose(expected).ravel().tolist()
    assert np.array(mifb.plot(found).data[0].customdata).tolist() == expected
    assert compared(weighted, {"FB": FB, "other": plain}, [0], vary=vary, out=out).rows == found.rows
    lines = compared(mifb.Experiment(), {"FB": FB}, [0, 1], vary={"noise": [0.01, 0.1]})
    assert list(mifb.plot(lines, "observed_rate").data[0].y) == lines.summary()["observed_rate"].tolist()
    for wrong, cause in (({"nose": [1]}, "cannot vary 'nose'"), ({"seed": [1]}, "cannot name"), ({}, "one or two")):
        with pytest.raises(mifb.InputError, match=cause):
            compared(weighted, vary=wrong)


def test_sweep_takes_the_same_function():
    results = mifb.sweep(weighted, {"weight": [1.0, 3.0], "seed": [2], "step": [0.5], "a0": [0.0], "a1": [0.0]})
    assert [each["work"] for each in results] == [mifb.analyse(mifb.solve(weighted(2, w), FB)).work for w in (1, 3)]


@pytest.mark.slow
def test_the_command_takes_named_methods_a_files_solvers_and_vary(tmp_path, capsys):
    source = (
        ROOT / "examples" / "lasso.py"
    ).read_text() + f"\n\n{inspect.getsource(plain)}\nsolvers = {{'mine': plain}}\n"
    (path := tmp_path / "mine.py").write_text(source)
    words = ["compare", str(path), "--seeds", "1", "--method", "FB", "heavy ball", "--vary", "weight=5,10"]
    assert main([*words, "--out", str(tmp_path / "t.csv")]) == 0
    rows = list(csv.DictReader((tmp_path / "t.csv").open()))
    assert [row["method"] for row in rows] == ["FB", "heavy ball that (2.3) allows", "mine"] * 2
    assert {row["failures"] for row in rows} == {"0"} and rows[3]["weight"] == "10.0"


@pytest.mark.slow
@pytest.mark.skipif(not (shutil.which("pdflatex") or os.environ.get("CI")), reason="needs TeX")
def test_the_table_fits_a_two_column_article(tmp_path):
    names = {name: mifb.Method(0.5, [0.123, -0.0456, 0.01], [0.2, 0.1, 0.3]) for name in (*NAMES, "W" * 60)}
    results = compared(lasso, seeds=[0]), compared(weighted, names, [0], vary={"weight": [1, 2], "rows": [30, 40]})
    tables = "".join(map(mifb.latex_table, results)) + to_float({"Method": ["FB"], "Work": [12]}, "Small.")
    page = (
        rf"\documentclass[twocolumn]{{article}}\usepackage{{booktabs}}\begin{{document}}Text.{tables}\end{{document}}"
    )
    (tmp_path / "t.tex").write_text(page)
    log = subprocess.run(["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True).stdout
    assert b"Overfull" not in log and b"too large" not in log and r"\begin{table}" in tables
    assert mifb.latex_table(results[0]).count("toprule") == 1


def test_a_map_for_print_shows_what_is_unproved_only_on_request():
    run = mifb.solve(lasso(0), mifb.Method(0.5, [0.1, 0.1]))
    for wanted in (False, True):
        text = mifb.plot(run, "region", for_print=True, unproved=wanted).to_json()
        assert ("misprinted" in text, "(2.4)" in text) == (wanted, wanted)
