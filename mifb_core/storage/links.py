"""An experiment as the query of a URL. Only what differs from the defaults is written."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar
from urllib.parse import parse_qsl, urlencode

from mifb_core.checks import InputError
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.experiment import MAX_PINS, Experiment, Pin, opening_method
from mifb_core.experiments.families import samples
from mifb_core.experiments.families.own import NO_CODE, OWN
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec, problem_settings
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.settings import Setting, Settings, written
from mifb_core.storage.migration import current_view, old_defaults

LINK_VERSION = 1
NO_DATA = "A link cannot carry uploaded data. Send an experiment file instead."
_DEFAULT_USED = " The default is used."
_LONGEST_PIN = 5000

Spec = TypeVar("Spec", bound=Settings)
Pairs = list[tuple[str, str]]


class WaitingPin(NamedTuple):
    """A pinned run that cannot be run here, for a `reason`. Links keep its `query` as it was."""

    name: str
    query: str
    reason: str


class Opened(NamedTuple):
    """The experiment in a link, a notice for all that could not be used, and the pins that wait."""

    experiment: Experiment
    notices: list[str]
    waiting: tuple[WaitingPin, ...]


def _written(spec: Settings, default: Settings, prefix: str = "") -> Pairs:
    declared, values, usual = spec.declared(), spec.values(), default.values()
    pairs = [(name, values.get(name, item.default), usual.get(name, item.default)) for name, item in declared.items()]
    changed = {name: value for name, value, other in pairs if value != other}
    changed |= {name: value for name, value in values.items() if name not in declared}
    return [(prefix + name, written(value)) for name, value in changed.items()]


def _linked_problem(preset: str = ProblemSpec.preset, **changes: Any) -> ProblemSpec:
    """Links are still version 1, so they leave out that version's defaults and spell out the newer ones."""
    return ProblemSpec.of(preset, **old_defaults(preset, LINK_VERSION) | changes)


def _data_name(data: Dataset) -> str:
    """It tells data sets apart, and gives nothing of them away."""
    return next((name for name, sample in samples().items() if sample.digest == data.digest), data.digest[:12])


def _run_pairs(problem: ProblemSpec, method: MethodSpec, data: Dataset | None) -> Pairs:
    preset = [] if problem.preset == ProblemSpec.preset else [("preset", problem.preset)]
    named = [("data", _data_name(data))] if data and problem.uses_upload else []
    return (
        preset + named + _written(problem, _linked_problem(problem.preset)) + _written(method, opening_method(problem))
    )


def pin_query(pin: Pin) -> str:
    return urlencode([("name", pin.name), *_run_pairs(pin.problem, pin.method, pin.data)], safe=",")


def link_query(experiment: Experiment, waiting: Sequence[WaitingPin] = ()) -> str:
    pairs = [("v", str(LINK_VERSION)), *_run_pairs(experiment.problem, experiment.method, experiment.data)]
    pairs += _written(experiment.plane, PlaneSpec(), "plane_") + _written(experiment.view, ViewSpec())
    pins = [*map(pin_query, experiment.pins), *(pin.query for pin in waiting)]
    return urlencode(pairs + [("pin", query) for query in pins], safe=",")


def needs_upload(experiment: Experiment) -> bool:
    """Whether its link lacks data. It names a sample, which every server has."""
    used = filter(None, (experiment.used_data, *(pin.data for pin in experiment.pins)))
    return any(_data_name(data) not in samples() for data in used)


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
                notices.append(f"{error}{_DEFAULT_USED}")
    try:
        return make(**values)
    except InputError as error:
        notices.append(f"{error}{_DEFAULT_USED}")
    # Values that are valid alone can clash, so as many are kept as fit together.
    kept: dict[str, Any] = {}
    for name in [*values, *values]:
        try:
            make(**kept | {name: values[name]})
        except InputError:
            continue
        kept[name] = values[name]
    return make(**kept)


def _read_run(
    texts: dict[str, str], notices: list[str], own: OwnProblem | None, is_typed: bool = False
) -> tuple[ProblemSpec, MethodSpec]:
    problem = _read(problem_settings(own), _linked_problem, texts, notices)
    # A link that was made here must not depend on what a user's file holds today.
    opening = opening_method(problem, own if is_typed else None)
    return problem, _read(MethodSpec.declared(), opening.changed, texts, notices)


def _lack(problem: ProblemSpec, data: Dataset | None, own: OwnProblem | None) -> str:
    """What the problem needs that a link cannot carry, and that is not at hand."""
    return NO_DATA if problem.uses_upload and data is None else NO_CODE if problem.about.from_code and not own else ""


