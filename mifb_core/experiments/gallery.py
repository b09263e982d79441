"""Typed landscapes that are worth a look."""

from dataclasses import replace
from typing import NamedTuple

from mifb_core.experiments.method_spec import MethodSpec
from mifb_core.experiments.plane_spec import FORMULA, PlaneSpec


class Exhibit(NamedTuple):
    """`look_for` is true of `plane` and `method`."""

    plane: PlaneSpec
    method: MethodSpec
    look_for: str


def _plane(formula: str, extent: float, start: tuple[float, float], letter: float = 1.0) -> PlaneSpec:
    plane = PlaneSpec(FORMULA, penalty="none", formula=formula, extent=extent, letter_1=letter)
    return replace(plane, x1=start[0], x2=start[1])


GALLERY = {
    "Rosenbrock": Exhibit(
        _plane("(1 - x)^2 + c(y - x^2)^2", 2.0, (-1.2, 1.0), 2.0),
        MethodSpec(0.9, 1, (0.9,)),
        "Both runs drop into the curved valley, where FB crawls and inertia gathers speed. Raise c to narrow it.",
    ),
    "Himmelblau": Exhibit(
        _plane(PlaneSpec.formula, 5.0, (-0.3, 4.8)),
        MethodSpec(0.9, 1, (0.9,), (0.0,), tied=False),
        "Four minima are equally low. The start and the inertia decide which one a run finds: open the basins below.",
    ),
    "Beale": Exhibit(
        _plane("(1.5 - x + x*y)^2 + (2.25 - x + x*y^2)^2 + (2.625 - x + x*y^3)^2", 4.0, (1.0, -1.5)),
        MethodSpec(0.9, 1, (0.5,), restart=True, search=True),
        "The corners make L huge, so only a searched step arrives. From x < 0, runs leave along a valley.",
    ),
    "A saddle": Exhibit(
        _plane("x^2 + (y^2 - 1)^2/4", 2.0, (-1.8, 0.001)),
        MethodSpec(0.3, 1, (0.7,)),
        "The runs linger at the saddle in the middle, and inertia leaves it sooner. From y = 0 exactly, they never do.",
    ),
    "A flat minimum": Exhibit(
        _plane("x^4 + y^2 + c*x^2", 2.0, (-1.5, 1.5), 0.0),
        MethodSpec(0.9, 1, (0.5,)),
        "With c = 0, F has no curvature along x at its minimum, so there is no linear rate. Raise c, and one appears.",
    ),
}


def look_for(plane: PlaneSpec) -> str:
    """If it is one of the gallery's landscapes. A penalty makes it another."""
    hints = {(each.plane.formula, each.plane.penalty): each.look_for for each in GALLERY.values()}
    return hints.get((plane.formula, plane.penalty), "")
