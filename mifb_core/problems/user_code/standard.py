"""What is known of the common objects of PyProximal, copt and skglm.

A row holds for exactly that class, since a subclass may differ. Where the object is one of our own losses or penalties,
ours takes its place, but only after both have given the same numbers.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError
from mifb_core.floats import SINGLE_ROUNDING
from mifb_core.problems.design import Dense, Design, as_design
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.losses.least_squares import LeastSquares
from mifb_core.problems.pairs import is_complex, real_form, to_pairs
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.penalties.box import Box
from mifb_core.problems.penalties.groups import GroupL1, on_complex
from mifb_core.problems.penalties.in_basis import InBasis
from mifb_core.problems.penalties.k_sparse import KSparse
from mifb_core.problems.penalties.l_half import LHalf
from mifb_core.problems.penalties.mcp import MCP
from mifb_core.problems.penalties.scad import SCAD
from mifb_core.problems.penalties.separable import L1
from mifb_core.problems.penalties.spectral import Spectral
from mifb_core.problems.penalties.total_variation import TotalVariation
from mifb_core.problems.shaped import FLAT, Shape
from mifb_core.problems.user_code.custom import CustomLoss, CustomPenalty

# Up to so many cells, an operator's matrix is quicker than its products.
_DENSE_CELLS = 300_000
# Ours must give the same gradient or prox to this share. PyProximal's nuclear norm has its value to half the digits.
_SAME_STEP, _SAME_VALUE = 1e-10, 1e-6
_LIBRARIES = ("pyproximal.", "copt.", "skglm.")
_DECLARATIONS = {"lipschitz", "hessian", "convex", "strong_convexity", "weak_convexity", "pattern"}
_UNFIT = (InputError, AttributeError, TypeError, ValueError)
"""What parameters of another kind than ours raise, such as a weight for each entry."""


class Unknowns(NamedTuple):
    size: int
    are_complex: bool
    shape: Shape = FLAT

    def shape_for(self, thing: Any) -> Shape:
        """The objects of these libraries take flat vectors, whatever the picture."""
        return self.shape._replace(shown=False) if _name(thing).startswith(_LIBRARIES) else self.shape


class Known(NamedTuple):
    """`ours` gives our own equal of an object, for real unknowns unless it says otherwise."""

    weak_convexity: Callable[[Any], float]
    ours: Callable[[Any, Unknowns], Any] | None = None
    assumes: tuple[Callable[[Any, Unknowns], bool], str] | None = None
    """A test without which its prox is none, and what it means if that fails."""


def _name(thing: Any) -> str:
    return f"{type(thing).__module__.partition('.')[0]}.{type(thing).__qualname__.lstrip('_')}"


def _convex(thing: Any) -> float:
    """A weight that is a function changes with each call, and a negative one turns the object over."""
    weights = (getattr(thing, name, 0.0) for name in ("sigma", "alpha") if not hasattr(thing, "q") or name == "sigma")
    return math.inf if any(callable(weight) or np.any(np.less(weight, 0)) for weight in weights) else 0.0


def _unknown(thing: Any) -> float:
    return math.inf


def _design(matrix: Any, factor: float, unknowns: Unknowns, has_complex_rows: bool) -> Design:
    if matrix is None:
        matrix = scipy.sparse.eye_array(unknowns.size)
    elif _name(matrix) == "pylops.MatrixMult" and matrix.A.shape == matrix.shape:
        matrix = matrix.A
    matrix = matrix if factor == 1.0 else factor * matrix
    design = as_design(real_form(matrix, "A", unknowns.are_complex) if has_complex_rows else matrix, "A")
    return Dense(design.toarray().copy()) if math.prod(design.shape) <= _DENSE_CELLS else design


def _least_squares(matrix: Any, target: Any, weight: float, unknowns: Unknowns) -> LeastSquares:
    has_complex_rows = unknowns.are_complex or is_complex(matrix) or is_complex(target)
    design = _design(matrix, math.sqrt(weight), unknowns, has_complex_rows)
    target = math.sqrt(weight) * np.ravel(np.zeros(unknowns.size) if target is None else target)
    return LeastSquares(design, to_pairs(target) if has_complex_rows else target.astype(float))


def _l2(thing: Any, unknowns: Unknowns) -> LeastSquares:
    return _least_squares(None if thing.b is None else thing.Op, thing.b, thing.sigma, unknowns)


def _listed_groups(thing: Any, unknowns: Unknowns) -> Penalty:
    labels = np.full(unknowns.size, -1)
    for number, group in enumerate(thing.groups):
        labels[group] = number
    return GroupL1(thing.alpha, labels.tolist())


def _is_orthogonal(thing: Any, unknowns: Unknowns) -> bool:
    """As PyProximal's `Orthogonal` assumes, and does not check: QQᵀ = αId, and unless it is `partial`, QᵀQ = Id."""
    basis, random = _design(thing.Q, 1.0, unknowns, unknowns.are_complex), np.random.default_rng(0)
    coefficients, x = (random.standard_normal(side) for side in basis.shape)
    factor = thing.alpha if thing.partial else 1.0
    has_rows = _agree(basis.times(basis.transposed_times(coefficients)), factor * coefficients, SINGLE_ROUNDING)
    return has_rows and (thing.partial or _agree(basis.transposed_times(basis.times(x)), x, SINGLE_ROUNDING))


