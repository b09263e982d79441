"""What older format versions meant where they say nothing."""

from dataclasses import replace
from typing import Any

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families import PRESETS, UPLOAD
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.solver.solve import DEFAULT_MAX_ITER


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


def meanings(base: Experiment) -> list[tuple[int, Experiment]]:
    """Each experiment that the same command may have written a results file for, with its version. Newest first."""
    meant = [(version, replace(base, problem=as_in_version(base.problem, version))) for version in (5, 4, 3, 2, 1)]
    # Before version 4, no data was given another low-rank penalty than the usual one. In version 4 that
    # still held if the weight was given.
    if base.problem.uses_upload:
        older = meant[2:] if base.problem.rank_weight is None else meant[1:]
        meant += [(v, replace(each, problem=each.problem.changed(low_rank="rank"))) for v, each in older]
    # A budget of its own is kept to whatever `go_on` says. Before release 2.0 it also switched that off.
    if base.method.max_iter != DEFAULT_MAX_ITER:
        meant += [(v, replace(each, method=replace(each.method, go_on=False))) for v, each in meant]
    return meant


def without_fingerprints(about: Any) -> Any:
    """Before release 2.0, a comparison's header also held digests of code, and each method's first parameters."""
    if not (isinstance(about, dict) and "problem" in about and isinstance(about.get("methods"), dict)):
        return about
    first = {name: each[0] if isinstance(each, list) and each else None for name, each in about["methods"].items()}
    return {"tol": about.get("tol"), "methods": {name: t if isinstance(t, str) else None for name, t in first.items()}}


def current_view(view: ViewSpec) -> ViewSpec:
    """Lesson 7 had two cases and the inertia for its controls. Each case is now a lesson of its own."""
    if view.lesson != 7:
        return view
    return view.changed(lesson=23 if view.lesson_x == 1 else 24, lesson_x=view.lesson_y, lesson_y=None)
