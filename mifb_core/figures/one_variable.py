"""An objective and a prox in one variable, as graphs."""

import numpy as np

from mifb_core.checks import Array
from mifb_core.figures import theme
from mifb_core.figures.theme import BLUE, GREEN, GREY, ORANGE, RED, Chart, axis, dots, faded, figure, line
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties.separable import Separable

_BESIDE = 1e-9


def _broken_at(low: float, high: float, breaks: list[float]) -> Array:
    """Points from low to high, with a gap at each break, so that no line is drawn across a jump."""
    ends = zip([low, *breaks], [*breaks, high], strict=True)
    return np.concatenate([[*np.linspace(left + _BESIDE, right - _BESIDE, 60), np.nan] for left, right in ends])


def objective_figure(problem: AnyProblem, minimiser: float, height: int = 420) -> Chart:
    x, zero = _broken_at(-1.0, 3.0, [0.0]), np.zeros(1)
    points = np.nan_to_num(x)[:, None]
    traces = [
        line(x, problem.loss.value(points), "loss F", ORANGE, "dash"),
        line(x, problem.penalty.value(points), "penalty R", GREEN, "dot"),
        line(x, problem.objective(points), "objective Φ = F + R", BLUE, width=3),
        dots(zero, [problem.penalty.value_at(zero)], "", GREEN, size=7),
        dots(zero, [float(problem.objective(zero))], "", BLUE),
        theme.ringed([minimiser], [float(problem.objective(np.array([minimiser])))], "minimum", RED, "star", 17),
    ]
    return figure("", traces, height, xaxis=axis("x", range=[-1, 3]), yaxis=axis("value", range=[-0.2, 4]))


def prox_figure(penalty: Separable, gamma: float, height: int = 420) -> Chart:
    threshold = penalty.threshold(gamma)
    z, zone = _broken_at(-3.0, 3.0, [-threshold, threshold]), {"fill": "toself", "fillcolor": faded(GREEN, 0.15)}
    traces = [
        line(threshold * np.array([-1, 1, 1, -1]), [-3, -3, 3, 3], "dead zone", GREEN, width=0, **zone),
        line([-3, 3], [-3, 3], "no change", GREY, "dash", 1.5),
        line(z, penalty.prox(np.nan_to_num(z), gamma), "prox(z)", BLUE, width=3),
    ]
    return figure("", traces, height, xaxis=axis("z", range=[-3, 3]), yaxis=axis("prox(z)", range=[-3, 3]))
