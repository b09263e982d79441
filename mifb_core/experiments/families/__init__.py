"""The families of problems, one a file. One that is registered here appears on every page and in every format."""

from functools import cache

from mifb_core.checks import one_of
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.families.base import Family, Preset
from mifb_core.experiments.families.completion import Completion
from mifb_core.experiments.families.iterations import Iterations
from mifb_core.experiments.families.own import Own
from mifb_core.experiments.families.pcp import PCP
from mifb_core.experiments.families.regression import Regression
from mifb_core.experiments.families.svm import SVM

UPLOAD = "upload"
"""The one preset that belongs to no family: its data says which."""

FAMILIES: dict[str, Family] = {}
PRESETS = {
    UPLOAD: Preset(
        "Your data", "The data chosen on the Data page.", {"seed": 0, "start": "auto", "sizing": "model"}, adaptive=True
    )
}


def register(family: Family) -> None:
    FAMILIES[family.name] = family
    PRESETS.update(family.presets)


def data_families() -> dict[str, Family]:
    """Those that can be fitted to a user's file."""
    return {name: family for name, family in FAMILIES.items() if family.reads}


def data_family(name: object) -> Family:
    return FAMILIES[one_of(name, "The problem", data_families())]


register(Regression())
register(PCP())
register(SVM())
register(Completion())
register(Iterations())
register(Own())


@cache
def samples() -> dict[str, Dataset]:
    """The data that the Data page offers, by its family. A link can name it."""
    return {name: family.sample[2]() for name, family in FAMILIES.items() if family.sample}
