"""From tables to a data set that can be solved. Whatever is left out is listed."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.experiments.problem_spec import LARGEST_PCP
from mifb_core.files.readers.numbers import is_missing
from mifb_core.files.readers.table import Table, find, folded, listed, quoted
from mifb_core.problems.dataset import standardised
from mifb_core.problems.problem import class_signs

_NUMBER_WITH_UNIT = re.compile(r"[^\w]{0,3}\d[\d.,]*\s*[^\d]{0,6}|.*\d[ij]\)?")


def feature_columns(table: Table, target: int | None, ignore: Sequence[str], notes: list[str]) -> list[int]:
    """All columns but the target, those that the user leaves out, and those that hold only words."""
    ignored = {find(name, table.names, "column") for name in ignore} - {target}
    wordy = [
        column
        for column, words in table.words.items()
        if column != target
        and column not in ignored
        and len(words) == len(table.values)
        and not any(_NUMBER_WITH_UNIT.fullmatch(word) for word in words.values())
    ]
    for columns, why in ((sorted(ignored), "as asked"), (sorted(wordy), "no numbers there")):
        if columns:
            notes.append(f"Left out column {listed([table.names[j] for j in columns])}: {why}.")
    unused = {*ignored, *wordy, target}
    used = [column for column in range(len(table.names)) if column not in unused]
    if not used:
        raise InputError("No column of numbers is left for the matrix. Check the separator and the decimal mark.")
    for column in used[:1]:
        if len(table.values) > 9 and (np.diff(table.values[:, column]) == 1).all():
            notes.append(f"Column {quoted(table.names[column])} counts the rows, and is used. It may be an index.")
    return used


def incomplete_rows(table: Table, columns: list[int], labels: bool, allowed: bool) -> Array:
    """The rows with a missing or infinite cell, if those are `allowed`. Words are an error unless they are `labels`."""
    bad = ~np.isfinite(table.values[:, columns])
    for position, column in enumerate(columns):
        for row, word in table.words.get(column, {}).items():
            if is_missing(word):
                continue
            if not labels:
                kind = "a complex value" if re.fullmatch(r"[-+(\d. e]*\d[ij]\)?", word) else "not a number"
                hint = "Mend it or leave the column out; if the file was misread, choose its header or decimal mark."
                if len(columns) == 1 and len(table.words[column]) == len(bad):
                    hint = "If these are classes, choose the SVM problem; otherwise choose another target."
                raise InputError(f"{table.place(row, column)} holds {quoted(word)}, which is {kind}. {hint}")
            bad[row, position] = False
    if bad.any() and not allowed:
        row, position = np.argwhere(bad)[0]
        what = "infinite" if np.isinf(table.values[row, columns[position]]) else "missing"
        raise InputError(
            f"{table.place(row, columns[position])} is {what} ({bad.sum():,} missing or infinite cell(s) in all). "
            "Fill them in, leave out the column, or choose to drop incomplete rows."
        )
    return np.asarray(bad.any(axis=1))


def class_target(table: Table, column: int, rows: Array, notes: list[str]) -> Array:
    """±1 for any two labels. Case and padding do not make another class."""
    labels = table.values[rows, column]
    if column in table.words:
        labels = np.array([folded(table.text(row, column)) for row in rows.tolist()])
    try:
        signs, names = class_signs(labels)
    except InputError as error:
        rarest = Counter(labels.tolist()).most_common()[-1][0]
        where = f" The rarest first occurs in row {table.lines[rows[labels == rarest][0]]}." * (len(set(labels)) > 2)
        raise InputError(f"Column {quoted(table.names[column])}: {error}{where} Choose another target.") from None
    notes.append(f"Class {quoted(names[0])} is −1, and class {quoted(names[1])} is +1.")
    return signs


def scaled_matrix(
    matrix: Array, names: list[str], kind: str, standardise: bool, notes: list[str]
) -> tuple[Array, list[str]]:
    """The matrix as it is solved, and the names of its columns."""
    largest = float(np.abs(matrix).max())
    if not largest:
        raise InputError("The matrix is all zeros, so there is nothing to fit.")
    if not 1e-60 < largest < 1e60:
        raise InputError(f"The matrix has entries of size {largest:.0e}, which would overflow. Rescale it.")
    if kind == "pcp":
        if matrix.size > LARGEST_PCP or min(matrix.shape) < 2:
            shape = f"{matrix.shape[0]:,} × {matrix.shape[1]:,}"
            raise InputError(f"PCP takes a matrix from 2 × 2 up to {LARGEST_PCP:,} entries, and this is {shape}.")
        if not standardise:
            return matrix, names
        # Centring or scaling single columns would change the rank and the sparse part.
        scale = float(np.sqrt(np.mean(np.ascontiguousarray(matrix) ** 2)))
        notes.append(f"Standardised: the whole matrix is divided by its root mean square, {scale:.6g}.")
        return matrix / scale, names
    constant = np.ptp(matrix, axis=0) <= np.maximum(1e-14 * np.abs(matrix).max(axis=0), 1e-140)
    found = listed([name for name, flat in zip(names, constant, strict=True) if flat])
    if not standardise:
        notes += [f"Column {found} is constant, and is used as it is."] * bool(found)
        return matrix, names
    if constant.all():
        raise InputError(f"Every column is constant ({found}), so there is nothing to fit.")
    notes += [f"Left out column {found}: constant, so it cannot be standardised."] * bool(found)
    centred = ", and the target has mean 0" * (kind == "regression")
    notes.append(f"Standardised: each column has mean 0 and standard deviation 1{centred}.")
    return standardised(matrix[:, ~constant]), [name for name, flat in zip(names, constant, strict=True) if not flat]


def regression_target(table: Table, column: int, rows: Array, centre: bool) -> Array:
    target, name = table.values[rows, column], quoted(table.names[column])
    if not (np.ptp(target) if centre else target.any()):
        raise InputError(f"The target {name} is constant, so there is nothing to fit. Choose another.")
    if not 1e-60 < np.abs(target).max() < 1e60:
        raise InputError(f"The target {name} has values of size {np.abs(target).max():.0e}. Rescale it.")
    return target - target.mean() if centre else target
