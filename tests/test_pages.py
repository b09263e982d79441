"""Every page in many states, without a browser."""

import pytest

from mifb_core.files.links import read_link
from tests.support import opened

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


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize(("page", "view"), VIEWS)
@pytest.mark.slow
def test_a_page_shows_plots_or_says_why_not(page, view, state):
    app = opened(page, f"{state}&{view}")
    assert not app.exception
    assert app.get("plotly_chart") or app.error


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
