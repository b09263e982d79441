"""The flags that describe an experiment, shared by `run` and `sweep`."""

import os
import sys
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from mifb_core.checks import InputError, one_of
from mifb_core.commands.idle_flags import flag, refuse_idle_reading, refuse_idle_settings
from mifb_core.data.limits import MAX_EXPERIMENT_MB
from mifb_core.data.loading import file_content
from mifb_core.data.readers import FORMATS
from mifb_core.data.readers.pictures import is_picture
from mifb_core.data.readers.table import DECIMALS, FRAME_AXES, SEPARATORS, ReadOptions
from mifb_core.experiments.experiment import Experiment, opening_method
from mifb_core.experiments.families import UPLOAD, data_families, data_family
from mifb_core.experiments.families.own import OWN
from mifb_core.experiments.load_data import load_data
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem
from mifb_core.experiments.problem_spec import ProblemSpec, menu
from mifb_core.settings import MAX_S, Setting, Settings
from mifb_core.solver.method import Method
from mifb_core.storage.experiment_file import read_experiment
from mifb_core.sweeps.grid import MAX_POINTS
from mifb_core.theory.named import FOR_A_CLASS, NAMED_METHODS, USUAL_CONDITION, named_method

_ALIASES = {"weight": ["--mu"]}
_OWN_SEED = PREFIX + "seed"
_DERIVED = ("preset", "s", "tied")
_COMMON = ("step", "a", "b", "restart", "search", "learn", "penalty", "weight", "seed")
_SYNTHETIC = ("rows", "columns", "sparsity", "rank", "noise", "conditioning", "blur")
_DATA_FLAGS = ("target", "target_file", "standardise", "ignore", "drop_incomplete", "one_hot")


def _declare_setting(group: Any, name: str, item: Setting) -> None:
    text = item.help.replace("%", "%%")
    options: dict[str, Any] = {"metavar": "true|false" if item.kind is bool else "N" if item.kind is int else "X"}
    if item.choices:
        text += f" One of: {', '.join(item.choices)}."
        options = {"choices": list(item.choices), "metavar": "NAME"}
    if item.kind is tuple:
        text += " One value for each step of memory."
        options["nargs"] = "+"
    group.add_argument(flag(name), *_ALIASES.get(name, []), help=text, **options)


