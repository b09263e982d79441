"""Grids of experiments."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, product
from math import prod
from typing import Any

from mifb_core.checks import InputError
from mifb_core.experiments.experiment import Experiment, run_of
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem, explaining
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.findings import as_json, finding
from mifb_core.settings import MAX_S, Setting, settings_of
from mifb_core.studies.outcome import outcome_of

MAX_POINTS = 1_000_000
_CONSTRAINED = ("rows", "columns", "rank", "sparsity", "start", "penalty", "s")
_INERTIA = [f"{letter}{i}" for letter in "ab" for i in range(MAX_S)]


def _arguments(base: Experiment) -> dict[str, str]:
    """The settings that are a user's function's arguments, by their plain names unless the method has those."""
    own = base.source.settings if isinstance(base.source, OwnProblem) else {}
    plain = {name.removeprefix(PREFIX): name for name in own}
    taken = {*MethodSpec.declared(), *_INERTIA}
    return {name: name for name in own} | {short: name for short, name in plain.items() if short not in taken}


def sweepable(base: Experiment) -> dict[str, Setting]:
    """The names that a sweep can vary."""
    declared = ProblemSpec.declared() | MethodSpec.declared()
    single = {name: replace(declared[name[0]], kind=float) for name in _INERTIA}
    if isinstance(own := base.source, OwnProblem):
        declared = MethodSpec.declared() | {name: declared[name] for name in ("start", "seed")}
        declared |= {short: own.settings[name] for short, name in _arguments(base).items()}
    return {name: item for name, item in declared.items() if name not in ("a", "b", "preset")} | single


class Grid:
    """Every combination of the values. `known` tidies or refuses each, by its name. Points are made as needed."""

    def __init__(self, vary: Mapping[str, Iterable[Any]], known: Mapping[str, Callable[[Any, str], Any]]) -> None:
        if not isinstance(vary, Mapping):
            raise InputError(f"`vary` must be a dict, such as {{'a0': [0.0, 0.5]}}, not {type(vary).__name__}.")
        self.axes: dict[str, list[Any]] = {}
        for name, values in vary.items():
            if name not in known:
                raise InputError(f"One cannot vary {name!r} here. One can vary {', '.join(known) or 'nothing'}.")
            if isinstance(values, str) or not isinstance(values, Iterable):
                raise InputError(f"The values of {name} must be a list, not {type(values).__name__}.")
            self.axes[name] = list(dict.fromkeys(known[name](value, name) for value in islice(values, MAX_POINTS + 1)))
            if not 0 < len(self) <= MAX_POINTS:
                raise InputError(f"A grid needs between 1 and {MAX_POINTS:,} points; check the values of {name}.")

    @classmethod
    def of(cls, base: Experiment, vary: Mapping[str, Iterable[Any]]) -> "Grid":
        """Over an experiment's settings. All points are checked at once."""
        if not isinstance(base, Experiment):
            raise InputError(f"A sweep needs an Experiment, such as mifb.Experiment(), not {type(base).__name__}.")
        grid = cls(vary, {name: setting.clean for name, setting in sweepable(base).items()})
        # Only these settings limit each other.
        for point in _combinations({n: v if n in _CONSTRAINED else v[:1] for n, v in grid.axes.items()}):
            varied(base, point)
        return grid

    def __len__(self) -> int:
        return prod(map(len, self.axes.values()))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return _combinations(self.axes)


def _combinations(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    return (dict(zip(axes, values, strict=True)) for values in product(*axes.values()))


def varied(base: Experiment, point: Mapping[str, Any]) -> Experiment:
    """The experiment at one grid point. Varying some bᵢ unties b from a."""
    changes = {name: value for name, value in point.items() if name in settings_of(MethodSpec)}
    method = base.method.changed(**changes)
    inertia = {name: value for name, value in point.items() if name in _INERTIA}
    if idle := [name for name in inertia if int(name[1]) >= method.s]:
        raise InputError(f"{idle[0]} has no effect with s = {method.s}. Raise s.")
    if inertia and base.method.learn and "learn" not in point:
        raise InputError(f"{next(iter(inertia))} has no effect on inertia that is learnt.")
    # In two moves, so that the bᵢ that are not varied follow the varied a.
    for letter in "ab":
        method = method.moved({name: value for name, value in inertia.items() if name[0] == letter})
    names = {name: name for name in ProblemSpec.declared()} | _arguments(base)
    problem = base.problem.changed(**{names[name]: value for name, value in point.items() if name in names})
    return replace(base, problem=problem, method=method, pins=(), data=base.used_data)


def summarise(base: Experiment, point: Mapping[str, Any]) -> dict[str, Any]:
    """One run's summary. A problem that cannot be built is a result too, so that the sweep goes on."""
    try:
        with explaining(base.source):
            instance = (experiment := varied(base, point)).build()
            run = run_of(instance, experiment.problem, experiment.method)
            return outcome_of("", run).report.summary() | {"weights": list(instance.weights)}
    except InputError as error:
        return {"status": "invalid", **as_json([finding("invalid", reason=str(error))])}
