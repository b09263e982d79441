"""What older format versions meant where they say nothing."""

from typing import Any

from mifb_core.experiments.families import PRESETS, UPLOAD
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec


def old_defaults(preset: Any, version: int) -> dict[str, str]:
    """The settings of a problem whose defaults have changed since that version, at their old values."""
    if not (isinstance(preset, str) and preset in PRESETS and PRESETS[preset].adaptive):
        return {}
    old = {"units": "solved"} if version < 4 and preset == UPLOAD else {}
    return old | {1: {"sizing": "first_step", "start": "zero"}, 2: {"sizing": "path"}}.get(version, {})


def as_in_version(spec: ProblemSpec, version: int) -> ProblemSpec:
    """What the same flags or arguments described in that version."""
    usual, old = ProblemSpec.of(spec.preset), old_defaults(spec.preset, version)
    return spec.changed(**{name: value for name, value in old.items() if spec.get(name) == usual.get(name)})


def current_view(view: ViewSpec) -> ViewSpec:
    """Lesson 7 had two cases and the inertia for its controls. Each case is now a lesson of its own."""
    if view.lesson != 7:
        return view
    return view.changed(lesson=23 if view.lesson_x == 1 else 24, lesson_x=view.lesson_y, lesson_y=None)