def declare_experiment(parser: ArgumentParser, one_method: bool = True) -> None:
    parser.usage = "%(prog)s (FILE | --problem NAME | --data FILE) [flags]"
    about = "a problem file (.py), an experiment file, or both; flags override their settings"
    parser.add_argument("files", nargs="*", metavar="FILE", help=about)
    common = parser.add_argument_group("common flags")
    presets = list(dict.fromkeys([*(name for name in menu() if name not in (UPLOAD, OWN)), *data_families()]))
    about = f"a preset, or with --data one of {', '.join(data_families())}"
    common.add_argument("--problem", choices=presets, metavar="NAME", help=f"{about}. Presets: {', '.join(presets)}")
    common.add_argument("--data", metavar="FILE", nargs="+", help=f"{FORMATS}; frames as several files or a folder")
    common.add_argument("--target", metavar="COLUMN", help="a column (name, or number from 1) or a variable")
    common.add_argument("--set", action="append", metavar="NAME=VALUE", help="an argument of a problem file's function")
    about = f"a named method, in place of --a and --b: {', '.join(NAMED_METHODS)}"
    if one_method:
        common.add_argument("--method", choices=NAMED_METHODS, metavar="NAME", help=about)
    about = f"the L/μ that {', '.join(FOR_A_CLASS)} are made for; default {USUAL_CONDITION:g}"
    common.add_argument("--condition", type=float, metavar="X", help=about)
    parser.set_defaults(method=None)
    settings = MethodSpec.declared() | ProblemSpec.declared()
    for name in _COMMON:
        _declare_setting(common, name, settings[name])
    method, problem, synthetic = map(
        parser.add_argument_group, ("schedules and budget", "more on the problem", "synthetic data")
    )
    for name, item in settings.items():
        if name not in (*_DERIVED, *_COMMON):
            group = method if name in MethodSpec.declared() else synthetic if name in _SYNTHETIC else problem
            _declare_setting(group, name, item)
    data = parser.add_argument_group("preparing your data")
    data.add_argument("--target-file", metavar="FILE", help="a second file that holds the target")
    data.add_argument("--standardise", action=BooleanOptionalAction, help="on by default")
    data.add_argument("--ignore", nargs="+", metavar="COLUMN", help="columns to leave out")
    data.add_argument("--drop-incomplete", action="store_const", const=True, help="leave out rows with missing cells")
    data.add_argument("--one-hot", action="store_const", const=True, help="use columns of categories, as 0 and 1")
    data.add_argument("--scale-down", action="store_const", const=True, help="shrink pictures that are too large")
    data = parser.add_argument_group("reading your file", "These are guessed. Give one only if the guess is wrong.")
    data.add_argument("--totals", action=BooleanOptionalAction, help="whether some rows are totals or averages")
    data.add_argument("--ratings", action=BooleanOptionalAction, help="whether rows are user, item and rating")
    data.add_argument("--frame-axis", choices=FRAME_AXES, help="where an array counts its frames")
    data.add_argument("--encoding", help="such as utf-8 or cp1252")
    data.add_argument("--separator", choices=SEPARATORS, help="what stands between cells")
    data.add_argument("--decimal", choices=DECIMALS, help="the decimal mark")
    data.add_argument("--header", action=BooleanOptionalAction, help="whether the table starts with names")
    data.add_argument("--skip", type=int, metavar="N", help="lines above the table")
    data.add_argument("--index", action=BooleanOptionalAction, help="whether the first column numbers the rows")
    data.add_argument("--part", metavar="NAME", help="the sheet or variable that holds the matrix")
    data.add_argument("--transpose", action="store_const", const=True, help="samples are in the columns")


def declare_class(parser: ArgumentParser) -> None:
    about = f"L/μ; default {USUAL_CONDITION:g}"
    parser.add_argument("--condition", type=float, default=USUAL_CONDITION, metavar="X", help=about)
    parser.add_argument("--prox", action=BooleanOptionalAction, default=True, help="any convex R, or else R = 0")
    parser.add_argument("--json", action="store_true", help="print strict JSON")


def declare_method(parser: ArgumentParser) -> None:
    parser.add_argument("--method", choices=NAMED_METHODS, metavar="NAME", help=f"one of {', '.join(NAMED_METHODS)}")
    for name in ("step", "a", "b", "restart", "search", "learn"):
        _declare_setting(parser, name, MethodSpec.declared()[name])


def method_from(arguments: Namespace) -> Method:
    """With no flags, FB at γL = 1."""
    return _method(arguments, MethodSpec(1.0, 1, (0.0,))).build()


def named_by_flags(name: str, step: float, arguments: Namespace) -> Method:
    return named_method(name, step, condition=USUAL_CONDITION if arguments.condition is None else arguments.condition)


def _given(arguments: Namespace, names: Any) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name, None)) is not None}


def given_reading(arguments: Namespace) -> ReadOptions:
    return ReadOptions(**_given(arguments, [item.name for item in fields(ReadOptions)]))


def _settings(arguments: Namespace, spec: type[Settings]) -> dict[str, Any]:
    declared = spec.declared()
    texts = {name: ",".join(v) if isinstance(v, list) else v for name, v in _given(arguments, declared).items()}
    return {name: declared[name].read(text, flag(name)) for name, text in texts.items()}


