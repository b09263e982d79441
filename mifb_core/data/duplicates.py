"""Rows of a table that are copies of each other."""

import numpy as np
import scipy.sparse

from mifb_core.checks import Array
from mifb_core.data.dataset import Dataset

# If the columns, mixed up, make fewer distinct rows than this share, then equal rows are chance and not copies.
_DISTINCT_BY_CHANCE = 0.95


def duplicate_groups(data: Dataset) -> Array:
    """A number for each row, which its copies share. Where columns take few values, equal rows are samples like any."""
    assert data.target is not None
    rows, columns = data.matrix.shape
    cells = scipy.sparse.csc_array(data.matrix) if data.sparse is None else data.sparse
    random = np.random.default_rng(0)
    counts = np.diff(cells.indptr)
    # Each row is told by a random sum of its cells, in which each column has the same say.
    sizes = np.maximum(abs(cells).max(axis=0).toarray(), np.finfo(float).tiny)
    terms = cells.data * np.repeat(random.standard_normal(columns) / sizes, counts)
    of_target = data.target / np.abs(data.target).max()

    def numbers(places: Array) -> Array:
        return np.unique(np.bincount(places, terms, rows) + of_target, return_inverse=True)[1]

    found = numbers(cells.indices)
    if found.max() == rows - 1:
        return found
    # Copies that were pasted one below the other would stay aligned under a shift alone.
    shuffled = random.permutation(rows)[cells.indices]
    mixed = numbers((shuffled + np.repeat(random.integers(rows, size=columns), counts)) % rows)
    return found if mixed.max() + 1 >= _DISTINCT_BY_CHANCE * rows else np.arange(rows)
