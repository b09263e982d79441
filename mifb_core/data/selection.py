"""Which columns and rows of a table are used. Whatever is left out is listed."""

import re
from collections.abc import Sequence

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.readers.table import (
    NO_SAVED_VALUES,
    UNSAVED,
    Table,
    columns_named,
    find,
    is_missing,
    listed,
    quoted,
)

MOST_LEVELS = 100
_NUMBER_WITH_UNIT = re.compile(r"[^\w]{0,3}\d[\d.,]*\s*[^\d]{0,6}|.*\d[ij]\)?")


def _are_numbered_levels(cells: set[str], rows: int) -> bool:
    """Such as "1. Low" and "2. Mid", or "1st". Measurements share their unit, and seldom repeat."""
    forms = {re.sub(r"[\d.,\s+-]", "", cell) for cell in cells}
    return len(cells) <= rows // 2 + 1 and (2 * len(forms) > max(len(cells), 2) or forms <= {"st", "nd", "rd", "th"})


def _holds_words(table: Table, column: int) -> bool:
    """Whether it holds names or categories, a few of which may look like numbers, and not numbers with bad cells."""
    cells, values = table.words[column].values(), table.column(column)
    if UNSAVED in cells:
        return False
    with_units = {cell for cell in set(cells) if _NUMBER_WITH_UNIT.fullmatch(cell)}
    words = {cell for cell in set(cells) - with_units if not is_missing(cell)}
    numbers = values[~np.isnan(values)]
    if not (with_units or numbers.size):
        return True
    if not numbers.size and _are_numbered_levels(words | with_units, len(values)):
        return True
    mostly_words = sum(cell in words for cell in cells) > numbers.size + sum(cell in with_units for cell in cells)
    return mostly_words and len(words) >= len(with_units) + len(np.unique(numbers))


def levels(table: Table, column: int) -> dict[str, str]:
    """Each category's first spelling, by its key."""
    key = table.level_key(column)
    found = {key(text): text for text in reversed(dict.fromkeys(table.texts(column)))}
    return dict(sorted(found.items()))


