"""Rows that sum up the others, such as totals and averages. They are told by their label and by their numbers."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from mifb_core.checks import Array
from mifb_core.data.readers.table import Table, folded, listed

_TOTAL = (
    r"(sub-?|grand )?tota(l|ls|le|ux|al)|sum|sums|summ[ae]|somm[ae]|suma|soma|gesamt(summe|ergebnis)?|insgesamt|"
    r"zwischensumme|overall|averages?|avg|means?|mittel(wert)?|durchschnitt|moyenne|promedio|итого|всего|среднее|"
    r"合计|总计|合計|平均|σ|∑|ø"
)
_OTHER = r"all|median|min(imum)?|max(imum)?|count|n|sd|std?\.? ?(dev)?|standard deviation|variance|\d\d%|m[eé]dia"
_CLEAR_LABEL = re.compile(rf"\W*({_TOTAL})\W*(\(.*\)\W*)?")
_ANY_LABEL = re.compile(rf"(.*\W)?({_TOTAL})(\W.*)?|({_OTHER})\W*")
_MOST_LABELLED = 500
_WIDEST = 200


def _last_digit(values: Array) -> Array:
    """The unit of the last decimal that each value shows."""
    unit = np.full(values.shape, 1e-12)
    for decimals in range(11, -1, -1):
        unit[np.abs(values - values.round(decimals)) <= 1e-14 * np.abs(values)] = 10.0**-decimals
    return unit


def _agreement(row: Array, body: Array, labelled: bool) -> tuple[float, float]:
    """The share of the row's numbers that are a statistic of their column, and the chance of that for a sample."""
    columns = np.flatnonzero(np.isfinite(row) & (np.isfinite(body).sum(axis=0) > 1))[:_WIDEST]
    if not columns.size:
        return 0.0, 1.0
    row, body = row[columns], np.ma.masked_invalid(body[:, columns])
    count, mean, spread = body.count(axis=0), body.mean(axis=0), body.std(axis=0, ddof=1)
    # A sum of unrounded values differs from the sum of those that are shown.
    unit = _last_digit(body[:200].filled(0.0)).min(axis=0)
    rounding = np.where(unit < 1.0, unit * np.sqrt(count), 0.0)
    candidates: list[tuple[Any, Any]] = [(body.sum(axis=0), rounding), (mean, rounding / count)]
    if labelled:
        quartiles = np.nanpercentile(body.filled(np.nan), [0, 25, 50, 75, 100], axis=0)
        candidates += [(each, 0.0) for each in (*quartiles, spread, spread**2, body.std(axis=0), count)]
    chances = np.full(len(row), np.inf)
    for statistic, slack in candidates:
        tolerance = 0.51 * _last_digit(row) + slack + 1e-6 * np.abs(statistic)
        chance = 2.0 * tolerance / np.maximum(np.maximum(spread, np.abs(statistic - mean)), 1e-300)
        if not labelled:
            chance = np.maximum(chance, (np.abs(body - statistic) <= tolerance).mean(axis=0))
        chances = np.where(np.abs(row - statistic) <= tolerance, np.minimum(chances, chance), chances)
    # A likely agreement is no evidence, however many columns have it.
    return float(np.isfinite(chances).mean()), float(np.prod(chances[chances < 0.3]))


def _labels(table: Table) -> dict[int, str]:
    """The rows with a word such as "Total". A word that many rows have is a category."""
    found: dict[int, str] = {}
    for words in table.words.values():
        fitting = {word for word in set(words.values()) if len(word) < 60 and _ANY_LABEL.fullmatch(folded(word))}
        rows = {row: word for row, word in words.items() if word in fitting}
        if len(rows) <= min(_MOST_LABELLED, max(len(table.values) // 3 + 1, len(fitting))):
            found = rows | found
    return found


def _labelled(table: Table, labels: dict[int, str], samples: Array) -> tuple[list[int], list[int]]:
    """Those that sum up all samples or the group beside them, and those that may."""
    sure, doubtful, bounds = [], [], [-1, *sorted(labels), len(table.values)]
    for before, row, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
        groups = [np.arange(before + 1, row), np.arange(row + 1, after), samples]
        found = (_agreement(table.values[row], table.values[group], True) for group in groups)
        alone = list(labels.values()).count(labels[row]) == 1
        clear, last = alone and _CLEAR_LABEL.fullmatch(folded(labels[row])), alone and row > samples[-1]
        if (clear and last) or any((last and share == 1.0) or (share >= 0.5 and p < 1e-3) for share, p in found):
            sure.append(row)
        elif clear:
            doubtful.append(row)
    return sure, doubtful


def _unlabelled(values: Array, samples: Array) -> tuple[list[int], list[int]]:
    """The last row, the last two, or the first."""
    for ends in (samples[-1:], samples[-2:], samples[:1]):
        body = values[np.setdiff1d(samples, ends, assume_unique=True)]
        found = [_agreement(values[row], body, False) for row in ends] if len(body) > 2 else [(0.0, 1.0)]
        if all(share == 1.0 and chance < 1e-5 for share, chance in found):
            return ends.tolist(), []
        if all(share >= 0.5 and chance < (1e-2 if share == 1.0 else 1e-4) for share, chance in found):
            return [], ends.tolist()
    return [], []


def without_totals(table: Table, wanted: bool | None) -> Table:
    """Leave out the rows that sum up the others, and name those that may. `wanted` true leaves out both kinds."""
    labels = _labels(table)
    if wanted is False or len(samples := np.setdiff1d(np.arange(len(table.values)), list(labels))) < 2:
        return table
    with np.errstate(all="ignore"):
        found = _labelled(table, labels, samples), _unlabelled(table.values, samples)
    sure, doubtful = (sorted([*first, *second]) for first, second in zip(*found, strict=True))
    if wanted:
        sure, doubtful = sorted(sure + doubtful), []

    def named(rows: list[int]) -> str:
        words = [labels[row] for row in rows if row in labels]
        return listed(table.lines[rows].tolist()) + (f" ({listed(words, 3)})" if words else "")

    if doubtful:
        table.notes.append(
            f"Row {named(doubtful)} may be a total or an average, and is used as a sample. "
            "To leave it out, say that there are totals (--totals)."
        )
    if not sure:
        return table
    table.notes.append(f"Left out row {named(sure)}: a total, an average or the like.")
    gone, words = set(sure), {}
    position = np.cumsum(~np.isin(np.arange(len(table.values)), sure)) - 1
    for column, cells in table.words.items():
        if kept := {int(position[row]): word for row, word in cells.items() if row not in gone}:
            words[column] = kept
    return replace(table, values=np.delete(table.values, sure, 0), lines=np.delete(table.lines, sure), words=words)
