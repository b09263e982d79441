"""What is kept of the iterates of a batch of runs. It is measured a block of iterations at a time."""

from collections.abc import Iterator

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.base import AnyProblem
from mifb_core.problems.penalties.base import count_true
from mifb_core.solver.block import Block
from mifb_core.solver.run import IterateBlock, Run

KEPT_BYTES = 48 * 2**20
_SERIES = ("objective", "delta", "norm", "changed", "sizes")
_LONG_VECTOR = 2**15


def _lengths(vectors: Array) -> Array:
    if vectors.shape[-1] < 256:
        return np.sqrt(np.einsum("kmn,kmn->km", vectors, vectors))
    return np.sqrt(np.vecdot(vectors, vectors))


class Record:
    """Series indexed by [k, run], and the iterates themselves for as long as they fit in KEPT_BYTES."""

    def __init__(self, problem: AnyProblem, starts: Array) -> None:
        shape = (1, len(starts))
        values, patterns = problem.penalty.measure(starts)
        self.objective = (problem.loss.value(starts) + values)[None]
        self.delta = np.zeros(shape)
        self.norm = np.sqrt(np.vecdot(starts, starts))[None]
        self.changed = np.zeros(shape, dtype=bool)
        self.sizes = np.zeros((*shape, len(patterns)), dtype=np.int32)
        for part, pattern in enumerate(patterns):
            self.sizes[0, :, part] = count_true(pattern)
        self._kept: list[tuple[Array, Array | None, Array]] | None = []
        self._bytes = 0

    def take_over(self, run: Run) -> None:
        """Begin with what one earlier run recorded."""
        for name in _SERIES:
            setattr(self, name, getattr(run, name)[:, None])
        if run.kept is None:
            self._kept = None
            return
        for columns, entries in run.kept():
            self._keep(np.zeros(1, dtype=int), columns, entries[:, None])

    @property
    def has_iterates(self) -> bool:
        return self._kept is not None

    def add(self, k: int, block: Block, members: Array) -> None:
        """Record x_{k+1}, x_{k+2}, … of the runs `members`. The block starts with their x_k."""
        rows, width, stop = block.entries, block.entries.shape[-1], k + len(block.entries)
        if stop > len(self.delta):
            self._grow(max(stop + stop // 2, 512))
        runs = members if len(members) < self.delta.shape[1] else slice(None)
        # Sparse iterates are measured and stored on the columns that they use.
        used = np.arange(0)
        if block.columns is None and 2 * np.count_nonzero(rows[-1, 0] != 0) <= width:
            used = np.flatnonzero((rows != 0).reshape(-1, width).any(axis=0))
        sparse = 0 < 2 * len(used) <= width
        entries = rows.take(used, axis=-1) if sparse else rows
        values, patterns = block.penalty.measure_on(rows, used, entries) if sparse else block.penalty.measure(rows)
        # Long vectors go one at a time, so that the work on each stays in cache.
        count = 1 if entries[0].size > _LONG_VECTOR else len(rows)
        for first in range(0, len(rows) - 1, count):
            path = entries[first : first + count + 1]
            at = slice(k + first + 1, k + first + len(path)), runs
            fit = block.loss.value_on(used, path[1:], width) if sparse else block.loss.value(path[1:])
            self.objective[at] = fit + values[first + 1 : first + len(path)]
            self.delta[at], self.norm[at] = _lengths(path[1:] - path[:-1]), _lengths(path[1:])
        for part, pattern in enumerate(patterns):
            self._add_pattern(slice(k + 1, stop), runs, part, pattern)
        self._keep(members, used if sparse else block.columns, entries[1:])

    def _add_pattern(self, steps: slice, runs: Array | slice, part: int, pattern: Array) -> None:
        """`pattern[k, run, :]` names one factor of the manifold, from the iterate before `steps` on."""
        different = pattern[1:] != pattern[:-1]
        if different.any():
            self.changed[steps, runs] |= different.any(axis=-1)
            self.sizes[steps, runs, part] = count_true(pattern[1:])
        else:
            self.sizes[steps, runs, part] = self.sizes[steps.start - 1, runs, part]

    def _keep(self, members: Array, columns: Array | None, entries: Array) -> None:
        self._bytes += entries.nbytes
        if self._kept is None or self._bytes > KEPT_BYTES:
            self._kept = None
        else:
            self._kept.append((members, columns, entries.copy()))

    def _grow(self, length: int) -> None:
        for name in _SERIES:
            old = getattr(self, name)
            new = np.zeros((length, *old.shape[1:]), dtype=old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)

    def stretches(self, member: int, n_iter: int) -> Iterator[IterateBlock]:
        """x₁ … x_{n_iter} of one run."""
        for members, columns, entries in self._kept or ():
            if n_iter <= 0:
                return
            rows = entries[:n_iter, np.searchsorted(members, member)]
            n_iter -= len(rows)
            yield columns, rows
