"""The experiment file: JSON with a format version, and uploaded data embedded bit for bit."""

import json
import os
import re
from collections.abc import Callable
from typing import Any

from mifb_core.checks import InputError, is_text
from mifb_core.data.limits import MAX_EXPERIMENT_MB, check_bytes
from mifb_core.data.loading import file_content
from mifb_core.data.readers.encoding import decode
from mifb_core.data.readers.table import listed
from mifb_core.experiments.experiment import MAX_PINS, Experiment, Pin
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.experiments.weight_path import WeightPath
from mifb_core.settings import Setting, Settings
from mifb_core.storage.embedded import packed_choice, packed_dataset, unpacked_choice, unpacked_dataset
from mifb_core.storage.migration import current_view, old_defaults
from mifb_core.storage.writing import write_whole

FORMAT = "mifb-experiment"
VERSION = 6
_KEYS = (
    "format",
    "version",
    "problem",
    "method",
    "plane",
    "view",
    "pins",
    "data",
    "datasets",
    "problem_file",
    "chosen",
)


def _spelled_out(spec: ProblemSpec) -> dict[str, Any]:
    """With each setting that the preset has a default for, which it would otherwise fall back to."""
    return spec.values() | {name: spec.get(name) for name in spec.about.defaults}


def experiment_json(experiment: Experiment) -> str:
    owners: list[Experiment | Pin] = [experiment, *experiment.pins]
    datasets = {owner.data.cache_key: owner.data for owner in owners if owner.data}

    def described(owner: Experiment | Pin) -> dict[str, Any]:
        data = owner.data and list(datasets).index(owner.data.cache_key)
        entry = {"problem": _spelled_out(owner.problem), "method": owner.method.values(), "data": data}
        if owner.problem.uses_upload and (path := WeightPath(owner.problem, owner.data)).chooses:
            entry["chosen"] = packed_choice(path.choice())
        return entry

    content = {"format": FORMAT, "version": VERSION, **described(experiment)}
    content |= {"plane": experiment.plane.values(), "view": experiment.view.values()}
    content["pins"] = [{"name": pin.name, **described(pin)} for pin in experiment.pins]
    if experiment.own and experiment.needs_code:
        name = experiment.own.name
        how = f"mifb run {name} THIS_FILE, or mifb app {name} and then the Data page"
        content["problem_file"] = {
            "name": name,
            "open_with": how if experiment.own.path else "mifb.explore, then its Data page",
        }
    content["datasets"] = [packed_dataset(data) for data in datasets.values()]
    text = json.dumps(content, indent=1, allow_nan=False) + "\n"
    check_bytes(len(text), MAX_EXPERIMENT_MB, "With its data, the experiment file")
    return text


def _whole(value: Any) -> Any:
    """Some programs write 1 as 1.0, or as text."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,9}(\.0+)?", value.strip()):
        value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _typed(value: Any, declared: Setting, name: str) -> Any:
    """A setting's value, also where it is written as text, or in other case or padding."""
    if declared.grammar:
        return value
    if isinstance(value, list) and value and all(isinstance(item, str) for item in value):
        return [declared.read(item, name)[0] if declared.kind is tuple and "," not in item else item for item in value]
    # A comma in a text may be a decimal mark.
    return declared.read(value.strip().lower(), name) if isinstance(value, str) and "," not in value else value


