"""The non-smooth terms R. A separable penalty listed here appears on every page and in the shared tests."""

import math

from scipy.optimize import brentq

from mifb_core.problems.penalties.l0 import L0
from mifb_core.problems.penalties.l_half import LHalf
from mifb_core.problems.penalties.mcp import MCP
from mifb_core.problems.penalties.scad import SCAD
from mifb_core.problems.penalties.separable import L1, Separable

PENALTIES: dict[str, type[Separable]] = {
    "l0": L0,
    "l1": L1,
    "mcp": MCP,
    "scad": SCAD,
    "l_half": LHalf,
}

# Each acts on the singular values.
LOW_RANK_PENALTIES: dict[str, type[Separable]] = {"rank": L0, "nuclear": L1}


def weight_for(kind: type[Separable], threshold: float, gamma: float) -> float:
    """The weight, to three digits, at which the prox of step γ has the given dead zone."""
    log_weight = brentq(lambda w: kind(math.exp(w)).threshold(gamma) / threshold - 1.0, -600.0, 600.0, maxiter=500)
    return float(f"{math.exp(log_weight):.3g}")
