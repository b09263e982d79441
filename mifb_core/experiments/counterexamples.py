"""The experiment that shows a method to fail on some problem of a class."""

from dataclasses import replace

from mifb_core.experiments.experiment import Experiment
from mifb_core.experiments.families.iterations import ROTATION
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.problem_spec import ProblemSpec
from mifb_core.theory.guarantees.circle import failing_rotation
from mifb_core.theory.guarantees.classes import AnyClass, MapClass, ProblemClass


def plain(spec: MethodSpec) -> MethodSpec:
    """Counter-examples are built against constant parameters without restart."""
    return replace(spec, schedule="constant", first_step=1.0, restart=False, learn=False, search=False)


def against(experiment: Experiment, within: AnyClass) -> Experiment:
    """A cycle in the Playground, or for averaged maps the rotation that spirals outwards."""
    spec = plain(experiment.method)
    if isinstance(within, ProblemClass):
        return replace(experiment, method=spec, plane=experiment.plane.against(spec.build(), within.widest_subclass))
    assert isinstance(within, MapClass) and within.averaged
    angle = failing_rotation(spec.build(), within.averaged) or 0.0
    return replace(experiment, method=spec, problem=ProblemSpec.of(ROTATION, angle=angle, averaged=within.averaged))
