"""What format version 1 meant where it says nothing."""

from dataclasses import replace
from typing import Any

from mifb_core.experiments.families import PRESETS
from mifb_core.experiments.problem_spec import ProblemSpec


def version_1_defaults(preset: Any) -> dict[str, str]:
    """The settings of a problem whose defaults have changed since, at their old values."""
    if not (isinstance(preset, str) and preset in PRESETS and PRESETS[preset].adaptive):
        return {}
    return {"sizing": "first_step", "start": "zero"}


def as_in_version_1(spec: ProblemSpec) -> ProblemSpec:
    """What the same flags or arguments described in that version."""
    old = version_1_defaults(spec.preset)
    return (
        replace(spec, sizing=old["sizing"], start=old["start"] if spec.start == "auto" else spec.start) if old else spec
    )
