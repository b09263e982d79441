"""Typed formulas, against Python's own arithmetic and finite differences."""

import json
import random
import runpy

import numpy as np
import pytest
from latex2mathml.converter import convert

import mifb_core as mifb
from mifb_core.cli import main
from mifb_core.experiments.experiment import saved_from
from mifb_core.experiments.gallery import GALLERY
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.exports.script import plane_script
from mifb_core.problems.formula.parser import parse
from mifb_core.problems.formula.tex import tex
from mifb_core.problems.formula.tokens import FormulaError
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.storage.experiment_file import experiment_json, read_experiment
from mifb_core.storage.links import link_query, read_link
from mifb_core.studies.basins import basins
from mifb_core.studies.outcome import plane_outcome
from mifb_core.theory.guarantees.local_lipschitz import beyond_window
from mifb_core.theory.local.planar_critical_points import critical_points
from tests.support import jacobian_radius, opened, stored, used


def plane(formula, **settings):
    return PlaneSpec("formula", **{"penalty": "none", "formula": formula} | settings)


def loss(formula, **settings):
    return plane(formula, **settings).build().loss


def outcome(formula, method=None, **settings):
    return plane_outcome(plane(formula, **settings), method or mifb.MethodSpec(max_iter=3000))


SHAPES = {
    "({}) + ({})": lambda u, v: u + v,
    "({}) - ({})": lambda u, v: u - v,
    "({})({})": lambda u, v: u * v,
    "({}) / (2 + ({})^2)": lambda u, v: u / (2 + v**2),
    "(2 + sin({}))^cos({})": lambda u, v: (2 + np.sin(u)) ** np.cos(v),
    "max({}, {})": np.maximum,
    "min({}, {})": np.minimum,
    "-({})²": lambda u: -(u**2),
    "|({}) + 0.1|": lambda u: abs(u + 0.1),
    "sqrt(1 + exp(tanh({})))": lambda u: np.sqrt(1 + np.exp(np.tanh(u))),
    "log(cosh(atan({})))": lambda u: np.log(np.cosh(np.arctan(u))),
    "tan(sinh(sin({})))": lambda u: np.tan(np.sinh(np.sin(u))),
}
LEAVES = {"x": lambda x, y: x, "y": lambda x, y: y, "cxy": lambda x, y: 0.7 * x * y, "pi-x": lambda x, y: np.pi - x}


def generated(chance, depth):
    if not depth:
        return chance.choice(list(LEAVES.items()))
    shape, function = chance.choice(list(SHAPES.items()))
    texts, parts = zip(*(generated(chance, depth - 1) for _ in range(shape.count("{}"))), strict=True)
    return shape.format(*texts), lambda x, y: function(*(part(x, y) for part in parts))


def test_random_formulas_have_the_right_values_and_derivatives():
    chance, shifts = random.Random(0), 1e-6 * np.eye(2)
    for _ in range(120):
        text, function = generated(chance, chance.choice([1, 2, 2]))
        typed, x = loss(text, letter_1=0.7, extent=1.5), np.array([chance.uniform(-1, 1), chance.uniform(-1, 1)])
        assert typed.value(x) == pytest.approx(function(*x), rel=1e-12, abs=1e-14), text
        slopes = [(function(*x + t) - function(*x - t)) / 2e-6 for t in shifts]
        np.testing.assert_allclose(typed.gradient(x), slopes, 1e-6, 1e-7, err_msg=text)
        bends = (typed.gradient(x + shifts) - typed.gradient(x - shifts)) / 2e-6
        np.testing.assert_allclose(typed.hessian(x, np.eye(2)), bends, 1e-5, 1e-6, err_msg=text)
        assert "\\" not in convert(typed.formula), text


