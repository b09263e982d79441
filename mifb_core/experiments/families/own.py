"""The family of a user's own problem."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.dataset import Dataset
from mifb_core.experiments.families.base import Description, Family, Preset, ProblemAt, Weights
from mifb_core.problems.base import AnyProblem

OWN = "own"
NO_CODE = "A link cannot carry code. To see that problem, start the dashboard on its file: mifb app FILE."
_PRESETS = {OWN: Preset("Your problem", "Defined by your own code.", {"seed": 0, "start": "stored"}, from_code=True)}

# The script may go to someone else, so it holds no path of this machine.
_FINDING_THE_FILE = """import runpy
import sys
from pathlib import Path

name, here = {name!r}, Path(globals().get("__file__", "script")).resolve().parent
places = [Path(sys.argv[1])] if sys.argv[1:] and sys.argv[1].endswith(".py") else [here / name, Path.cwd() / name]
if not (path := next(filter(Path.is_file, places), None)):
    sys.exit(f"Put this script beside {{name}}, or give that file's path as its argument.")
sys.path.insert(0, str(path.resolve().parent))"""


@dataclass(frozen=True, eq=False, kw_only=True)
class _Built(Dataset):
    """Stands where other families have their data."""

    problem: AnyProblem
    x0: Array
    arguments: dict[str, Any]
    from_file: bool


class Own(Family):
    name, label, presets, weights = OWN, "Your problem", _PRESETS, ()
    penalties: ClassVar[dict[str, Any]] = {}

    def data(self, spec: Description, source: Any) -> tuple[Dataset, Array | None]:
        if source is None:
            raise InputError(NO_CODE)
        problem, x0 = source.build(spec.values())
        arguments = source.arguments(spec.values())
        more: dict[str, Any] = {"problem": problem, "x0": x0, "arguments": arguments, "from_file": bool(source.path)}
        return _Built(OWN, source.name, np.empty((0, problem.size)), **more), problem.truth

    def formulate(self, spec: Description, data: Any) -> ProblemAt:
        return lambda _: data.problem

    def stored_start(self, spec: Description, data: Any) -> Array:
        return data.x0

    def controls(self, spec: Description) -> dict[str, list[str] | None]:
        return {}

    def preamble(self, spec: Description, data: Any) -> list[str]:
        found = "runpy.run_path(str(path))['problem']" if data.from_file else "problem"
        start = data.x0.tolist() if data.x0.any() and not data.from_file else None
        return [
            _FINDING_THE_FILE.format(name=data.name)
            if data.from_file
            else "# Run this where `problem` is what you gave to mifb.explore.",
            f"made = {found}",
            f"made = made(**{data.arguments!r}) if callable(made) else made",
            f"own, stored = made if isinstance(made, tuple | list) else (made, {start})",
        ]

    def script(self, spec: Description, data: Dataset, weights: Weights) -> str:
        return "own"