def _method(arguments: Namespace, base: MethodSpec) -> MethodSpec:
    changes = _settings(arguments, MethodSpec)
    counts = {name: ",".join(values).count(",") + 1 for name, values in _given(arguments, "ab").items()}
    if arguments.method:
        if counts:
            raise InputError("Give either --method, or --a and --b.")
        base = base.following(named_by_flags(arguments.method, changes.get("step", base.step), arguments))
    s = counts.get("a", base.s)
    if changes.get("learn") and not (counts or arguments.method or base.learn):
        s = MAX_S
    if counts.get("b", s) != s:
        raise InputError(f"a has {s} value(s) but --b has {counts['b']}; both need s values.")
    return base.changed(**changes, s=s, tied="b" not in counts and (base.tied or "a" in counts))


def names_method(arguments: Namespace) -> bool:
    """Whether the user has said anything about the method, here or in an experiment file."""
    return bool(
        arguments.method
        or arguments.files
        or len(arguments.data or ()) == 2
        or _given(arguments, MethodSpec.declared())
    )


def _own_arguments(texts: list[str], own: OwnProblem) -> dict[str, Any]:
    pairs = (text.strip().partition("=") for text in texts)
    return {PREFIX + name: own.setting(PREFIX + name).read(value, name) for name, _, value in pairs}


def _for_problem_file(changes: dict[str, Any], arguments: dict[str, Any], own: OwnProblem) -> dict[str, Any]:
    """The start and the seed are all that a flag can say of it. The seed goes to a function that takes one."""
    if idle := [name for name in changes if name not in ("start", "seed")]:
        raise InputError(f"{flag(idle[0])} does not reach a problem file. Use --set {idle[0]}=… for that.")
    if "seed" in changes and _OWN_SEED in own.settings:
        # Beside --set seed=…, the flag is left with the start.
        return {_OWN_SEED: own.setting(_OWN_SEED).read(str(changes["seed"]), "--seed")} | changes | arguments
    return changes | arguments


def _refuse_overwriting(arguments: Namespace) -> None:
    """By any name of the file, and also if it lies in a folder that is read."""
    given = getattr(arguments, "out", None) or []
    inputs = [Path(name) for name in (*arguments.files, *(arguments.data or ()), arguments.target_file) if name]
    inputs += [file for folder in inputs if os.path.isdir(folder) for file in folder.iterdir()]
    for out in filter(os.path.isfile, given if isinstance(given, list) else [given]):
        if any(os.path.exists(each) and os.path.samefile(each, out) for each in inputs):
            raise InputError(f"--out {out} is one of the inputs, and would be overwritten. Choose another name.")


def experiment_from(arguments: Namespace) -> Experiment:
    """The experiment that the flags describe. How a data file was read goes to stderr."""
    reading = _given(arguments, (*_DATA_FLAGS, *(item.name for item in fields(ReadOptions))))
    if not (arguments.files or arguments.data or arguments.problem):
        raise InputError("Give a problem file, an experiment file, --data FILE, or --problem. See --help.")
    if reading and not arguments.data:
        raise InputError(f"{flag(next(iter(reading)))} needs --data.")
    _refuse_overwriting(arguments)
    code = [name for name in arguments.files if name.lower().endswith(".py")]
    others, files = [name for name in arguments.files if name not in code], arguments.data or []
    if len(code) > 1 or len(others) > 1 or (code and (files or arguments.problem)):
        raise InputError("Give one problem (a .py file, --data or --problem), and at most one experiment file.")
    own, saved = OwnProblem.read(code[0]) if code else None, others[0] if others else None
    # In `--data table.csv saved.json` the second file is the experiment.
    if not saved and len(files) == 2 and not is_picture(file_content(files[1], MAX_EXPERIMENT_MB)):
        saved, files = files[1], files[:1]
    base = read_experiment(file_content(saved, MAX_EXPERIMENT_MB), own) if saved else Experiment(own=own)
    changes, data = _settings(arguments, ProblemSpec), base.data
    if own:
        changes = _for_problem_file(changes, _own_arguments(arguments.set or [], own), own)
    elif arguments.set:
        raise InputError("--set gives an argument to a problem file. Name the file: mifb run FILE.py --set …")
    if arguments.data:
        loaded = load_data(files, arguments.problem or ProblemSpec.preset, **reading)
        refuse_idle_reading(reading, loaded)
        how = "; ".join(f"{name.lower()}: {value}" for name, value in loaded.how.items())
        print(f"Read {loaded.data.name} ({how}).", *loaded.notes, sep="\n", file=sys.stderr)
        data = loaded.data
    preset = OWN if own else UPLOAD if arguments.data else arguments.problem or base.problem.preset
    if arguments.data and data:
        changes = data_family(data.kind).suggested(data, changes) | changes
    problem = (base.problem if preset == base.problem.preset else ProblemSpec.of(preset)).changed(**changes)
    opening = base.method if saved else opening_method(problem, own)
    return replace(base, problem=problem, method=_method(arguments, opening), data=data)


