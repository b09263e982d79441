"""Every page in many states, without a browser."""

import re

import pytest

import mifb_core as mifb
from mifb_core.files.links import read_link
from mifb_core.studies.outcome import outcome_of
from pages.ui import state as session
from pages.ui.frames import moved
from pages.ui.run_page import tracks
from tests.support import NEW_PRESETS, charts, opened

VIEWS = [
    ("explore", "lemma=true"),
    ("regions", ""),
    ("regions", "x_axis=sum&y_axis=step&zoom=true&colour=digits&best_constants=false"),
    ("local_rate", "drop_curvature=true"),
    ("local_rate", "section=locus&locus=step"),
    ("local_rate", "section=tune&tune_s=1&tune_within=guaranteed"),
    ("local_rate", "section=two_phase"),
    ("compare", "pin=name%3Dx"),
    ("playground", ""),
    ("playground", "plane_landscape=cycle&plane_on_cycle=true&present=true"),
    ("explore", "present=true&beside=none"),
]
STATES = [
    "s=3&penalty=mcp&plane_penalty=mcp",
    "preset=curved_pcp&s=1&tied=false&plane_penalty=none",
    "preset=diabetes&penalty=l_half&schedule=fista&plane_landscape=wells",
    "step=2.5&s=5&a=2,2,2,2,2&tied=false&b=-1,-1,-1,-1,-1",
    "weight=1e9&step=0.01&max_iter=1",
    "weight=0&seed=3&max_iter=900",
    "weight=0.01&plane_x1=0&plane_x2=0",
]
WITHOUT_PREDICTION = STATES[3:5]


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize(("page", "view"), VIEWS)
@pytest.mark.slow
def test_a_page_shows_plots_or_says_why_not(page, view, state):
    app = opened(page, f"{state}&{view}")
    assert not app.exception
    # Only where no run has a manifold to predict on may a page that needs one give a reason in place of its charts.
    expected = page in ("regions", "local_rate") and state in WITHOUT_PREDICTION
    assert charts(app) or (expected and app.error)
    assert expected or not app.error
    assert all(re.search(r"no fixed point|limit to predict at|Lower γL|γL below 1", error.value) for error in app.error)


def test_a_change_of_inertia_rebuilds_neither_problem_nor_baseline(monkeypatch):
    from pages.ui import runs

    app, analysed, outcome_of = opened("explore", "seed=77"), [], runs.outcome_of
    monkeypatch.setattr(runs, "build", lambda *_: pytest.fail("The problem was rebuilt."))
    monkeypatch.setattr(runs, "outcome_of", lambda name, run, *_, **__: analysed.append(name) or outcome_of(name, run))
    app.session_state["experiment"] = read_link("seed=77&a=0.37,0.13")[0]
    assert not app.run().exception
    assert analysed == ["2-iFB"]


def test_a_request_over_its_budget_ends_with_a_message(monkeypatch):
    from pages.ui import work

    monkeypatch.setattr(work, "BUDGET_SECONDS", 0.0)
    app = opened("explore", "preset=pcp&rows=300&columns=300&step=0.01")
    assert "computing that one request may take" in app.error[0].value
    assert work._long_requests.acquire(blocking=False)
    work._long_requests.release()


@pytest.mark.parametrize("preset", ["regression", "svm", "diabetes", "breast_cancer", "curved_pcp", *NEW_PRESETS])
@pytest.mark.slow
def test_each_shortcut_to_the_best_ends_in_a_converged_run(preset, monkeypatch):
    query = f"preset={preset}&s=2&a=0.5,0.2"
    for page, view, label in (("regions", "", "Go to the optimum"), ("local_rate", "section=tune", "Apply")):
        app = opened(page, f"{query}&{view}")
        next(button for button in app.button if button.label == label).click().run()
        experiment = app.session_state["experiment"]
        assert (experiment.method.restart, experiment.run().status, list(app.exception)) == (True, "converged", [])
    experiment = read_link(query)[0]
    anchor = outcome_of("", mifb.Experiment(experiment.problem, experiment.method.baseline).run())
    for name, track in tracks(experiment.method, anchor.run.problem, anchor).items():
        monkeypatch.setattr(session.st, "session_state", {"experiment": experiment, "anchor": anchor})
        session.take_shortcut(moved(experiment, {name: track["best"], "restart": 1}))
        taken, shortened = session.current(), name == "step" and session.current().method.step < track["best"]
        assert taken.run().status == "converged", name
        assert ("would be slow" in " ".join(session.st.session_state["shortcut"].said)) == shortened
