"""`load_data`: users' files in, a data set out."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from mifb_core.checks import InputError, one_of
from mifb_core.files import prepare
from mifb_core.files.limits import MAX_FILE_MB, check_bytes
from mifb_core.files.readers import read_table
from mifb_core.files.readers.table import ReadOptions, Table, find, folded, listed, matches, quoted
from mifb_core.problems.dataset import KINDS, Dataset

Source = Callable[[ReadOptions], Table]
"""Reads one file with the given options."""

_TARGET_NAMES = ("y", "b", "target", "labels", "label")


@dataclass(frozen=True)
class LoadedData:
    """`how` says how the file was read, and `notes` what was left out or changed."""

    data: Dataset
    how: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


def file_content(path: str | os.PathLike[str], limit_mb: int = MAX_FILE_MB) -> bytes:
    try:
        check_bytes(Path(path).stat().st_size, limit_mb, "The file")
        with open(path, "rb") as file:
            return file.read(limit_mb * 2**20 + 1)
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from None


def load_data(
    path: str | os.PathLike[str],
    problem: str = "regression",
    target: str | None = None,
    *,
    target_file: str | os.PathLike[str] | None = None,
    standardise: bool = True,
    ignore: Sequence[str] = (),
    drop_incomplete: bool = False,
    **overrides: Any,
) -> LoadedData:
    """Read a table or matrix for "regression", "svm" or "pcp".

    `target` names a column or variable, in `target_file` if that is given. `overrides` replace the reader's
    guesses: encoding, separator, decimal, header, skip, index, part (a sheet or variable) and transpose.
    """

    def source(file: str | os.PathLike[str]) -> Source:
        content = file_content(file)
        return lambda options: read_table(content, os.fspath(file), options)

    second = None if target_file is None else source(target_file)
    options = ReadOptions(**overrides)
    return assemble(
        Path(path).name, source(path), options, problem, target, second, standardise, ignore, drop_incomplete
    )


def target_variables(table: Table) -> list[str]:
    """The vectors stored beside the matrix, the likeliest target first."""
    shapes = table.parts if "Variable" in table.how else {}
    vectors = [name for name, shape in shapes.items() if name != table.part and 1 < prod(shape) == max(shape)]
    return sorted(
        vectors, key=lambda name: (folded(name) not in _TARGET_NAMES, prod(shapes[name]) != len(table.values))
    )


def _as_column(source: Source, options: ReadOptions) -> Table:
    table = source(options)
    return source(replace(options, transpose=True)) if len(table.values) == 1 else table


def _separate_target(source: Source, options: ReadOptions, target: str | None) -> tuple[Table, int]:
    # The two files come from one program, but only the matrix is likely to have a title or an index.
    shared = ReadOptions(options.encoding, options.separator, options.decimal)
    try:
        table = _as_column(source, shared)
        if target and table.parts and matches(target, list(table.parts)):
            table, target = _as_column(source, replace(shared, part=target)), None
        if target is None and len(table.names) > 1:
            raise InputError(f"It has the columns {listed(table.names)}. Name the target.")
        return table, 0 if target is None else find(target, table.names, "column")
    except InputError as error:
        raise InputError(f"The target file: {error}") from None


def _target(table: Table, source: Source, options: ReadOptions, target: str | None) -> tuple[Table, int]:
    """A variable beside the matrix, or else a column of it."""
    variables = [name for name in table.parts if name != table.part] if "Variable" in table.how else []
    chosen = [variables[i] for i in matches(target, variables)] if target else target_variables(table)
    if chosen:
        vector = _as_column(source, ReadOptions(part=chosen[0]))
        if len(vector.names) > 1:
            raise InputError(f"The variable {quoted(chosen[0])} is a matrix, and the target must be a vector.")
        return replace(vector, names=[chosen[0]]), 0
    if target and variables and not (target.isdecimal() or matches(target, table.names)):
        raise InputError(f"There is no variable {quoted(target)}. The file has {listed(list(table.parts))}.")
    return table, table.usual_target % len(table.names) if target is None else find(target, table.names, "column")


def assemble(
    name: str,
    source: Source,
    options: ReadOptions,
    kind: str,
    target: str | None = None,
    target_source: Source | None = None,
    standardise: bool = True,
    ignore: Sequence[str] = (),
    drop_incomplete: bool = False,
) -> LoadedData:
    """`load_data` for files that are already in memory."""
    table = source(options)
    how, notes = dict(table.how), list(table.notes)
    owner, column = None, 0
    if one_of(kind, "The problem", KINDS) != "pcp":
        found = _separate_target(target_source, options, target) if target_source else None
        owner, column = found or _target(table, source, options, target)
        how["Target"] = owner.names[column]
        notes += [f"Target file: {note}" for note in owner.notes if target_source]
    elif target or target_source:
        raise InputError("PCP takes one matrix and no target.")
    if owner and len(owner.values) != len(table.values):
        remedy = "Transpose the matrix." if len(owner.values) == len(table.names) else "Check both for a header."
        raise InputError(f"The matrix has {len(table.values):,} rows, but the target {len(owner.values):,}. {remedy}")
    used = prepare.feature_columns(table, column if owner is table else None, ignore, notes)
    incomplete = prepare.incomplete_rows(table, used, False, drop_incomplete)
    if owner:
        incomplete |= prepare.incomplete_rows(owner, [column], kind == "svm", drop_incomplete)
    if incomplete.any():
        notes.append(f"Left out row {listed(table.lines[incomplete].tolist())}: missing or infinite cells.")
    if len(rows := np.flatnonzero(~incomplete)) < 2:
        raise InputError(f"At least 2 complete rows are needed, and there are {len(rows)}.")
    names = [table.names[j] for j in used]
    matrix, names = prepare.scaled_matrix(table.values[np.ix_(rows, np.array(used))], names, kind, standardise, notes)
    values = None
    if owner and kind == "svm":
        values = prepare.class_target(owner, column, rows, notes)
    elif owner:
        values = prepare.regression_target(owner, column, rows, standardise)
    how["Used"] = f"{matrix.shape[0]:,} rows × {matrix.shape[1]:,} columns"
    return LoadedData(Dataset(kind, name, matrix, values, tuple(names)), how, tuple(notes))
