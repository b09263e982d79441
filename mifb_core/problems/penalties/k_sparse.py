"""The constraint "at most k non-zeros", with which the method is iterative hard thresholding."""

import math
from typing import Any

import numpy as np

from mifb_core.checks import Array, InputError, whole_number
from mifb_core.problems.penalties.base import Penalty, Step, count_true
from mifb_core.problems.tangent import CoordinateTangent, Gaps, Tangent
from mifb_core.settings import declare


class KSparse(Penalty):
    label, parts, weighted = "At most k non-zeros", ("support",), False
    piecewise_constant = True
    settings = {"k": declare(8, "k", "The most entries that may be non-zero.", 1, 100_000)}

    def __init__(self, k: Any = None) -> None:
        self.k = whole_number(k, "k", 1)

    def __str__(self) -> str:
        return f"at most {self.k} non-zeros"

    def formula(self, variable: str = "x") -> str:
        return rf"\iota_{{\|{variable}\|_0 \le {self.k}}}"

    def sized(self, size: int) -> Penalty:
        if self.k > size:
            raise InputError(f"k = {self.k} exceeds the {size:,} entries that there are.")
        return self

    def prox(self, z: Array, gamma: Step) -> Array:
        k = min(self.k, z.shape[-1])
        largest, x = np.abs(z).argpartition(-k)[..., -k:], np.zeros(z.shape)
        if z.ndim == 1:
            x[largest] = z[largest]
        else:
            np.put_along_axis(x, largest, np.take_along_axis(z, largest, -1), -1)
        return x

    def measure(self, x: Array) -> tuple[Array, list[Array]]:
        return np.where(count_true(x != 0) <= self.k, 0.0, np.inf), [x != 0]

    def margins(self, z: Array, gamma: float) -> Array | None:
        """An entry's threshold is its rival: the largest that is dropped, or the smallest that is kept."""
        if self.k == z.shape[-1]:
            return None
        sizes = np.abs(z)
        ranked = np.maximum(np.sort(sizes), 1e-300)
        least_kept, most_dropped = ranked[..., -self.k, None], ranked[..., -self.k - 1, None]
        return np.minimum(sizes / np.where(sizes >= least_kept, most_dropped, least_kept), 1e30) - 1.0

    def slopes(self, x: Array) -> Array:
        return np.where(x != 0, 0.0, np.nan)

    def tangent(self, x: Array, gradient: Array, gamma: float) -> Tangent:
        """The threshold is the smallest kept entry. With fewer than k kept, any entry can enter at no cost."""
        support, rival = np.flatnonzero(x), gamma * float(np.abs(gradient[x == 0]).max(initial=0.0))
        gap = 1.0 - rival / float(np.abs(x[support]).min()) if len(support) >= self.k else 0.0
        return CoordinateTangent(x.size, support, np.zeros(len(support)), Gaps(math.inf, math.inf, gap))
