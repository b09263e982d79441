"""Φ and the Lyapunov function Ψ."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.figures import theme
from mifb_core.figures.run_details import energies
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, failure, outcome
from mifb_core.theory.guarantees.descent import lyapunov


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.3, 1, (a,)))
    result = outcome(experiment.problem, experiment.method)
    run, certified = result.run, result.report.admissibility.certified
    uphill, rises = (
        int(np.count_nonzero(np.diff(series) > 1e-12 * run.objective[0]))
        for series in (run.objective, lyapunov(run).psi)
    )
    length = float(run.delta.sum())
    fall = (
        "the paper's condition holds, so Ψ must fall"
        if certified
        else "the paper's condition fails, so nothing makes Ψ fall"
    )
    ending = f"Its path has the length **{length:.1f}**" if run.status.has_limit else f"It {failure(result)}"
    finding = f"{fall}. Of this run's {run.n_iter} steps, Ψ rises in **{rises}** and Φ in **{uphill}**. {ending}."
    figure = energies(result, height=400, replay=False)
    figure.data = [trace for trace in figure.data if "ours" not in trace["name"]]
    figure.data.append(theme.curve(np.cumsum(run.delta[:0:-1])[::-1], "length still to go", theme.GREEN, log=True))
    figure.layout["xaxis"]["range"], figure.layout["yaxis"]["range"] = [0, 700], [-10, 3]
    figure.layout["yaxis"]["title"]["text"] = "above the final value"
    facts = {"certified": certified, "rises": rises, "uphill": uphill, "steps": run.n_iter, "length": length}
    return Scene(finding, figure, facts, experiment, "")


LESSON = Lesson(
    8,
    "convergence",
    (Control(*INERTIA, 0.25, 0.0, 0.95),),
    _scene,
)
