"""An experiment as the query of a URL. Only what differs from the defaults is written."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar
from urllib.parse import parse_qsl, urlencode

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import MAX_PINS, Experiment, Pin
from mifb_core.experiments.families.own import NO_CODE, OWN
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec, problem_settings
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.files.migration import old_defaults
from mifb_core.problems.dataset import Dataset
from mifb_core.settings import Setting, Settings, written

LINK_VERSION = 1
NO_DATA = "A link cannot carry uploaded data. Send an experiment file instead."

Spec = TypeVar("Spec", bound=Settings)
Pairs = list[tuple[str, str]]


def _written(spec: Settings, default: Settings, prefix: str = "") -> Pairs:
    declared, values, usual = spec.declared(), spec.values(), default.values()
    pairs = [(name, values.get(name, item.default), usual.get(name, item.default)) for name, item in declared.items()]
    changed = {name: value for name, value, other in pairs if value != other}
    changed |= {name: value for name, value in values.items() if name not in declared}
    return [(prefix + name, written(value)) for name, value in changed.items()]


def _linked_problem(preset: str = ProblemSpec.preset, **changes: Any) -> ProblemSpec:
    """Links are still version 1, so they leave out that version's defaults and spell out the newer ones."""
    return ProblemSpec.of(preset, **old_defaults(preset, LINK_VERSION) | changes)


def _run_pairs(problem: ProblemSpec, method: MethodSpec) -> Pairs:
    preset = [] if problem.preset == ProblemSpec.preset else [("preset", problem.preset)]
    return preset + _written(problem, _linked_problem(problem.preset)) + _written(method, MethodSpec())


def link_pairs(experiment: Experiment) -> Pairs:
    pairs = [("v", str(LINK_VERSION)), *_run_pairs(experiment.problem, experiment.method)]
    pairs += _written(experiment.plane, PlaneSpec(), "plane_") + _written(experiment.view, ViewSpec())
    pins = ([("name", pin.name), *_run_pairs(pin.problem, pin.method)] for pin in experiment.pins)
    return pairs + [("pin", urlencode(pin, safe=",")) for pin in pins]


def link_query(experiment: Experiment) -> str:
    return urlencode(link_pairs(experiment), safe=",")


def _read(
    settings: Mapping[str, Setting],
    make: Callable[..., Spec],
    texts: dict[str, str],
    notices: list[str],
    prefix: str = "",
) -> Spec:
    """Take this description's settings out of `texts`. Each invalid one keeps its default."""
    values: dict[str, Any] = {}
    for name, declared in settings.items():
        if prefix + name in texts:
            try:
                values[name] = declared.read(texts.pop(prefix + name), prefix + name)
            except InputError as error:
                notices.append(f"{error} The default is used.")
    try:
        return make(**values)
    except InputError as error:
        notices.append(f"{error} The default is used.")
    # Values that are valid alone can clash, so as many are kept as fit together.
    kept: dict[str, Any] = {}
    for name in [*values, *values]:
        try:
            make(**kept | {name: values[name]})
        except InputError:
            continue
        kept[name] = values[name]
    return make(**kept)


def _read_run(texts: dict[str, str], notices: list[str], own: OwnProblem | None) -> tuple[ProblemSpec, MethodSpec]:
    problem = _read(problem_settings(own), _linked_problem, texts, notices)
    return problem, _read(MethodSpec.declared(), MethodSpec, texts, notices)


def _lack(problem: ProblemSpec, data: Dataset | None, own: OwnProblem | None) -> str:
    """What the problem needs that a link cannot carry, and that is not at hand."""
    return NO_DATA if problem.uses_upload and data is None else NO_CODE if problem.about.from_code and not own else ""


def _read_pin(query: str, notices: list[str], own: OwnProblem | None) -> Pin | None:
    texts = dict(parse_qsl(query[:5000]))
    problem, method = _read_run(texts, notices, own)
    try:
        pin = Pin(texts.get("name", ""), problem, method)
    except InputError as error:
        notices.append(f"{error} That run is left out.")
        return None
    if lack := _lack(problem, None, own):
        notices.append(f"The pinned run “{pin.name}” is left out. {lack}")
        return None
    return pin


def read_link(
    query: str | Mapping[str, list[str]], data: Dataset | None = None, own: OwnProblem | None = None
) -> tuple[Experiment, list[str]]:
    """The experiment in a query, and a notice for all that could not be used. `data` and `own` are at hand."""
    pairs = parse_qsl(query) if isinstance(query, str) else [(k, v) for k, values in query.items() for v in values]
    texts = {key: value for key, value in pairs if key != "pin"}
    notices: list[str] = []
    if texts.get("v", "1") != str(LINK_VERSION):
        notices.append("This link has a newer or unknown format, so some settings may differ. Update MiFB Explorer.")
    if own and "v" not in texts:
        # An address that was typed, and not made by the dashboard, means the problem that is served.
        texts = {"preset": OWN, "plane_landscape": OWN} | texts
    problem, method = _read_run(texts, notices, own)
    if lack := _lack(problem, data, own):
        problem, texts = ProblemSpec(), {key: text for key, text in texts.items() if not key.startswith(PREFIX)}
        notices.append(f"{lack} {problem.about.label} is shown in its place.")
    plane = _read(PlaneSpec.declared(), PlaneSpec, texts, notices, "plane_")
    plane = replace(plane, landscape=PlaneSpec.landscape) if plane.landscape == OWN and not own else plane
    view = _read(ViewSpec.declared(), ViewSpec, texts, notices)
    queries = [value for key, value in pairs if key == "pin"]
    if len(queries) > MAX_PINS:
        notices.append(f"Only the first {MAX_PINS} pinned runs are kept.")
    pins = tuple(filter(None, (_read_pin(item, notices, own) for item in queries[:MAX_PINS])))
    if unknown := [key[:30] for key in texts if key != "v"]:
        notices.append(f"These are no settings, and are ignored: {', '.join(unknown[:8])}.")
    return Experiment(problem, method, plane, view, pins, data, own=own), notices