def test_any_text_is_a_formula_or_gets_a_message_with_its_place():
    chance, taken = random.Random(1), 0
    pieces = [*"xxyyc12.()|+-*/^, ²e", "sin(", "max(", "9^9", "__", "\\", "$", "<b>", "\0", "٣", "import ", "1e999"]
    for _ in range(6000):
        text = "".join(chance.choices(pieces, k=chance.randint(0, 7)))
        try:
            found = parse(text)
        except FormulaError as error:
            assert 0 <= error.place <= len(text)
        else:
            taken += 1
            assert (parse(found.text), set(tex(found.tree)) & set("$<>_\0")) == (found, set())
    assert taken > 150


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-x^2", -4),
        ("2^x^y", 256),
        ("x^-1y", 1.5),
        ("x/2y", 3),
        ("x-y-1", -2),
        ("2|x-y||y|", 6),
        ("||x-y|-y|", 2),
        ("1e-1x + 2e^0", 2.2),
        ("F(x, y) = x**{2} − y²", -5),
        ("xcos(pi y)", -2),
    ],
)
def test_a_formula_is_read_as_it_is_usually_meant(text, value):
    assert loss(text).value(np.array([2.0, 3.0])) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("9^9^9", 2, "too large"),
        ("x + sqrt(-1)", 5, "undefined"),
        ("x/(1-1)", 2, "divides by zero"),
        ("x + asin(y)", 5, "“asin” is not known"),
        ("sinc(x)", 1, "not known"),
        ("erf(x)", 1, "not known"),
        ("log10(x)", 4, "the “\\(” of ln"),
        ("x1 + x2", 2, "a sign is missing"),
        ("0,5x", 2, "decimal mark"),
        ("X^2 + y", 1, "lower case"),
        ("a x + b y + c", 13, "at most 2 letters"),
        ("(x + y", 7, "the formula ends"),
        ("__import__('os')", 1, "no meaning"),
        ("x.real", 2, "no meaning"),
        ("2 + c", 1, "needs an x or a y"),
        ("(" * 60 + "x" + ")" * 60, 13, "nested too deeply"),
        ("-" * 150 + "x", 13, "nested too deeply"),
        ("x+" * 100_000, 201, "too long"),
    ],
    ids=lambda value: str(value)[:16],
)
def test_anything_else_is_refused_with_its_place(text, place, cause):
    with pytest.raises(mifb.InputError, match=f"At character {place} of the formula: .*{cause}"):
        plane(text)


def test_the_longest_chains_are_differentiated():
    assert loss("x" * 199 + "y", extent=1.0).gradient(np.ones(2)).tolist() == [199, 1]


@pytest.mark.parametrize(
    ("text", "extent", "lipschitz"),
    [
        ("x^4 + y^2", 2, 48),
        ("sin(37x) + y", 4, 37**2),
        ("-exp(-50((x-1.234)^2 + y^2))", 4, 100),
        ("x y^2", 1, 1 + 5**0.5),
    ],
)
def test_l_is_the_largest_curvature_on_the_window(text, extent, lipschitz):
    assert loss(text, extent=extent).lipschitz == pytest.approx(lipschitz, rel=1e-6)


def test_a_quadratic_has_a_global_l_and_its_own_class():
    far = outcome("(x - 9)^2 + 3y^2").report
    assert (far.guaranteed, far.guarantee.problem_class.name, loss("x^2 - y^2").convex) == (
        True,
        "convex F and R",
        False,
    )
    assert outcome("x^2 - y^2", mifb.MethodSpec(a=(0.9, 0.2))).remedy is None


@pytest.mark.parametrize(
    ("text", "settings", "status", "said"),
    [
        ("sqrt(1 + x^2 + y^2)", {}, "converged", ""),
        ("max(x, 0)^2 + (x - 1)^2 + y^2", {}, "converged", ""),
        ("|x|^3 + x^2 + y^2", {}, "converged", ""),
        ("sin(x)cos(y)", {}, "converged", "the run is outside it at k = 4"),
        ("sqrt(1 + x^2 + y^2)", {"extent": 2.0}, "converged", "the run is outside it at k = 0"),
        ("|x| + y^2", {}, "cycling", "kink or a pole in it, as at (0, 0)"),
        ("|x - 1|^1.5 + y^2", {}, "cycling", "as at (1, 0)"),
        ("sqrt(x^2 + y^2)", {}, "cycling", "kink"),
        ("min((x-1)^2, (x+1)^2) + y^2", {}, "converged", "kink"),
        ("x - ln(x + 2) + y^2", {}, "converged", "undefined"),
        ("ln(x + 2) + y^2", {}, "left_domain", "undefined"),
        ("x^3 + y^2", {}, "diverged", "outside"),
    ],
)
def test_a_guarantee_is_claimed_only_where_l_holds(text, settings, status, said):
    found = outcome(text, **settings)
    assert (found.run.status, found.report.guaranteed) == (status, not said)
    assert found.remedy is None or found.remedy.kind == "search"
    assert said in found.report.guarantee.withdrawn
    assert any("window" in note for note in found.report.notes)


