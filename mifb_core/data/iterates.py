"""A solver's log: a table with a row for each iterate that it saved."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from mifb_core.checks import Array, InputError
from mifb_core.data.loading import file_content
from mifb_core.data.readers import File, Source
from mifb_core.data.readers.table import ReadOptions, Table

# What a column holds, by a word of its name.
_WORDS = {
    "times": r"(cpu|wall|run)?(time|clock)s?|timestamp|sec(ond)?s?|ms|elapsed|duration",
    "residuals": r"res(id(ual)?)?s?|err(or)?s?|gap|(grad)?norm",
    "objective values": r"obj(ective|val)?|loss|cost|energy|fval|n?ll|(log)?lik(elihood)?",
    "counter": r"it(er(ation)?)?s?|niter|epochs?",
}
# These may as well name an unknown, unless the values only ever grow.
_AMBIGUOUS = {"k": "counter", "n": "counter", "i": "counter", "step": "counter", "t": "times"}
_LEFT_OUT = {"counter": "counts the iterations", "text": "holds no numbers"}


@dataclass(frozen=True)
class Log:
    """`values` are "iterates", "residuals" or "objective values". Row i is of the iteration `first` + i·`every`."""

    values: Array
    holds: str
    first: int
    every: int
    notes: list[str]


def read_log(path: str, options: ReadOptions) -> Log:
    # Late iterates are as good as the mean of those before, and so would pass for a row of averages.
    # A first column that counts is needed, for the spacing of the rows.
    own = replace(options, totals=bool(options.totals), index=False)
    table = Source([File(Path(path).name, file_content(path))]).read(own)
    values = table.values if isinstance(table.values, np.ndarray) else table.values.toarray()
    kinds = [_kind(table, at, values[:, at], options) for at in range(values.shape[1])]
    holds = next((each for each in ("iterates", "residuals", "objective values") if each in kinds), None)
    if holds is None:
        raise InputError("This table has no column of iterates, residuals or objective values.")
    kept = [at for at, kind in enumerate(kinds) if kind == holds][: None if holds == "iterates" else 1]
    if (faults := np.argwhere(~np.isfinite(values[:, kept]))).size:
        row, name = table.lines[faults[0, 0]], table.names[kept[faults[0, 1]]]
        raise InputError(f"In row {row}, {name} is no finite number, as {holds} must be.")
    left_out = sorted({*range(len(kinds))} - {*kept})
    notes = [*table.notes]
    notes += [f"Left out “{table.names[at]}”: it {_LEFT_OUT.get(kinds[at], f'holds {kinds[at]}')}." for at in left_out]
    counters = [at for at, kind in enumerate(kinds) if kind == "counter"]
    if not counters or len(values) < 3:
        return Log(values[:, kept], holds, 0, 1, notes)
    # An unnamed first column only numbers the rows, if another counts the iterations.
    counts = values[:, counters[-1]]
    rows, every = _evenly_spaced(counts, table.names[counters[-1]])
    if every > 1:
        notes.append(f"The rows are {every:,} iterations apart. Rates are for one iteration.")
    return Log(values[rows, kept], holds, int(counts[rows][0]), every, notes)


def _evenly_spaced(counts: Array, name: str) -> tuple[slice, int]:
    """Solvers also save their first and last iterate, wherever those fall."""
    gaps = np.diff(counts)
    every = np.median(gaps)
    rows = slice(int(gaps[0] != every), len(counts) - int(gaps[-1] != every))
    if not every >= 1 or (np.diff(counts[rows]) != every).any():
        raise InputError(f"“{name}” counts the iterations, but not in equal steps. Save one run, at a fixed interval.")
    return rows, int(every)


def _kind(table: Table, at: int, column: Array, options: ReadOptions) -> str:
    # A column of NaN is no remark, but an entry of a run that has failed.
    if np.isnan(column).all() and set(table.words.get(at, {}).values()) - table.missing_words(at):
        return "text"
    name, gaps = table.names[at].strip().lower(), np.diff(column)
    is_whole, grows = bool((column == np.round(column)).all()), len(column) > 2 and bool((gaps > 0).all())
    if at == 0 and options.index is False:
        return "iterates"
    words = re.findall(r"[a-z]+", name)
    named = next((kind for kind, known in _WORDS.items() if any(re.fullmatch(known, word) for word in words)), None)
    # An unknown that converges moves less and less, and a clock or a counter does not.
    if named is None and grows and gaps[-1] > np.median(gaps) / 100 and gaps[-1] > gaps[0] / 100:
        named = "counter" if at == 0 and is_whole else _AMBIGUOUS.get(name)
    if at == 0 and options.index:
        return "counter" if is_whole and grows else "text"
    return "iterates" if named is None or (named == "counter" and not is_whole) else named
