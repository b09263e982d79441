"""From the chosen cells of a table to the matrix and the target as they are solved."""

from collections import Counter
from math import prod
from typing import Any, ClassVar, Protocol

import numpy as np
import scipy.sparse

from mifb_core.checks import Array, InputError
from mifb_core.data.dataset import LARGEST_MATRIX, Units, standardised, standardised_sparse, units_of
from mifb_core.data.original import Original
from mifb_core.data.readers.numbers import as_written
from mifb_core.data.readers.table import (
    DECIMALS,
    SEPARATORS,
    WRITTEN_SEPARATORS,
    Table,
    columns_named,
    listed,
    quoted,
    sparse_values,
)
from mifb_core.data.selection import levels
from mifb_core.problems.labels import class_signs


class Use(Protocol):
    """What a table is read for. Each family of problems that takes data is one."""

    name: ClassVar[str]
    label: ClassVar[str]
    reads: ClassVar[str | None]
    holes: ClassVar[bool]


def feature_matrix(table: Table, rows: Array, used: list[int], encoded: list[int]) -> tuple[Any, list[str], list[int]]:
    """The columns of numbers, then 0 and 1 for each category of the `encoded` ones; their names; their origins."""
    matrix = table.values[:, used][rows] if table.is_sparse else table.values[np.ix_(rows, np.array(used, dtype=int))]
    names, origins, blocks = [table.names[j] for j in used], list(used), []
    for column in encoded:
        found = levels(table, column)
        position = {level: index for index, level in enumerate(found)}
        codes = np.array([position[key] for key in map(table.level_key(column), table.texts(column))])[rows]
        blocks.append(scipy.sparse.eye_array(len(found), format="csr")[codes])
        names += [f"{table.names[column]} = {text or '(empty)'}" for text in found.values()]
        origins += [column] * len(found)
    if blocks:
        matrix = sparse_values(scipy.sparse.hstack([scipy.sparse.csr_array(matrix), *blocks]), "One-hot, the table")
    return matrix, names, origins


def class_target(table: Table, column: int, rows: Array, notes: list[str]) -> tuple[Array, tuple[str, ...]]:
    """±1 for any two labels, and their names. Case, padding and quotes make no other class, unless it is declared."""
    labels, spelled = table.column(column)[rows], {}
    if column in table.words:
        texts = [text.strip().strip("'\"") for text in table.texts(column)]
        keys = list(map(table.level_key(column), texts))
        labels, spelled = np.array(keys)[rows], dict(zip(keys[::-1], texts[::-1], strict=True))
    try:
        signs, names = class_signs(labels)
    except InputError as error:
        rarest = Counter(labels.tolist()).most_common()[-1][0]
        line = table.lines[rows[labels == rarest][0]]
        where = f" The rarest first occurs in row {line}." if len(set(labels)) > 2 else ""
        raise InputError(f"Column {quoted(table.names[column])}: {error}{where} Choose another target.") from None
    names = [spelled.get(name, name) for name in names]
    notes.append(f"Class {quoted(names[0])} is −1, and class {quoted(names[1])} is +1.")
    return signs, tuple(names)


def _whole_matrix(matrix: Any, standardise: bool) -> tuple[Array, Units | None]:
    if prod(matrix.shape) > LARGEST_MATRIX or min(matrix.shape) < 2:
        shape = f"{matrix.shape[0]:,} × {matrix.shape[1]:,}"
        raise InputError(
            f"This problem takes a matrix from 2 × 2 up to {LARGEST_MATRIX:,} entries, and this is {shape}."
        )
    matrix = matrix.toarray() if scipy.sparse.issparse(matrix) else matrix
    if not standardise:
        return matrix, None
    # Centring or scaling single columns would change the rank and the sparse part.
    scale = float(np.sqrt(np.nanmean(np.ascontiguousarray(matrix) ** 2)))
    return matrix / scale, Units(np.zeros(matrix.shape[1]), np.full(matrix.shape[1], scale))