def test_a_gradient_that_is_taken_outside_the_window_ends_the_guarantee():
    method = mifb.MethodSpec(0.9, 1, (0.0,), (0.7,), tied=False, max_iter=3)
    found = outcome("sqrt(1 + (x - 3.99)^2 + y^2)", method, x1=3.0, x2=0.0)
    x = found.run.iterates()[:, 0]
    k = 1 + np.argmax(x[1:] + 0.7 * np.diff(x) > 4)
    assert x.max() < 4
    assert f"the gradient is taken is outside it at k = {k}" in beyond_window(found.run)


def test_a_run_that_a_slope_too_slight_for_its_step_stops_has_no_limit():
    found = outcome("x^2 + 0.7y/(y + 2)", x1=0.0, x2=-1e6)
    assert (found.run.status.has_limit, found.report.predicted_rate) == (False, None)


def test_a_limit_on_a_kink_has_no_predicted_rate_and_one_on_a_smooth_edge_has():
    assert "kink" in [each.code for each in outcome("max(x, 0)^2 + x^2 + y^2").report.findings]
    for text in ("|x|^3 + x^2 + y^2", "(x^2 + y^2)^1.5 + x^2 + y^2", "|x^2 + y^2| + x^2"):
        report = outcome(text).report
        assert report.predicted_rate == pytest.approx(report.observed_rate, abs=1e-4)


@pytest.mark.parametrize("penalty", ["none", *SEPARABLE])
def test_each_penalty_combines_with_a_formula(penalty):
    found = outcome(PlaneSpec.formula, penalty=penalty, weight=0.5)
    truth = jacobian_radius(found.run.problem, found.report.limit, found.run.method)
    assert [found.report.predicted_rate, found.report.observed_rate] == pytest.approx([truth] * 2, abs=1e-4)


@pytest.mark.parametrize(
    ("text", "kinds"), [("x^4 + y^4", [True]), ("x^3 + y^2", [False]), ("x^2 - y^4", [False]), ("(x - y)^2", [])]
)
def test_flat_critical_points_are_told_apart(text, kinds):
    assert [point.minimum for point in critical_points(plane(text).build(), 0.3, 4.0)] == kinds


def test_the_gallery_shows_what_it_says():
    def runs(name, **changes):
        exhibit = GALLERY[name]
        method = exhibit.method.changed(max_iter=10_000)
        return [plane_outcome(exhibit.plane.changed(**changes), each) for each in (method.baseline, method)]

    fb, inertial = runs("Rosenbrock")
    assert inertial.run.n_iter < fb.run.n_iter / 10
    fb, inertial = runs("Himmelblau")
    assert np.linalg.norm(fb.run.x - inertial.run.x) > 1 > 1e12 * max(fb.report.objective, inertial.report.objective)
    leaving = [np.argmax(each.run.iterates()[:, 1] > 0.5) for each in runs("A saddle")]
    assert 20 < leaving[1] < leaving[0] / 2
    assert [each.run.x[1] for each in runs("A saddle", x2=0.0)] == [0, 0]
    assert "sublinear" in [each.code for each in runs("A flat minimum")[1].report.findings]
    assert runs("A flat minimum", letter_1=0.5)[1].report.observed_rate < 0.99


def test_basins_leave_out_starts_outside_the_domain():
    found = basins(plane("x - ln(x + 2) + y^2").build(), [mifb.Method(0.3)], ((-4, 4), (-4, 4)), 8)
    assert (found.blanks(0), found.lowest) == ("Blank starts: 25% begin or end outside the domain of F.", 1)


def test_a_formula_goes_into_links_files_scripts_and_static_pages(tmp_path, capsys):
    experiment = mifb.Experiment(plane=plane("A x^2 + sin(y) + y^2/3", letter_1=2.0, penalty="l1"))
    assert read_link(link_query(experiment)) == (experiment, [])
    assert read_experiment(experiment_json(experiment).encode()) == experiment
    rate = plane_outcome(experiment.plane, experiment.method).report.observed_rate
    (tmp_path / "script.py").write_text(plane_script(experiment))
    assert runpy.run_path(str(tmp_path / "script.py"))["report"].observed_rate == rate
    mifb.save_experiment(experiment, tmp_path / "e.json")
    assert (
        main(["export", str(tmp_path / "e.json"), "--vary", "plane_letter_1=1,2,3", "--out", str(tmp_path / "p.html")])
        == 0
    )
    page = stored(tmp_path / "p.html")
    assert page["sliders"] == [{"label": "A in F", "first": 1, "names": ["1", "2", "3"]}]
    assert [variant["headline"]["cards"][1]["value"] for variant in page["stops"][1]] == [f"{rate:.5f}"] * 2


