"""LIBSVM text: a label, then index:value pairs."""

import re
from array import array
from contextlib import suppress
from itertools import islice

import numpy as np
import scipy.sparse

from mifb_core.checks import InputError
from mifb_core.data.limits import check_sparse
from mifb_core.data.readers.encoding import lines_of
from mifb_core.data.readers.numbers import number
from mifb_core.data.readers.table import Table, quoted, sparse_values

_WHAT = "The LIBSVM matrix"
_LINE = re.compile(r"[^\s,;:]+([ \t]+(qid|\d+):[^\s:,;]+)+")
_PLAIN_PAIRS = re.compile(r"(\d{1,17}:[-+.eE\d]+\s*)*+")


def is_libsvm(text: str) -> bool:
    """A title such as "2024 10:30" looks like a row, so one line is not enough. A row of zeros is a label alone."""
    rows = list(islice(filter(None, (line.partition("#")[0].strip() for line in lines_of(text))), 200))
    fitting = [index for index, row in enumerate(rows) if _LINE.fullmatch(row)]
    others = sum(bool(re.search(r"[\s,;]", row)) for row in rows) - len(fitting)
    return bool(fitting) and len(fitting) >= others and (fitting != [0] or len(rows) < 3)


def _pairs(text: str, line: int) -> tuple[list[int], list[float]]:
    if _PLAIN_PAIRS.fullmatch(text):
        with suppress(ValueError):
            cells = text.replace(":", " ").split()
            return list(map(int, cells[::2])), list(map(float, cells[1::2]))
    indices, values = [], []
    for pair in text.split():
        index, _, cell = pair.partition(":")
        if index == "qid":
            continue
        if not (index.isdecimal() and len(index) < 18) or (value := number(cell, ".")) is None or "," in cell:
            raise InputError(f"Row {line} holds {quoted(pair)}, where LIBSVM text needs index:value.")
        indices.append(int(index))
        values.append(value)
    return indices, values


def read_libsvm(text: str) -> Table:
    check_sparse((1, 1), text.count(":") - text.count("qid:") - text.count("#"), _WHAT)
    labels, lines, starts, indices, values = [], [], [0], array("q"), array("d")
    for line, content in enumerate(lines_of(text), 1):
        if not (fields := content.partition("#")[0].split(maxsplit=1)):
            continue
        columns, cells = _pairs("".join(fields[1:]), line)
        if ":" in fields[0] or len(set(columns)) < len(columns):
            raise InputError(f"Row {line} " + ("has no label." if ":" in fields[0] else "gives an index twice."))
        indices.extend(columns)
        values.extend(cells)
        labels.append(fields[0])
        lines.append(line)
        starts.append(len(indices))
    first, last = min(min(indices, default=1), 1), max(indices, default=0)
    check_sparse(shape := (len(lines), last - first + 1), len(values), _WHAT)
    parsed = [None if "," in label else number(label, ".") for label in labels]
    features = scipy.sparse.csr_array((np.asarray(values), np.asarray(indices) - first, starts), shape)
    joined = scipy.sparse.hstack((np.array(parsed, dtype=float)[:, None], features))
    words = {row: labels[row] for row, value in enumerate(parsed) if value is None}
    names = ["label", *(f"feature {index}" for index in range(first, last + 1))]
    how = {"Format": "LIBSVM", "First index": str(first)}
    matrix = sparse_values(joined, _WHAT, extra_columns=1)
    return Table(names, matrix, np.array(lines), {0: words} if words else {}, how, usual_target=0)
