"""Checks what a user's loss and penalty declare, on a sample of the run's own iterates.

A check can only refute. Each allows for rounding, single precision and an inexact prox, and none depends on a scale.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.findings import Finding, finding
from mifb_core.floats import BEYOND_DOUBT, SINGLE_ROUNDING
from mifb_core.problems.pairs import to_complex, to_pairs
from mifb_core.problems.problem import Problem
from mifb_core.problems.user_code.differences import REFUSALS, precision, probe, typical_entry
from mifb_core.problems.user_code.prox_checks import has_better_rival, has_slope_left, keeps_state

HESSIAN, STEP = "hessian", "step"

OVERFLOWING = 1e100  # Products of larger iterates may overflow.

# A declared slope is compared with the function's change over these shares of a line. None is a multiple of another.
_PIECES = 0.11, 0.023, 0.0047
_ACROSS = 0.1  # The length of a line across the run, as a share of a typical entry.
_WRONG_SLOPE = 1e-3  # Of the slope. Gauss's rule leaves far less on the shortest piece.
_SAME_GAP = 0.1  # The gaps on the pieces agree to this share if the slope is wrong, and not if the function bends.
_L_ROUNDED = 1.001  # An L that was typed with four digits is not refuted.

_SHRUNK = 0.3, 0.1, 0.03, 0.0  # Where the run stays on one piece of R, inputs that are shrunk so reach others.
_APART = 1e-4  # Of an input's squared size. Nearer outputs show only the prox's tolerance.
_ABOVE_CHORD = 1e-4  # Of R's values, which may be in single precision.
_FIRM = 0.98  # The prox of a convex R is firmly non-expansive. An inexact one may fall short of that by 2%.

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)
_norm = np.linalg.norm


def _slope_mismatch(function: Callable[[Array], Any], slope: Callable[..., Any], x: Array, line: Array) -> float:
    """The relative gap between a function's change along `line` and the integral of its declared slope.

    It is 0 unless ever shorter pieces of the line show the same gap. Curvature, kinks and noise do not.
    """
    start, gaps = np.asarray(function(x)), []
    for share in _PIECES:
        end = np.asarray(function(x + share * line))
        change, slopes = (end - start) / share, [slope(x + share * at * line, line) for at in _GAUSS]
        gap = change - np.mean(slopes, axis=0)
        size = max(_norm(change), *map(_norm, slopes))
        rounding = BEYOND_DOUBT * precision(np.append(start, end)) * _norm(start) / share
        if not (_norm(gap) > max(_WRONG_SLOPE * size, rounding) and _norm(change)):
            return 0.0
        gaps.append(gap)
    steady = all(_norm(gap - other) < _SAME_GAP * _norm(gap) for gap, other in pairwise(gaps))
    return float(_norm(gap) / size) if steady else 0.0


def _worst_mismatch(function: Callable[[Array], Any], slope: Callable[..., Any], points: Array) -> float:
    """Along the run's own steps, and across them, where a missing term of a gradient hides."""
    lines = []
    for index in sorted({0, len(points) // 3, len(points) - 1}):
        x, step = points[index], points[index] - points[index - 1]
        lines += [(x, -step), (x, _ACROSS * max(typical_entry(x), np.abs(step).max()) * probe(x.size, index))]
    return max(_guarded(partial(_slope_mismatch, function, slope, x, line)) for x, line in lines)


def _guarded(measure: Callable[[], float]) -> float:
    # A probe may leave the domain of a user's function, which says nothing about it.
    with suppress(*REFUSALS):
        return measure()
    return 0.0


def randomness(function: Callable[[Array], Array], x: Array, size: Any) -> float:
    """By what share of this `size` the function's value changes when it is asked again. 0 if that is rounding."""
    gap = float(_norm(function(x) - function(x)) / size)
    return gap if gap > SINGLE_ROUNDING else 0.0


def _conjugate_slope(problem: Problem, x: Array, line: Array) -> Any:
    return to_pairs(to_complex(problem.loss.gradient(x)).conj()) @ line


def _loss_findings(problem: Problem, points: Array, gradients: Array) -> Iterator[tuple[str, Finding]]:
    loss = problem.loss
    if gap := _worst_mismatch(loss.value, lambda x, line: loss.gradient(x) @ line, points):
        if problem.holds_pairs and not _worst_mismatch(loss.value, partial(_conjugate_slope, problem), points):
            # All else that is wrong follows from this.
            yield "gradient", finding("gradient_conjugated")
            return
        yield "gradient", finding("wrong_gradient", gap=gap)
    if loss.own_hessian and (gap := _worst_mismatch(loss.gradient, loss.hessian, points)):
        yield HESSIAN, finding("wrong_hessian", gap=gap)
    lipschitz, steepest, lowest = problem.lipschitz, 0.0, np.inf
    for index in range(1, len(points)):
        moves, changes = points[:index] - points[index], gradients[:index] - gradients[index]
        lengths, sizes = _norm(moves, axis=1), _norm(changes, axis=1)
        noise = SINGLE_ROUNDING * (lipschitz * (_norm(points[index]) + lengths) + _norm(gradients[index]) + sizes)
        too_steep = sizes > _L_ROUNDED * lipschitz * lengths + noise
        bends_down = np.vecdot(moves, changes) < (loss.strong_convexity / _L_ROUNDED * lengths - noise) * lengths
        steepest = max(steepest, (sizes / lengths)[too_steep].max(initial=0.0))
        lowest = min(lowest, (np.vecdot(moves, changes) / lengths**2)[bends_down].min(initial=np.inf))
    if steepest:
        which = "The estimate of L" if problem.estimates_lipschitz else "L"
        yield "L", finding("wrong_lipschitz", which=which, given=lipschitz, needed=float(steepest))
    if lowest < 0 and loss.convex:
        yield "convex", finding("loss_not_convex", curvature=float(lowest))
    elif loss.convex and lowest < loss.strong_convexity:
        yield "μ", finding("wrong_strong_convexity", given=loss.strong_convexity, curvature=float(lowest))


def _breaks_convexity(problem: Problem, inputs: Array, gamma: float) -> float:
    """Whether R rises above a chord, or its prox expands, by more than its declared κ allows."""
    penalty, kappa = problem.penalty, problem.penalty.weak_convexity
    inputs = np.vstack((inputs[:: len(inputs) // 4 + 1], np.multiply.outer(_SHRUNK, inputs[-1])))
    points = penalty.prox(inputs, gamma)
    values = penalty.value(points)
    first, second = np.triu_indices(len(points), 1)
    moves = points[first] - points[second]
    squares = np.vecdot(moves, moves)
    apart = squares > _APART * np.vecdot(inputs[first], inputs[first])
    chords = (values[first] + values[second]) / 2.0 + kappa * squares / 8.0
    slack = _ABOVE_CHORD * (np.abs(values[first]) + np.abs(values[second]))
    above = penalty.value(points[first] - moves / 2.0) > chords + slack
    expands = np.vecdot(moves, inputs[first] - inputs[second]) < (_FIRM - gamma * kappa) * squares
    return float((apart & (above | expands)).any())


def _prox_findings(problem: Problem, inputs: Array, end: Array, gamma: float) -> Iterator[tuple[str, Finding]]:
    """At most one. `inputs` are forward points of the run, which ends at `end`."""
    penalty, gradient = problem.penalty, problem.loss.gradient(end)
    is_tame = _norm(end) + _norm(gradient) < OVERFLOWING
    last = end - gamma * gradient if is_tame else inputs[-1]
    tried = inputs[0], inputs[len(inputs) // 2], last
    if penalty.fault:
        yield "prox", finding("wrong_prox", why=penalty.fault)
    elif _guarded(partial(keeps_state, penalty, last, gamma)):
        yield STEP, finding("prox_keeps_state")
    elif any(_guarded(partial(has_better_rival, penalty, z, gamma)) for z in tried):
        yield "prox", finding("wrong_prox", why="it does not minimise ½‖x − z‖² + γR(x)")
    elif is_tame and _guarded(lambda: penalty.tangent(end, gradient, gamma).is_skew):
        yield "prox", finding("wrong_prox", why="its Jacobian is not symmetric, as that of any prox is")
    elif _guarded(partial(has_slope_left, penalty, last, gamma)):
        yield "prox", finding("wrong_prox", why="points beside its result have a lower ½‖x − z‖² + γR(x)")
    elif penalty.weak_convexity < np.inf and _guarded(partial(_breaks_convexity, problem, inputs, gamma)):
        declared = "weakly convex with this κ" if penalty.weak_convexity else "convex"
        yield "convex penalty", finding("penalty_not_convex", declared=declared)


def refuted_declarations(problem: Problem, points: Array, end: Array, gamma: float) -> dict[str, Finding]:
    """A finding for each that these iterates of a run show to be false, by its name. The run stops at `end`."""
    # Outside the domain of F nothing was declared.
    if not len(points := points[np.isfinite(problem.loss.value(points))]):
        return {}
    gradients = problem.loss.gradient(points)
    # Every other check would take the randomness for a fault of its own.
    if problem.loss.custom and (gap := randomness(problem.loss.gradient, points[0], _norm(gradients[0]))):
        return {STEP: finding("gradient_not_repeatable", gap=gap)}
    found = dict(_loss_findings(problem, points, gradients)) if problem.loss.custom else {}
    inputs = (points - gamma * gradients)[np.isfinite(gradients).all(axis=1)]
    if problem.penalty.custom and len(inputs):
        found |= dict(_prox_findings(problem, inputs, end, gamma))
    return found
