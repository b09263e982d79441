"""The late path of a run in the plane of its slowest modes, and whether it ends on a line or on a spiral."""

import math
from dataclasses import dataclass

import numpy as np

from mifb_core.checks import Array, InputError, Monitor
from mifb_core.floats import EPS
from mifb_core.studies.outcome import Outcome
from mifb_core.theory.local.linearisation import Linearisation
from mifb_core.theory.local.mode_directions import response, slowest_first
from mifb_core.theory.local.spectrum import decouples

_MOST_POINTS = 600  # More steps in a row would fill the picture.
_TURNS = 0.01  # Degrees. A repeated real root is split by less.
_SOME_PULL = 0.25  # With less, the best usual inertia gains under a twentieth.
_MARGIN = 0.5  # Decades between the last point and the centre.


@dataclass(frozen=True, eq=False)
class Trajectory:
    """`points` are complex. Their direction is the error's, and their distance from 0 its decades above the last.

    `mode` is the slowest h, and `root` its dominant eigenvalue of M.
    """

    ks: Array
    points: Array
    axes: tuple[str, str]
    mode: complex
    root: complex
    is_predicted: bool
    observed_angle: float | None
    decades_at_centre: float = 0.0
    """log₁₀ of the error that the distance 0 stands for."""

    @property
    def predicted_angle(self) -> float | None:
        return _degrees(self.root) if self.is_predicted else None


def _degrees(value: complex) -> float:
    return abs(math.degrees(math.atan2(value.imag, value.real)))


def is_turning(value: complex) -> bool:
    return _TURNS < _degrees(value) < 180.0 - _TURNS


def trajectory(outcome: Outcome, monitor: Monitor | None = None) -> Trajectory:
    run, report = outcome.run, outcome.report
    local, limit, method = report.linearisation, report.limit, report.method
    if local is None or limit is None or method is None or report.errors is None or not len(local.modes):
        raise InputError(f"There is no late path to show. {report.cause}")
    _, a, b = method.limit
    is_predicted = report.rate_is_rho and not method.adapts
    slowest = slowest_first(local, a, b, is_predicted)[:2]
    mode = complex(local.modes[slowest[0]])
    root = complex(response(a, b, local.modes[slowest[:1]])[0])
    if report.spectrum and not decouples(local, a, b):
        root = complex(report.spectrum.values[0])

    last = outcome.last_clear
    first = max(min(report.identified_at or 0, last), last - _MOST_POINTS)
    k, rows = 0, []
    for block in run.blocks():
        errors = block[max(first - k, 0) : max(last + 1 - k, 0)] - limit
        rows.append(local.amplitudes(local.tangent.project(errors), slowest))
        k += len(block)
        if monitor:
            monitor(k)
    points, axes = _in_plane(np.vstack(rows), mode, root if is_predicted else 1.0)
    if np.count_nonzero(points) < 3:
        raise InputError("There is no late path to show: the run is at its limit too soon.")
    ks = np.arange(last + 1 - len(points), last + 1)[points != 0]
    points = points[points != 0]
    decades = np.log10(np.abs(points))
    rescaled = points / np.abs(points) * (decades - decades.min() + _MARGIN)
    return Trajectory(
        ks, rescaled, axes, mode, root, is_predicted, report.turning_angle, float(decades.min() - _MARGIN)
    )


def _in_plane(amplitudes: Array, mode: complex, root: complex) -> tuple[Array, tuple[str, str]]:
    """A complex mode spans a plane. A real one does so with its own velocity if it rings, and else with the next."""
    slowest = amplitudes[:, 0]
    if mode.imag:
        return slowest, ("slowest mode, real part", "imaginary part")
    if is_turning(root):
        along = slowest.real
        momentum = (abs(root) ** 2 * along[:-1] - root.real * along[1:]) / root.imag
        return along[1:] + 1j * momentum, ("slowest mode", "its momentum")
    second = amplitudes[:, 1].real if amplitudes.shape[1] > 1 else 0.0
    return slowest.real + 1j * second, ("slowest mode", "next mode")


def _pull(value: complex) -> float:
    """How much a little inertia with b = a shrinks this eigenvalue, beside a real one of its size."""
    return (value.real - abs(value) ** 2) / max(abs(value) * (1.0 - abs(value)), EPS)


def trajectory_sentence(found: Trajectory, local: Linearisation) -> str:
    """Line or spiral, and what that means for inertia."""
    if not found.is_predicted:
        kind = ("complex", "spiral") if found.mode.imag else ("real", "line")
        return "No one M describes this run. Its slowest mode is {}, so without inertia it ends on a {}.".format(*kind)
    angle = f"that turns by {_degrees(found.root):.3g}° in each step"
    if found.mode.imag:
        usual = "helps only up to a point" if _pull(1.0 - found.mode) > _SOME_PULL else "gains little or harms"
        return (
            f"A spiral {angle}: the slowest mode is complex. The last step points past the limit, so the usual inertia "
            f"{usual}. A negative second weight, or b ≠ a, is what can pay."
        )
    if is_turning(found.root):
        return (
            "The slowest mode rings: it is real, but inertia carries its error past zero and back. "
            f"Drawn against its momentum, that is a spiral {angle}. Less inertia stops the ringing."
        )
    if found.root.real < 0:
        return "A line, crossed back and forth in each step. A shorter step or other inertia stops the overshoot."
    limited = " The complex modes limit the gain." if np.iscomplex(local.modes).any() else ""
    return f"A line: the slowest mode is real, and each step points at the limit, so more inertia can help.{limited}"
