"""Spectra and maps against dense eigenvalue routines. Each pair is first checked to agree."""

from collections.abc import Iterator

import numpy as np
from numpy.testing import assert_allclose

import mifb_core as mifb
from benchmarks.ratios import Ratio, race
from mifb_core.checks import Array
from mifb_core.experiments.slices import Slice
from mifb_core.studies.outcome import outcome_of
from mifb_core.studies.rate_map import rate_map
from mifb_core.theory.linearisation import linearise
from mifb_core.theory.roots import mode_roots
from mifb_core.theory.spectrum import spectrum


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


def ratios() -> Iterator[Ratio]:
    yield pcp_spectrum()
    yield predicted_map()