def _object(value: Any, name: str, keys: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{name} must be a JSON object.")
    if unknown := [key for key in value if key not in keys]:
        raise InputError(f"{name} has the unknown entry {listed(unknown)}.")
    return value


def _list(content: dict[str, Any], name: str, most: int) -> list[Any]:
    if not isinstance(items := content.get(name, []), list):
        raise InputError(f"{name} must be a list.")
    if len(items) > most:
        raise InputError(f"It has {len(items):,} {name}. At most {most} are allowed.")
    return items


def _spec(content: dict[str, Any], name: str, kind: type[Settings], make: Callable[..., Any] | None = None) -> Any:
    declared = kind.declared()
    given = content.get(name, {})
    own = [key for key in given if key.startswith(PREFIX)] if kind is ProblemSpec and isinstance(given, dict) else []
    given = _object(given, name, [*declared, *own])
    return (make or kind)(**{key: v if key in own else _typed(v, declared[key], key) for key, v in given.items()})


def _experiment(content: dict[str, Any], own: OwnProblem | None) -> Experiment:
    pinned = _list(_object(content, "The file", _KEYS), "pins", MAX_PINS)
    datasets = [unpacked_dataset(entry) for entry in _list(content, "datasets", MAX_PINS + 1)]

    def problem_of(preset: str = ProblemSpec.preset, **given: Any) -> ProblemSpec:
        return ProblemSpec.of(preset, **old_defaults(preset, _whole(content["version"])) | given)

    def run(owner: dict[str, Any]) -> dict[str, Any]:
        index = _whole(owner.get("data"))
        if index is not None and (type(index) is not int or not 0 <= index < len(datasets)):
            raise InputError("A run refers to a data set that the file does not hold.")
        problem = _spec(owner, "problem", ProblemSpec, problem_of)
        method = _spec(owner, "method", MethodSpec)
        if index is not None and "chosen" in owner:
            datasets[index].choices[problem.key] = unpacked_choice(owner["chosen"])
        return {"problem": problem, "method": method, "data": None if index is None else datasets[index]}

    entries = [_object(pin, "A pinned run", ("name", "problem", "method", "data", "chosen")) for pin in pinned]
    pins = tuple(Pin(entry.get("name", ""), **run(entry)) for entry in entries)
    plane, view = _spec(content, "plane", PlaneSpec), current_view(_spec(content, "view", ViewSpec))
    return Experiment(plane=plane, view=view, pins=pins, own=own, **run(content))


def _no_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(entries := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise InputError(f"The experiment file gives {listed([max(keys[:999], key=keys.count)])} twice.")
    return entries


def _check_code(content: dict[str, Any], own: OwnProblem | None) -> None:
    """The file only names its problem's code. Whoever starts the program must name it too."""
    if (entry := content.get("problem_file")) is None:
        return
    name = entry.get("name") if isinstance(entry, dict) else None
    if not is_text(name):
        raise InputError("The experiment file is damaged: problem_file needs a name.")
    if own is None or own.name != name:
        name = str(name)[:80]
        how = f"run `mifb run {name} EXPERIMENT_FILE`, or start `mifb app {name}` and open it on the Data page"
        how = how if name.endswith(".py") else "call mifb.explore on that problem, and open it on the Data page"
        raise InputError(
            f"This experiment is about the problem in {name}, and never loads code itself. To open it, {how}."
        )


def read_experiment(raw: bytes, own: OwnProblem | None = None) -> Experiment:
    """Settings that the file leaves out take their defaults."""
    check_bytes(len(raw), MAX_EXPERIMENT_MB, "The experiment file")
    # Parsed, each entry takes some 60 bytes. Only the names of columns are many, and each has a line of its own.
    if raw.count(b"[") + raw.count(b"{") > 1_000_000 or raw.count(b",") > max(4_000_000, len(raw) // 15):
        raise InputError("This is no experiment file: it has millions of entries.")
    try:
        content = json.loads(decode(raw)[0], object_pairs_hook=_no_repeats)
    except json.JSONDecodeError as error:
        where = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"This is no experiment file, or it is damaged: its JSON breaks at {where}.") from None
    except InputError as error:
        raise InputError(f"This is no experiment file, or it is damaged. {error}") from None
    except (RecursionError, ValueError):
        raise InputError("This is no experiment file: its JSON is too deep, or has a number too long.") from None
    if not isinstance(content, dict) or str(content.get("format")).strip().lower() != FORMAT:
        raise InputError(f'This is no experiment file: it lacks "format": "{FORMAT}".')
    if type(version := _whole(content.get("version"))) is not int or version < 1:
        raise InputError("The experiment file is damaged: its version must be a whole number from 1.")
    if version > VERSION:
        raise InputError(f"The file has format version {version}, newer than this release reads. Update MiFB Explorer.")
    _check_code(content, own)
    try:
        experiment = _experiment(content, own)
    except InputError as error:
        raise InputError(f"The experiment file is damaged. {error}") from None
    if own and experiment.problem.about.from_code:
        try:
            own.arguments(experiment.problem.values())
        except InputError as error:
            raise InputError(f"The experiment no longer fits its problem file. {error}") from None
    return experiment


def load_experiment(path: str | os.PathLike[str]) -> Experiment:
    """Open an experiment file of this or any earlier release.

    Parameters
    ----------
    path : path
        A file saved by the dashboard or by `save_experiment`.

    Returns
    -------
    Experiment
        With the problem, weights and start that it had when it was saved.

    Examples
    --------
    >>> import pathlib, tempfile, mifb_core as mifb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mifb.save_experiment(mifb.Experiment(mifb.ProblemSpec.of("svm")), pathlib.Path(folder, "svm.json"))
    ...     mifb.load_experiment(pathlib.Path(folder, "svm.json")).problem.preset
    'svm'
    """
    return read_experiment(file_content(path, MAX_EXPERIMENT_MB))


def save_experiment(experiment: Experiment, path: str | os.PathLike[str]) -> None:
    """Write an experiment as JSON, with its pinned runs and its data bit for bit.

    Parameters
    ----------
    experiment : Experiment
    path : path
        The file to write. The dashboard and `mifb run` open it.

    Returns
    -------
    None

    Examples
    --------
    >>> import pathlib, tempfile, mifb_core as mifb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     mifb.save_experiment(mifb.Experiment(mifb.ProblemSpec.of("svm")), pathlib.Path(folder, "svm.json"))
    ...     "mifb-experiment" in pathlib.Path(folder, "svm.json").read_text()
    True
    """
    write_whole(path, experiment_json(experiment).encode())
