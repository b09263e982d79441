"""The description of a problem and its start, and the presets."""

from dataclasses import dataclass, field
from typing import Any

from mifb_core.checks import InputError, one_of
from mifb_core.experiments.settings import Settings, setting
from mifb_core.experiments.starts import STARTS
from mifb_core.problems.penalties import PENALTIES


@dataclass(frozen=True)
class Preset:
    """`share` sizes the automatic weights: the dead zone is this share of the first gradient step from zero."""

    label: str
    kind: str | None
    about: str
    defaults: dict[str, Any] = field(default_factory=dict)
    synthetic: bool = False
    share: float = 0.5


# Stored links leave out what equals these defaults, so they are part of the link format and must not change.
PRESETS = {
    "regression": Preset("Sparse regression", "regression", "Problem (1.1) on Gaussian data.", synthetic=True),
    "pcp": Preset(
        "Sparse + low rank (PCP)",
        "pcp",
        "Problem (1.2): split a matrix into a sparse and a low-rank part.",
        {"seed": 0, "rows": 50, "columns": 50, "sparsity": 250, "start": "near_truth"},
        synthetic=True,
        share=0.25,
    ),
    "svm": Preset(
        "Sparse SVM",
        "svm",
        "Problem (1.3) on Gaussian features with noisy labels.",
        {"seed": 5, "rows": 64, "columns": 96, "sparsity": 4, "noise": 0.7},
        synthetic=True,
    ),
    "diabetes": Preset(
        "Diabetes (regression)",
        "regression",
        "442 patients, standardised. Data: Efron, Hastie, Johnstone and Tibshirani (2004).",
        {"seed": 0, "weight": 5000.0},
    ),
    "breast_cancer": Preset(
        "Breast cancer (SVM)",
        "svm",
        "569 samples, standardised. Data: Wolberg, Street and Mangasarian, UCI repository.",
        {"seed": 98, "weight": 0.2, "start": "random"},
    ),
    "curved_pcp": Preset(
        "Curved PCP",
        "pcp",
        "A noisy 20×20 matrix, on which the curvature of the rank manifold changes the rate.",
        {"seed": 0, "weight": 12.0, "rank_weight": 120.0, "start": "stored"},
    ),
    "upload": Preset("Your data", None, "The data chosen on the Data page.", {"seed": 0, "start": "auto"}),
}

ADAPTIVE = ("svm", "upload")
"""The presets whose first weight often leaves no rate."""

PENALTY_LABELS = {name: kind.label for name, kind in PENALTIES.items()}
LARGEST_PCP = 500 * 500


@dataclass(frozen=True)
class ProblemSpec(Settings):
    """Build one with `ProblemSpec.of(preset, **changes)`, which fills in that preset's defaults."""

    preset: str = setting(
        "regression", "Problem", "The loss F and its data.", **{name: p.label for name, p in PRESETS.items()}
    )
    seed: int = setting(234, "Seed", "Fixes the random data and the random start.", 0, 2**31 - 1)
    rows: int = setting(48, "Rows", "The number of samples m, or the rows of the PCP matrix.", 2, 1000)
    columns: int = setting(128, "Columns", "The number of features n, or the columns of the PCP matrix.", 1, 2000)
    sparsity: int = setting(8, "Sparsity", "How many entries of the truth are not zero.", 1, LARGEST_PCP)
    rank: int = setting(5, "Rank", "The rank of the true low-rank part.", 0, 500)
    noise: float = setting(0.01, "Noise", "The standard deviation of the added noise.", 0.0, 100.0)
    conditioning: float = setting(1.0, "Conditioning", "Multiplies the condition number of the data.", 1.0, 1e4)
    penalty: str = setting("l0", "Penalty", "The term R that makes the solution sparse.", **PENALTY_LABELS)
    low_rank: str = setting(
        "rank", "Low-rank penalty", "The rank, or its convex relaxation.", rank="Rank", nuclear="Nuclear norm"
    )
    loss: str = setting(
        "squared_hinge", "Loss", "How a margin is scored.", squared_hinge="Squared hinge", logistic="Logistic"
    )
    weight: float | None = setting(
        None, "Penalty weight", "Larger is sparser. Leave it empty to size it from the data.", 0.0, 1e100
    )
    rank_weight: float | None = setting(
        None, "Low-rank weight", "Larger gives a lower rank. Leave it empty to size it from the data.", 0.0, 1e100
    )
    start: str = setting(
        "zero", "Start x₀", "Where the run begins.", **STARTS, stored="Stored with the data", auto="Automatic"
    )
    sizing: str = setting(
        "path",
        "Automatic weight",
        "For an SVM and for your own data: pick it on the weight path, or from the first step alone as format 1 does.",
        path="From the weight path",
        first_step="From the first step",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.start not in self.starts:
            raise InputError(f"start must be one of {', '.join(self.starts)} for this problem, not {self.start!r}.")
        entries = self.rows * self.columns if self.preset == "pcp" else self.columns
        if self.preset == "pcp" and entries > LARGEST_PCP:
            raise InputError(f"A PCP matrix may have at most {LARGEST_PCP:,} entries, not {entries:,}.")
        if self.preset == "pcp" and self.rank > min(self.rows, self.columns):
            raise InputError(f"The rank {self.rank} exceeds the smaller side of a {self.rows}×{self.columns} matrix.")
        if self.sparsity > entries:
            raise InputError(f"The sparsity {self.sparsity} exceeds the {entries} entries that there are.")

    @classmethod
    def of(cls, preset: str = "regression", **changes: Any) -> "ProblemSpec":
        return cls(preset, **{**PRESETS[one_of(preset, "preset", PRESETS)].defaults, **changes})

    @property
    def starts(self) -> list[str]:
        """The starts that exist for this preset."""
        preset = PRESETS[self.preset]
        special = {"near_truth": preset.synthetic, "robust": preset.kind in ("pcp", None)}
        special |= {"stored": self.preset == "curved_pcp", "auto": self.preset == "upload"}
        return [name for name in (*STARTS, "stored", "auto") if special.get(name, True)]

    @property
    def adapts(self) -> bool:
        """Whether the automatic weight and the budget follow what trial runs show."""
        return self.sizing == "path" and self.preset in ADAPTIVE