def refuse_idle_flags(arguments: Namespace, experiment: Experiment, vary: dict[str, Any] | None = None) -> None:
    named = {arguments.method, *(getattr(arguments, "methods", None) or ())}
    if arguments.condition is not None and not named & FOR_A_CLASS.keys():
        raise InputError(f"--condition has no effect without one of the methods {', '.join(FOR_A_CLASS)}.")
    given = list(_given(arguments, ProblemSpec.declared() | MethodSpec.declared()))
    if isinstance(own := experiment.source, OwnProblem):
        # What goes to the user's function has an effect.
        passed_on = {name.removeprefix(PREFIX) for name in own.settings}
        vary = {name: values for name, values in (vary or {}).items() if name not in passed_on}
        if "seed" in passed_on and not any(text.strip().startswith("seed=") for text in arguments.set or ()):
            given = [name for name in given if name != "seed"]
    refuse_idle_settings(experiment, given, vary)


def refuse_method_flags(arguments: Namespace, why: str, used: tuple[str, ...] = ()) -> None:
    if given := _given(arguments, [name for name in ("method", *MethodSpec.declared()) if name not in used]):
        raise InputError(f"{flag(next(iter(given)))} has no effect: {why}")


def refuse_problem_flags(arguments: Namespace, why: str) -> None:
    if given := _given(arguments, ProblemSpec.declared()):
        raise InputError(f"{flag(next(iter(given)))} has no effect: {why}")


def declare_vary(parser: ArgumentParser, how_often: str, required: bool = True) -> None:
    forms = "a list (penalty=l0,l1), whole numbers (seed=0..19) or evenly spaced values (a0=0:0.9:10)"
    parser.add_argument(
        "--vary", action="append", required=required, metavar="NAME=VALUES", help=f"{forms}; {how_often}"
    )


def _values(text: str, known: dict[str, Setting]) -> tuple[str, Any]:
    name, _, values = text.partition("=")
    name = one_of(name.strip().replace("-", "_"), "What --vary names", known)
    try:
        if ".." in values:
            first, last = map(int, values.split(".."))
            return name, range(first, min(last, first + MAX_POINTS) + 1)
        if ":" in values:
            low, high, count = values.split(":")
            spaced = np.linspace(float(low), float(high), min(int(count), MAX_POINTS + 1))
            return name, [float(f"{value:.14g}") for value in spaced]
    except ValueError:
        raise InputError(f"Cannot read --vary {text}. Write ranges as seed=0..19 or a0=0:0.9:10.") from None
    return name, [known[name].read(value.strip(), name) for value in values.split(",")]


def vary_from(arguments: Namespace, known: dict[str, Setting]) -> dict[str, Any]:
    vary = dict(_values(text, known) for text in arguments.vary)
    if len(vary) < len(arguments.vary):
        raise InputError("--vary names the same setting twice. List all its values at once.")
    return vary
