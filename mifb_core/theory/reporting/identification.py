"""When a run reached its manifold, for a penalty that does not name its manifolds.

An iterate is on a flat manifold if its error lies in the tangent space at the limit, and the prox that made it is free
to move along all of that space. The second test tells a face of a box from its edge.
"""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.floats import BEYOND_DOUBT, DIGIT, STEP_ROUNDING
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.user_code.differences import Function, Spacing, derivative, probe
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run

_SHORTEST_NORMAL = 1e-3  # A random direction with a shorter normal part has none, and its rounding is not scaled up.
_LEAST_ERROR = 1e-9  # Even an exact prox is differenced only so well.
_FINER = 10.0  # A second spacing is so many times shorter, and its error as many times larger.
_TOO_UNCERTAIN = 1e-3  # With a larger error, being on the manifold cannot be told from being near it.

# How far along the manifold its bend is sought, as a share of ‖x‖. The bend is its square, and must exceed any noise.
_DISTANCE, _DISTANCE_IN_NOISE = 1e-5, 1e-2
_BEND = 0.1  # Of the error. A flat manifold shows much less.
_UNEVEN_Q = 1e-4  # If Q's eigenvalues differ by more, the prox does not shrink all directions alike.
_NEAR_MANIFOLD = 1e-2  # Of the error. Where only nearness can be told, this is near.

_BESIDE_ZERO = 1e-9  # A point this close to the origin is inside any dead zone.
_SWALLOWED = 0.9  # The prox takes more than this share of such a point if there is one.
# No edge is left to meet within this share of the problem's extent, or this many times the floor.
_NO_EDGE, _NO_EDGE_FLOORS = 1e-4, 100.0
_SPACING_FLOORS = 1e3  # Differences along the run are as short as noise allows, so that they meet no edge.


@dataclass(frozen=True)
class Identification:
    """From `k` on, the run is on its manifold. Unless `exact`, it is then only close to it."""

    k: int
    exact: bool = True


UNKNOWN = Identification(0, False)


def identification(run: Run, limit: Array, noise: float, monitor: Monitor | None = None) -> Identification:
    penalty = run.problem.penalty
    named, blocks = int(np.flatnonzero(run.changed).max(initial=0)), penalty.unnamed(run.problem.size)
    found = [Identification(named)] if len(penalty.parts) > len(blocks) else [Identification(0)]
    try:
        found += [_of_block(run, limit, at, block, noise, monitor) for at, block in blocks]
    except InputError:
        return Identification(named, False)
    return Identification(max(each.k for each in found), all(each.exact for each in found))


