"""What is kept of the iterates of a batch of runs. It is measured a block of iterations at a time."""

from collections.abc import Iterator

import numpy as np

from mifb_core.checks import Array
from mifb_core.problems.penalties.base import Penalty
from mifb_core.problems.problem import Problem

KEPT_BYTES = 48 * 2**20
_SERIES = ("objective", "delta", "norm", "changed", "sizes")


class Record:
    """Series indexed by [k, run], and the iterates themselves for as long as they fit in KEPT_BYTES."""

    def __init__(self, problem: Problem, starts: Array) -> None:
        self._problem = problem
        shape = (1, len(starts))
        values, self._patterns = problem.penalty.measure(starts)
        self.objective = (problem.loss.value(starts) + values)[None]
        self.delta = np.zeros(shape)
        self.norm = np.sqrt(np.vecdot(starts, starts))[None]
        self.changed = np.zeros(shape, dtype=bool)
        self.sizes = np.zeros((*shape, len(self._patterns)), dtype=np.int32)
        for part, pattern in enumerate(self._patterns):
            self.sizes[0, :, part] = pattern.sum(axis=-1)
        self._kept: list[tuple[Array, Array, Array]] | None = []
        self._bytes = 0

    @property
    def has_iterates(self) -> bool:
        return self._kept is not None

    def add(self, k: int, block: Array, members: Array, penalty: Penalty) -> None:
        """Record block[1:] as x_{k+1}, x_{k+2}, … of the runs `members`; block[0] is their x_k."""
        size, stop = self._problem.size, k + len(block)
        if stop > len(self.delta):
            self._grow(max(2 * stop, 256))
        at = (slice(k + 1, stop), members if len(members) < self.delta.shape[1] else slice(None))
        # Sparse iterates are measured and stored on the columns that they use.
        columns = np.flatnonzero((block != 0).reshape(-1, size).any(axis=0))
        if 2 * len(columns) > size:
            columns = np.arange(size)
        entries = block.copy() if len(columns) == size else block.take(columns, axis=-1)
        moves, new = entries[1:] - entries[:-1], entries[1:]
        values, patterns = penalty.measure_on(block[1:], columns, new)
        self.objective[at] = self._problem.loss.value_on(columns, new, size) + values
        self.delta[at] = np.sqrt(np.einsum("kmn,kmn->km", moves, moves))
        self.norm[at] = np.sqrt(np.einsum("kmn,kmn->km", new, new))
        self._add_patterns(at, members, patterns)
        self._bytes += entries.nbytes
        if self._kept is None or self._bytes > KEPT_BYTES:
            self._kept = None
        else:
            self._kept.append((members, columns, new))

    def _add_patterns(self, at: tuple[slice, Array | slice], members: Array, patterns: list[Array]) -> None:
        first = at[0].start
        for part, (pattern, latest) in enumerate(zip(patterns, self._patterns, strict=True)):
            self.sizes[(*at, part)] = self.sizes[first - 1, at[1], part]
            before = latest[at[1]]
            if not (different := pattern != before).any():
                continue
            moved = np.flatnonzero(different.any(axis=0).any(axis=-1))
            path = np.concatenate((before[None, moved], pattern[:, moved]))
            self.changed[at[0], members[moved]] |= (path[1:] != path[:-1]).any(axis=-1)
            self.sizes[at[0], members[moved], part] = path[1:].sum(axis=-1)
            latest[members[moved]] = path[-1]

    def _grow(self, length: int) -> None:
        for name in _SERIES:
            old = getattr(self, name)
            new = np.zeros((length, *old.shape[1:]), dtype=old.dtype)
            new[: len(old)] = old
            setattr(self, name, new)

    def blocks(self, member: int, n_iter: int) -> Iterator[Array]:
        """x₁ … x_{n_iter} of one run, as blocks of rows."""
        for members, columns, entries in self._kept or ():
            if n_iter <= 0:
                return
            rows = entries[:n_iter, np.searchsorted(members, member)]
            n_iter -= len(rows)
            if len(columns) < self._problem.size:
                rows, sparse = np.zeros((len(rows), self._problem.size)), rows
                rows[:, columns] = sparse
            yield rows
