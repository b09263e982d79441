"""Users' files in, a data set out."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from mifb_core.checks import InputError
from mifb_core.data import prepare, selection
from mifb_core.data.dataset import LARGEST_MATRIX, Dataset, Units
from mifb_core.data.limits import MAX_FILE_MB, check_bytes
from mifb_core.data.readers import Source
from mifb_core.data.readers.archives import File, is_hidden
from mifb_core.data.readers.table import ReadOptions, listed
from mifb_core.data.target import Read, own_target, separate_target

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class LoadedData:
    """`how` says how the file was read, and `notes` what was left out or changed."""

    data: Dataset
    how: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Preparation:
    """What to make of a table. The other fields are arguments of `load_data`."""

    family: prepare.Use
    target: str | None = None
    standardise: bool = True
    ignore: tuple[str, ...] = ()
    drop_incomplete: bool = False
    one_hot: bool = False


def file_content(path: PathLike, limit_mb: int = MAX_FILE_MB) -> bytes:
    try:
        check_bytes(size := Path(path).stat().st_size, limit_mb, "The file")
        with open(path, "rb") as file:
            # A pipe has no size.
            return file.read(size or limit_mb * 2**20 + 1)
    except OSError as error:
        raise InputError(f"Cannot read {os.fspath(path)}: {error.strerror}.") from None


def source_at(given: PathLike | Sequence[PathLike]) -> Source:
    paths = [Path(given)] if isinstance(given, str | os.PathLike) else [Path(path) for path in given]
    if len(paths) == 1 and os.path.isdir(paths[0]):
        paths = sorted(path for path in paths[0].glob("*") if path.is_file() and not is_hidden(path.name))
    if not paths:
        raise InputError("There is no file to read: the folder or the list is empty.")
    if len(paths) > 1:
        check_bytes(sum(path.stat().st_size for path in paths if path.is_file()), MAX_FILE_MB, "The set of files")
    return Source([File(path.name, file_content(path)) for path in paths])


def assemble(name: str, read: Read, options: ReadOptions, wanted: Preparation, read_target: Read | None) -> LoadedData:
    """`load_data` for files that are already in memory."""
    family = wanted.family
    whole, classes = family.reads == "matrix", family.reads == "classes"
    table = read(replace(options, video=whole, holes=family.holes))
    how, notes = dict(table.how), list(table.notes)
    owner, column = None, 0
    if whole:
        if wanted.target or read_target:
            raise InputError(f"{family.label} takes one matrix and no target.")
    elif read_target:
        owner, column = separate_target(read_target, options, wanted.target)
        notes += [f"Target file: {note}" for note in owner.notes]
    else:
        owner, column = own_target(table, read, classes, wanted.target, notes)
    if owner:
        how["Target"] = owner.names[column]
        if (length := owner.values.shape[0]) != table.values.shape[0]:
            remedy = "Transpose the matrix." if length == len(table.names) else "Check both for a header."
            raise InputError(f"The matrix has {table.values.shape[0]:,} rows, but the target {length:,}. {remedy}")

    one_hot = None if whole else wanted.one_hot
    is_signal = family.reads == "values" and owner is table and selection.is_lone_series(table, column, wanted.ignore)
    used, encoded = list[int](), list[int]()
    if is_signal:
        notes.append(
            "One column of values is a signal, which total variation denoises. Its rows count as evenly spaced."
        )
    else:
        target = column if owner is table else None
        used, encoded = selection.feature_columns(table, target, wanted.ignore, one_hot, notes)
    remedy = " To have them filled in, choose matrix completion (--problem completion)." if whole else ""
    incomplete = selection.incomplete_rows(table, used, False, wanted.drop_incomplete or family.holes, remedy)
    if family.holes:
        incomplete, used = selection.without_empty(table, used, notes)
    if owner:
        incomplete |= selection.incomplete_rows(owner, [column], classes, wanted.drop_incomplete)
    if incomplete.any() and not family.holes:
        notes.append(f"Left out row {listed(table.lines[incomplete].tolist())}: missing or infinite cells.")
    if len(rows := np.flatnonzero(~incomplete)) < 2:
        raise InputError(f"At least 2 complete rows are needed, and there are {len(rows)}.")

    matrix, names, groups = prepare.feature_matrix(table, rows, used, encoded)
    units: Units | None = Units(np.zeros(0), np.ones(0))
    if not is_signal:
        matrix, kept, units = prepare.scaled_matrix(matrix, names, family, wanted.standardise, notes)
        names, groups = [names[j] for j in kept], [groups[j] for j in kept if encoded]
    if whole and units:
        by_columns = family.holes and "Pictures" not in how
        notes.append(
            "Standardised: each column is centred and scaled for the fit, and the fill is mapped back."
            if by_columns
            else f"Standardised: the whole matrix is divided by its root mean square, {units.scales[0]:.6g}."
        )
    values = None
    if owner and classes:
        values, labels = prepare.class_target(owner, column, rows, notes)
        units = units and replace(units, classes=labels)
    elif owner:
        values = prepare.regression_target(owner, column, rows, wanted.standardise)
        units = units and replace(units, offset=float(owner.column(column)[rows].mean()) * wanted.standardise)
    if owner and units:
        units = replace(units, target=owner.names[column])
    frame, original = None if incomplete.any() else table.frame, None
    if whole:
        original = prepare.original(table, rows, used, family.holes)
    elif owner is table and not classes and len(names) <= 1 and len(rows) <= LARGEST_MATRIX:
        # With at most a time beside it, the target may be asked for as a signal.
        original = prepare.original(table, rows, [column])
    data = Dataset(family.name, name, matrix, values, tuple(names), frame, tuple(groups), units, original)
    how["Used"] = f"{len(rows):,} values" if is_signal else f"{matrix.shape[0]:,} rows × {matrix.shape[1]:,} columns"
    if data.sparse is not None:
        how["Kept sparse"] = f"{data.cells:,} non-zeros"
    return LoadedData(data, how, tuple(notes))
