"""How a kind of problem is spoken of, and what is shown of it. Pages read this, and never ask for the kind."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True, eq=False, kw_only=True)
class Words:
    plain: str
    """The method without inertia, as a row or a curve is named."""
    baseline: str
    """The same within a sentence."""
    step: str
    """The symbol of a method's `step`."""
    step_label: str
    step_cap: str
    """The choice to tune the step only up to its class's longest."""
    capped_step: str
    """The same within a sentence."""
    update: str
    """One step from the points {start} and {at}."""
    gamma: str
    """γ in terms of the {step} and of {gamma} itself."""
    rejected: str
    """The steps that restart rejects."""
    details: str
    """The title over the problem's own settings."""
    opening: Mapping[str, Any]
    """The settings of the method that it opens with."""
    helps: Mapping[str, str]
    """Of the settings whose declared help is about a gradient or a prox."""
    named_methods: Mapping[str, str] | None
    """The labels of those on offer. None stands for all, under their own names."""
    switches: tuple[str, ...]
    """The parameters that a run may choose itself."""
    bands: tuple[str, ...]
    """Those under a slider."""
    intro: str
    """What the method is, and what to try."""
    sections: tuple[str, ...]
    """Of the page Local rate."""
    explained: tuple[str, ...]
    """The charts that explain a run on a static page."""
    lower_charts: tuple[str, ...]
    """Of the page Explore, below those that follow a drag."""
    layers: tuple[str, ...]
    """Of the map of real runs."""
    report_rows: tuple[str, ...]
    """What `mifb run` prints beside the rows that all kinds have."""
    value: str
    """What is finite only on the problem's domain."""
    operator: str
    """What each step calls."""
    calls: str
    """The label of their count."""
    inexact: str
    """The code of the finding that its step is too noisy."""


OF_MINIMISATION = Words(
    plain="FB",
    baseline="FB",
    step="γL",
    step_label="Step γL",
    step_cap="Up to guaranteed",
    capped_step="longest guaranteed step",
    update="prox_{{γR}}({start} − γ∇F({at}))",
    gamma="**{step:.4g}**/L = {gamma:.4g}",
    rejected="a step that does not lower Φ is rejected",
    details="Penalty, start and size",
    opening={},
    helps={},
    named_methods=None,
    switches=("search", "learn"),
    bands=("certified", "guaranteed", "stable", "fastest"),
    intro="Each step repeats part of the last moves (inertia), then takes a gradient and a prox step. **Drag a₀** to "
    "speed it up, until it fails.",
    sections=("spectrum", "modes", "response", "trajectory", "margins", "locus", "tune", "two_phase"),
    explained=("response", "margins", "modes", "direction"),
    lower_charts=("energies", "solution"),
    layers=("work", "rate", "gap", "identified", "objective", "limit"),
    report_rows=("Penalty", "Penalty weight", "Certified by (2.3)", "Inside (2.4)", "Support"),
    value="The loss's value",
    operator="The loss's gradient",
    calls="Gradients",
    inexact="inexact_gradient",
)

OF_ITERATION = Words(
    plain="no inertia",
    baseline="no inertia",
    step="γ",
    step_label="Relaxation γ",
    step_cap="Up to 1/α",
    capped_step="step up to 1/α",
    update="{start} − γ({at} − T({at}))",
    gamma="**{step:.4g}**",
    rejected="a step whose residual has grown is rejected",
    details="Start and size",
    opening={"step": 1.0, "a": (0.0, 0.0)},
    helps={
        "step": "Each step goes this share of the way from a point to its image under T. T itself has γ = 1.",
        "b": "Weighs a past step in the point where T is applied.",
        **dict.fromkeys(("tied", "tune_tied"), "Apply T at the same point that the step starts from."),
        "restart": "Drop the inertia of a step whose residual exceeds the last few. This proves nothing.",
        "tune_within": "All of ]−1, 2], or all that is guaranteed.",
        "tune_step": "Keep the slider's γ, tune it up to 1/α, or tune it freely. An undeclared α counts as ½.",
    },
    named_methods={"FB": "no inertia", "FISTA": "FISTA's weights", "Anderson": "Anderson"},
    switches=("learn",),
    bands=("guaranteed", "stable", "fastest"),
    intro="Each step repeats part of the last moves (inertia), then applies the map T. **Drag a₀ and a₁**, or switch "
    "on **Learn a**.",
    sections=("spectrum", "modes", "response", "trajectory", "locus", "tune"),
    explained=("response", "trajectory", "modes", "direction"),
    lower_charts=("trajectory", "solution"),
    layers=("work", "rate", "gap", "identified", "limit"),
    report_rows=(),
    value="The objective",
    operator="T",
    calls="Calls of T",
    inexact="inexact_step",
)


OF_ITERATION_WITH_OBJECTIVE = replace(
    OF_ITERATION,
    rejected="a step that raises the objective is rejected",
    helps={
        **OF_ITERATION.helps,
        "restart": "Drop the inertia of a step that raises the objective. This proves nothing.",
    },
    lower_charts=("objective", "trajectory", "solution"),
    layers=OF_MINIMISATION.layers,
)
