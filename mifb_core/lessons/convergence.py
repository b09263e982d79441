"""Lesson 8."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.figures import theme
from mifb_core.figures.run_details import energies
from mifb_core.lessons.lesson import Control, Lesson, Scene, failure, outcome
from mifb_core.theory.descent import lyapunov


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.3, 1, (a,)))
    result = outcome(experiment.problem, experiment.method)
    run, certified = result.run, result.report.admissibility.certified
    rises = int(np.count_nonzero(np.diff(lyapunov(run).psi) > 1e-12 * run.objective[0]))
    bound, length = float(np.linalg.norm(run.iterates(), axis=1).max()), float(run.delta.sum())
    fall = "(2.3) holds, so Ψ must fall" if certified else "(2.3) fails, so nothing makes Ψ fall"
    ending = f"its path has the length **{length:.1f}**" if run.status.has_limit else f"it {failure(result)}"
    finding = (
        f"{fall}. It rises at **{rises}** of {run.n_iter} steps. "
        f"The run stays within **{bound:.1f}** of zero, and {ending}."
    )
    figure = energies(result, height=400, replay=False)
    figure.data.append(theme.curve(np.cumsum(run.delta[:0:-1])[::-1], "length still to go", theme.GREEN, log=True))
    figure.layout["xaxis"]["range"], figure.layout["yaxis"]["range"] = [0, 700], [-10, 3]
    figure.layout["yaxis"]["title"]["text"] = "above the final value"
    facts = {"certified": certified, "rises": rises, "bound": bound, "length": length}
    return Scene(finding, figure, facts, experiment, "")


LESSON = Lesson(
    "Convergence",
    "Why does the method converge at all?",
    r"\Psi_{k+1} \le \Psi_k - \delta\,\Delta_{k+1}^2 \ \Rightarrow\ \textstyle\sum \Delta_k^2 < \infty"
    r"\ \overset{\text{KL}}{\Rightarrow}\ \sum \Delta_k < \infty",
    "Inertia can push Φ uphill, so the proof watches Ψ: Φ plus the recent steps Δ, squared. Under (2.3) it falls. "
    "The rest is *assumed*. If Φ is bounded below, the steps die out. If the run is bounded, it gathers at a critical "
    "point. If Φ has the Kurdyka–Łojasiewicz (KL) property, as semi-algebraic functions do, the path has "
    "finite length.",
    "Raise a to 0.95. Ψ now rises at times; this run still converges, but not by this proof.",
    (Control("Inertia a = b", "The share of the last step that is repeated.", 0.25, 0.0, 0.95),),
    _scene,
)
