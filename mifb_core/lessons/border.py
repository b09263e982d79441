"""Lesson 9."""

from dataclasses import replace
from functools import cache

from scipy.optimize import brentq

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.figures import theme
from mifb_core.figures.convergence import colours
from mifb_core.figures.playground import polygon_traces
from mifb_core.lessons.lesson import Control, Lesson, Scene, outcome
from mifb_core.solver.method import Method
from mifb_core.theory.admissibility import certified_sum
from mifb_core.theory.cycles import LONGEST_PERIOD, counterexample
from mifb_core.theory.guarantee import guarantee

_STEP = 0.3


@cache
def _border() -> float:
    return float(brentq(lambda a: guarantee(Method(_STEP, [a]), convex_loss=True).margin, 0.0, 1.0))


def _zones(a: float) -> list[theme.Trace]:
    """A ruler for a, under the polygon."""
    edges = 0.0, float(certified_sum(_STEP)), _border(), 1.0
    names = {"(2.3)": theme.GREEN, "sharp test": theme.BLUE, "a cycle exists": theme.RED}
    traces = []
    for low, high, (name, colour) in zip(edges, edges[1:], names.items(), strict=False):
        traces.append(theme.line([low, high], [0, 0], "", colour, width=10, xaxis="x2", yaxis="y2"))
        traces.append(theme.text((low + high) / 2, 0.9, name, colour, xaxis="x2", yaxis="y2"))
    return [*traces, theme.ringed([a], [0], "", theme.RED, size=18, xaxis="x2", yaxis="y2")]


def _scene(a: float, narrow: bool) -> Scene:
    spec = MethodSpec(_STEP, 1, (a,), max_iter=600)
    verdict, cycle = guarantee(spec.build(), convex_loss=True), counterexample(spec.build(), convex_loss=True)
    plane = PlaneSpec().against(Method(_STEP, [a if cycle else 0.5]), "convex_loss", at_rest=False)
    result = outcome(plane, spec)
    if cycle:
        finding = (
            f"Beyond **{_border():.4f}** no proof can exist: on this problem the run is **{result.run.status}** "
            f"through **{cycle.period}** points."
        )
    elif verdict.holds:
        proof = "The paper's (2.3)" if verdict.certified else "(2.3) is silent, but our sharp test"
        finding = (
            f"{proof} guarantees convergence at a = {a:g} on every such problem. Started on the cycle that traps "
            f"a = 0.5, the run stops at k = **{result.run.n_iter}**."
        )
    else:
        finding = f"This is **open**: no test holds, and no cycle of up to {LONGEST_PERIOD} points is found."
    path = result.run.iterates()[: plane.period + 1]
    marks: theme.Trace = {"mode": "lines+markers", "marker": {"size": 6, "color": colours([result])[0]}}
    traces = [
        *polygon_traces(result.run.problem),
        theme.line(path[:, 0], path[:, 1], "the run", colours([result])[0], **marks),
    ]
    layout = theme.equal_axes("", "", (-1.4, 1.4), (-1.4, 1.4))
    layout["yaxis"]["domain"] = [0.24, 1]
    layout["xaxis2"] = theme.axis("inertia a = b", range=[-0.02, 1], anchor="y2", showgrid=False)
    layout["yaxis2"] = {"domain": [0, 0.14], "range": [-0.6, 1.6], "visible": False, "anchor": "x2"}
    facts = {
        "guaranteed": verdict.holds,
        "certified": verdict.certified,
        "status": result.run.status,
        "border": _border(),
    }
    experiment = Experiment(method=replace(spec, max_iter=MethodSpec().max_iter), plane=plane)
    return Scene(finding, theme.figure("", traces + _zones(a), 420, None, **layout), facts, experiment, "playground")


LESSON = Lesson(
    "The border",
    "What happens outside the certified region?",
    r"a < \frac{q}{1+q},\quad q = \sqrt{1-\gamma L} \qquad \text{(sharp test, convex } F)",
    "(2.3) is cautious. A sharper test, this project's own, proves convergence well beyond it. Just past that test's "
    "border there is a problem in the plane on which the method goes round a polygon for ever, although the rule of "
    "thumb (2.4) allows it. That speaks of the class of problems: yours may still converge. Here γL = 0.3.",
    "Slide a from 0.2 to 0.45, and then to 0.46 and on.",
    (Control("Inertia a = b", "The share of the last step that is repeated.", 0.2, 0.0, 0.95),),
    _scene,
)
