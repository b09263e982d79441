"""Ten times the paper's size in each dimension. Each problem gets a process, so that its peak memory is its own."""

import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from threadpoolctl import threadpool_limits

import mifb_core as mifb

TENFOLD = (
    mifb.ProblemSpec.of("regression", rows=480, columns=1280, sparsity=80),
    mifb.ProblemSpec.of("svm", rows=640, columns=960, sparsity=40),
    mifb.ProblemSpec.of("pcp", rows=500, columns=500, sparsity=25_000, rank=50),
)


def _peak_megabytes() -> float:
    # On Linux, getrusage would count the peak of the parent process too.
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _measured(spec: mifb.ProblemSpec) -> str:
    with threadpool_limits(1):
        start = time.perf_counter()
        run = mifb.Experiment(spec).run()
        report = mifb.analyse(run)
    rates = " | ".join(
        "none" if rate is None else f"{rate:.5f}" for rate in (report.predicted_rate, report.observed_rate)
    )
    size = f"{spec.preset} {spec.rows}×{spec.columns}"
    return f"| {size} | {run.n_iter} | {rates} | {time.perf_counter() - start:.1f} s | {_peak_megabytes():.0f} MB |"


def rows() -> Iterator[str]:
    yield "| problem | iterations | predicted | observed | time | peak memory |\n|---|---|---|---|---|---|"
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        yield from pool.map(_measured, TENFOLD)
