"""The description of a problem and its start."""

import json
from dataclasses import dataclass, field, replace
from typing import Any, Self

from mifb_core.checks import InputError, is_text, one_of, real_number
from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.experiments.families import FAMILIES, PRESETS, UPLOAD
from mifb_core.experiments.families.base import Family, Preset
from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.own_problem import PREFIX, OwnProblem
from mifb_core.experiments.starts import STARTS
from mifb_core.experiments.view_spec import ViewSpec
from mifb_core.problems.penalties import PENALTIES
from mifb_core.settings import Labels, Setting, Settings, joined, setting, settings_of


@dataclass(frozen=True)
class ProblemSpec(Settings):
    """Build one with `ProblemSpec.of(preset, **changes)`, which fills in that preset's defaults."""

    preset: str = setting("regression", "Problem", "The loss F and its data.", among=Labels(PRESETS))
    seed: int = setting(234, "Seed", "Fixes the random data and the random start.", 0, 2**31 - 1)
    rows: int = setting(48, "Rows", "The number of samples m, or the rows of the PCP matrix.", 2, 1000)
    columns: int = setting(128, "Columns", "The number of features n, or the columns of the PCP matrix.", 1, 2000)
    sparsity: int = setting(
        8, "Sparsity", "How many entries, groups or jumps of the truth are not zero.", 1, LARGEST_MATRIX
    )
    rank: int = setting(5, "Rank", "The rank of the true low-rank part.", 0, 500)
    noise: float = setting(0.01, "Noise", "The standard deviation of the added noise.", 0.0, 100.0)
    conditioning: float = setting(1.0, "Conditioning", "Multiplies the condition number of the data.", 1.0, 1e4)
    penalty: str = setting(
        "l0", "Penalty", "The term R that gives the solution its structure.", among=Labels(PENALTIES)
    )
    low_rank: str = setting(
        "rank", "Low-rank penalty", "The rank, or its convex relaxation.", rank="Rank", nuclear="Nuclear norm"
    )
    loss: str = setting(
        "squared_hinge",
        "Loss",
        "How a margin of the SVM, or a residual of regression, is scored.",
        squared_hinge="Squared hinge",
        logistic="Logistic",
        squares="Least squares",
        cauchy="Cauchy",
    )
    weight: float | None = setting(
        None, "Penalty weight", "Larger is sparser. Leave it empty to size it from the data.", 0.0, 1e100
    )
    rank_weight: float | None = setting(
        None, "Low-rank weight", "Larger gives a lower rank. Leave it empty to size it from the data.", 0.0, 1e100
    )
    start: str = setting(
        "zero",
        "Start x₀",
        "Where the run begins.",
        **STARTS,
        stored="Stored with the problem",
        model="Beside the model",
        auto="Automatic",
    )
    sizing: str = setting(
        "path",
        "Automatic weight",
        "For your own data and the SVM preset: the weight of the best model, or one of the rules of older files.",
        model="For the best model",
        path="For a rate that is easy to see",
        first_step="From the first step",
    )
    more: tuple[tuple[str, Any], ...] = field(default=(), kw_only=True)
    """The settings that families and penalties declare, where they differ from their defaults."""

    def __post_init__(self) -> None:
        super().__post_init__()
        declared, more = self.declared(), []
        for name, value in sorted(dict(self.more).items()):
            if name.startswith(PREFIX) and self.about.from_code:
                # Only the user's function can tell what it takes, and it does so when it is built.
                more.append((name, _plain(value, name)))
            elif name not in declared:
                raise InputError(f"A problem has no setting {name}.")
            elif (value := declared[name].clean(value, name)) != declared[name].default:
                more.append((name, value))
        object.__setattr__(self, "more", tuple(more))
        if self.start not in self.starts:
            raise InputError(f"start must be one of {', '.join(self.starts)} for this problem, not {self.start!r}.")
        if family := self.family:
            family.check(self)

    @classmethod
    def of(cls, preset: str = "regression", **changes: Any) -> "ProblemSpec":
        fields, more = _split({**PRESETS[one_of(preset, "preset", PRESETS)].defaults, **changes})
        return cls(preset, **fields, more=tuple(more.items()))

    @classmethod
    def declared(cls) -> dict[str, Setting]:
        owners = (*FAMILIES.values(), *PENALTIES.values())
        added = joined(settings_of(cls), *(owner.settings for owner in owners))
        # Links and flags hold the method's and the view's settings under their plain names too.
        joined(added, settings_of(MethodSpec), settings_of(ViewSpec))
        return added

    def values(self) -> dict[str, Any]:
        return super().values() | dict(self.more)

    def changed(self, **values: Any) -> Self:
        fields, more = _split(values)
        return replace(self, **fields, more=tuple((dict(self.more) | more).items()))

    @property
    def about(self) -> Preset:
        return PRESETS[self.preset]

    @property
    def family(self) -> Family | None:
        """None for uploaded data, which names its own."""
        return next((family for family in FAMILIES.values() if self.preset in family.presets), None)

    @property
    def uses_upload(self) -> bool:
        return self.preset == UPLOAD

    @property
    def starts(self) -> list[str]:
        """The starts that exist for this preset."""
        own = {start: family for family in FAMILIES.values() for start in family.starts}
        exists = {start: self.uses_upload or start in getattr(self.family, "starts", ()) for start in own}
        exists |= {"near_truth": bool(self.about.generator), "auto": self.uses_upload, "model": self.uses_upload}
        exists |= dict.fromkeys(self.family.lacks_starts if self.family else (), False)
        exists["stored"] = bool(self.about.stored_start) or self.about.from_code
        return [name for name in self.declared()["start"].choices if exists.get(name, True)]

    @property
    def adapts(self) -> bool:
        """Whether the automatic weight and the budget follow what trial runs show."""
        return self.sizing != "first_step" and self.about.adaptive

    @property
    def fits_model(self) -> bool:
        """Whether open weights, and an automatic start, are those of the best model."""
        return self.sizing == "model" and self.about.adaptive

    @property
    def key(self) -> str:
        return json.dumps(self.values(), sort_keys=True)


def _plain(value: Any, name: str) -> Any:
    return value if value is None or isinstance(value, bool) or is_text(value) else real_number(value, name)


def problem_settings(own: OwnProblem | None) -> dict[str, Setting]:
    """Every setting of a problem, with the arguments of the user's function."""
    return ProblemSpec.declared() | (own.settings if own else {})


def _split(values: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    fields = {name: value for name, value in values.items() if name in settings_of(ProblemSpec)}
    return fields, {name: value for name, value in values.items() if name not in fields}


def menu() -> list[str]:
    """The presets, with the paper's first and the user's own last."""
    return sorted(PRESETS, key=lambda name: (not PRESETS[name].in_paper, name == UPLOAD or PRESETS[name].from_code))
