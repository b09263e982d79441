"""What the pages show, beyond the problem and the method."""

from dataclasses import dataclass

from mifb_core.experiments.plane_spec import CLASS_LABELS
from mifb_core.experiments.slices import axis_labels
from mifb_core.settings import MAX_S, Settings, setting

_AXES = axis_labels(MAX_S)
LAYERS = {
    "work": "Steps",
    "rate": "Observed rate",
    "gap": "Gap to prediction",
    "identified": "Identification",
    "objective": "Final Φ",
    "limit": "Which limit",
}


@dataclass(frozen=True)
class ViewSpec(Settings):
    x_axis: str = setting("a0", "Horizontal axis", "The other parameters stay at their sliders.", **_AXES)
    y_axis: str = setting("a1", "Vertical axis", "The other parameters stay at their sliders.", **_AXES)
    colour: str = setting(
        "rate", "Colour", "The rate ρ, or the iterations it takes to gain one digit.", rate="Rate", digits="Per digit"
    )
    zoom: bool = setting(False, "Zoom on the paper's region", "Show only the surroundings of its condition (2.3).")
    best_constants: bool = setting(
        True, "Best μ, ν", "The paper's proof has two free constants. Each pair gives one ellipsoid."
    )
    young_mu: float = setting(
        0.25, "Proof constant μ", "A free constant of the paper's proof, not the penalty weight.", 0.01, 1.0
    )
    young_nu: float = setting(0.25, "Proof constant ν/L", "The other free constant, in units of L.", 0.01, 2.0)
    layer: str = setting("work", "Observed quantity", "What to read off the real runs.", **LAYERS)
    resolution: int = setting(61, "Runs per axis", "The grid has this many real runs each way.", 5, 61)
    section: str = setting(
        "spectrum",
        "Other views",
        "Each answers the same question in another way.",
        spectrum="Eigenvalues",
        modes="Modes",
        response="Response",
        trajectory="Trajectory",
        margins="Identification",
        locus="Root locus",
        tune="Best inertia",
        two_phase="Two-phase",
    )
    locus: str = setting("a0", "Vary", "The parameter that the scrubber moves along.", **_AXES)
    whole_disc: bool = setting(False, "Whole disc", "Show all eigenvalues, not only those near 1.")
    lemma: bool = setting(
        False, "Add step lengths and subgradients", "Δₖ, and the norm of the subgradient gₖ of the paper's Lemma A.3."
    )
    drop_curvature: bool = setting(
        False,
        "Ignore curvature",
        "Predict as if the manifold and the penalty were flat (Q = 0), as the paper's section 4.2 does.",
    )
    tune_s: int = setting(2, "Steps of memory", "The s to find the best inertia for.", 1, MAX_S)
    tune_tied: bool = setting(True, "Keep b = a", "Free b usually gives a better rate.")
    tune_within: str = setting(
        "anywhere",
        "Search",
        "All of ]−1, 2], the paper's condition (2.3), all that is guaranteed, or the paper's rule of thumb (2.4).",
        anywhere="Anywhere",
        certified="Paper's condition",
        guaranteed="Guaranteed",
        empirical="Rule of thumb",
    )
    tune_step: str = setting(
        "current",
        "Step",
        "Keep the slider's γL, tune it up to the largest that restart guarantees, or tune it freely.",
        current="Current",
        guaranteed="Up to guaranteed",
        free="Free",
    )
    patience: int = setting(10, "Patience", "Iterations on one manifold before the run speeds up.", 1, 200)
    comparison: str = setting(
        "pins",
        "Show",
        "Your pinned runs, one of the paper's figures, or methods and claims over many seeds.",
        pins="Pinned runs",
        figure1="Figure 1",
        figure2="Figure 2",
        seeds="Many seeds",
    )
    printed_ball: bool = setting(
        False,
        "Use the misprinted ball",
        "Take the inertia from the paper's Remark 2.3 as printed, which allows a sum √s times larger.",
    )
    seeds: int = setting(10, "Seeds", "The study uses the seeds 0, 1, 2, …", 2, 100)
    anatomy_k: int = setting(3, "Iteration k", "The step from x_k to x_(k+1) that is taken apart.", 0, 60)
    lesson: int = setting(1, "Lesson", "Each lesson has its own address.", 1, 24)
    lesson_x: float | None = setting(None, "First control", "The lesson's first control.", -1e4, 1e4)
    lesson_y: float | None = setting(None, "Second control", "The lesson's second control.", -1e4, 1e4)
    problem_class: str = setting(
        "own",
        "Class of problems",
        "A guarantee, and a counter-example, speak of a whole class.",
        own="This problem's",
        **CLASS_LABELS,
    )
    present: bool = setting(False, "Present", "For a projector: large type, one or two charts, and the sliders.")
    beside: str = setting(
        "guarantee",
        "Second chart",
        "What stands beside the error curve.",
        guarantee="Region",
        eigenvalues="Eigenvalues",
        manifold="Identification",
        none="Nothing",
    )
    regions: str = setting(
        "auto",
        "Question",
        "What the maps of the page Regions answer.",
        auto="Automatic",
        rates="Where is it fast?",
        guarantees="Where is it guaranteed?",
        proved="How fast on every problem?",
    )
    condition: float | None = setting(
        None, "Condition number L/μ", "The class holds every F that is no worse conditioned than this.", 1.0, 1e5
    )
    keep_step: bool = setting(False, "Keep γL at most the slider's", "Otherwise the design chooses the step too.")
    subject: str = setting(
        "auto",
        "Subject",
        "Which of its two problems a saved experiment is about. Automatic: the Playground's, if it alone was changed.",
        auto="Automatic",
        problem="The problem",
        playground="The Playground",
    )
