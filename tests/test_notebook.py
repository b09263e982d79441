"""What a researcher meets in Jupyter: displays, figures, pickles and the example notebook."""

import pickle
import re
from html.parser import HTMLParser

import numpy as np
import plotly.graph_objects as go
import pytest
import scipy.sparse

import mifb_core as mifb
from mifb_core.notebook import VIEWS
from tests.support import ROOT

MARKUP = "<img src=x onerror=alert(1)>$x$"


class Bowl:
    lipschitz = 1.0

    def value(self, x):
        return ((x - 2.0) ** 2).sum() / 2.0

    def gradient(self, x):
        return x - 2.0


def problems():
    A, y, _ = mifb.regression_data(seed=234)
    Y, split = mifb.pcp_data(rows=12, columns=12, sparsity=7, rank=2)
    wide = scipy.sparse.random_array((30, 3000), density=0.05, rng=0, format="csr")
    return {
        "regression": (mifb.sparse_regression(A, y, 3.26), None),
        "pcp": (mifb.pcp(Y, 0.5, 5.0), split),
        "svm": (mifb.sparse_svm(*mifb.svm_data(seed=5)[:2], 0.004, "logistic", "mcp"), None),
        "sparse": (mifb.sparse_regression(wide, np.arange(30.0), 8.0, "l1"), None),
        "own": (mifb.Problem(Bowl(), None, 3), None),
    }


@pytest.fixture(scope="module")
def runs():
    found = {name: mifb.solve(p, mifb.Method(0.3, [0.3, 0.1]), x0, 3000) for name, (p, x0) in problems().items()}
    problem = found["regression"].problem
    return found | {
        "diverged": mifb.solve(problem, mifb.Method(0.3, [1.9])),
        "unfinished": mifb.solve(problem, mifb.Method(0.3), max_iter=400),
        "unstarted": mifb.solve(problem, mifb.Method(0.3), max_iter=0),
        "fista": mifb.solve(problem, mifb.named_method("FISTA"), max_iter=500),
        "two-phase": mifb.two_phase(problem, mifb.Method(0.3, [0.2])),
    }


