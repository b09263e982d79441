"""The losses and penalties of the counter-examples. The plane is taken as ℂ, and ζ = exp(2πj/K)."""

import math

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty, Step
from mifb_core.problems.problem import Problem
from mifb_core.problems.tangent import Tangent
from mifb_core.problems.user_code.tangent_space import differenced_tangent


def _complex(x: Array) -> Array:
    return x[..., 0] + 1j * x[..., 1]


def _planar(z: Array) -> Array:
    return np.stack((z.real, z.imag), axis=-1)


def roots_of_unity(period: int) -> Array:
    """ζᵏ for k = 0 … K − 1, a row each."""
    return _planar(np.exp(2j * np.pi * np.arange(period) / period))


def _onto_polygon(z: Array, period: int) -> Array:
    """The projection on the convex hull of the ζᵏ. Each point is turned so that its sector's edge stands upright."""
    half = np.pi / period
    turn = np.exp(1j * half * (2.0 * np.floor(np.angle(z) / (2.0 * half)) + 1.0))
    turned = z / turn
    return (np.minimum(turned.real, np.cos(half)) + 1j * turned.imag.clip(-np.sin(half), np.sin(half))) * turn


class PolygonDistance(Loss):
    """F(y) = m‖y‖²/2 + (1 − m)/2 · dist²(y, P), where P has the vertices `vertex`·ζᵏ. Its curvature lies in [m, 1]."""

    lipschitz = 1.0

    def __init__(self, period: int, vertex: complex, convex: bool) -> None:
        self.period, self.vertex, self.convex, self._m = period, vertex, convex, 0.0 if convex else -1.0
        self.polygon = period, vertex
        self.formula = r"\tfrac12\,\mathrm{dist}^2(x, P)" if convex else r"\mathrm{dist}^2(x, P) - \tfrac12\|x\|^2"

    def _outside(self, x: Array) -> Array:
        if abs(self.vertex) < 1e-100:
            return x
        return x - _planar(self.vertex * _onto_polygon(_complex(x) / self.vertex, self.period))

    def value(self, x: Array) -> Array:
        outside = self._outside(x)
        return 0.5 * (self._m * np.vecdot(x, x) + (1.0 - self._m) * np.vecdot(outside, outside))

    def gradient(self, x: Array) -> Array:
        return self._m * x + (1.0 - self._m) * self._outside(x)

    def kink_distance(self, x: Array) -> float:
        """0 if the Hessian differs between points close by, and otherwise not known."""
        near = [self.hessian(x + 1e-5 * side, np.eye(2)) for side in roots_of_unity(5)]
        return 0.0 if np.ptp(near, axis=0).max() > 1e-3 else math.nan


class PolygonIndicator(Penalty):
    """The indicator of the K points ζᵏ, or of their convex hull."""

    parts = ("face",)

    def __init__(self, period: int, convex: bool) -> None:
        self.period, self.convex, self.weak_convexity = period, convex, 0.0 if convex else math.inf

    def formula(self, variable: str = "x") -> str:
        return (
            rf"\iota_{{\text{{{self.period}-gon}}}}(x)"
            if self.convex
            else rf"\iota_{{\text{{{self.period} points}}}}(x)"
        )

    def prox(self, z: Array, gamma: Step) -> Array:
        if self.convex:
            return _planar(_onto_polygon(_complex(z), self.period))
        nearest = np.round(np.angle(_complex(z)) * self.period / (2.0 * np.pi)) % self.period
        return _planar(np.exp(2j * np.pi * nearest / self.period))

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        """The pattern marks the edges that x lies on, and ends with whether it is feasible."""
        feasible = np.linalg.norm(x - self.prox(x, 1.0), axis=-1) < 1e-9
        normals = _planar(np.exp(1j * np.pi * (2.0 * np.arange(self.period) + 1.0) / self.period))
        on_edge = x @ normals.T > np.cos(np.pi / self.period) - 1e-12
        return np.where(feasible, 0.0, np.inf), [np.concatenate((on_edge, feasible[..., None]), axis=-1)]

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        return differenced_tangent(self, x, gradient, gamma)


def polygon_problem(period: int, vertex: complex, convex_loss: bool, convex_penalty: bool) -> Problem:
    return Problem(PolygonDistance(period, vertex, convex_loss), PolygonIndicator(period, convex_penalty), 2)
