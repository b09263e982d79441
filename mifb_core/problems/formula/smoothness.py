"""How smooth a typed F is on a square window: its largest curvature, and where it has none."""

from itertools import product

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.problems.formula.program import Evaluator, Program, Term, X, Y

_TICKS = 97
_ZOOMS, _ZOOMED = 14, 24  # Each zoom looks at a neighbourhood half as wide, around each of the steepest points.
_NEIGHBOURS = np.array(list(product((-1.0, -0.5, 0.0, 0.5, 1.0), repeat=2)))
_AROUND = np.array([[np.cos(turn), np.sin(turn)] for turn in 0.3 + np.pi / 4 * np.arange(8)])
_NEWTON_STEPS = 60  # At a double zero, as of x² + y², each only halves the distance.
_NEAR, _NEARER = 1e-5, 1e-8  # Of the window. A jump is as large at both distances, and a pole larger at the nearer.
_USUAL = 0.9  # Where no L exists, the step is set by the curvature that this share of the samples stays below.


def curvature(hessians: Array) -> Array:
    """The largest |eigenvalue|, from the entries xx, xy and yy."""
    xx, xy, yy = np.moveaxis(hessians, -1, 0)
    return np.abs(xx + yy) / 2 + np.hypot((xx - yy) / 2, xy)


class Smoothness:
    """`jet` gives F, its two slopes and its three second derivatives."""

    def __init__(self, program: Program, term: Term, jet: Evaluator, extent: float) -> None:
        self._jet, self._extent = jet, extent
        self._edges = [program.evaluator(e, program.slope(e, X), program.slope(e, Y)) for e in program.edges(term)]
        # Uneven ticks do not fall in step with a periodic F.
        ticks = extent * np.sin(np.linspace(-1.0, 1.0, _TICKS)) / np.sin(1.0)
        self._grid = np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)

    @np.errstate(all="ignore")
    def bound(self) -> tuple[float, str]:
        """L, and why it does not hold on the whole window, if it does not."""
        jets = self._jet(self._grid)
        curvatures = np.where(np.isfinite(jets[:, 0]), curvature(jets[:, 3:]), np.nan)
        if not (known := curvatures[np.isfinite(curvatures)]).size:
            raise InputError("This F is undefined or overflows all over the window.")
        fault = "F is undefined or overflows in part of it" if not np.isfinite(jets[:, 0]).all() else self._fault()
        largest = float(np.quantile(known, _USUAL)) if fault else self._largest(curvatures)
        if largest > 1e150:
            raise InputError(f"The curvature of this F reaches {largest:.0e} on the window. Take a smaller window.")
        # Any L holds for a plane.
        return largest if largest > 1e-150 else 1.0, fault

    def _largest(self, curvatures: Array) -> float:
        points = self._grid[np.argsort(np.nan_to_num(curvatures))[-_ZOOMED:]]
        for zoom in range(_ZOOMS):
            width = 2.5 * self._extent / _TICKS / 2**zoom
            around = (points[:, None] + width * _NEIGHBOURS).clip(-self._extent, self._extent)
            found = np.nan_to_num(curvature(self._jet(around)[..., 3:]))
            points = around[np.arange(len(points)), found.argmax(axis=1)]
        return float(found.max())

    def _on_edges(self, starts: Array) -> Array:
        """The points at which Newton's method arrives on each edge."""
        found = [np.empty((0, 2))]
        for edge in self._edges:
            points = starts
            for _ in range(_NEWTON_STEPS):
                values = edge(points)
                move = values[:, :1] * values[:, 1:] / np.square(values[:, 1:]).sum(axis=1, keepdims=True)
                move = np.where(values[:, :1] == 0, 0.0, move)
                points, is_there = points - move, np.abs(move).max(axis=1) <= 1e-13 * self._extent
                if (is_there | np.isnan(move).any(axis=1)).all():
                    break
            found.append(points[is_there])
        return np.vstack(found)

    def _breaks(self, points: Array) -> tuple[Array, Array]:
        """Whether ∇F fails to be Lipschitz at each point, and whether ∇²F fails to be continuous."""
        jets = [self._jet(points[:, None] + radius * self._extent * _AROUND) for radius in (_NEAR, _NEARER)]
        near, nearer = (np.ptp(jet, axis=1) for jet in jets)
        # What is continuous varies less on the smaller ring, unless rounding is all that there is.
        stays = ~(nearer <= 0.5 * near + 1e-9 * np.abs(jets[0]).max(axis=1))
        grows = ~(curvature(jets[1][..., 3:]).max(axis=1) <= 1.05 * curvature(jets[0][..., 3:]).max(axis=1))
        return stays[:, :3].any(axis=1) | grows, stays.any(axis=1)

    def _fault(self) -> str:
        points = self._on_edges(self._grid[::53])
        points = points[np.abs(points).max(axis=1) <= self._extent]
        if not (rough := points[self._breaks(points)[0]]).size:
            return ""
        x, y = rough[np.linalg.norm(rough, axis=1).argmin()].round(2) + 0.0
        return f"F has a kink or a pole in it, as at ({x:g}, {y:g})"

    @np.errstate(all="ignore")
    def kink_distance(self, x: Array) -> float:
        points = self._on_edges(x[None])
        return float(np.linalg.norm(points[self._breaks(points)[1]] - x, axis=1).min(initial=np.inf))
