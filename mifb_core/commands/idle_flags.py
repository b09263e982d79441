"""Flags that would have no effect. They are refused, so that no answer passes for that of another question."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from typing import Any

from mifb_core.checks import InputError
from mifb_core.data.loading import LoadedData
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families import data_family
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.experiments.weight_path import family_of
from mifb_core.sweeps.grid import varied

# Whether a setting has an effect depends on these others alone.
_DECIDING = ("penalty", "start", "schedule", "learn", "sizing", "weight", "rank_weight")
_UNSEEDED_STARTS = ("zero", "stored", "relaxation")

# Each override of the reader, with the entries of `how` that show that the format has such a guess.
_GUESSES = {
    "encoding": ("Encoding",),
    "separator": ("Separator",),
    "decimal": ("Decimal mark",),
    "header": ("Header",),
    "skip": ("Header",),
    "totals": ("Header",),
    "index": ("Index column",),
    "part": ("Variable", "Sheet"),
    "frame_axis": ("Frames along",),
    "scale_down": ("Pictures",),
}
_ALSO_FOR_A_TARGET_FILE = ("encoding", "separator", "decimal", "totals")


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _settings_in_use(experiment: Experiment) -> set[str]:
    spec, method = experiment.problem, experiment.method
    family = family_of(spec, experiment.data)
    used = {"start", *family.controls(spec), *spec.about.arguments, *MethodSpec.declared()}
    is_open = any(spec.get(name) is None for name in family.weight_names(spec))
    start = family.automatic_start(spec) if spec.start == "auto" else spec.start
    if start not in _UNSEEDED_STARTS or family.holes or (spec.fits_model and is_open):
        used.add("seed")
    if spec.about.adaptive:
        used.add("sizing")
    if not spec.adapts:
        used.remove("go_on")
    if method.learn:
        used -= {"b", "schedule", "first_step", "online_c", "online_q"}
    return used if method.schedule == "online" else used - {"online_c", "online_q"}


def refuse_idle_settings(
    experiment: Experiment, given: Iterable[str], vary: Mapping[str, Sequence[Any]] | None = None
) -> None:
    """Each setting that is `given` or varied must have an effect, in a sweep at one point at least."""
    vary, family = vary or {}, family_of(experiment.problem, experiment.data)
    axes = {name: list(vary[name][:20]) for name in _DECIDING if name in vary}
    points = (varied(experiment, dict(zip(axes, values, strict=True))) for values in product(*axes.values()))
    used = set().union(*map(_settings_in_use, points))
    settings = ProblemSpec.declared() | MethodSpec.declared()
    for name in [*given, *vary]:
        if name not in settings or name in used:
            continue
        named = f"--vary {name}" if name in vary else flag(name)
        if experiment.method.learn and name in MethodSpec.declared() and name != "go_on":
            raise InputError(f"{named} has no effect on inertia that is learnt.")
        if name.startswith("online_"):
            raise InputError(f"{named} has no effect without --schedule online.")
        usable = ", ".join(flag(each) for each in ProblemSpec.declared() if each in used)
        raise InputError(f"{named} has no effect on this problem. As it stands, it takes {usable}.")
    losses = vary.get("loss", [experiment.problem.loss] if "loss" in given else [])
    if foreign := [loss for loss in losses if loss not in family.losses]:
        raise InputError(
            f"--loss {foreign[0]} does not belong to the problem “{family.label}”. "
            f"It takes {' or '.join(family.losses)}."
        )


def refuse_idle_reading(reading: Mapping[str, Any], loaded: LoadedData) -> None:
    """A flag that only denies something, as --no-header does, is true of a format that has no such thing."""
    family = data_family(loaded.data.kind)
    for name in filter(reading.get, reading):
        shared = "target_file" in reading and name in _ALSO_FOR_A_TARGET_FILE
        if name in _GUESSES and not shared and loaded.how.keys().isdisjoint(_GUESSES[name]):
            raise InputError(f"{flag(name)} has no effect on this file, whose format is {loaded.how['Format']}.")
        if (name == "one_hot" and family.reads == "matrix") or name == (
            "drop_incomplete" if family.holes else "ratings"
        ):
            raise InputError(f"{flag(name)} has no effect on the problem “{family.label}”.")
