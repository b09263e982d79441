"""The charts that explain one run, each with its sentence. The dashboard, `plot` and static pages share them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from textwrap import wrap

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.solution import Entries, Meaning, plain_solution
from mifb_core.figures import theme
from mifb_core.figures.margins import margins_figure
from mifb_core.figures.modes import modes_figure, response_figure
from mifb_core.figures.solution import drawn
from mifb_core.figures.spirals import trajectory_figure
from mifb_core.figures.theme import Chart
from mifb_core.problems.pairs import to_complex
from mifb_core.problems.problem import minimisation
from mifb_core.studies.direction import direction_in, direction_sentence
from mifb_core.studies.error_by_mode import error_modes, modes_sentence
from mifb_core.studies.margins import margins, margins_sentence
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.trajectory import trajectory, trajectory_sentence
from mifb_core.theory.local.mode_directions import response

# Of named entries, a chart has room for so many.
_LARGEST_ENTRIES = 12


@dataclass(frozen=True)
class Explanation:
    """`columns` are the chart's numbers, for a table."""

    chart: Chart
    sentence: str
    columns: dict[str, Array]


@dataclass(frozen=True)
class Subject:
    """The run to explain, what its x means, and how to draw it."""

    outcome: Outcome
    given_meaning: Meaning | None = None
    stacked: bool = False
    height: int = 400
    monitor: Monitor | None = None

    @property
    def meaning(self) -> Meaning:
        return self.given_meaning or partial(plain_solution, self.outcome.run.problem)


def _modes(subject: Subject) -> Explanation:
    found = error_modes(subject.outcome, subject.monitor)
    parts = {f"mode {number}, h = {mode.h!r}": mode.lengths for number, mode in enumerate(found.modes, 1)}
    columns = {"k": found.ks, "error": found.whole, **parts, "rest": found.rest}
    chart = modes_figure(subject.outcome, found, subject.stacked, subject.height)
    return Explanation(chart, modes_sentence(subject.outcome, found), columns)


def _direction(subject: Subject) -> Explanation:
    if (direction := subject.outcome.report.slowest_direction) is None:
        cause = subject.outcome.report.cause or "Q couples the modes, and M is too large for its eigenvector."
        raise InputError(f"There is no slowest direction to show. {cause}")
    found, title = direction_in(subject.meaning, direction), "The slowest direction"
    direction = to_complex(direction) if subject.outcome.run.problem.holds_pairs else direction
    if (
        isinstance(found, Entries)
        and found.names
        and not found.joined
        and np.count_nonzero(direction) > _LARGEST_ENTRIES
    ):
        is_large = np.abs(direction) >= np.sort(np.abs(direction))[-_LARGEST_ENTRIES]
        found, title = replace(found, x=found.x * is_large), f"{title}: largest entries"
    entries = np.flatnonzero(direction)
    columns = {"entry": entries, "direction": direction[entries].real}
    columns |= {"imaginary": direction[entries].imag} if np.iscomplexobj(direction) else {}
    return Explanation(drawn(found, title, subject.height - 60), direction_sentence(found, direction), columns)


def _response(subject: Subject) -> Explanation:
    report = subject.outcome.report
    local, method = (report.forecast or report).linearisation, report.method
    if local is None or method is None or not (report.spectrum or report.forecast):
        raise InputError(f"This run has no modes to respond to. {report.cause}")
    columns = {"mode": local.modes.real, "rate": np.abs(response(*method.limit[1:], local.modes))}
    columns |= {} if local.is_symmetric else {"mode_imaginary": local.modes.imag}
    is_rate = report.rate_is_rho and method.constant
    sentence = (
        "" if is_rate else "ρ(h) is the response of constant inertia with no rejected step, and not this run's rate."
    )
    return Explanation(response_figure(local, method, height=subject.height), sentence, columns)


def _trajectory(subject: Subject) -> Explanation:
    found, local = trajectory(subject.outcome, subject.monitor), subject.outcome.report.linearisation
    assert local is not None
    columns = {"k": found.ks, found.axes[0]: found.points.real, found.axes[1]: found.points.imag}
    return Explanation(trajectory_figure(found, subject.height), trajectory_sentence(found, local), columns)


def _margins(subject: Subject) -> Explanation:
    minimisation(subject.outcome.run.problem, "and so no prox with a threshold to cross.")
    meant, numbers = subject.meaning(np.zeros_like(subject.outcome.run.x)), 1 + subject.outcome.run.problem.holds_pairs
    found = margins(subject.outcome, lambda entry: meant.name_of(entry // numbers), subject.monitor)
    columns = {"k": found.ks, **{margin.name: margin.values for margin in found.shown}}
    return Explanation(margins_figure(found, subject.height), margins_sentence(found), columns)


EXPLANATIONS: dict[str, tuple[str, Callable[[Subject], Explanation]]] = {
    "modes": ("The error by mode", _modes),
    "direction": ("The slowest direction", _direction),
    "response": ("The response ρ(h)", _response),
    "trajectory": ("The late path", _trajectory),
    "margins": ("The forward point and the threshold", _margins),
}


def explanation(name: str, subject: Subject) -> Explanation:
    """Where there is nothing to draw, the chart says why."""
    title, make = EXPLANATIONS[name]
    try:
        return make(subject)
    except InputError as error:
        words = "<br>".join(map(theme.plotly_text, wrap(str(error), 44)))
        return Explanation(theme.message(title, words, subject.height), "", {})
