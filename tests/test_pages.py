"""Every page in many states, without a browser."""

import json
import re

import pytest

import mifb_core as mifb
from mifb_core.experiments.families import PRESETS, UPLOAD
from mifb_core.experiments.own_problem import OwnProblem
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.storage.links import read_link
from pages.ui.runtime.session import Session
from tests.support import ROOT, charts, opened, used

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
    assert all(
        re.search(r"no fixed point|gives a prediction|Shorten it|γL below 1", error.value) for error in app.error
    )


def test_a_change_of_inertia_rebuilds_neither_problem_nor_baseline(monkeypatch):
    from pages.ui.runtime import runs

    app, analysed, outcome_of = opened("explore", "seed=77"), [], runs.outcome_of
    monkeypatch.setattr(runs, "build", lambda *_: pytest.fail("The problem was rebuilt."))
    monkeypatch.setattr(runs, "outcome_of", lambda name, run, *_, **__: analysed.append(name) or outcome_of(name, run))
    app.session_state["session"].experiment = read_link("seed=77&a=0.37,0.13")[0]
    assert not app.run().exception
    assert analysed == ["2-iFB"]


def test_a_request_over_its_budget_ends_with_a_message(monkeypatch):
    from pages.ui.runtime import work

    monkeypatch.setattr(work, "BUDGET_SECONDS", 0.0)
    app = opened("explore", "preset=pcp&rows=300&columns=300&step=0.01")
    assert "computing that one request may take" in app.error[0].value
    assert work._long_requests.acquire(blocking=False)
    work._long_requests.release()


BUILT_IN = [name for name, preset in PRESETS.items() if name != UPLOAD and not preset.from_code]
SECTIONS = [
    *((page, "") for page in ("explore", "regions", "playground", "lessons", "data")),
    *(("local_rate", f"section={name}") for name in ViewSpec.declared()["section"].choices),
    *(("compare", f"comparison={name}") for name in ViewSpec.declared()["comparison"].choices),
]


def strings(value):
    """Those of a component's data, without packed arrays, the random token, and the names before their labels."""
    if isinstance(value, dict):
        labels = [label for _, label in value.get("options", ())]
        value = value | dict.fromkeys(("value", "bdata", "token")) | {"options": labels}
        value = [json.loads(each) if key == "figure" else each for key, each in value.items()]
    if isinstance(value, list):
        return [text for each in value for text in strings(each)]
    return [value] if isinstance(value, str) else []


def said_of_minimisation(app):
    """What the page says that has no meaning for a fixed-point iteration."""
    texts = [text for each in app.get("bidi_component") for text in strings(json.loads(each.proto.json or "null"))]
    texts += [each.value for each in (*app.markdown, *app.caption, *app.error, *app.code)]
    texts += [each.value.to_csv() for each in app.table]
    return [text for text in texts if re.search(r"γL|FB|∇F|[Gg]radient|\(2\\?\.[34]", text)]


@pytest.mark.parametrize("problem", [*BUILT_IN, "max_norm.py"])
@pytest.mark.slow
def test_every_section_works_on_every_problem(problem):
    own = OwnProblem.read(ROOT / "examples" / problem) if problem.endswith(".py") else None
    for page, view in SECTIONS:
        experiment = read_link(f"preset={'own' if own else problem}&tune_s=1&{view}", None, own)[0]
        app = opened(page, session=Session(experiment))
        assert not app.exception, (page, view)
        assert not app.error, (page, view)
        # The playground, the lessons and the paper's figures have problems of their own.
        if not (own or page in ("playground", "lessons") or "figure" in view) and is_iteration(problem):
            assert said_of_minimisation(app) == [], (page, view)


def is_iteration(preset):
    return mifb.ProblemSpec.of(preset).about.words.plain != "FB"


@pytest.mark.parametrize(
    ("page", "view", "control"),
    [
        ("explore", "s=1&restart=true", None),
        ("regions", "y_axis=step", None),
        ("local_rate", "section=locus&locus=step", None),
        ("local_rate", "section=tune&tune_s=1", None),
        ("compare", "comparison=pins", "pin_here"),
        ("compare", "comparison=seeds&seeds=2", "run_methods"),
    ],
)
@pytest.mark.slow
def test_an_iteration_is_never_spoken_of_as_a_minimisation(page, view, control):
    folds = dict.fromkeys(("memory_box", "exact_box", "details"), True)
    app = opened(page, f"preset=douglas_rachford&{view}", **folds)
    if control:
        used(app, control)
    assert charts(app) and said_of_minimisation(app) == []
    assert said_of_minimisation(opened("explore"))


