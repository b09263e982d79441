"""The support settles long before the run does."""

import numpy as np

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.figures.run_details import support_raster
from mifb_core.lessons.lesson import INERTIA, Control, Lesson, Scene, elsewhere, failure, with_baseline


def _scene(a: float, narrow: bool) -> Scene:
    experiment = Experiment(method=MethodSpec(0.3, 1, (a,)))
    fb, inertial = with_baseline(experiment)
    run, report = inertial.run, inertial.report
    found, size = report.identified_at, int(run.sizes[-1, 0])
    facts: dict[str, float | None] = {
        "identified": found,
        "fb": fb.report.identified_at,
        "support": size,
        "error": None,
    }
    finding = f"This run {failure(inertial)}."
    if found is not None and report.errors is not None:
        facts["error"] = error = float(report.errors[found] / np.linalg.norm(run.x))
        finding = (
            f"From k = **{found}** on, the same **{size}** of {run.problem.size} entries are non-zero, although the "
            f"run is then still **{error:.0%}** away from its limit. FB settles at k = **{facts['fb']}**"
            f"{', on another support' if elsewhere(fb, inertial) else ''}."
        )
    return Scene(finding, support_raster(inertial, 400), facts, experiment, "")


LESSON = Lesson(
    3,
    "identification",
    (Control(*INERTIA, 0.2, 0.0, 0.9),),
    _scene,
)
