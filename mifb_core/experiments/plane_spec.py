"""The description of a playground problem, in two variables."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array
from mifb_core.experiments.problem_spec import PENALTY_LABELS
from mifb_core.experiments.settings import Settings, setting
from mifb_core.problems.losses.planar import Valley, Wells
from mifb_core.problems.penalties import PENALTIES
from mifb_core.problems.problem import Problem

EXTENT = 4.0
"""The playground shows the square [−EXTENT, EXTENT]²."""


@dataclass(frozen=True)
class PlaneSpec(Settings):
    landscape: str = setting(
        "valley", "Loss F", "One narrow quadratic valley, or several wells.", valley="Narrow valley", wells="Many wells"
    )
    conditioning: float = setting(12.0, "Conditioning", "How much steeper the valley is across than along.", 1.0, 200.0)
    rotation: float = setting(30.0, "Rotation (degrees)", "Turns the landscape against the axes.", -90.0, 90.0)
    penalty: str = setting("l0", "Penalty R", "Makes the axes cheaper than the plane.", none="None", **PENALTY_LABELS)
    weight: float = setting(0.02, "Penalty weight", "Larger widens the dead zone around the axes.", 0.001, 2.0)
    x1: float = setting(-1.5, "Start, first entry", "You can also click the map.", -EXTENT, EXTENT)
    x2: float = setting(3.5, "Start, second entry", "You can also click the map.", -EXTENT, EXTENT)

    def build(self) -> Problem:
        loss = Valley(self.conditioning, self.rotation) if self.landscape == "valley" else Wells(self.rotation)
        return Problem(loss, None if self.penalty == "none" else PENALTIES[self.penalty](self.weight), 2)

    @property
    def x0(self) -> Array:
        return np.array([self.x1, self.x2])