def _holds_categories(table: Table, column: int) -> bool:
    most = min(MOST_LEVELS, table.values.shape[0] // 2 + 1)
    return len(set(table.words.get(column, {}).values())) <= 10 * most and 1 < len(levels(table, column)) <= most


def is_lone_series(table: Table, target: int, ignore: Sequence[str]) -> bool:
    """Whether the target has nothing beside it but labels of its rows, such as dates."""
    ignored = {find(name, table.names, "column") for name in ignore}
    others = set(range(len(table.names))) - ignored - {target}
    return len(others) <= 1 and all(
        j in table.words and _holds_words(table, j) and not _holds_categories(table, j) for j in others
    )


def feature_columns(
    table: Table, target: int | None, ignore: Sequence[str], one_hot: bool | None, notes: list[str]
) -> tuple[list[int], list[int]]:
    """The columns of numbers, and those of categories to encode. `one_hot` is None where that is no choice."""
    ignored = {find(name, table.names, "column") for name in ignore} - {target}
    wordy = {column for column in table.words.keys() - {target, *ignored} if _holds_words(table, column)}
    categories = [j for j in sorted((wordy | table.nominal) - {target, *ignored}) if _holds_categories(table, j)]
    encoded = categories if one_hot else []
    for columns, why in ((ignored, "as asked"), (wordy - set(encoded), "no numbers there, or only as names")):
        if columns:
            notes.append(f"Left out {columns_named([table.names[j] for j in sorted(columns)])}: {why}.")
    if categories and one_hot is not None:
        names = columns_named([table.names[j] for j in categories])
        offer = f"To use the categories of {names}, choose one-hot encoding (--one-hot)."
        notes.append(f"One-hot encoded {names}: a column of 0 and 1 for each value." if one_hot else offer)
    unused = {*ignored, *wordy, *encoded, target}
    used = [column for column in range(len(table.names)) if column not in unused]
    if not (used or encoded):
        remedy = "Choose one-hot encoding (--one-hot)." if categories else "Check the separator and the decimal mark."
        raise InputError(f"No column of numbers is left for the matrix. {remedy}")
    if used and not table.frame and table.values.shape[0] > 9 and (np.diff(table.column(used[0])) == 1).all():
        notes.append(f"Column {quoted(table.names[used[0]])} counts the rows, and is used. It may be an index.")
    return used, encoded


def _refuse_word(table: Table, row: int, column: int, alone: bool) -> None:
    word, place = table.words[column][row], table.place(row, column)
    if word == UNSAVED:
        count = sum(list(words.values()).count(UNSAVED) for words in table.words.values())
        raise InputError(f"{place} is one of {count:,} formulas with no saved value. {NO_SAVED_VALUES}")
    kind = "a complex value" if re.fullmatch(r"[-+(\d. e]*\d[ij]\)?", word) else "not a number"
    hint = "Mend it or leave the column out; if the file was misread, choose its header or decimal mark."
    if alone and len(table.words[column]) == table.values.shape[0]:
        hint = "If these are classes, choose the SVM problem; otherwise choose another target."
    raise InputError(f"{place} holds {quoted(word)}, which is {kind}. {hint}")


def _not_finite(table: Table, columns: list[int]) -> tuple[Array, Array]:
    """The rows and columns of such cells."""
    if table.is_sparse:
        at = np.flatnonzero(~np.isfinite(table.values.data))
        rows, where = table.values.indices[at], np.searchsorted(table.values.indptr, at, "right") - 1
    else:
        rows, where = np.nonzero(~np.isfinite(table.values))
    chosen = np.isin(where, columns)
    return rows[chosen], where[chosen]


def incomplete_rows(table: Table, columns: list[int], labels: bool, allowed: bool, remedy: str = "") -> Array:
    """The rows with a missing or infinite cell, if those are `allowed`. Words are an error unless they are `labels`."""
    bad, is_label = np.zeros((2, table.values.shape[0]), dtype=bool)
    for column in sorted(table.words.keys() & set(columns)):
        missing = table.missing_words(column, labels)
        for row, word in table.words[column].items():
            if word not in missing:
                if not labels or word == UNSAVED:
                    _refuse_word(table, row, column, len(columns) == 1)
                is_label[row] = True
    rows, where = _not_finite(table, columns)
    rows, where = rows[~is_label[rows]], where[~is_label[rows]]
    if rows.size and not allowed:
        row, column = int(rows.min()), int(where[rows.argmin()])
        what = "infinite" if np.isinf(table.column(column)[row]) else "missing"
        if labels and (word := table.words.get(column, {}).get(row, "")).isalpha():
            others = sorted(set(table.words[column].values()) - table.missing_words(column, True))
            remedy += f" {quoted(word)} counts as missing beside {listed(others)}." if others else ""
        raise InputError(
            f"{table.place(row, column)} is {what} ({rows.size:,} missing or infinite cell(s) in all). "
            "Fill them in, leave out the column, or choose to drop incomplete rows." + remedy
        )
    bad[rows] = True
    return bad


def without_empty(table: Table, columns: list[int], notes: list[str]) -> tuple[Array, list[int]]:
    """For a problem that fills in missing cells: which rows have only such cells, and the columns that have more."""
    values = table.values[:, columns].toarray() if table.is_sparse else table.values[:, columns]
    if (infinite := np.argwhere(np.isinf(values))).size:
        raise InputError(
            f"{table.place(int(infinite[0, 0]), columns[infinite[0, 1]])} is infinite. Mend it, or empty it."
        )
    is_empty = np.isnan(values).all(axis=1)
    if lines := sorted([*table.empty_rows, *table.lines[is_empty].tolist()]):
        notes.append(f"Nothing is known in row {listed(lines)}, so nothing is filled in there.")
    empty = [j for j in range(len(table.names)) if _is_empty(table, j)]
    if empty:
        notes.append(f"Nothing is known in {columns_named([table.names[j] for j in empty])}, which stays empty.")
    return is_empty, [j for j in columns if j not in empty]


def _is_empty(table: Table, column: int) -> bool:
    return bool(np.isnan(table.column(column)).all()) and all(map(is_missing, table.words.get(column, {}).values()))
