"""How closely the two rates agree under restart, over random inertia."""

from collections.abc import Iterator

import numpy as np

import mifb_core as mifb
from mifb_core.checks import Array

_RUNS = 1200
_PRESETS = "regression group_l1 group_l0 tv k_sparse box cauchy spikes diabetes svm breast_cancer"


def _small_regression(random: np.random.Generator) -> tuple[mifb.Problem, Array]:
    """With the Cauchy loss and large coefficients, the approach to the limit is long."""
    size = random.choice([3, 8, 20])
    A = random.normal(size=(30, size))
    y = A @ (random.choice([1, 30]) * random.normal(size=size)) + 0.1 * random.normal(size=30)
    penalty, loss = str(random.choice(["l1", "l0", "mcp"])), str(random.choice(["cauchy", "squares"]))
    return mifb.sparse_regression(A, y, random.choice([0.01, 1.0]), penalty, loss), np.zeros(size)


def _method(random: np.random.Generator) -> mifb.Method:
    s = random.integers(1, 4)
    a, b = random.uniform(-0.95, random.choice([1, 2]), s).tolist(), random.uniform(-0.9, 1.5, s).tolist()
    return mifb.Method(random.choice([0.3, 0.7, 0.9]), a, None if random.random() < 0.7 else b, restart=True)


def rows() -> Iterator[str]:
    random, gaps = np.random.default_rng(0), {"stop": list[float](), "go on": list[float]()}
    presets = [mifb.Experiment(mifb.ProblemSpec.of(name)).build() for name in _PRESETS.split()]
    for count in range(_RUNS):
        preset = presets[random.integers(len(presets))]
        problem, x0 = (preset.problem, preset.x0) if count % 2 else _small_regression(random)
        report = mifb.analyse(mifb.solve(problem, _method(random), x0))
        if report.rate_gap is not None:
            gaps["go on" if report.rejection_share else "stop"].append(abs(report.rate_gap))
    yield "| if rejections | runs | median gap | 90th percentile | 99th | largest |\n|---|---|---|---|---|---|"
    for kind, found in gaps.items():
        shares = " | ".join(f"{gap:.1%}" for gap in np.quantile(found, [0.5, 0.9, 0.99, 1.0]))
        yield f"| {kind} | {len(found)} | {shares} |"
