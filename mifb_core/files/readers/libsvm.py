"""LIBSVM text: a label, then index:value pairs."""

import re
from array import array

import numpy as np

from mifb_core.checks import InputError
from mifb_core.files.limits import check_shape
from mifb_core.files.readers.numbers import number
from mifb_core.files.readers.table import Table, quoted


def is_libsvm(text: str) -> bool:
    return bool(
        re.search(r"^[ \t]*[^\s,;#:]+([ \t]+(qid|\d+):[^\s:,;]+)+[ \t]*(#.*)?$", text[:1_000_000], re.MULTILINE)
    )


def read_libsvm(text: str) -> Table:
    labels, lines, counts, indices, values = [], [], [], array("q"), array("d")
    for line, content in enumerate(text.split("\n"), 1):
        if not (fields := content.partition("#")[0].split()):
            continue
        before = len(indices)
        for pair in fields[1:]:
            index, _, cell = pair.partition(":")
            if index == "qid":
                continue
            if not (index.isdecimal() and len(index) < 18) or (value := number(cell, ".")) is None or "," in cell:
                raise InputError(f"Row {line} holds {quoted(pair)}, where LIBSVM text needs index:value.")
            indices.append(int(index))
            values.append(value)
        if ":" in fields[0] or len(set(indices[before:])) < len(indices) - before:
            raise InputError(f"Row {line} " + ("has no label." if ":" in fields[0] else "gives an index twice."))
        labels.append(fields[0])
        lines.append(line)
        counts.append(len(indices) - before)
    first, last = min(min(indices, default=1), 1), max(indices, default=0)
    check_shape((len(lines), last - first + 1), "The LIBSVM matrix")
    dense = np.zeros((len(lines), last - first + 2))
    dense[np.repeat(np.arange(len(lines)), counts), np.array(indices) - first + 1] = values
    parsed = [None if "," in label else number(label, ".") for label in labels]
    dense[:, 0] = [np.nan if value is None else value for value in parsed]
    words = {row: labels[row] for row, value in enumerate(parsed) if value is None}
    names = ["label", *(f"feature {index}" for index in range(first, last + 1))]
    how = {"Format": "LIBSVM", "First index": str(first)}
    return Table(names, dense, np.array(lines), {0: words} if words else {}, how, usual_target=0)
