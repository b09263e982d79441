"""From a description to a problem with its start."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.experiments.problem_spec import PRESETS, ProblemSpec
from mifb_core.experiments.starts import REFERENCE_STEP, starting_point
from mifb_core.problems.dataset import Dataset, bundled_data, curved_start
from mifb_core.problems.generators import pcp_data, regression_data, svm_data
from mifb_core.problems.penalties import LOW_RANK_PENALTIES, PENALTIES, weight_for
from mifb_core.problems.penalties.separable import Separable
from mifb_core.problems.problem import Problem, pcp, sparse_regression, sparse_svm
from mifb_core.solver.drive import Monitor
from mifb_core.solver.method import Method
from mifb_core.solver.solve import solve
from mifb_core.solver.status import Status

_TRIED_CELLS = 100_000


@dataclass(frozen=True, eq=False)
class Instance:
    """A built problem. `weights` holds the penalty weight, then for PCP the low-rank weight."""

    problem: Problem
    x0: Array = field(repr=False)
    data: Dataset
    weights: tuple[float, ...]


def generator_arguments(spec: ProblemSpec) -> dict[str, Any]:
    """What a synthetic preset passes to its generator."""
    names = ["seed", "rows", "columns", "sparsity", "noise", "conditioning"] + ["rank"] * (spec.preset == "pcp")
    return {name: getattr(spec, name) for name in names}


def _data(spec: ProblemSpec, uploaded: Dataset | None) -> tuple[Dataset, Array | None]:
    if spec.preset == "upload":
        if uploaded is None:
            raise InputError("This problem needs uploaded data, and there is none.")
        return uploaded, None
    if not PRESETS[spec.preset].synthetic:
        return bundled_data(spec.preset), None
    generate: Any = {"regression": regression_data, "svm": svm_data, "pcp": pcp_data}[spec.preset]
    *arrays, truth = generate(**generator_arguments(spec))
    return Dataset(spec.preset, spec.preset, *arrays), truth


def _problem(spec: ProblemSpec, data: Dataset, weights: tuple[float, ...]) -> Problem:
    if data.kind == "pcp":
        return pcp(data.matrix, weights[0], weights[1], spec.penalty, spec.low_rank)
    if data.kind == "svm":
        return sparse_svm(data.matrix, data.target, weights[0], spec.loss, spec.penalty)
    return sparse_regression(data.matrix, data.target, weights[0], spec.penalty)


def _weights(spec: ProblemSpec, data: Dataset, share: float) -> tuple[float, ...]:
    probe = _problem(spec, data, (1.0, 1.0))
    gamma = REFERENCE_STEP / probe.lipschitz

    def automatic(kind: type[Separable], pull: float) -> float:
        if not pull > 0:
            raise InputError("The loss is flat at zero, so no weight follows from the data. Type a penalty weight.")
        # What a shrinking penalty leaves of one part of PCP would otherwise go into the other.
        shrinks = data.kind == "pcp" and np.isfinite(kind(1.0).slope_at_zero)
        return weight_for(kind, share * gamma * pull / (4 if shrinks else 1), gamma)

    pulls = np.abs(probe.loss.gradient(np.zeros(probe.size)))[data.kind == "svm" :]
    first = spec.weight or automatic(PENALTIES[spec.penalty], pulls.max())
    if data.kind != "pcp":
        return (first,)
    low_rank = LOW_RANK_PENALTIES[spec.low_rank]
    return first, spec.rank_weight or automatic(low_rank, float(np.linalg.norm(data.matrix, 2)))


def _chosen_weights(spec: ProblemSpec, data: Dataset, monitor: Monitor | None) -> tuple[float, ...]:
    given = (spec.weight, spec.rank_weight)[: 1 + (data.kind == "pcp")]
    if None not in given:
        return tuple(weight for weight in given if weight is not None)
    share = PRESETS[spec.preset].share
    if spec.preset == "upload" and data.kind != "pcp" and data.matrix.size <= _TRIED_CELLS:
        # Correlated columns converge too slowly together to show a rate, so ever fewer are let in.
        for trial in (share, 0.7, 0.85, 0.95, 0.99):
            weights = _weights(spec, data, trial)
            run = solve(_problem(spec, data, weights), Method(REFERENCE_STEP), max_iter=12_000, monitor=monitor)
            if run.status is Status.CONVERGED and np.count_nonzero(run.x) < len(data.matrix):
                return weights
    return _weights(spec, data, share)


def build(spec: ProblemSpec, uploaded: Dataset | None = None, monitor: Monitor | None = None) -> Instance:
    """Generate or load the data, size the weights that are left open, and find the start."""
    data, truth = _data(spec, uploaded)
    weights = _chosen_weights(spec, data, monitor)
    problem = _problem(spec, data, weights)
    problem.truth = truth
    x0 = curved_start() if spec.start == "stored" else starting_point(problem, spec.start, spec.seed, monitor=monitor)
    return Instance(problem, x0, data, weights)
