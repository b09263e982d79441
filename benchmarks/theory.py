"""Spectra and maps against dense eigenvalue routines. Each pair is first checked to agree."""

import time
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from benchmarks.scale import TENFOLD
from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.studies.observed_map import ObservedMap
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.rate_map import rate_map
from mifb_core.theory.local.linearisation import linearise
from mifb_core.theory.local.roots import mode_roots
from mifb_core.theory.local.spectrum import spectrum
from mifb_core.theory.reporting import curve


def pcp_spectrum() -> Ratio:
    run = mifb.Experiment(mifb.ProblemSpec.of("pcp")).run()
    matrix = linearise(run.problem, run.x, 0.3)[0].M(run.method)

    def ours() -> Array:
        return spectrum(linearise(run.problem, run.x, 0.3)[0], run.method.a, run.method.a).values

    assert_allclose(np.sort(np.abs(ours())), np.sort(np.abs(np.linalg.eigvals(matrix))), atol=1e-6)
    own, dense = race(ours, lambda: np.linalg.eigvals(matrix), rounds=3)
    return Ratio("spectrum of PCP 50×50, s = 2, a = b", "`eigvals` of the dense M", 10, own, dense)


def predicted_map() -> Ratio:
    anchor, ticks = outcome_of("", mifb.Experiment().run()), np.linspace(-1, 2, 200)
    plane, local = Slice(anchor.run.method, ("a0", "a1")), anchor.report.linearisation
    assert local is not None
    _, a, b = plane.parameters(ticks, ticks[:, None])

    def ours() -> Array:
        return rate_map(anchor, plane, ticks, ticks).rates

    def batched() -> Array:
        return np.abs(mode_roots(a, b, local.modes)).max(axis=(-1, -2))

    assert_allclose(ours(), batched(), atol=1e-7)
    own, dense = race(ours, batched, rounds=5)
    return Ratio("200×200 predicted map, s = 2", "batched `eigvals` over all modes", 5, own, dense)


def work_map(restart: bool) -> Ratio:
    """The map that Regions opens with. Whole reports are made for every fifth cell each way."""
    built, plane = mifb.Experiment().build(), Slice(mifb.Method(0.3, [0.5, 0.2], restart=restart), ("a0", "a1"))
    xs, ys = np.linspace(-1, 2, 61), np.linspace(-1, 1, 61)

    def filled(layer: str, stride: int) -> tuple[ObservedMap, float]:
        found, start = (
            ObservedMap(built.problem, built.x0, 20_000, plane, xs[::stride], ys[::stride]),
            time.perf_counter(),
        )
        while found.done(layer) < found.total:
            found.advance(layer)
        return found, (time.perf_counter() - start) / found.total

    (quick, own), (whole, theirs) = filled("work", 1), filled("rate", 5)
    assert_allclose(quick.layers["work"][::5, ::5], whole.layers["work"], rtol=0.02)
    return Ratio(
        f"a cell of the 61×61 map of work{', with restart' if restart else ''}", "its whole report", 10, own, theirs
    )


def predicted_curve(spec: mifb.ProblemSpec) -> Ratio:
    built, method = mifb.Experiment(spec).build(), mifb.Method(0.3, [0.5, 0.2])
    report = mifb.analyse(run := mifb.solve(built.problem, method, built.x0))
    assert report.curve and report.linearisation and report.errors is not None
    start, local, errors = report.curve.start, report.linearisation, report.errors
    past = np.array(list(islice(chain.from_iterable(run.blocks()), start - 2, start + 1))) - report.limit
    own, solving = race(
        lambda: curve.predicted_curve(run, local, start, past, errors, 1.0, 0.0, None),
        lambda: mifb.solve(built.problem, method, built.x0),
        rounds=3,
    )
    return Ratio(f"the predicted curve, {spec.preset} {spec.rows}×{spec.columns}", "its run", 1, own, solving, True)


def ratios() -> Iterator[Ratio]:
    yield pcp_spectrum()
    yield predicted_map()
    yield from map(work_map, (False, True))
    yield from map(predicted_curve, TENFOLD[:4])
