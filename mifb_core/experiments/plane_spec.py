"""The description of a playground problem, in two variables."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.experiments.families.own import OWN
from mifb_core.problems.formula.operations import FUNCTIONS
from mifb_core.problems.formula.parser import parse
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.losses.planar import Valley, Wells
from mifb_core.problems.losses.typed import TypedLoss
from mifb_core.problems.penalties import SEPARABLE
from mifb_core.problems.polygon import polygon_problem, roots_of_unity
from mifb_core.problems.problem import Problem
from mifb_core.settings import Labels, Settings, setting, text_setting
from mifb_core.solver.method import Method
from mifb_core.theory.guarantees.cycle_search import LONGEST_PERIOD
from mifb_core.theory.guarantees.cycles import counterexample, start_at_rest

EXTENT = 4.0
"""The playground shows the square [−EXTENT, EXTENT]², unless a formula has another window."""
FORMULA = "formula"
LETTERS = ("letter_1", "letter_2")

CLASS_LABELS = {"any": "Any F", "convex_loss": "Convex F", "convex": "Convex F and R"}
_ABOUT_LETTER = "The value of a letter in the formula, beside x and y. The letters count in alphabetical order."


@lru_cache(maxsize=16)
def _typed_loss(formula: str, values: tuple[float, ...], extent: float) -> TypedLoss:
    """Kept for a while, since each run of a drag asks for it."""
    return TypedLoss(parse(formula), values, extent)


@dataclass(frozen=True)
class PlaneSpec(Settings):
    landscape: str = setting(
        "valley",
        "Loss F",
        "A narrow quadratic valley, several wells, a typed formula, or a problem built to make a method cycle.",
        valley="Narrow valley",
        wells="Many wells",
        formula="Type one",
        cycle="A cycle",
        own="Your problem",
    )
    conditioning: float = setting(12.0, "Conditioning", "How much steeper the valley is across than along.", 1.0, 200.0)
    rotation: float = setting(30.0, "Rotation (degrees)", "Turns the landscape against the axes.", -90.0, 90.0)
    penalty: str = setting(
        "l0", "Penalty R", "Makes the axes cheaper than the plane.", none="None", **Labels(SEPARABLE)
    )
    weight: float = setting(0.02, "Penalty weight", "Larger widens the dead zone around the axes.", 0.001, 2.0)
    x1: float = setting(-1.5, "Start, first entry", "You can also click the map.", -1e9, 1e9)
    x2: float = setting(3.5, "Start, second entry", "You can also click the map.", -1e9, 1e9)
    period: int = setting(6, "Period K", "A counter-example's cycle has this many points.", 2, LONGEST_PERIOD)
    vertex_re: float = setting(
        1.0, "Vertex of P, first entry", "F grows with the distance to the polygon P.", -1e3, 1e3
    )
    vertex_im: float = setting(
        0.0, "Vertex of P, second entry", "F grows with the distance to the polygon P.", -1e3, 1e3
    )
    problem_class: str = setting("convex_loss", "Class", "The class that a counter-example belongs to.", **CLASS_LABELS)
    on_cycle: bool = setting(False, "Start on the cycle", "Start with the cycle's own past steps, not at rest.")
    own_start: bool = setting(True, "The problem's own start", "Start your problem where its code says.")
    formula: str = text_setting(
        "(x^2 + y - 11)^2 + (x + y^2 - 7)^2",
        "F(x, y) =",
        f"Use x, y, numbers, + − * / ^, |…|, π, e and {', '.join(FUNCTIONS)}. Up to two other letters become sliders.",
        lambda text: parse(text).text,
    )
    letter_1: float = setting(1.0, "First letter", _ABOUT_LETTER, -1e6, 1e6)
    letter_2: float = setting(1.0, "Second letter", _ABOUT_LETTER, -1e6, 1e6)
    extent: float = setting(
        EXTENT, "Window", "A formula is drawn, and its L taken, where |x| and |y| are at most this.", 0.01, 1e3
    )

    def build(self) -> Problem:
        if self.landscape == "cycle":
            vertex, kind = complex(self.vertex_re, self.vertex_im), self.problem_class
            return polygon_problem(self.period, vertex, kind != "any", kind == "convex")
        return Problem(self._loss(), None if self.penalty == "none" else SEPARABLE[self.penalty](self.weight), 2)

    def _loss(self) -> Loss:
        if self.landscape == FORMULA:
            return _typed_loss(self.formula, (self.letter_1, self.letter_2), self.extent)
        return Valley(self.conditioning, self.rotation) if self.landscape == "valley" else Wells(self.rotation)

    @property
    def x0(self) -> Array:
        return np.array([self.x1, self.x2])

    @property
    def starts_on_cycle(self) -> bool:
        return self.landscape == "cycle" and self.on_cycle

    def started_at(self, x1: float, x2: float) -> "PlaneSpec":
        """From rest at this point."""
        return replace(self, x1=x1, x2=x2, on_cycle=False, own_start=self.landscape != OWN)

    def history(self, s: int) -> Array:
        """x₋ₛ … x₀."""
        if self.starts_on_cycle:
            return roots_of_unity(self.period)[np.arange(-s, 1) % self.period]
        return np.tile(self.x0, (s + 1, 1))

    def against(self, method: Method, problem_class: str, at_rest: bool = True) -> "PlaneSpec":
        """The counter-example to a method, from a start at rest if one is found that falls into its cycle."""
        found = counterexample(method, problem_class != "any", problem_class == "convex")
        if found is None:
            raise InputError(f"No cycle of period up to {LONGEST_PERIOD} was found for these parameters in this class.")
        polygon, start = found.problem.loss.polygon, start_at_rest(found, method) if at_rest else None
        assert polygon is not None
        x1, x2 = (1.0, 0.0) if start is None else start.tolist()
        vertex: dict[str, Any] = {"vertex_re": polygon[1].real, "vertex_im": polygon[1].imag}
        return replace(
            self,
            landscape="cycle",
            period=found.period,
            problem_class=problem_class,
            on_cycle=start is None,
            x1=x1,
            x2=x2,
            **vertex,
        )


def letters_of(plane: PlaneSpec) -> dict[str, str]:
    """The letters of the formula in use, by the names of their settings."""
    return dict(zip(LETTERS, parse(plane.formula).letters, strict=False)) if plane.landscape == FORMULA else {}