def test_a_file_remembers_that_it_was_saved_on_an_untouched_playground(tmp_path):
    (tmp_path / "e.json").write_text(experiment_json(saved_from(mifb.Experiment(), playground=True)))
    assert main(["export", str(tmp_path / "e.json"), "--vary", "a0=0,0.5", "--out", str(tmp_path / "p.html")]) == 0
    assert "paths" in json.dumps(stored(tmp_path / "p.html")["stops"])


def test_a_plus_that_an_address_has_turned_into_a_space_is_pointed_out():
    assert "%2B" in read_link("v=1&plane_landscape=formula&plane_formula=x^2+y^2")[1][0]
    assert "At character 2" in read_link("v=1&plane_landscape=formula&plane_formula=9^9^9")[1][0]


def test_the_page_keeps_a_refused_text_and_explains_a_start_outside_the_domain():
    app = opened("playground", "v=1&plane_landscape=formula&plane_formula=c*x^2&plane_letter_1=3")
    assert used(app, "plane_formula", "sqrt(-1 - x^2)").draft.text == "sqrt(-1 - x^2)"
    now = used(app, "plane_formula", "b ln(x) + c y^2").experiment.plane
    assert (now.letter_1, now.letter_2, len(app.error)) == (1, 3, 0)
    assert "F is undefined or overflows at the start" in str([each.proto for each in app.get("bidi_component")])


def test_what_is_said_of_l_holds_for_half_a_domain_and_for_no_curvature():
    logarithm = plane("x - ln(x) + y^2").build()
    assert "about nine tenths of the part where F is defined" in mifb.guarantee(mifb.Method(0.5), logarithm).notes[-1]
    # Its curvature is the larger of 1/x² and 2, and it is defined for 0 < x ≤ 4.
    assert 1 - logarithm.lipschitz**-0.5 / 4 == pytest.approx(0.9, abs=0.03)
    level = plane("max(x - 10, 0)^2 + y").build()
    assert mifb.guarantee(mifb.Method(0.5), level).notes[-1].startswith("No curvature of F above L = 1 was found")


@pytest.mark.parametrize(
    ("pasted", "plain"),
    [
        ("|2|x|-1|", "abs(2*abs(x)-1)"),
        ("|x - 2|y| - 1|", "abs(x-2*abs(y)-1)"),
        ("|a|x|-b|", "abs(a*abs(x)-b)"),
        ("|2|x||", "abs(2*abs(x))"),
        ("|x||y| - |x|y", "abs(x)*abs(y)-abs(x)*y"),
        ("x²⁴", "x^24"),
        ("(1–x)²", "(1-x)^2"),
        ("x⁶/6 + y¹⁰", "x^6/6+y^10"),
        ("x⁻²", "x^(-2)"),
        ("𝑓(𝑥,𝑦) = 𝑥²−𝜋𝑦", "x^2-pi*y"),
        ("x⋅y ÷ 2", "x*y/2"),
        ("√(x²+1) + √2", "sqrt(x^2+1)+sqrt(2)"),
        ("½x² + ¾y", "(1/2)*x^2+(3/4)*y"),
        ("x^½", "x^(1/2)"),
        ("\u00b5x²", "\u03bc*x^2"),
        ("e⁻ˣ\u200b+y", "e^(-x)+y"),
    ],
)
def test_a_formula_is_read_as_it_is_pasted_from_a_slide(pasted, plain):
    found = parse(pasted)
    assert (found.tree, found.remarks) == (parse(plain).tree, ())
    assert parse(found.text).tree == found.tree


@pytest.mark.parametrize(("text", "said"), [("E^(-x^2-y^2)", "write e"), ("|x|y|x|", "abs"), ("|x-2|y|-y|", "abs")])
def test_a_doubtful_reading_gets_a_remark(text, said):
    assert said in parse(text).remarks[0]


@pytest.mark.parametrize("text", ["√x²", "√2x", "1½x", "x₁²"])
def test_what_could_be_misread_is_refused(text):
    with pytest.raises(mifb.InputError, match="At character"):
        parse(text)
