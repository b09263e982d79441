"""Consecutive iterates, as an iteration hands them over."""

from typing import NamedTuple

import numpy as np

from mifb_core.checks import Array, plain_zeros
from mifb_core.problems.losses.base import Loss
from mifb_core.problems.penalties.base import Penalty


class Block(NamedTuple):
    """Consecutive iterates as `entries[k, run, :]`, of which the first is the last of the block before.

    If `columns` is given, only those entries are held and the others are zero. `loss` and `penalty` act on what is
    held. `entries` is valid until the iteration advances again.
    """

    entries: Array
    columns: Array | None
    loss: Loss
    penalty: Penalty

    def iterate(self, index: int, row: int | slice, size: int) -> Array:
        """A whole vector of its own, for each run in `row`."""
        return plain_zeros(expanded(self.entries[index, row], self.columns, size))


def expanded(entries: Array, columns: Array | None, size: int) -> Array:
    """Whole vectors, from their entries in `columns`."""
    if columns is None:
        return entries
    full = np.zeros((*entries.shape[:-1], size))
    full[..., columns] = entries
    return full


def block_length(numbers: int) -> int:
    # Long enough to spread the cost of recording, short enough to stay in cache.
    return min(max(2**17 // numbers, 8), 128 if numbers < 2048 else 16)
