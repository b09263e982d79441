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
from mifb_core.problems.differences import best_spacing, derivative, probe
from mifb_core.problems.penalties.base import Penalty
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run


@dataclass(frozen=True)
class Identification:
    """From `k` on, the run is on its manifold. Unless `exact`, it is then only close to it."""

    k: int
    exact: bool = True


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
    gamma, blocks = run.method.step / run.problem.lipschitz, run.problem.penalty.placed(limit.size)
    found = np.concatenate(
        [at.start + own.changed_entries(before[at], after[at], limit[at], gamma) for at, own in blocks]
    )
    found = np.unique(found // 2) if run.problem._holds_pairs else found
    return found if found.size else None


def _of_block(
    run: Run, limit: Array, at: slice, penalty: Penalty, noise: float, monitor: Monitor | None
) -> Identification:
    gamma, x = run.method.step / run.problem.lipschitz, limit[at]
    gradient = run.problem.loss.gradient(limit)[at]
    tangent, z, prox = penalty.tangent(x, gradient, gamma), x - gamma * gradient, partial(penalty.prox, gamma=gamma)
    spacing, direction = best_spacing(prox, z), probe(x.size)
    along = tangent.embed(tangent.project(direction))
    normal = direction - along
    normal /= max(float(np.linalg.norm(normal)), 1e-3)
    blur = max(1e-9, 30.0 * spacing.error)
    floor = max(1e-13 * float(np.linalg.norm(x)), 10.0 * noise)

    pinned = np.flatnonzero(derivative(prox, z, direction, spacing.step) == 0)
    # Groups and complex entries curve R, yet their manifold is spanned by axes.
    axes = (
        np.delete(np.arange(x.size), pinned)
        if tangent.support is None and tangent.dim == x.size - len(pinned)
        else None
    )
    is_on_axes = tangent.support is not None or (axes is not None and len(pinned) > 0)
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
        off = (offsets > share * lengths + floor) | (strays > floor)
        return min(int(np.flatnonzero(off).max(initial=-1)) + 1, run.n_iter)

    if not is_on_axes:
        # On a curved manifold the offset is the square of the error, so it sinks below any bound on its own.
        reach = float(np.linalg.norm(x)) * (1e-2 if noise else 1e-5)
        unit = along / (float(np.linalg.norm(along)) or 1.0)
        curved = abs((prox(z + reach * unit) - x) @ normal) > (0.0 if noise else 0.1 * blur * reach) + floor
        if curved or blur > 1e-3 or np.ptp(tangent.curvature if tangent.dim else 0.0) * gamma > 1e-4:
            return Identification(first_within(max(1e-2, blur)), False)
    first = first_within(blur)
    if first == 0 and run.n_iter and not np.allclose(run.x0[at], x):
        # No prox made x₀. A start at zero is where most penalties have an edge.
        first = int(not run.x0[at].any() and not np.allclose(prox(1e-9 * along), 1e-9 * along, rtol=0.9, atol=0))
    # Close to the limit no edge of the manifold is left to meet.
    last = int(np.flatnonzero(lengths > max(1e-4 * extent, 100.0 * floor)).max(initial=0))
    for k, point, step in forward_points(run, range(first, last + 1)):
        if monitor:
            monitor(k)
        image = derivative(partial(penalty.prox, gamma=step), point[at], along, min(spacing.step, 1e3 * floor))
        if tangent.support is not None:
            free = bool((image[tangent.support] / along[tangent.support] > 1e-2).all())
        elif is_on_axes:
            free = bool(image[axes].all())
        else:
            gain = 1.0 / (1.0 + step * tangent.curvature[0]) if tangent.dim else 0.0
            free = bool(np.abs(image - gain * along).max() < max(1e-3, blur))
        first = first if free else k + 1
    return Identification(min(first, run.n_iter), not run.phases)


def forward_points(run: Run, ks: Sequence[int]) -> Iterator[tuple[int, Array, float]]:
    """k, the point whose prox is x_k, and γ, for those of the rising `ks` that a step led to."""
    s, k, past = run.method.s, 0, run._first[:-1]
    for block in run.blocks() if len(ks) and not run.phases else ():
        path = np.concatenate((past, block))
        for wanted in ks[bisect_left(ks, max(k, 1)) : bisect_left(ks, k + len(block))]:
            used = run.method.limit.flat() if run.parameters is None else run.parameters[wanted - 1]
            end, gamma = len(past) + wanted - k, used[0] / run.problem.lipschitz
            y_a, y_b = history_weights(used[1:].reshape(2, s))[:, ::-1] @ path[end - s - 1 : end]
            yield wanted, y_a - gamma * run.problem.loss.gradient(y_b), float(gamma)
        past, k = path[-s - 1 :], k + len(block)
        if k > ks[-1]:
            return