def _named_data(name: str | None, at_hand: Sequence[Dataset]) -> Dataset | None:
    return next((data for data in at_hand if _data_name(data) == name), None) or samples().get(name or "")


def _read_pin(query: str, at_hand: Sequence[Dataset], own: OwnProblem | None, notices: list[str]) -> Pin | WaitingPin:
    texts, faults = dict(parse_qsl(query)), list[str]()
    name, data = texts.pop("name", ""), _named_data(texts.pop("data", None), at_hand)
    problem, method = _read_run(texts, faults, own)
    pin = Pin(name, problem, method, data if problem.uses_upload else None)
    if lack := _lack(problem, data, own):
        notices.append(f"The pinned run “{name}” waits for its problem. {lack}")
        return WaitingPin(name, query, "It waits until its data is uploaded again." if lack == NO_DATA else lack)
    if own and problem.about.from_code:
        gone = [key.removeprefix(PREFIX)[:30] for key in texts if key.startswith(PREFIX)]
        causes = [f"It has no argument {', '.join(gone)}."] if gone else faults
        if causes:
            reason = f"It no longer fits {own.name}. {causes[0].removesuffix(_DEFAULT_USED)}"
            notices.append(f"The pinned run “{name}” is set aside. {reason}")
            return WaitingPin(name, query, reason)
    notices += faults
    return pin


def sorted_pins(
    experiment: Experiment, queries: Sequence[str], at_hand: Sequence[Dataset], notices: list[str]
) -> tuple[Experiment, tuple[WaitingPin, ...]]:
    """The experiment with those of the pins that can be run, and the others."""
    pins, waiting = list(experiment.pins), []
    for query in queries:
        try:
            pin = _read_pin(query[:_LONGEST_PIN], at_hand, experiment.own, notices)
        except InputError as error:
            notices.append(f"{error} That run is left out.")
            continue
        if isinstance(pin, WaitingPin):
            waiting.append(pin)
        elif len(pins) < MAX_PINS:
            pins.append(pin)
        else:
            waiting.append(WaitingPin(pin.name, query, f"At most {MAX_PINS} runs can be pinned."))
    return replace(experiment, pins=tuple(pins)), tuple(waiting)


def open_link(query: str | Mapping[str, list[str]], at_hand: Sequence[Dataset], own: OwnProblem | None) -> Opened:
    """A link that names no data means the first that is `at_hand`."""
    pairs = parse_qsl(query) if isinstance(query, str) else [(k, v) for k, values in query.items() for v in values]
    texts = {key: value for key, value in pairs if key != "pin"}
    notices: list[str] = []
    if texts.get("v", "1") != str(LINK_VERSION):
        notices.append("This link has a newer or unknown format, so some settings may differ. Update MiFB Explorer.")
    if own and "v" not in texts:
        # An address that was typed, and not made by the dashboard, means the problem that is served.
        texts = {"preset": OWN, "plane_landscape": OWN} | texts
    usual = at_hand[0] if at_hand else None
    data = _named_data(texts.pop("data"), at_hand) if "data" in texts else usual
    problem, method = _read_run(texts, notices, own, "v" not in texts)
    if lack := _lack(problem, data, own):
        problem, texts = ProblemSpec(), {key: text for key, text in texts.items() if not key.startswith(PREFIX)}
        notices.append(f"{lack} {problem.about.label} is shown in its place.")
    typed = texts.get("plane_formula", "")
    plane = _read(PlaneSpec.declared(), PlaneSpec, texts, notices, "plane_")
    plane = replace(plane, landscape=PlaneSpec.landscape) if plane.landscape == OWN and not own else plane
    if "+" not in typed and plane.formula.count("*") > typed.count("*") and plane.formula != PlaneSpec.formula:
        notices.append("A space in the formula is read as a product. In an address, a plus must be written as %2B.")
    view = current_view(_read(ViewSpec.declared(), ViewSpec, texts, notices))
    queries = [value for key, value in pairs if key == "pin"]
    if len(queries) > MAX_PINS:
        notices.append(f"Only the first {MAX_PINS} pinned runs are kept.")
    bare = Experiment(problem, method, plane, view, (), data or usual, own=own)
    experiment, waiting = sorted_pins(bare, queries[:MAX_PINS], at_hand, notices)
    if unknown := [key[:30] for key in texts if key != "v"]:
        notices.append(f"These are no settings, and are ignored: {', '.join(unknown[:8])}.")
    return Opened(experiment, notices, waiting)


def read_link(
    query: str | Mapping[str, list[str]], data: Dataset | None = None, own: OwnProblem | None = None
) -> tuple[Experiment, list[str]]:
    """For one who has no use for waiting pins."""
    return open_link(query, [data] if data else [], own)[:2]
