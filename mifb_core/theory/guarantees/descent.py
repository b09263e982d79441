"""The quantities of Lemmas A.3 to A.5 along a run."""

from dataclasses import dataclass, field

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.floats import SUM_ROUNDING
from mifb_core.lazy import cached_property
from mifb_core.problems.problem import minimisation
from mifb_core.solver.method import history_weights
from mifb_core.solver.run import Run
from mifb_core.theory.guarantees.admissibility import best_constants, young_terms
from mifb_core.theory.guarantees.classes import ProblemClass, class_of
from mifb_core.theory.guarantees.guarantee import guarantee
from mifb_core.theory.guarantees.sharp import step_form, storage_form

_BELOW_MARGIN = 0.99  # V exists for every δ below the energy test's margin.


def _parameters(run: Run) -> tuple[Array, Array, Array]:
    """γL, a and b of each step."""
    if run.phases:
        raise InputError("Lemmas A.3 to A.5 describe runs of one method, not two-phase runs.")
    return run.used


def _lagged(run: Run, lag: int) -> Array:
    """Δ_{k−lag} for k = 0 … n_iter. The steps before the start are those of its history."""
    lengths = np.concatenate((np.linalg.norm(np.diff(run.first, axis=0), axis=1), run.delta[1:]))
    return lengths[run.method.s - 1 - lag :][: run.n_iter + 1]


@dataclass(frozen=True)
class Lyapunov:
    """Ψ(z_k) for k = 0 … n_iter. Lemma A.5: each step lowers it by at least `delta`·Δ².

    Where the energy test holds, `sharp` is Φ + V/2γ, and each step lowers that by at least `sharp_delta`·Δ².
    """

    psi: Array
    delta: float
    sharp_delta: float | None = None
    _run: Run | None = field(default=None, repr=False, compare=False)

    @cached_property
    def sharp(self) -> Array | None:
        if self.sharp_delta is None or (run := self._run) is None:
            return None
        within = class_of(run.problem)
        assert isinstance(within, ProblemClass)
        twice_gamma, s = 2.0 * run.last_gamma, run.method.s
        storage = storage_form(
            step_form(*run.method.limit, within.m, within.weak_convexity), twice_gamma * self.sharp_delta
        )
        if s == 1:
            return run.objective + storage[0, 0] * _lagged(run, 0) ** 2 / twice_gamma
        past, stored = run.first[:-1], []
        for block in run.blocks():
            path = np.concatenate((past, block))
            steps = np.diff(path, axis=0)
            # lags[i] is d_{k−i} for each k of the block.
            lags = [steps[s - 1 - i :][: len(block)] for i in range(s)]
            stored.append(sum(storage[i, j] * np.vecdot(lags[i], lags[j]) for i, j in np.ndindex(s, s)))
            past = path[-s:]
        return run.objective + np.concatenate(stored) / twice_gamma


def lyapunov(run: Run) -> Lyapunov:
    """The Lyapunov sequence Ψ = Φ(x_k) + Σᵢ (Σ_{j≥i} αⱼ) Δ²_{k−i} of Lemma A.5, and that of the energy test.

    Young's constants are the best ones. For varying parameters, β and αᵢ are the worst over the run.

    Parameters
    ----------
    run : Run
        Of one method, not of `two_phase`.

    Returns
    -------
    Lyapunov
        `psi`, which each step lowers by `delta`·Δ² or more. Where the energy test holds, `sharp` and `sharp_delta`
        are the same for its sequence; elsewhere they are None.

    Examples
    --------
    >>> import numpy as np, mifb_core as mifb
    >>> run = mifb.Experiment().run()
    >>> found = mifb.lyapunov(run)
    >>> bool((np.diff(found.psi) <= -found.delta * run.delta[1:] ** 2 + 1e-12).all())
    True
    """
    minimisation(run.problem, "on which these Lyapunov sequences are built.")
    run = run.pairs or run
    step, a, b = _parameters(run)
    mu, nu = best_constants(np.abs(a).max(axis=0), np.abs(b).max(axis=0))
    beta, alpha = young_terms(step, a, b, float(mu), float(nu))
    twice_gamma = 2.0 * step / run.problem.lipschitz
    alpha_bar = (alpha / twice_gamma[:, None]).max(axis=0)
    with np.errstate(over="ignore", invalid="ignore"):
        memory = sum(alpha_bar[i:].sum() * _lagged(run, i) ** 2 for i in range(run.method.s))
    margin = guarantee(run.method, run.problem).margin
    sharp_delta = _BELOW_MARGIN * margin / float(twice_gamma[0]) if margin and margin > SUM_ROUNDING else None
    return Lyapunov(run.objective + memory, float((beta / twice_gamma).min() - alpha_bar.sum()), sharp_delta, run)


def subgradient_norms(run: Run) -> tuple[Array, Array]:
    """The norms of Lemma A.3's subgradient g_{k+1} = (y_a − x_{k+1})/γ − ∇F(y_b) + ∇F(x_{k+1}), and their bound.

    Parameters
    ----------
    run : Run
        Of one method, not of `two_phase`.

    Returns
    -------
    norms, bound : ndarray
        For k = 1 … n_iter. The bound is (A.2), with L|bᵢ| where the paper prints |bᵢ|.

    Examples
    --------
    >>> import mifb_core as mifb
    >>> norms, bound = mifb.subgradient_norms(mifb.Experiment().run())
    >>> bool((norms <= bound).all())
    True
    """
    run = run.pairs or run
    step, a, b = (values[: run.n_iter] for values in _parameters(run))
    loss, lipschitz, s = run.problem.loss, run.problem.lipschitz, run.method.s
    gamma, norms = step / lipschitz, np.empty(run.n_iter)
    blocks = run.blocks()
    next(blocks)
    past, k = run.first, 0
    with np.errstate(over="ignore", invalid="ignore"):
        for block in blocks:
            at, path = slice(k, k + len(block)), np.concatenate((past, block))
            y_a, y_b = (
                sum(weights[:, [i]] * path[s - i : s - i + len(block)] for i in range(s + 1))
                for weights in (history_weights(a[at]), history_weights(b[at]))
            )
            g = (y_a - block) / gamma[at, None] - loss.gradient(np.asarray(y_b)) + loss.gradient(block)
            norms[at] = np.linalg.norm(g, axis=-1)
            past = path[-s - 1 :]
            k = at.stop
    gains = np.abs(a) / gamma[:, None] + lipschitz * np.abs(b)
    bound = (1.0 / gamma + lipschitz) * run.delta[1:] + sum(gains[:, i] * _lagged(run, i)[:-1] for i in range(s))
    return norms, bound
