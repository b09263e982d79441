"""Starting points."""

import numpy as np

from mifb_core.checks import Array, InputError, Monitor, one_of, real_array
from mifb_core.data.fitting.robust_pca import beside_split, block_minimiser
from mifb_core.experiments.frozen_stopping import until_still
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.generators import seeded
from mifb_core.problems.pairs import checked_pairs, to_complex
from mifb_core.problems.problem import Problem
from mifb_core.solver.method import Method

REFERENCE_STEP = 0.3
"""The γL at which automatic weights and relaxations are sized, so that they do not move with the slider."""

STARTS = {
    "zero": "Zero",
    "random": "Random",
    "near_truth": "Near the truth",
    "relaxation": "Convex relaxation",
    "near_limit": "Next to the limit from zero",
    "robust": "Robust split",
}


def starting_point(
    problem: AnyProblem, start: str = "zero", seed: int = 0, truth: Array | None = None, monitor: Monitor | None = None
) -> Array:
    """A start x₀ for Algorithm 1.

    Parameters
    ----------
    problem : AnyProblem
    start : {"zero", "random", "near_truth", "relaxation", "near_limit", "robust"}
        "random" is Gaussian at the size of the largest entry of ∇F(0)/L. "near_truth" adds noise of 30% of the
        truth's root mean square. "relaxation" solves the ℓ1 / nuclear-norm version of the problem to six digits.
        "near_limit" lies 0.1% from where FB ends from zero, which is where tuned inertia can be used. "robust", for
        PCP, lies next to the split that block minimisation finds.
    seed : int
        Fixes the noise.
    truth : ndarray, optional
        For "near_truth", if the problem holds none.
    monitor : callable, optional
        As for `solve`, for the starts that take a run.

    Returns
    -------
    ndarray, shape (problem.size,)

    Examples
    --------
    >>> import mifb_core as mifb
    >>> mifb.starting_point(mifb.Experiment().build().problem, "relaxation").shape
    (128,)
    """
    one_of(start, "start", STARTS)
    if problem.pairs:
        return to_complex(starting_point(problem.pairs, start, seed, checked_pairs(truth, "truth"), monitor))
    zero, noise = np.zeros(problem.size), seeded(seed, stream=1).standard_normal(problem.size)
    if start == "random":
        return noise * np.abs(problem.loss.gradient(zero)).max() / problem.lipschitz
    if start == "near_truth":
        if truth is None and problem.truth is None:
            raise InputError("Only synthetic data has a truth to start near. Choose another start.")
        truth = real_array(problem.truth if truth is None else truth, "truth", 1)
        return truth + 0.3 * np.sqrt(np.mean(truth**2)) * noise
    if start == "robust":
        return beside_split(problem, block_minimiser(problem, monitor), noise, REFERENCE_STEP / problem.lipschitz)
    if start == "relaxation":
        convex = Problem(problem.loss, problem.penalty.relaxed(REFERENCE_STEP / problem.lipschitz), problem.size)
        return until_still(convex, Method(0.95, [0.9]), 2000, 1e-6, monitor).x
    if start == "near_limit":
        end = until_still(problem, Method(REFERENCE_STEP), 20_000, monitor=monitor).x
        return np.where(end != 0, end + 1e-3 * np.linalg.norm(end) * noise / np.sqrt(np.count_nonzero(end) or 1), 0.0)
    return zero
