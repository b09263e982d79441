"""What a slider or a dragged point can change."""

from dataclasses import replace
from typing import Any

from mifb_core.checks import InputError, real_number
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.plane_spec import LETTERS
from mifb_core.experiments.slices import axis_labels
from mifb_core.settings import MAX_S

LESSON_CONTROLS, _START = ("lesson_x", "lesson_y"), ("x1", "x2")


def fixed_part(experiment: Experiment) -> tuple[Any, ...]:
    """All that no drag changes."""
    view, method = replace(experiment.view, lesson_x=None, lesson_y=None), experiment.method
    plane = replace(experiment.plane.started_at(0.0, 0.0), letter_1=0.0, letter_2=0.0)
    return experiment.problem, experiment.data, experiment.own, plane, view, method.s


def moved(experiment: Experiment, changes: Any) -> Experiment:
    """The experiment with the values that a browser sent."""
    known = {*axis_labels(MAX_S), *LESSON_CONTROLS, *_START, *LETTERS}
    if not isinstance(changes, dict) or not changes.keys() <= known:
        raise InputError("The browser sent a setting that does not exist.")
    values: dict[str, Any] = {name: real_number(value, name) for name, value in changes.items()}
    view = replace(experiment.view, **{name: values.pop(name) for name in LESSON_CONTROLS if name in values})
    plane = replace(experiment.plane, **{name: values.pop(name) for name in LETTERS if name in values})
    if values.keys() & _START:
        plane = plane.started_at(values.pop("x1", plane.x1), values.pop("x2", plane.x2))
    return replace(experiment, method=experiment.method.moved(values), plane=plane, view=view)
