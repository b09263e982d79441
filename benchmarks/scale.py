"""Ten times the paper's size in each dimension. Each problem gets a process, so that its peak memory is its own."""

import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.sparse
from PIL import Image
from threadpoolctl import threadpool_limits

import mifb_core as mifb
from mifb_core.display import rate_text

_HEAD = "| problem | iterations | predicted | observed | time | peak memory | over one thread |\n" + "|---" * 7 + "|"
_PICTURE_HEAD = (
    "| picture | iterations | predicted | observed | the run | `analyse` over the run | peak memory | "
    "over one thread |\n" + "|---" * 8 + "|"
)
TENFOLD = (
    mifb.ProblemSpec.of("regression", rows=480, columns=1280, sparsity=80),
    mifb.ProblemSpec.of("svm", rows=640, columns=960, sparsity=40),
    mifb.ProblemSpec.of("pcp", rows=500, columns=500, sparsity=25_000, rank=50),
    mifb.ProblemSpec.of("completion", rows=500, columns=500, rank=10),
    mifb.ProblemSpec.of("completion", rows=500, columns=500, rank=10, low_rank="rank"),
)


class Row(NamedTuple):
    text: str
    seconds: float


def _peak_megabytes() -> float:
    # On Linux, getrusage would count the peak of the parent process too.
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _rates(report: mifb.Report) -> str:
    return " | ".join(map(rate_text, (report.predicted_rate, report.observed_rate)))


def _row(name: str, run: mifb.Run, start: float) -> Row:
    rates, seconds = _rates(mifb.analyse(run)), time.perf_counter() - start
    return Row(f"| {name} | {run.n_iter} | {rates} | {seconds:.1f} s | {_peak_megabytes():.0f} MB |", seconds)


def _measured(spec: mifb.ProblemSpec) -> Row:
    start = time.perf_counter()
    return _row(f"{spec.preset} {spec.rows}×{spec.columns}", mifb.Experiment(spec).run(), start)


def _on_one_thread(measure: Callable[..., Row], *arguments: Any) -> Row:
    with threadpool_limits(1):
        return measure(*arguments)


def _as_it_comes(measure: Callable[..., Row], *arguments: Any) -> str:
    """With the threads that a user has, and then its time over that on one thread."""
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        usual, alone = pool.submit(measure, *arguments), pool.submit(_on_one_thread, measure, *arguments)
        return f"{usual.result().text} {usual.result().seconds / alone.result().seconds:.2f} |"


def rows() -> Iterator[str]:
    yield _HEAD
    with tempfile.TemporaryDirectory() as folder:
        yield from (_as_it_comes(_measured, spec) for spec in TENFOLD)
        for side in (256, 500):
            _picture(path := Path(folder, "picture.png"), side)
            yield _as_it_comes(_from_file, f"PCP of a picture of full rank, {side}×{side}", path, "pcp")
        yield from ("", _PICTURE_HEAD)
        yield from (_as_it_comes(_deblurred, side) for side in (128, 256, 512))


def _deblurred(side: int) -> Row:
    """With a user's own functions of pictures. The prox shrinks cosine coefficients, and so follows no axes."""
    blur = partial(scipy.ndimage.gaussian_filter, sigma=0.8, mode="wrap")
    forth, back = (partial(transform, norm="ortho") for transform in (scipy.fft.dctn, scipy.fft.idctn))
    y, x = np.indices((side, side)) / side
    seen = blur(1.0 * (np.hypot(x - 0.4, y - 0.5) < 0.25)) + np.random.default_rng(0).normal(0, 0.02, (side, side))

    def prox(z: np.ndarray, gamma: float) -> np.ndarray:
        coefficients = forth(z)
        return back(coefficients - coefficients.clip(-0.02 * gamma, 0.02 * gamma))

    loss = SimpleNamespace(value=lambda x: np.sum((blur(x) - seen) ** 2) / 2, gradient=lambda x: blur(blur(x) - seen))
    loss.lipschitz = 1.0
    penalty = SimpleNamespace(value=lambda x: 0.02 * np.abs(forth(x)).sum(), prox=prox)
    start = time.perf_counter()
    run = mifb.solve(mifb.Problem(loss, penalty, (side, side)), mifb.Method(0.9, [0.5]), seen)
    solved = time.perf_counter()
    report, seconds = mifb.analyse(run), time.perf_counter() - start
    times = f"{solved - start:.1f} s | {seconds / (solved - start) - 1.0:.1f}"
    return Row(f"| {side}×{side} | {run.n_iter} | {_rates(report)} | {times} | {_peak_megabytes():.0f} MB |", seconds)


def _picture(path: Path, side: int) -> None:
    """Discs that hide each other, with grain. Like a photograph's, its singular values fall slowly, with no gap."""
    random, (y, x) = np.random.default_rng(0), np.indices((side, side)) / side
    grey = np.zeros((side, side))
    for radius in np.geomspace(0.5, 0.01, 300):
        grey[np.hypot(x - random.random(), y - random.random()) < radius] = random.uniform(30, 225)
    Image.fromarray((grey + random.normal(0, 4, grey.shape)).astype(np.uint8)).save(path)


def _sparse_file(path: Path, rows: int, columns: int, nonzeros: int) -> None:
    """LIBSVM text whose labels follow ten common words."""
    random = np.random.default_rng(0)
    rare = scipy.sparse.random_array((rows, columns - 10), density=nonzeros / rows / columns, rng=random)
    common = np.where(random.random((rows, 10)) < 0.3, 1.0, 0.0)
    matrix = scipy.sparse.hstack((common, rare), format="csr")
    labels = np.sign(common @ np.repeat([1.0, -1.0], 5) + random.standard_normal(rows))
    with path.open("w") as file:
        for label, first, last in zip(labels, matrix.indptr, matrix.indptr[1:], strict=False):
            pairs = zip(matrix.indices[first:last] + 1, matrix.data[first:last], strict=True)
            print(f"{label:g}", *(f"{index}:{value:.4g}" for index, value in pairs), file=file)


def _from_file(name: str, path: Path, kind: str) -> Row:
    start = time.perf_counter()
    run = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=mifb.load_data(path, kind).data).run()
    return _row(name, run, start)


def sparse_rows() -> Iterator[str]:
    """From the file to the report, at a tenth of the size, at the size, and for sparse data at ten times it."""
    yield _HEAD
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data")
        for rows, columns, nonzeros in ((1600, 16_000, 50_000), (5000, 50_000, 500_000), (16_000, 160_000, 5_000_000)):
            _sparse_file(path, rows, columns, nonzeros)
            yield _as_it_comes(_from_file, f"sparse SVM {rows:,}×{columns:,}, {nonzeros:,} non-zeros", path, "svm")
        for rows in (300_000, 3_000_000):
            table = np.random.default_rng(0).standard_normal((rows, 3)) @ [[1, 0.5, 2], [0, 1, -2], [0, 0, 1]]
            np.savetxt(path, table, "%.6f", ",", header="a,b,y", comments="")
            yield _as_it_comes(_from_file, f"dense CSV {rows:,}×3", path, "regression")