def _in_basis(thing: Any, unknowns: Unknowns) -> Penalty | None:
    inner, basis = as_penalty(thing.f, unknowns), _design(thing.Q, 1.0, unknowns, unknowns.are_complex)
    fits = inner.parts in (("support",), ("groups",)) and not inner.custom and basis.shape[0] == basis.shape[1]
    return InBasis(inner, basis) if fits else None


_LOSSES = {
    "pyproximal.L2": Known(_convex, _l2),
    "copt.SquareLoss": Known(_convex, lambda f, unknowns: _least_squares(f.A, f.b, 1.0 / len(f.b), unknowns)),
    **dict.fromkeys(("pyproximal.L2Convolve", "copt.LogLoss", "copt.HuberLoss"), Known(_convex)),
}
_ONLY_CONVEX = """pyproximal.L2 pyproximal.L21_plus_L1 pyproximal.Euclidean pyproximal.Huber pyproximal.TV
    pyproximal.EuclideanBall pyproximal.L1Ball pyproximal.NuclearBall pyproximal.HalfSpace
    pyproximal.Simplex copt.L1Ball copt.L2Ball copt.SimplexConstraint copt.TraceBall
    skglm.L1_plus_L2 skglm.WeightedL1 skglm.WeightedGroupL2"""
PENALTIES = {
    "pyproximal.L1": Known(_convex, lambda r, _: L1(r.sigma)),
    "pyproximal.L21": Known(_convex, lambda r, u: GroupL1(r.sigma, np.arange(u.size) % (u.size // r.ndim))),
    "pyproximal.Nuclear": Known(
        lambda r: math.inf if np.ndim(r.sigma) else _convex(r), lambda r, _: Spectral(L1(r.sigma), r.dim)
    ),
    "pyproximal.Box": Known(_convex, lambda r, _: Box(r.lower, r.upper)),
    "pyproximal.L0Ball": Known(_unknown, lambda r, _: KSparse(r.radius)),
    "pyproximal.Orthogonal": Known(
        lambda r: _weak_convexity(r.f) and math.inf, _in_basis, (_is_orthogonal, "its Q is not orthogonal")
    ),
    "copt.L1Norm": Known(_convex, lambda r, _: L1(r.alpha)),
    "copt.GroupL1": Known(_convex, _listed_groups),
    "copt.TraceNorm": Known(_convex, lambda r, _: Spectral(L1(r.alpha), r.shape)),
    "copt.FusedLasso": Known(_convex, lambda r, _: TotalVariation(r.alpha)),
    "copt.LinfBall": Known(_convex, lambda r, _: Box(-r.alpha, r.alpha)),
    "skglm.L1": Known(_convex, lambda r, _: L1(r.alpha)),
    "skglm.MCPenalty": Known(lambda r: 1.0 / r.gamma, lambda r, _: MCP(r.alpha)),
    "skglm.SCAD": Known(lambda r: 1.0 / (r.gamma - 1.0), lambda r, _: SCAD(r.alpha)),
    "skglm.L0_5": Known(_unknown, lambda r, _: LHalf(r.alpha)),
    "skglm.IndicatorBox": Known(_convex, lambda r, _: Box(0.0, r.alpha)),
    "skglm.PositiveConstraint": Known(_convex, lambda r, _: Box(0.0)),
    **dict.fromkeys(_ONLY_CONVEX.split(), Known(_convex)),
}


def _weak_convexity(thing: Any) -> float:
    return PENALTIES.get(_name(thing), Known(_unknown)).weak_convexity(thing)


def _agree(ours: Any, theirs: Any, share: float, size: float = 0.0) -> bool:
    if np.shape(ours) != np.shape(theirs):
        return False
    return bool(
        np.array_equal(ours, theirs)
        or np.linalg.norm(ours - theirs) <= share * max(float(np.linalg.norm(theirs)), size)
    )


def _points(size: int) -> list[Array]:
    """Of many sizes, since a penalty's parameters set the scale at which it differs from another."""
    random = np.random.default_rng(0)
    return [scale * random.standard_normal(size) * 10.0 ** random.uniform(-1, 1, size) for scale in (0.1, 1.0, 10.0)]


def _is_same_loss(ours: Loss, theirs: Loss, size: int) -> bool:
    return all(
        _agree(ours.gradient(x), theirs.gradient(x), _SAME_STEP) and _agree(ours.value(x), theirs.value(x), _SAME_STEP)
        for x in (np.zeros(size), *_points(size))
    )


def _is_same_penalty(ours: Penalty, theirs: Penalty, size: int) -> bool:
    for gamma in (0.01, 0.7):
        for z in _points(size):
            with suppress(InputError):
                z = z * ours.threshold(gamma) / gamma
            x = ours.prox(z, gamma)
            if not (
                _agree(x, theirs.prox(z, gamma), _SAME_STEP, float(np.linalg.norm(z)))
                and _agree(ours.value(x), theirs.value(x), _SAME_VALUE)
            ):
                return False
    return True


def _declares(thing: Any) -> set[str]:
    """What a user has added to a standard object. It is then theirs, and is checked."""
    return _DECLARATIONS & set(getattr(thing, "__dict__", ()))


def as_loss(thing: Any, unknowns: Unknowns) -> Loss:
    if isinstance(thing, Loss):
        return thing
    theirs, known = CustomLoss(thing, unknowns.are_complex, unknowns.shape_for(thing)), _LOSSES.get(_name(thing))
    if known is None:
        return theirs
    if "convex" not in _declares(thing):
        theirs.convex = not known.weak_convexity(thing)
    with suppress(*_UNFIT), np.errstate(all="ignore"):
        ours = known.ours and known.ours(thing, unknowns)
        if (
            ours
            and not _declares(thing)
            and _is_same_loss(ours, theirs, unknowns.size * (1 + unknowns.are_complex))
            and ours.lipschitz
        ):
            ours.takes_real_part = theirs.takes_real_part
            return ours
        if ours and math.isnan(theirs.lipschitz):
            # It differs by a linear term, or by the rounding of single precision.
            theirs.lipschitz = ours.lipschitz or math.nan
    return theirs


def as_penalty(thing: Any, unknowns: Unknowns) -> Penalty:
    size, reals = unknowns.size, unknowns.size * (1 + unknowns.are_complex)
    if isinstance(thing, Penalty):
        return on_complex(thing, size) if unknowns.are_complex else thing.sized(size)
    theirs = CustomPenalty(thing, unknowns.are_complex, unknowns.shape_for(thing))
    known = PENALTIES.get(_name(thing))
    if known is None:
        return theirs
    if not _declares(thing) & {"convex", "weak_convexity"}:
        theirs.weak_convexity = known.weak_convexity(thing)
    with suppress(*_UNFIT, IndexError, ZeroDivisionError), np.errstate(all="ignore"):
        if known.assumes and not known.assumes[0](thing, unknowns):
            theirs.fault = known.assumes[1]
        elif known.ours and not _declares(thing) and (ours := known.ours(thing, unknowns)):
            ours = ours if isinstance(ours, InBasis) else as_penalty(ours, unknowns)
            if _is_same_penalty(ours, theirs, reals):
                return ours
    return theirs
