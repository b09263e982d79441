"""Rows of user, item and rating, turned into the matrix that they are the known cells of."""

import re

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.dataset import LARGEST_MATRIX
from mifb_core.data.readers.table import Table, folded, is_missing, quoted

_ROLES = {
    "user": r"(user|customer|reviewer|rater|member|student|person|uid)",
    "item": r"(item|movie|film|product|book|song|question|business|asin|isbn|iid)",
    "rating": r"(rating|score|stars|grade|value)",
}
# Unnamed columns pass for ids only if hardly any pair of them repeats, and each id does on average.
_REPEATED_PAIRS, _ROWS_PER_ID = 0.02, 1.5
_FEWEST_ROWS = 12


def _named_roles(names: list[str]) -> list[int] | None:
    found = [[j for j, name in enumerate(names) if re.match(word, folded(name))] for word in _ROLES.values()]
    return [columns[0] for columns in found] if all(found) and len(names) <= 6 else None


def _ids(table: Table, column: int) -> tuple[Array, Array] | None:
    """The distinct ids in order, as text, and each row's place among them. None if the column holds no ids."""
    values, words = table.column(column), table.words.get(column, {})
    if any(map(is_missing, set(words.values()))):
        return None
    if words:
        return np.unique(np.array(table.texts(column), dtype=object), return_inverse=True)
    if not (np.isfinite(values).all() and (values == values.round()).all()):
        return None
    ids, places = np.unique(values, return_inverse=True)
    return np.array([f"{value:.0f}" for value in ids], dtype=object), places


def _looks_like_ratings(table: Table, users: tuple[Array, Array], items: tuple[Array, Array]) -> bool:
    """A table that is to be completed has gaps. This one has none, and its first two columns name cells."""
    count, width = table.values.shape
    if not (width in (3, 4) and count >= _FEWEST_ROWS and np.isfinite(table.column(2)).all()):
        return False
    # A fourth column would be a time: words, or large whole numbers.
    if width == 4 and 3 not in table.words and not (table.column(3) > 1e5).all():
        return False
    pairs = len(np.unique(users[1] * len(items[0]) + items[1]))
    repeats = sorted(count / len(ids) for ids, _ in (users, items))
    return pairs >= (1.0 - _REPEATED_PAIRS) * count and repeats[0] > 1.0 and repeats[1] >= _ROWS_PER_ID


def pivoted(table: Table, wanted: bool | None) -> Table:
    """The matrix of users by items, if the table is a list of ratings. `wanted` overrides that guess."""
    if wanted is False or table.is_sparse or "Pictures" in table.how:
        return table
    named = _named_roles(table.names)
    user, item, rating = named or range(3)
    users, items = (_ids(table, j) if len(table.names) >= 3 else None for j in (user, item))
    if users is None or items is None:
        if wanted or named:
            raise InputError("Ratings need a column of users, one of items and one of numbers, and every id filled in.")
        return table
    if not (wanted or named or _looks_like_ratings(table, users, items)):
        return table
    (user_ids, rows), (item_ids, columns) = users, items
    shape = f"{len(user_ids):,} users × {len(item_ids):,} items"
    if (cells := len(user_ids) * len(item_ids)) > LARGEST_MATRIX:
        raise InputError(
            f"These are ratings of {shape}, a matrix of {cells:,} cells, and the limit is {LARGEST_MATRIX:,}. "
            "Keep fewer users or items."
        )
    for row, word in table.words.get(rating, {}).items():
        if not is_missing(word):
            raise InputError(f"{table.place(row, rating)} holds {quoted(word)}, which is no rating. Mend it.")
    ratings, others = table.column(rating), [j for j in range(len(table.names)) if j not in (user, item, rating)]
    is_timed = len(others) == 1 and others[0] not in table.words
    order = np.argsort(table.column(others[0]), kind="stable") if is_timed else np.arange(len(rows))
    order = order[~np.isnan(ratings[order])][::-1]
    places, latest = np.unique(rows[order] * len(item_ids) + columns[order], return_index=True)
    values = np.full((len(user_ids), len(item_ids)), np.nan)
    values.flat[places] = ratings[order[latest]]

    roles = ", ".join(quoted(table.names[j]) for j in (user, item, rating))
    notes = [*table.notes, f"Pivoted the ratings in {roles} to {shape}. If they are none, say so (--no-ratings)."]
    if others:
        notes.append(f"Left out {', '.join(quoted(table.names[j]) for j in others)} beside the ratings.")
    if repeated := len(order) - len(places):
        notes.append(f"{repeated:,} rating(s) are given again. The {'latest' if is_timed else 'last'} one is kept.")
    found = Table(item_ids.tolist(), values, np.arange(1, len(values) + 1), how=table.how | {"Ratings": "pivoted"})
    found.notes, found.index = notes, (table.names[user] if table.has_header else "user", user_ids.tolist())
    return found