def last_changed(run: Run, before: Array, after: Array, limit: Array) -> Array | None:
    """The entries that entered or left in the step that reached the manifold, if any did."""
    gamma, blocks = run.last_gamma, run.problem.penalty.placed(limit.size)
    found = np.concatenate(
        [at.start + own.changed_entries(before[at], after[at], limit[at], gamma) for at, own in blocks]
    )
    found = np.unique(found // 2) if run.problem.holds_pairs else found
    return found if found.size else None


def _of_block(
    run: Run, limit: Array, at: slice, penalty: Penalty, noise: float, monitor: Monitor | None
) -> Identification:
    gamma, x = run.last_gamma, limit[at]
    gradient = run.problem.loss.gradient(limit)[at]
    tangent = penalty.tangent(x, gradient, gamma)
    z = x - gamma * gradient
    prox = partial(penalty.prox, gamma=gamma)
    spacing, direction = tangent.spacing, probe(x.size)
    assert spacing is not None
    along = tangent.embed(tangent.project(direction))
    if not tangent.is_known:
        if tangent.is_skew or not (projected := _projected(prox, z, direction, spacing)):
            return UNKNOWN
        along, spacing = projected
    normal = direction - along
    normal /= max(float(np.linalg.norm(normal)), _SHORTEST_NORMAL)
    error_share = max(_LEAST_ERROR, BEYOND_DOUBT * spacing.error)
    floor = max(DIGIT * STEP_ROUNDING * float(np.linalg.norm(x)), DIGIT * noise)

    pinned = np.flatnonzero(derivative(prox, z, direction, spacing.step) == 0)
    # Groups and complex entries curve R, yet their manifold is spanned by axes.
    axes = (
        np.delete(np.arange(x.size), pinned)
        if tangent.support is None and tangent.dim == x.size - len(pinned)
        else None
    )
    support = tangent.support if tangent.is_known else None
    is_on_axes = support is not None or (axes is not None and len(pinned) > 0)
    lengths, offsets, strays = np.zeros((3, run.n_iter + 1))
    k = 0
    for block in run.blocks():
        errors = block[:, at] - x
        lengths[k : k + len(block)] = np.linalg.norm(errors, axis=1)
        offsets[k : k + len(block)] = 0.0 if is_on_axes else np.abs(errors @ normal)
        strays[k : k + len(block)] = np.abs(errors[:, pinned]).max(axis=1, initial=0.0)
        k += len(block)

    # A problem that lies far from the origin is no larger for that.
    extent = min(float(np.linalg.norm(x)), float(lengths.max()))

    def first_within(share: float) -> int:
        off = (offsets > share * lengths + floor) | (strays > (0.0 if is_on_axes else floor))
        return min(int(np.flatnonzero(off).max(initial=-1)) + 1, run.n_iter)

    if not is_on_axes:
        # On a curved manifold the offset is the square of the error, so it sinks below any bound on its own.
        distance = float(np.linalg.norm(x)) * (_DISTANCE_IN_NOISE if noise else _DISTANCE)
        unit = along / (float(np.linalg.norm(along)) or 1.0)
        curved = (
            abs((prox(z + distance * unit) - x) @ normal) > (0.0 if noise else _BEND * error_share * distance) + floor
        )
        if (
            curved
            or error_share > _TOO_UNCERTAIN
            or np.ptp(tangent.curvature if tangent.dim else 0.0) * gamma > _UNEVEN_Q
        ):
            return Identification(first_within(max(_NEAR_MANIFOLD, error_share)), False)
    first = first_within(error_share)
    if first == 0 and run.n_iter and not np.allclose(run.x0[at], x):
        # No prox made x₀. A start at zero is where most penalties have an edge.
        beside = _BESIDE_ZERO * along
        first = int(not run.x0[at].any() and not np.allclose(prox(beside), beside, rtol=_SWALLOWED, atol=0))
    last = int(np.flatnonzero(lengths > max(_NO_EDGE * extent, _NO_EDGE_FLOORS * floor)).max(initial=0))
    for k, point, step in forward_points(run, range(first, last + 1)):
        if monitor:
            monitor(k)
        own_prox, spaced = partial(penalty.prox, gamma=step), min(spacing.step, _SPACING_FLOORS * floor)
        if is_on_axes:
            # A pinned entry stays exactly as it is on one side at least, however near it is to its threshold.
            centre, sides = own_prox(point[at]), (own_prox(point[at] + side * spaced * along) for side in (1, -1))
            free = all((each != centre)[axes if support is None else support].all() for each in sides)
        else:
            image = derivative(own_prox, point[at], along, spaced)
            gain = 1.0 / (1.0 + step * tangent.curvature[0]) if tangent.dim else 0.0
            free = bool(np.abs(image - gain * along).max() < max(_TOO_UNCERTAIN, error_share))
        first = first if free else k + 1
    return Identification(min(first, run.n_iter), not run.phases)


def _projected(prox: Function, z: Array, direction: Array, spacing: Spacing) -> tuple[Array, Spacing] | None:
    """A prox whose Jacobian projects gives a direction's part along T without any basis. With the spacing used."""
    # One of a picture's many kinks may lie within the first spacing.
    for tried in (spacing, spacing._replace(step=spacing.step / _FINER, error=spacing.error * _FINER)):
        along = derivative(prox, z, direction, tried.step)
        if np.abs(derivative(prox, z, along, tried.step) - along).max() <= max(_UNEVEN_Q, BEYOND_DOUBT * spacing.error):
            return along, tried
    return None


def forward_points(run: Run, ks: Sequence[int]) -> Iterator[tuple[int, Array, float]]:
    """k, the point whose prox is x_k, and γ, for those of the rising `ks` that a step led to."""
    s, used = run.method.s, run.used
    k, past = 0, run.first[:-1]
    for block in run.blocks() if len(ks) and not run.phases else ():
        path = np.concatenate((past, block))
        for wanted in ks[bisect_left(ks, max(k, 1)) : bisect_left(ks, k + len(block))]:
            gamma = used.step[wanted - 1] / run.problem.lipschitz
            weights = history_weights((used.a[wanted - 1], used.b[wanted - 1]))
            end = len(past) + wanted - k
            y_a, y_b = weights[:, ::-1] @ path[end - s - 1 : end]
            yield wanted, y_a - gamma * run.problem.loss.gradient(y_b), float(gamma)
        past, k = path[-s - 1 :], k + len(block)
        if k > ks[-1]:
            return
