"""Forward–backward for ℓ0 regression in copt and PyProximal, at our step and threshold."""

import warnings

import copt
import numpy as np
import pylops
import pyproximal

from mifb_core.checks import Array
from mifb_core.experiments.instance import Instance


def with_copt(instance: Instance, step: float, count: int) -> Array:
    matrix, target, gamma = instance.data.matrix, instance.data.target, step / instance.problem.lipschitz
    threshold = np.sqrt(2 * gamma * instance.weights[0])

    def loss(x: Array) -> tuple[float, Array]:
        residual = matrix @ x - target
        return 0.5 * residual @ residual, matrix.T @ residual

    def prox(z: Array, _: float) -> Array:
        return z * (np.abs(z) > threshold)

    with warnings.catch_warnings(action="ignore"):
        # copt takes one step more than max_iter.
        return copt.minimize_proximal_gradient(
            loss, instance.x0.copy(), prox, jac=True, step=lambda _: gamma, tol=-1, max_iter=count - 1
        ).x


def with_pyproximal(instance: Instance, step: float, count: int) -> Array:
    # PyProximal rounds the step to single precision.
    gamma = float(np.float32(step / instance.problem.lipschitz))
    loss = pyproximal.L2(pylops.MatrixMult(instance.data.matrix), instance.data.target)
    # Its L0 thresholds at τσ, not at √(2τσ).
    penalty = pyproximal.L0(np.sqrt(2 * gamma * instance.weights[0]) / gamma)
    return pyproximal.optimization.primal.ProximalGradient(loss, penalty, instance.x0.copy(), tau=gamma, niter=count)