def scaled_matrix(
    matrix: Any, names: list[str], family: Use, standardise: bool, notes: list[str]
) -> tuple[Any, list[int], Units | None]:
    """The matrix as it is solved, which columns it keeps, and their units."""
    sparse, kept = scipy.sparse.issparse(matrix), list(range(len(names)))
    ends = (matrix.nanmin(axis=0), matrix.nanmax(axis=0)) if sparse else (np.nanmin(matrix, 0), np.nanmax(matrix, 0))
    low, high = (end.toarray() if sparse else end for end in ends)
    sizes = np.maximum(np.abs(low), np.abs(high))
    if not sizes.any():
        raise InputError("The matrix is all zeros, so there is nothing to fit.")
    if not 1e-60 < sizes.max() < 1e60:
        raise InputError(f"The matrix has entries of size {sizes.max():.0e}, which would overflow. Rescale it.")
    if family.reads == "matrix":
        matrix, units = _whole_matrix(matrix, standardise)
        return matrix, kept, units
    constant = high - low <= np.maximum(1e-14 * sizes, 1e-140)
    found = [names[j] for j in np.flatnonzero(constant)]
    if not standardise:
        if found:
            notes.append(f"Kept {columns_named(found)}, although constant.")
        return matrix, kept, Units(np.zeros(len(kept)), np.ones(len(kept)))
    if constant.all():
        raise InputError(f"Every column is constant ({listed(found)}), so there is nothing to fit.")
    if found:
        notes.append(f"Left out {columns_named(found)}: constant, which rules out standardising.")
        kept = np.flatnonzero(~constant).tolist()
        matrix = matrix[:, kept]
    centred = ", and the target has mean 0" if family.reads == "values" else ""
    notes.append(f"Standardised: each column has mean 0 and standard deviation 1{centred}.")
    return standardised_sparse(matrix) if sparse else standardised(matrix), kept, units_of(matrix)


def regression_target(table: Table, column: int, rows: Array, centre: bool) -> Array:
    target, name = table.column(column)[rows], quoted(table.names[column])
    if not (np.ptp(target) if centre else target.any()):
        raise InputError(f"The target {name} is constant, so there is nothing to fit. Choose another.")
    if not 1e-60 < np.abs(target).max() < 1e60:
        raise InputError(f"The target {name} has values of size {np.abs(target).max():.0e}. Rescale it.")
    return target - target.mean() if centre else target


def original(table: Table, rows: Array, used: list[int], keeps_empty_rows: bool = False) -> Original:
    """These rows of the table, with every column that it came with. The other rows may be kept as empty ones."""
    names = (table.index[0], *table.names) if table.index else tuple(table.names)
    columns = [*([table.index[1]] if table.index else []), *(as_written(table, j) for j in range(len(table.names)))]
    places = tuple(len(names) - len(table.names) + j for j in used)
    cells = {place: tuple(texts[row] for row in rows.tolist()) for place, texts in enumerate(columns)}
    beside = {place: cells[place] for place in sorted(cells.keys() - set(places))}
    written = {place: cells[place] for place in places} if table.written else {}
    empty_rows = {}
    if keeps_empty_rows:
        left_out = np.setdiff1d(np.arange(len(table.lines)), rows).tolist()
        by_line = {int(table.lines[row]): tuple(texts[row] for texts in columns) for row in left_out}
        by_line |= dict.fromkeys(table.empty_rows, ("",) * len(names))
        lines = np.sort(np.r_[table.lines, table.empty_rows])
        empty_rows = {int(np.searchsorted(lines, line)): row for line, row in by_line.items()}
    values = table.values[:, used].toarray() if table.is_sparse else table.values[:, used]
    decimal = DECIMALS.get(table.how.get("Decimal mark", ""), ".")
    separator = SEPARATORS.get(table.how.get("Separator", ""))
    if separator not in WRITTEN_SEPARATORS:
        separator = "," if decimal == "." else ";"
    is_picture = "Pictures" in table.how
    return Original(
        names, places, values[rows], beside, table.has_header, is_picture, written, empty_rows, separator, decimal
    )
