"""The quantities of Lemmas A.3 to A.5 along a run."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run
from mifb_core.theory.admissibility import best_constants, young_terms


def _parameters(run: Run) -> tuple[Array, Array, Array]:
    """γL, a and b of each step."""
    if run.phases:
        raise InputError("Lemmas A.3 to A.5 describe runs of one method, not two-phase runs.")
    rows, s = run.parameters, run.method.s
    if rows is None:
        rows = np.broadcast_to(run.method.limit.flat(), (max(run.n_iter, 1), 1 + 2 * s))
    return rows[:, 0], rows[:, 1 : 1 + s], rows[:, 1 + s :]


def _lagged(series: Array, lag: int) -> Array:
    return np.concatenate((np.zeros(lag), series))[: len(series)]


@dataclass(frozen=True)
class Lyapunov:
    """Ψ(z_k) for k = 0 … n_iter. Lemma A.5: each step lowers it by at least `delta`·Δ²."""

    psi: Array
    delta: float


def lyapunov(run: Run) -> Lyapunov:
    """Ψ at the best μ and ν. For varying parameters, β and αᵢ are the worst over the run."""
    step, a, b = _parameters(run)
    mu, nu = best_constants(np.abs(a).max(axis=0), np.abs(b).max(axis=0))
    beta, alpha = young_terms(step, a, b, float(mu), float(nu))
    twice_gamma = 2.0 * step / run.problem.lipschitz
    alpha_bar = (alpha / twice_gamma[:, None]).max(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        memory = sum(alpha_bar[i:].sum() * _lagged(run.delta, i) ** 2 for i in range(run.method.s))
    return Lyapunov(run.objective + memory, float((beta / twice_gamma).min() - alpha_bar.sum()))


def subgradient_norms(run: Run) -> tuple[Array, Array]:
    """‖g_k‖ of Lemma A.3 for k = 1 … n_iter, and its bound (A.2), with L|bᵢ| where the paper prints |bᵢ|."""
    step, a, b = (values[: run.n_iter] for values in _parameters(run))
    loss, lipschitz, s = run.problem.loss, run.problem.lipschitz, run.method.s
    gamma, norms = step / lipschitz, np.empty(run.n_iter)
    blocks = run.blocks()
    past, k = np.repeat(next(blocks), s + 1, axis=0), 0
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            at, path = slice(k, k + len(block)), np.concatenate((past, block))
            y_a, y_b = (
                sum(weights[:, [i]] * path[s - i : s - i + len(block)] for i in range(s + 1))
                for weights in (history_weights(a[at]), history_weights(b[at]))
            )
            g = (y_a - block) / gamma[at, None] - loss.gradient(np.asarray(y_b)) + loss.gradient(block)
            norms[at], past, k = np.linalg.norm(g, axis=-1), path[-s - 1 :], at.stop
    gains = np.abs(a) / gamma[:, None] + lipschitz * np.abs(b)
    bound = (1.0 / gamma + lipschitz) * run.delta[1:] + sum(gains[:, i] * _lagged(run.delta, i)[:-1] for i in range(s))
    return norms, bound
