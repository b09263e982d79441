"""The non-smooth terms R. A penalty in `PENALTIES` appears on every page, in every format and in the shared tests."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import scipy

from mifb_core.checks import InputError, one_of, real_number, whole_number
from mifb_core.problems.penalties.base import NoPenalty, Penalty
from mifb_core.problems.penalties.box import Box
from mifb_core.problems.penalties.groups import GroupL0, GroupL1
from mifb_core.problems.penalties.k_sparse import KSparse
from mifb_core.problems.penalties.l0 import L0
from mifb_core.problems.penalties.l_half import LHalf
from mifb_core.problems.penalties.mcp import MCP
from mifb_core.problems.penalties.scad import SCAD
from mifb_core.problems.penalties.separable import L1, Separable
from mifb_core.problems.penalties.spectral import Spectral
from mifb_core.problems.penalties.total_variation import TotalVariation

PENALTIES: dict[str, Any] = {
    "l0": L0,
    "l1": L1,
    "mcp": MCP,
    "scad": SCAD,
    "l_half": LHalf,
    "group_l1": GroupL1,
    "group_l0": GroupL0,
    "tv": TotalVariation,
    "k_sparse": KSparse,
    "box": Box,
}


class _Separable(Mapping[str, Any]):
    """Those of `PENALTIES` that act entry by entry, as the registry is now."""

    def __getitem__(self, name: str) -> Any:
        if not issubclass(PENALTIES[name], Separable):
            raise KeyError(name)
        return PENALTIES[name]

    def __iter__(self) -> Iterator[str]:
        return (name for name in PENALTIES if name in self)

    def __len__(self) -> int:
        return sum(name in self for name in PENALTIES)


SEPARABLE = _Separable()

# Each acts on the singular values.
LOW_RANK_PENALTIES: dict[str, type[Separable]] = {"rank": L0, "nuclear": L1}


def penalty(name: str, weight: float | None = None, **more: Any) -> Penalty:
    """A built-in R, for `Problem`, `sparse_regression` and `sparse_svm`.

    Parameters
    ----------
    name : str
        "l0", "l1", "mcp", "scad", "l_half", "tv", "group_l1" or "group_l0"; of a matrix, "nuclear" or "rank"; or a
        constraint, "k_sparse" or "box".
    weight : float, optional
        From 0. A constraint takes none.
    **more
        `groups`, a common size or a label for each entry; `k`; `lower` and `upper`, for all entries or for each; or
        the matrix's `shape`.

    Returns
    -------
    object
        With `value(x)` and `prox(z, gamma)`.

    Examples
    --------
    >>> import numpy as np, mifb_core as mifb
    >>> mifb.penalty("l1", 2.0).prox(np.array([3.0, 0.5]), 0.5)
    array([2., 0.])
    """
    if one_of(name, "penalty", [*PENALTIES, *LOW_RANK_PENALTIES]) in LOW_RANK_PENALTIES:
        shape = more.pop("shape", None)
        if more or weight is None or not isinstance(shape, tuple | list) or len(shape) != 2:
            raise InputError(f"The penalty {name} takes a weight and shape=(rows, columns), and nothing else.")
        return low_rank_penalty(name, weight, tuple(whole_number(side, "A side of shape", 1) for side in shape))
    kind = PENALTIES[name]
    if unknown := [key for key in more if key not in kind.settings]:
        raise InputError(f"The penalty {name} takes no {unknown[0]}. It takes {_arguments(kind)}.")
    if kind.weighted == (weight is None):
        raise InputError(f"The penalty {name} takes {_arguments(kind)}{'' if kind.weighted else ', and no weight'}.")
    if not kind.weighted:
        return kind(**more)
    if real_number(weight, "The penalty weight", 0.0):
        return kind(weight, **more)
    return NoPenalty(kind(1.0, **more).parts[0])


def low_rank_penalty(name: str, weight: float, shape: tuple[int, ...]) -> Penalty:
    kind = LOW_RANK_PENALTIES[one_of(name, "low_rank", LOW_RANK_PENALTIES)]
    if real_number(weight, "The penalty weight", 0.0):
        return Spectral(kind(weight), (shape[0], shape[1]))
    return NoPenalty("rank", min(shape))


def _arguments(kind: type[Penalty]) -> str:
    return " and ".join(["a weight"] * kind.weighted + [f"{name}=" for name in kind.settings])


def weight_for(kind: Callable[[float], Penalty], threshold: float, gamma: float) -> float:
    """The weight, to three digits, at which the prox of step γ has the given dead zone."""
    log_weight = scipy.optimize.brentq(
        lambda w: kind(math.exp(w)).threshold(gamma) / threshold - 1.0, -600.0, 600.0, maxiter=500
    )
    return float(f"{math.exp(log_weight):.3g}")
