"""Ten times the paper's size in each dimension. Each problem gets a process, so that its peak memory is its own."""

import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.sparse
from PIL import Image
from threadpoolctl import threadpool_limits

import mifb_core as mifb
from mifb_core.display import rate_text

_HEAD = "| problem | iterations | predicted | observed | time | peak memory |\n|---|---|---|---|---|---|"
_PICTURE_HEAD = "| picture | iterations | predicted | observed | the run | `analyse` over the run | peak memory |\n" + (
    "|---" * 7 + "|"
)
TENFOLD = (
    mifb.ProblemSpec.of("regression", rows=480, columns=1280, sparsity=80),
    mifb.ProblemSpec.of("svm", rows=640, columns=960, sparsity=40),
    mifb.ProblemSpec.of("pcp", rows=500, columns=500, sparsity=25_000, rank=50),
    mifb.ProblemSpec.of("completion", rows=500, columns=500, rank=10),
    mifb.ProblemSpec.of("completion", rows=500, columns=500, rank=10, low_rank="rank"),
)


def _peak_megabytes() -> float:
    # On Linux, getrusage would count the peak of the parent process too.
    if sys.platform == "linux":
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _rates(report: mifb.Report) -> str:
    return " | ".join(map(rate_text, (report.predicted_rate, report.observed_rate)))


def _row(name: str, run: mifb.Run, start: float) -> str:
    rates = _rates(mifb.analyse(run))
    return f"| {name} | {run.n_iter} | {rates} | {time.perf_counter() - start:.1f} s | {_peak_megabytes():.0f} MB |"


def _measured(spec: mifb.ProblemSpec) -> str:
    with threadpool_limits(1):
        start = time.perf_counter()
        return _row(f"{spec.preset} {spec.rows}×{spec.columns}", mifb.Experiment(spec).run(), start)


def _own_processes() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)


def rows() -> Iterator[str]:
    yield _HEAD
    with tempfile.TemporaryDirectory() as folder, _own_processes() as pool:
        yield from pool.map(_measured, TENFOLD)
        for side in (256, 500):
            _picture(path := Path(folder, "picture.png"), side)
            yield pool.submit(_from_file, f"PCP of a picture of full rank, {side}×{side}", path, "pcp").result()
        yield from ("", _PICTURE_HEAD)
        yield from pool.map(_deblurred, (128, 256, 512))


def _deblurred(side: int) -> str:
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
    with threadpool_limits(1):
        start = time.perf_counter()
        run = mifb.solve(mifb.Problem(loss, penalty, (side, side)), mifb.Method(0.9, [0.5]), seen)
        solved = time.perf_counter()
        report = mifb.analyse(run)
    times = f"{solved - start:.1f} s | {(time.perf_counter() - solved) / (solved - start):.1f}"
    return f"| {side}×{side} | {run.n_iter} | {_rates(report)} | {times} | {_peak_megabytes():.0f} MB |"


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


def _from_file(name: str, path: Path, kind: str) -> str:
    with threadpool_limits(1):
        start = time.perf_counter()
        run = mifb.Experiment(mifb.ProblemSpec.of("upload"), data=mifb.load_data(path, kind).data).run()
        return _row(name, run, start)


def sparse_rows() -> Iterator[str]:
    """From the file to the report, at a tenth of the size, at the size, and for sparse data at ten times it."""
    yield _HEAD
    with tempfile.TemporaryDirectory() as folder, _own_processes() as pool:
        path = Path(folder, "data")
        for rows, columns, nonzeros in ((1600, 16_000, 50_000), (5000, 50_000, 500_000), (16_000, 160_000, 5_000_000)):
            _sparse_file(path, rows, columns, nonzeros)
            yield pool.submit(
                _from_file, f"sparse SVM {rows:,}×{columns:,}, {nonzeros:,} non-zeros", path, "svm"
            ).result()
        for rows in (300_000, 3_000_000):
            table = np.random.default_rng(0).standard_normal((rows, 3)) @ [[1, 0.5, 2], [0, 1, -2], [0, 0, 1]]
            np.savetxt(path, table, "%.6f", ",", header="a,b,y", comments="")
            yield pool.submit(_from_file, f"dense CSV {rows:,}×3", path, "regression").result()
