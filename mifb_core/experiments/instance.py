"""From a description to a problem with its start."""

from dataclasses import dataclass, field
from typing import Any

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.experiments.problem_spec import PRESETS, ProblemSpec
from mifb_core.experiments.weight_path import WeightPath
from mifb_core.problems.dataset import Dataset, bundled_data
from mifb_core.problems.generators import pcp_data, regression_data, svm_data
from mifb_core.problems.problem import Problem


@dataclass(frozen=True, eq=False)
class Instance:
    """A built problem. `weights` holds the penalty weight, then for PCP the low-rank weight."""

    problem: Problem
    x0: Array = field(repr=False)
    data: Dataset
    weights: tuple[float, ...]
    start: str = "zero"
    notes: tuple[str, ...] = ()


def generator_arguments(spec: ProblemSpec) -> dict[str, Any]:
    """What a synthetic preset passes to its generator."""
    names = ["seed", "rows", "columns", "sparsity", "noise", "conditioning"]
    if spec.preset == "pcp":
        names.append("rank")
    return {name: getattr(spec, name) for name in names}


def _data(spec: ProblemSpec, uploaded: Dataset | None) -> tuple[Dataset, Array | None]:
    if spec.preset == "upload":
        if uploaded is None:
            raise InputError("This problem needs uploaded data, and there is none.")
        return uploaded, None
    if not PRESETS[spec.preset].synthetic:
        return bundled_data(spec.preset), None
    generate: Any = {"regression": regression_data, "svm": svm_data, "pcp": pcp_data}[spec.preset]
    *arrays, truth = generate(**generator_arguments(spec))
    return Dataset(spec.preset, spec.preset, *arrays), truth


def weight_path(spec: ProblemSpec, uploaded: Dataset | None = None, monitor: Monitor | None = None) -> WeightPath:
    return WeightPath(spec, *_data(spec, uploaded), monitor)


def build(spec: ProblemSpec, uploaded: Dataset | None = None, monitor: Monitor | None = None) -> Instance:
    """Generate or load the data, size the weights that are left open, and find the start."""
    path = weight_path(spec, uploaded, monitor)
    weights = path.automatic()
    return Instance(path.problem(weights), path.x0(weights), path.data, weights, path.start, _notes(path.data))


def _notes(data: Dataset) -> tuple[str, ...]:
    if data.kind != "svm" or not (columns := data.separating_columns().tolist()):
        return ()
    name = f"“{data.columns[columns[0]]}”" if data.columns else f"number {columns[0] + 1}"
    others = f" So do {len(columns) - 1:,} more." if len(columns) > 1 else ""
    return (f"One feature, {name}, separates the classes by itself.{others} A run that keeps it has no linear rate.",)
