"""The root locus: M's eigenvalues, and real runs next to the limit, as one parameter varies."""

from dataclasses import dataclass, replace

import numpy as np

from mifb_core.checks import Array, Monitor
from mifb_core.experiments.slices import Slice
from mifb_core.solver.method import Method
from mifb_core.solver.solve import solve
from mifb_core.studies.outcome import Outcome
from mifb_core.studies.rate_map import local_model, spectrum_at
from mifb_core.theory.local.limit import nearby_start
from mifb_core.theory.local.roots import mode_roots
from mifb_core.theory.local.spectrum import Spectrum, decouples, spectrum

_SHOWN_MODES = 24
_EXACT_ROWS = 400


@dataclass(frozen=True, eq=False)
class Locus:
    """For each value: the eigenvalues (None where the limit is no fixed point) and ‖x_k − x*‖ of a real run.

    Along flat directions a run keeps the part of its start, and ends beside x*. The `errors` are then its step lengths.
    """

    label: str
    values: Array
    spectra: list[Spectrum | None]
    errors: list[Array]
    current: int
    are_steps: bool


def _shown_spectrum(anchor: Outcome, step: float, a: Array, b: Array, current: bool) -> Spectrum | None:
    local = local_model(anchor, step)
    if local is None:
        return None
    if not decouples(local, a, b):
        if (len(a) + 1) * local.dim <= _EXACT_ROWS:
            return spectrum(local, a, b)
        exact = spectrum_at(anchor, Method(step, a.tolist(), b.tolist())) if current else None
        return exact or replace(spectrum(local.reduced, a, b), exact=False)
    roots = mode_roots(a, b, local.rate_modes)
    spread = np.linspace(0, len(roots) - 1, _SHOWN_MODES).astype(int)
    shown = np.union1d(spread, np.abs(roots).max(axis=1).argmax())
    # Complex modes come in conjugate pairs, and an even selection may take the same one of each.
    modes = local.rate_modes
    shown = np.union1d(shown, np.flatnonzero((modes.imag != 0) & np.isin(modes.conj(), modes[shown])))
    complete = len(shown) == local.dim
    return Spectrum.sorted(roots[shown].ravel(), np.repeat(modes[shown], len(a) + 1), complete, local.n_flat)


def locus(anchor: Outcome, line: Slice, values: Array, iterations: int, monitor: Monitor | None = None) -> Locus:
    """Vary the line's one axis over `values` and the current value. `monitor` gets the number of values done."""
    problem, limit, here = anchor.run.problem, anchor.report.limit, line.here[0]
    assert limit is not None
    values = np.union1d(values[np.abs(values - here) > 1e-9], [here])
    start = nearby_start(problem, limit, anchor.run.method.step)
    are_steps = bool(anchor.report.flat_directions)
    spectra: list[Spectrum | None] = []
    errors: list[Array] = []
    for value in values:
        step, a, b = line.parameters(value)
        spectra.append(_shown_spectrum(anchor, float(step), a, b, value == here))
        report = monitor and (lambda _: monitor(len(errors)))
        run = solve(problem, replace(line.method_at(value), restart=False), start, iterations, 1e-15, monitor=report)
        if are_steps:
            errors.append(run.delta[1:])
        else:
            errors.append(np.concatenate([np.linalg.norm(block - limit, axis=1) for block in run.blocks()]))
    return Locus(line.labels[0], values, spectra, errors, int(np.searchsorted(values, here)), are_steps)