class Seen(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(markup)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_every_result_has_a_short_repr_and_a_table(runs):
    for run in runs.values():
        for result in (run, run.problem, run.method, mifb.analyse(run), mifb.guarantee(run.method, run.problem)):
            assert len(repr(result)) < 150 and "\n" not in repr(result) and " at 0x" not in repr(result)
            assert "td" in Seen(result._repr_html_()).tags
    tuned, report = mifb.tune(runs["regression"], 1), mifb.analyse(runs["regression"])
    assert f"{tuned.rate:.5f}" in repr(tuned) and f"{tuned.rate:.5f}" in tuned._repr_html_()
    assert f"Observed rate{report.observed_rate:.5f}" in Seen(report._repr_html_()).text


def test_users_text_stays_text(runs):
    run = mifb.solve(mifb.Problem(type(MARKUP, (Bowl,), {})(), None, 2), mifb.Method())
    for result in (run, run.problem):
        seen = Seen(result._repr_html_())
        assert MARKUP in seen.text and "img" not in seen.tags and "$x$" not in result._repr_html_()
    for view in VIEWS:
        figure = str(mifb.plot({MARKUP: runs["regression"], "other": runs["diverged"]}, view).to_dict())
        assert "&lt;img" in figure and "<img" not in figure and "$x$" not in figure


@pytest.mark.parametrize("view", VIEWS)
def test_every_view_is_a_valid_figure_of_any_run_and_of_all_together(runs, view):
    for given in (*runs.values(), list(runs.values())):
        figure = go.Figure(mifb.plot(given, view).to_dict())
        assert figure.data or figure.layout.annotations
    # A reason may stand in for the curves of one run, but not for those of all.
    assert figure.data
    axes = {name.replace("axis", "") for name in figure.to_dict()["layout"]}
    assert {trace.xaxis or "x" for trace in figure.data} | {trace.yaxis or "y" for trace in figure.data} <= axes


def test_the_figures_show_the_numbers_of_the_runs(runs):
    run = runs["regression"]
    curve = mifb.plot(run, "errors").data[0]
    assert np.allclose(curve.y[:50], np.linalg.norm(run.iterates() - run.x, axis=1)[curve.x[:50]])
    points = next(trace for trace in mifb.plot(run, "spectrum").data if trace.name == "eigenvalues")
    assert np.hypot(points.x, points.y).max() == pytest.approx(mifb.analyse(run).observed_rate, abs=1e-4)
    pair = mifb.solve_many(run.problem, [mifb.Method(0.3, [0.2]), mifb.Method(0.6, [0.2])])
    marks = {trace.name: (*trace.x, *trace.y) for trace in mifb.plot(pair, "region").data if trace.mode == "markers"}
    assert marks == {"1-iFB (γL = 0.3)": (0.2, 0.3), "1-iFB (γL = 0.6)": (0.2, 0.6)}


def test_plot_names_what_is_wrong(runs):
    for given, view, cause in ((runs["own"], "error", "errors"), ([], "errors", "at least"), ("x", "errors", "str")):
        with pytest.raises(mifb.InputError, match=cause):
            mifb.plot(given, view)


def test_runs_and_reports_survive_pickling(runs):
    for run in runs.values():
        report = mifb.analyse(run)
        copy, copied = pickle.loads(pickle.dumps((run, report)))
        assert np.array_equal(copy.iterates(), run.iterates()) and np.array_equal(
            copy.compact().iterates(), run.iterates()
        )
        assert mifb.analyse(copy).summary() == copied.summary() == report.summary()
        if report.linearisation:
            assert np.array_equal(copied.linearisation.M(run.method), report.linearisation.M(run.method))


def test_a_pickled_run_leaves_its_batch_behind(runs):
    problem, method = runs["regression"].problem, mifb.Method(0.3, [0.2])
    alone, batched = mifb.solve(problem, method), mifb.solve_many(problem, [method] * 30)[0]
    assert len(pickle.dumps(batched)) < 2 * len(pickle.dumps(alone))


@pytest.mark.slow
def test_the_example_notebook_runs_from_a_loss_to_a_figure():
    # They take over a second to load, which every worker would pay as it collects the tests.
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(ROOT / "docs" / "example.ipynb", 4)
    NotebookClient(notebook, resources={"metadata": {"path": ROOT}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    shown = [output.data for output in outputs if "data" in output]
    tables = " ".join(Seen(data.get("text/html", "")).text for data in shown)
    assert "GuaranteedyesCertified by (2.3)no" in tables and "Predicted rate0." in tables
    assert sum("application/vnd.plotly.v1+json" in data for data in shown) == 2
    assert "The rates agree: True" in "".join(output.get("text", "") for output in outputs)


def test_an_iteration_is_shown_in_its_own_words():
    problem = mifb.FixedPoint(lambda x: np.array([0.9, 0.5]) * x + 1, 2, averaged=0.5)
    run, fista = (mifb.solve(problem, method) for method in (mifb.Method(1.0), mifb.named_method("FISTA", 1.0)))
    shown = mifb.analyse(run)._repr_html_() + mifb.tune(run, 1)._repr_html_()
    assert "Calls of T" in shown and not re.search(r"Gradients|γL|\(2\.3\)", shown)
    assert {"no inertia", "FISTA's weights"} <= {trace.name for trace in mifb.plot([run, fista]).data}
    with pytest.raises(mifb.InputError, match=r"at a step of 2\.05 for averaged maps"):
        mifb.tune(mifb.solve(problem, mifb.Method(2.05)), 1, within="guaranteed")


def test_nothing_is_said_of_the_guarantees_of_iterates_from_elsewhere():
    shown = mifb.analyse(1 + 0.8 ** np.arange(200)[:, None] * np.ones(3))._repr_html_()
    assert "Observed rate" in shown and not re.search("Certified|Guaranteed", shown)