@pytest.mark.slow
def test_an_iteration_with_an_objective_is_drawn_plain_learnt_and_after_a_failure():
    own = OwnProblem.read(ROOT / "examples" / "em.py")
    for page, state in (("explore", "step=1&a=0"), ("explore", "step=1&learn=true"), ("regions", "step=2.5&a=1.5")):
        app = opened(page, session=Session(read_link(f"preset=own&{state}", None, own)[0]))
        assert charts(app) and not app.error and not app.exception, state


def work_and_objective(experiment):
    run = experiment.run()
    return mifb.analyse(run).work, run.objective[-1]


@pytest.mark.parametrize("preset", BUILT_IN)
@pytest.mark.slow
def test_each_shortcut_is_better_from_the_start_or_gives_both_numbers(preset, monkeypatch):
    # The chart's searches for s = 3 take long, lead to no shortcut here, and are made by the test above.
    monkeypatch.setattr("pages.ui.panels.best_inertia._USUAL_MEMORY", 2)
    is_map = is_iteration(preset)
    opening = read_link(query := f"preset={preset}&s=2&a={'0.1,0.1' if is_map else '0.5,0.2'}")[0]
    work, objective = work_and_objective(opening)
    marks = [("explore", "", "best", name) for name in opening.method.coordinates]
    for page, view, *control in (*marks, ("regions", "", "optimum"), ("local_rate", "section=tune", "apply")):
        app = opened(page, f"{query}&{view}")
        session = used(app, *control)
        if session.experiment.method == opening.method:
            said, session = session.notice.text, used(app, "anyway")
            assert "no better" in said and session.experiment.method != opening.method
        else:
            said, after = session.shortcut.text, work_and_objective(session.experiment)
            assert after[0] < work and (is_map or after[1] <= objective * (1 + 1e-8)) and f"{after[0]:,} steps" in said
        assert f"{work:,} steps" in said


@pytest.mark.parametrize("failing", ["a=1.3,0.2", "step=2.5&a=1,1", "step=0.9&first_step=5&a=1.3,0.2"])
def test_a_remedy_converges(failing):
    assert used(opened("explore", failing), "remedy").experiment.run().status == "converged"


@pytest.mark.parametrize(("inertia", "is_untested"), [(0, False), (0.1, True)])
def test_restart_neither_gives_an_iteration_a_guarantee_nor_takes_that_of_no_inertia(inertia, is_untested):
    app = opened("explore", f"preset=douglas_rachford&s=1&a={inertia}&restart=true")
    drawn = " ".join(each.proto.json for each in charts(app))
    assert ("no test applies" in drawn, "guaranteed with restart" in drawn) == (is_untested, False)


@pytest.mark.parametrize(
    ("state", "name"), [("preset=admm", "FB"), ("s=3&a=0,0,0", "FB"), ("s=2&a=0,0.1", None), ("s=2&learn=true", None)]
)
def test_the_menu_names_a_method_whatever_its_past_steps_of_no_weight(state, name):
    controls = [json.loads(each.proto.json or "{}") for each in opened("explore", state).get("bidi_component")]
    assert [each["value"] for each in controls if each.get("id") == "named"] == [name]


@pytest.mark.slow
def test_neither_a_pin_nor_a_finished_comparison_builds_a_users_problem_again(monkeypatch):
    own = OwnProblem.read(ROOT / "examples" / "own_iteration.py")
    app = opened("compare", session=Session(read_link("preset=own&comparison=seeds&seeds=2", None, own)[0]))
    used(app, "run_methods")
    monkeypatch.setattr(OwnProblem, "build", lambda *_: pytest.fail("The problem was rebuilt."))
    assert charts(app.run()) and not app.exception
    assert used(app, "pin").experiment.pins[0].name.startswith("no inertia, γ = 1")


@pytest.mark.slow
def test_no_step_is_called_guaranteed_for_a_map_that_has_no_guarantee():
    own = OwnProblem.read(ROOT / "examples" / "em.py")
    experiment = read_link("preset=own&section=tune&tune_s=1&tune_step=guaranteed", None, own)[0]
    app = opened("local_rate", session=Session(experiment), memory_box=True)
    said = " ".join(text for each in app.get("bidi_component") for text in strings(json.loads(each.proto.json or "{}")))
    assert "Up to 1/α" in said and "step up to 1/α" in said
    assert not re.search("Up to guaranteed|guaranteed step", said)
