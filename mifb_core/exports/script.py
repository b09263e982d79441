"""A Python script that repeats a run through the public interface."""

import base64
import io
import re
from dataclasses import replace

import numpy as np

from mifb_core.checks import Array
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import Instance
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import PlaneSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.settings import Settings

_HEAD = '"""Repeats a run of MiFB Explorer."""\n\nimport mifb_core as mifb\n'
_PUBLIC_GENERATORS = ("regression_data", "pcp_data", "svm_data")
_REPORT = """\
report = mifb.analyse(run)
print("status:", run.status, "after", run.n_iter, "iterations")
print("identified at:", report.identified_at)
print("predicted rate:", report.predicted_rate)
print("observed rate:", report.observed_rate)
"""


def _embedded(data: Dataset, x0: Array) -> list[str]:
    # Only numbers go in, so no name from the user's file becomes part of the code.
    archive = io.BytesIO()
    np.savez_compressed(archive, allow_pickle=False, **data.arrays(), x0=x0)
    lines = [
        "import base64\nimport io\n\nimport numpy as np"
        + ("" if data.sparse is None else "\nimport scipy.sparse.linalg"),
        "\n# The uploaded data, as it was solved, and the start.",
        f'DATA = """\n{base64.encodebytes(archive.getvalue()).decode()}"""',
        "arrays = np.load(io.BytesIO(base64.b64decode(DATA)), allow_pickle=False)",
        'matrix, target = arrays.get("matrix"), arrays.get("target")',
    ]
    if data.sparse is not None:
        shape = tuple(map(int, data.matrix.shape))
        lines.append(f'matrix = scipy.sparse.csc_array((arrays["values"], arrays["rows"], arrays["starts"]), {shape})')
    if "means" in data.arrays():
        lines.append("# The means are taken off in each product, so the matrix stays sparse.")
        lines.append("operator = scipy.sparse.linalg.aslinearoperator")
        lines.append(
            'matrix = operator(matrix) - operator(np.ones((len(target), 1))) @ operator(arrays["means"][None])'
        )
    return lines


def _call(function: str, spec: Settings, default: Settings, *first: str) -> str:
    """A call with each setting that differs from its default."""
    usual = default.values()
    values = {name: spec.get(name) for name in usual} | spec.values()
    changed = [f"{name}={value!r}" for name, value in values.items() if name not in usual or usual[name] != value]
    return f"{function}({', '.join([*first, *changed])})"


def _data_lines(spec: ProblemSpec, instance: Instance) -> list[str]:
    data = instance.data
    if spec.uses_upload:
        return _embedded(data, instance.x0)
    generator, names = spec.about.generator, "matrix" if data.target is None else "matrix, target"
    if generator and generator.__name__ in _PUBLIC_GENERATORS:
        arguments = ", ".join(f"{name}={spec.get(name)!r}" for name in spec.about.arguments)
        return [f"{names}, truth = mifb.{generator.__name__}({arguments})"]
    preset = _call("mifb.ProblemSpec.of", spec, ProblemSpec.of(spec.preset), repr(spec.preset))
    return [
        f"preset = mifb.Experiment({preset}).build()",
        "matrix, target, truth = preset.data.matrix, preset.data.target, preset.problem.truth",
        *(["stored = preset.x0"] if spec.start == "stored" else []),
    ]


def _problem_lines(spec: ProblemSpec, instance: Instance) -> list[str]:
    truth = ", truth=truth" if spec.start == "near_truth" else ""
    start = f"mifb.starting_point(problem, {instance.start!r}, seed={spec.seed}{truth})"
    start = 'arrays["x0"]' if spec.uses_upload else start
    problem = instance.family.script(spec, instance.data, instance.weights)
    return [f"problem = {problem}", f"x0 = {'stored' if spec.start == 'stored' else start}"]


def _method_line(spec: MethodSpec) -> str:
    method = spec.build()
    return (
        f"method = mifb.{method!r}"
        if method.schedule is None and method.online is None
        else f"method = {_call('mifb.MethodSpec', spec, MethodSpec())}.build()"
    )


def python_script(experiment: Experiment, instance: Instance, n_iter: int = 0) -> str:
    """`n_iter` is the length of the run, which may have gone on beyond the budget."""
    budget = max(experiment.method.max_iter, n_iter)
    lines = [
        _HEAD,
        *(instance.family.preamble(experiment.problem, instance.data) or _data_lines(experiment.problem, instance)),
        *_problem_lines(experiment.problem, instance),
        _method_line(experiment.method),
        f"run = mifb.solve(problem, method, x0, max_iter={budget})",
        _REPORT,
    ]
    return "\n".join(lines)


def plane_script(experiment: Experiment, own: Instance | None = None) -> str:
    """The same for the playground's problem, which may be the user's `own`."""
    if own:
        script = python_script(replace(experiment, problem=ProblemSpec.of(own.family.name)), own)
        start = "stored" if experiment.plane.own_start else experiment.plane.x0.tolist()
        return re.sub(r"(?m)^x0 = .*$", f"x0 = {start}", script)
    lines = [
        _HEAD.replace("import mifb", "from dataclasses import replace\n\nimport mifb"),
        f"plane = {_call('replace', experiment.plane, PlaneSpec(), 'mifb.Experiment().plane')}",
        _method_line(experiment.method),
        "history = plane.history(method.s)",
        f"run = mifb.solve(plane.build(), method, max_iter={experiment.method.max_iter}, history=history)",
        _REPORT,
    ]
    return "\n".join(lines)
