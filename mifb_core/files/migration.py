"""What format version 1 meant where it says nothing."""

from typing import Any

from mifb_core.experiments.problem_spec import ADAPTIVE


def version_1_defaults(preset: Any) -> dict[str, str]:
    """The settings of a problem whose defaults have changed since, at their old values."""
    if preset not in ADAPTIVE:
        return {}
    return {"sizing": "first_step", "start": "zero"}
