"""Series Σ c_d cos dω, which are Chebyshev series in cos ω. Their coefficients lie along the first axis."""

import numpy as np
from numpy.polynomial import chebyshev

from mifb_core.checks import Array
from mifb_core.floats import STEP_ROUNDING

_NO_SERIES = 1e-150  # Stands in for a top coefficient where all are zero. Its square is still a number.


def cosine_series(form: Array) -> Array:
    """c, of shape (s + 1, …), such that the form's symbol is Σ c_d cos dω: a Chebyshev series in cos ω."""
    return np.array([(2.0 if lag else 1.0) * np.trace(form, lag, -2, -1) for lag in range(form.shape[-1])])


def _stationary_points(slope: Array) -> Array:
    """The real parts of the roots of Chebyshev series (degree + 1, …), as eigenvalues of their colleague matrices."""
    degree = len(slope) - 1
    # A vanishing top coefficient is raised to rounding level, which only sends one root far away.
    floor = STEP_ROUNDING * np.abs(slope).max(axis=0) + _NO_SERIES
    monic = slope[:-1] / np.where(np.abs(slope[-1]) > floor, slope[-1], floor)
    if degree == 1:
        return -monic
    shift = (np.eye(degree, k=1) + np.eye(degree, k=-1)) / 2.0
    shift[0, 1] = 1.0
    colleague = np.tile(shift, (*slope.shape[1:], 1, 1))
    colleague[..., -1, :] -= np.moveaxis(monic, 0, -1) / 2.0
    return np.moveaxis(np.linalg.eigvals(colleague).real, -1, 0)


def lowest_point(series: Array) -> tuple[Array, Array]:
    """The cos ω at which each series is least, and its value there. That is at ±1, or where the slope is 0."""
    ends = np.ones((2, *series.shape[1:]))
    ends[1] = -1.0
    inner = _stationary_points(chebyshev.chebder(series)).clip(-1.0, 1.0) if len(series) > 2 else ends[:0]
    cosines = np.concatenate((ends, inner))
    values = chebyshev.chebval(cosines, series[:, None], tensor=False)
    return np.take_along_axis(cosines, values.argmin(axis=0)[None], axis=0)[0], values.min(axis=0)
