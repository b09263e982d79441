"""A Python script that repeats a run through the public interface."""

import base64
import io
import textwrap
from dataclasses import asdict

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.instance import Instance, generator_arguments
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import PRESETS, ProblemSpec
from mifb_core.problems.dataset import Dataset

_HEAD = '"""Repeats a run of MiFB Explorer."""\n\nimport mifb_core as mifb\n'
_REPORT = """\
report = mifb.analyse(run)
print("status:", run.status, "after", run.n_iter, "iterations")
print("identified at:", report.identified_at)
print("predicted rate:", report.predicted_rate)
print("observed rate:", report.observed_rate)
"""


def _embedded(data: Dataset) -> list[str]:
    # Only numbers go in, so no name from the user's file becomes part of the code.
    archive = io.BytesIO()
    np.savez_compressed(archive, allow_pickle=False, **data.arrays())
    lines = [
        "import base64\nimport io\n\nimport numpy as np"
        + ("" if data.sparse is None else "\nimport scipy.sparse.linalg"),
        "\n# The uploaded data, as it was solved.",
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


def _data_lines(spec: ProblemSpec, data: Dataset) -> list[str]:
    if spec.preset == "upload":
        return _embedded(data)
    if not PRESETS[spec.preset].synthetic:
        return [f"data = mifb.bundled_data({spec.preset!r})", "matrix, target = data.matrix, data.target"]
    arguments = ", ".join(f"{name}={value!r}" for name, value in generator_arguments(spec).items())
    names = "matrix, truth" if data.kind == "pcp" else "matrix, target, truth"
    return [f"{names} = mifb.{spec.preset}_data({arguments})"]


def _problem_lines(spec: ProblemSpec, instance: Instance) -> list[str]:
    weights, kind = ", ".join(map(repr, instance.weights)), instance.data.kind
    call = {
        "regression": f"sparse_regression(matrix, target, {weights}",
        "svm": f"sparse_svm(matrix, target, {weights}, loss={spec.loss!r}",
        "pcp": f"pcp(matrix, {weights}, low_rank={spec.low_rank!r}",
    }[kind]
    truth = ", truth=truth" if spec.start == "near_truth" else ""
    start = f"starting_point(problem, {instance.start!r}, seed={spec.seed}{truth})"
    if spec.start == "stored":
        start = f"Experiment(mifb.ProblemSpec.of({spec.preset!r})).build().x0"
    return [f"problem = mifb.{call}, penalty={spec.penalty!r})", f"x0 = mifb.{start}"]


def _method_line(spec: MethodSpec) -> str:
    method = spec.build()
    inertia = f"step={spec.step!r}, a={list(method.a)!r}"
    if method.constant:
        return f"method = mifb.Method({inertia}, b={None if method.b is None else list(method.b)!r})"
    names = ("s", "b", "tied", "schedule", "first_step", "online_c", "online_q")
    rest = ", ".join(f"{name}={getattr(spec, name)!r}" for name in names)
    return f"method = mifb.MethodSpec(\n{textwrap.indent(f'{inertia}, {rest}', '    ')}\n).build()"


def python_script(experiment: Experiment, instance: Instance, n_iter: int = 0) -> str:
    """`n_iter` is the length of the run, which may have gone on beyond the budget."""
    budget = max(experiment.method.max_iter, n_iter)
    lines = [
        _HEAD,
        *_data_lines(experiment.problem, instance.data),
        *_problem_lines(experiment.problem, instance),
        _method_line(experiment.method),
        f"run = mifb.solve(problem, method, x0, max_iter={budget})",
        _REPORT,
    ]
    return "\n".join(lines)


def plane_script(experiment: Experiment) -> str:
    """The same for the playground's problem."""
    settings = "".join(f"    {name}={value!r},\n" for name, value in asdict(experiment.plane).items())
    lines = [
        _HEAD.replace("import mifb", "from dataclasses import replace\n\nimport mifb"),
        f"plane = replace(\n    mifb.Experiment().plane,\n{settings})",
        _method_line(experiment.method),
        "history = plane.history(method.s)",
        f"run = mifb.solve(plane.build(), method, max_iter={experiment.method.max_iter}, history=history)",
        _REPORT,
    ]
    return "\n".join(lines)
