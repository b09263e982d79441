"""A Playground experiment as an interactive page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.gallery import look_for
from mifb_core.experiments.instance import Instance, build
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec, letters_of
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.figures.frames import Frame
from mifb_core.figures.plane_view import PlaneView, plane_objective
from mifb_core.settings import Setting
from mifb_core.studies.outcome import Outcome, plane_outcome
from mifb_core.sweeps.grid import Grid, sweepable, varied
from mifb_core.teaching.experiment_page import slider_for
from mifb_core.teaching.page import Progress, check_size, interactive_page
from mifb_core.teaching.prose import mathml, paragraphs

_PREFIX = "plane_"
_SHAPES = {"valley": ("conditioning", "rotation"), "wells": ("rotation",)}


def _plane_settings(plane: PlaneSpec) -> dict[str, Setting]:
    declared, letters = PlaneSpec.declared(), letters_of(plane)
    names = ["x1", "x2", *_SHAPES.get(plane.landscape, ())]
    if plane.landscape not in ("cycle", OWN) and plane.penalty != "none":
        names.append("weight")
    found = {name: declared[name] for name in names}
    found |= {name: replace(declared[name], label=f"{letter} in F") for name, letter in letters.items()}
    return {_PREFIX + name: item for name, item in found.items()}


def playground_sliders(base: Experiment) -> dict[str, Setting]:
    """The method's settings as a sweep names them, and the landscape's as a link does."""
    of_method = {name: item for name, item in sweepable(Experiment()).items() if name not in ProblemSpec.declared()}
    return of_method | _plane_settings(base.plane)


def _at(base: Experiment, point: Mapping[str, Any]) -> Experiment:
    changes = {name.removeprefix(_PREFIX): value for name, value in point.items() if name.startswith(_PREFIX)}
    plane = base.plane.changed(**changes)
    plane = plane.started_at(plane.x1, plane.x2) if changes.keys() & {"x1", "x2"} else plane
    return replace(varied(base, point), plane=plane)


def _own_instance(base: Experiment) -> Instance | None:
    if base.plane.landscape != OWN:
        return None
    own = build(base.problem if base.problem.about.from_code else ProblemSpec.of(OWN), base.own)
    if own.problem.size != 2:
        raise InputError(f"The Playground shows problems in two variables, and this one has {own.problem.size:,}.")
    return own


def playground_page(base: Experiment, vary: Mapping[str, Sequence[Any]], progress: Progress | None = None) -> str:
    """A slider for each setting in `vary`, as `playground_sliders` names them."""
    check_size([len(values) for values in vary.values()])
    Grid.of(base, {name: values for name, values in vary.items() if not name.startswith(_PREFIX)})
    own, plane = _own_instance(base), base.plane

    @lru_cache(maxsize=4)
    def run(start: PlaneSpec, method: MethodSpec) -> Outcome:
        return plane_outcome(start, method, own=own)

    view = PlaneView.of(base, own, run)

    def frames(*point: Any) -> list[Frame]:
        try:
            at = _at(base, dict(zip(vary, point, strict=True)))
            return [view.frame(at, run, stacked, 480) for stacked in (False, True)]
        except InputError as error:
            return [Frame({}, {"sentence": str(error), "warn": True})]

    now = base.method.values() | base.method.coordinates | {_PREFIX + k: v for k, v in plane.values().items()}
    known = playground_sliders(base)
    sliders = [slider_for(name, known[name], values, now.get(name)) for name, values in vary.items()]
    held = [
        f"{letter} = {plane.get(name):g}" for name, letter in letters_of(plane).items() if _PREFIX + name not in vary
    ]
    objective = plane_objective(own.problem if own else plane.build(), plane)
    lead = f'<p class="formula">{" ".join(map(mathml, [objective, *held]))}</p>'
    is_typed = plane.landscape == FORMULA
    name = "A typed landscape" if is_typed else PlaneSpec.declared()["landscape"].choices[plane.landscape]
    prose = paragraphs(look_for(plane)) if is_typed else ""
    return interactive_page(f"Inertial forward–backward: {name}", sliders, frames, progress, prose, lead=lead)
