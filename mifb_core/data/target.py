"""Finds the target: a column, a variable beside the matrix, or a file of its own."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

from mifb_core.checks import InputError
from mifb_core.data.readers.arrays import field_name, variable_matches
from mifb_core.data.readers.table import UNSAVED, ReadOptions, Table, find, folded, listed, matches, quoted

Read = Callable[[ReadOptions], Table]
"""Reads one file with the given options."""

_TARGET_NAMES = ("y", "b", "target", "labels", "label")


def _as_column(read: Read, options: ReadOptions) -> Table:
    table = read(options)
    return read(replace(options, transpose=True)) if table.values.shape[0] == 1 else table


def _has_two_values(read: Read, name: str) -> bool:
    try:
        return len(set(map(folded, _as_column(read, ReadOptions(part=name)).texts(0)))) == 2
    except InputError:
        return False


def target_variables(table: Table, read: Read, classes: bool) -> list[str]:
    """The vectors stored beside the matrix, the likeliest target first."""
    shapes = table.parts if "Variable" in table.how else {}
    vectors = [name for name, shape in shapes.items() if name != table.part and 1 < prod(shape) == max(shape)]

    def likelihood(name: str) -> tuple[int, ...]:
        fits = prod(shapes[name]) == table.values.shape[0]
        labels = classes and fits and len(vectors) > 1 and _has_two_values(read, name)
        same_struct = name.rpartition(".")[0] == (table.part or "").rpartition(".")[0]
        return folded(field_name(name)) in _TARGET_NAMES, fits, labels, same_struct

    return sorted(vectors, key=likelihood, reverse=True)


def separate_target(read: Read, options: ReadOptions, target: str | None) -> tuple[Table, int]:
    """The table that holds the target, and its column there."""
    # The two files come from one program, but only the matrix is likely to have a title or an index.
    shared = ReadOptions(options.encoding, options.separator, options.decimal, totals=options.totals)
    try:
        table = _as_column(read, shared)
        if target and table.parts and variable_matches(target, list(table.parts)):
            table, target = _as_column(read, replace(shared, part=target)), None
        if target is None and len(table.names) > 1:
            raise InputError(f"It has the columns {listed(table.names)}. Name the target.")
        return table, 0 if target is None else find(target, table.names, "column")
    except InputError as error:
        raise InputError(f"The target file: {error}") from None


def _holds_remarks(table: Table, column: int, classes: bool) -> bool:
    """Whether it has no numbers, and words too seldom or too varied to be classes.

    One word throughout is a remark too, unless `classes` are wanted: then it may be labels that lack a class.
    """
    words, count, missing = table.words.get(column, {}), table.values.shape[0], table.missing_words(column, True)
    filled = [folded(word) for word in words.values() if word not in missing or (classes and folded(word) == "none")]
    if len(words) < count or UNSAVED in filled or column in table.declared:
        return False
    return 2 * len(filled) < count or len(set(filled)) > max(count / 2, 2) or (len(set(filled)) == 1 and not classes)


def usual_target(table: Table, classes: bool) -> int:
    """The column that the format sets aside, or else the last one before any remarks."""
    column = table.usual_target % len(table.names)
    while column > 1 and _holds_remarks(table, column, classes):
        column -= 1
    return column


def own_target(table: Table, read: Read, classes: bool, target: str | None, notes: list[str]) -> tuple[Table, int]:
    """A variable beside the matrix, or else a column of it."""
    variables = [name for name in table.parts if name != table.part] if "Variable" in table.how else []
    chosen = [variables[i] for i in variable_matches(target, variables)] if target else []
    likely = target_variables(table, read, classes)
    if chosen := sorted(chosen, key=lambda name: [*likely, name].index(name)) if target else likely:
        vector = _as_column(read, ReadOptions(part=chosen[0]))
        if len(vector.names) > 1:
            raise InputError(f"The variable {quoted(chosen[0])} is a matrix, and the target must be a vector.")
        if rivals := [name for name in chosen[1:] if prod(table.parts[name]) == table.values.shape[0]]:
            notes.append(f"The target is {quoted(chosen[0])}. To take {listed(rivals)} instead, name it.")
        return replace(vector, names=[chosen[0]]), 0
    if target and variables and not (target.isdecimal() or matches(target, table.names)):
        raise InputError(f"There is no variable {quoted(target)}. The file has {listed(list(table.parts))}.")
    return table, usual_target(table, classes) if target is None else find(target, table.names, "column")
