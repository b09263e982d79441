"""The shapes that real data has: many more columns than rows, and video. The rival is release 1.0, taken from git."""

import io
import json
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.ratios import Ratio, race

_ROOT = Path(__file__).parents[1]
_RELEASE = "280cba5"
_VIDEO = """
import json, sys, time, numpy as np, mifb_core as mifb
from threadpoolctl import threadpool_limits
threadpool_limits(1)
arrays = np.load(sys.argv[1])
problem, start = mifb.pcp(arrays["Y"], *arrays["weights"]), time.perf_counter()
run = mifb.solve(problem, mifb.Method(0.3, [0.13, 0.13]), arrays["x0"])
middle, rate = time.perf_counter(), mifb.analyse(run).predicted_rate
print(json.dumps([(middle - start) / run.n_iter, time.perf_counter() - middle, rate, run.objective[20]]))
"""


def wide(kind: str) -> Ratio:
    instance = mifb.Experiment(mifb.ProblemSpec.of(kind, rows=38, columns=2000)).build()
    matrix = np.c_[instance.data.matrix, np.random.default_rng(0).standard_normal((38, 5129))]
    make = mifb.sparse_svm if kind == "svm" else mifb.sparse_regression
    probe = make(matrix, instance.data.target, 1.0)
    # A weight that lets five features in.
    gradient = np.sort(np.abs(probe.loss.gradient(np.zeros(probe.size))))[-6]
    problem, count = make(matrix, instance.data.target, 0.15 * gradient**2 / probe.lipschitz), 3000
    x, vector = np.zeros(problem.size), np.ones(7129)
    for _ in range(count):
        x = problem.forward_backward(x, 0.3 / problem.lipschitz)

    def ours() -> np.ndarray:
        return mifb.solve(problem, mifb.Method(0.3), max_iter=count, tol=0).x

    assert_allclose(ours(), x, atol=1e-10)
    own, product = race(ours, lambda: [matrix @ vector for _ in range(count)], rounds=5, per=count)
    return Ratio(f"a step of a 38×7,129 {kind}", "one product with the matrix", 0.5, own, product, True)


def video() -> Iterator[Ratio]:
    random = np.random.default_rng(0)
    frames = 1.0 + 0.5 * random.random((2304, 1)) + 0.03 * random.standard_normal((2304, 51))
    frames += np.where(random.random(frames.shape) < 0.03, 1.0, 0.0)
    weights = 0.05, 2000.0
    archive = subprocess.run(["git", "archive", _RELEASE, "mifb_core"], cwd=_ROOT, capture_output=True)
    if archive.returncode:
        print(f"Video is left out: it needs commit {_RELEASE} of a git checkout.", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as old, tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
        x0 = mifb.starting_point(mifb.pcp(frames, *weights), "robust")
        np.savez(path := Path(old, "video.npz"), Y=frames, weights=weights, x0=x0)
        # `python -c` imports from the folder that it runs in.
        rounds = [
            [
                json.loads(subprocess.check_output([sys.executable, "-c", _VIDEO, path], cwd=folder))
                for folder in (_ROOT, old)
            ]
            for _ in range(3)
        ]
    assert_allclose(rounds[0][0][2:], rounds[0][1][2:], rtol=1e-6)
    for index, work in enumerate(("a step of PCP 2304×51", "its analysis")):
        own, released = (median(times[side][index] for times in rounds) for side in (0, 1))
        yield Ratio(work, "release 1.0", 3, own, released)


def ratios() -> Iterator[Ratio]:
    yield from map(wide, ("regression", "svm"))
    yield from video()
