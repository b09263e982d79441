"""A run's own error, split along its slowest modes."""

from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.display import mode_text
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.mode_directions import slowest_first
from mifb_core.theory.local.roots import mode_roots
from mifb_core.theory.local.spectrum import decouples

SHOWN_MODES = 4
# Modes that agree to this share are one repeated mode, whose directions are split off together.
_REPEATED = 1e-8
# Each k costs a projection on T, so a long run is sampled.
_MOST_POINTS, _MOST_NUMBERS = 2000, 30_000_000


@dataclass(frozen=True, eq=False)
class Mode:
    """`lengths` is that of the error's part along it. `roots` are its eigenvalues of M, unless Q couples the modes."""

    h: complex
    multiplicity: int
    roots: Array
    lengths: Array


@dataclass(frozen=True, eq=False)
class ErrorModes:
    """At each of `ks`: the whole error, the parts of the slowest `modes`, and the length of what is left."""

    ks: Array
    whole: Array
    modes: list[Mode]
    rest: Array
    is_coupled: bool


def error_modes(outcome: Outcome, monitor: Monitor | None = None) -> ErrorModes:
    run, report = outcome.run, outcome.report
    local, limit, method = report.linearisation, report.limit, report.method
    if local is None or limit is None or method is None or report.errors is None or report.spectrum is None:
        raise InputError(f"There is no error to split into modes. {report.cause}")
    if not len(local.modes):
        raise InputError(f"There are no modes. {report.cause}")
    _, a, b = method.limit
    groups: list[Array] = []
    upper = np.where(local.modes.imag < 0, local.modes.conj(), local.modes)
    for index in slowest_first(local, a, b, not report.rejection_share):
        if len(groups) < SHOWN_MODES and not any(index in group for group in groups):
            # A complex mode and its conjugate make one real motion.
            groups.append(np.flatnonzero(np.isclose(upper, upper[index], _REPEATED, 0.0)))
    stride = -(-(run.n_iter + 1) // min(_MOST_POINTS, max(_MOST_NUMBERS // limit.size, 50)))
    k, lengths = 0, []
    for block in run.blocks():
        errors = block[-k % stride :: stride] - limit
        on_tangent, left = local.tangent.project(errors), errors
        columns = []
        for group in groups:
            part = local.tangent.embed(local.part_along(on_tangent, group))
            columns.append(np.linalg.norm(part, axis=1))
            left = left - part
        lengths.append(np.column_stack((*columns, np.linalg.norm(left, axis=1))))
        k += len(block)
        if monitor:
            monitor(k)
    *parts, rest = np.vstack(lengths).T
    is_coupled, ks = not decouples(local, a, b), np.arange(0, run.n_iter + 1, stride)
    values = upper[[group[0] for group in groups]]
    counts = [int(np.count_nonzero(local.modes[group].imag >= 0)) for group in groups]
    roots = np.empty((len(groups), 0), complex) if is_coupled else mode_roots(a, b, values)
    paired = [np.append(own, own.conj()) if h.imag else own for h, own in zip(values, roots, strict=True)]
    modes = [Mode(*each) for each in zip(values.tolist(), counts, paired, parts, strict=True)]
    return ErrorModes(ks, report.errors[ks], modes, rest, is_coupled)


def modes_sentence(outcome: Outcome, found: ErrorModes) -> str:
    """Which mode ends on top, and in what sense the modes are independent."""
    above_rounding = np.flatnonzero(found.whole > outcome.floor)
    late = above_rounding[-max(len(above_rounding) // 10, 1) :]
    sizes = [
        float(np.sum((each[late] / found.whole[late]) ** 2)) for each in (*(m.lengths for m in found.modes), found.rest)
    ]
    top = int(np.argmax(sizes))
    if not late.size:
        leader = "The run is at its limit from the start."
    elif top == len(found.modes):
        leader = "No one of these modes holds most of the error at the end."
    elif top == 0:
        leader = f"Mode 1, with h = {mode_text(found.modes[0].h)}, ends on top."
    else:
        leader = f"Mode {top + 1}, with h = {mode_text(found.modes[top].h)}, ends on top: this run has less of mode 1."
    if found.is_coupled:
        return (
            f"{leader} With a ≠ b and Q ≠ 0 the modes are coupled: the split is still exact, but each part feeds the "
            "others, and no eigenvalue belongs to one mode."
        )
    if not outcome.report.rate_is_rho or not outcome.run.method.constant:
        return f"{leader} The eigenvalues are those of constant inertia, which this run does not keep to."
    return (
        f"{leader} On the manifold, each mode shrinks by its own eigenvalues. Where the step is not linear, a slow "
        "mode can also hold up a faster one."
    )
